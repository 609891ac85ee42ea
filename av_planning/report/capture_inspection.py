"""What a capture of V2X packets, or a controller's event log, holds, and a picture of its junctions."""

import math
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import datetime, timezone
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from av_planning.cooperation.spat.framing import MAP, SPAT, MalformedError, Payload, is_signed, unwrap
from av_planning.cooperation.spat.mapem import MapReader
from av_planning.cooperation.spat.sender import REVERSED, Sender
from av_planning.cooperation.spat.spatem import Report, decode_spat
from av_planning.core.errors import InputError
from av_planning.formats.timing_table import shown_intervals
from av_planning.formats.v2x.capture import read_capture
from av_planning.formats.v2x.event_log import read_event_log
from av_planning.messages.intersection_map import MAX_INTERSECTIONS, IntersectionMap
from av_planning.messages.signals import SignalView
from av_planning.report.plots.intersections import Phases, draw_intersections

Drawn = tuple[dict[str, Any], Any]  # the facts, and what draws them
SINCE_2001 = 1e9  # s; a smaller time is no date


class _Contents:
    def __init__(self, ignored: Counter[str]) -> None:
        self.ignored, self.counts, self.framings = ignored, Counter[str](), Counter[str]()
        self.maps: dict[str, IntersectionMap] = {}
        self.map_times: dict[str, list[float]] = defaultdict(list)
        self.senders: dict[int, Sender] = defaultdict(Sender)
        self.shown: dict[int, dict[int, list[SignalView]]] = defaultdict(lambda: defaultdict(list))
        self.last_error = ""
        self._reader, self._decoded = MapReader(MAX_INTERSECTIONS), dict[bytes, list[IntersectionMap]]()

    def add(self, time: float, packet: bytes) -> None:
        try:
            payload = unwrap(packet)
            if payload.kind == SPAT:
                for report in decode_spat(payload):
                    self._add_report(time, report)
            elif payload.kind == MAP:
                self._add_map(time, payload)
            else:
                self.ignored[payload.kind] += 1
                return
        except MalformedError as error:
            self.last_error = str(error)
            self.counts["malformed"] += 1
            self.ignored[f"malformed packets: {self.last_error.partition(':')[0]}"] += 1
            return
        self.counts[payload.kind] += 1
        self.counts["signed"] += is_signed(payload)
        self.framings[" + ".join(payload.layers)] += 1

    def _add_report(self, time: float, report: Report) -> None:
        shown = self.shown[report.intersection]
        if (timings := self.senders[report.intersection].read(report, time)) is None:
            self.ignored["SPaT that is repeated, overtaken or misdated"] += 1
        for number, timing in (timings or {}).items():
            shown[number].append(SignalView(timing.stamp, "", timing.colour))

    def _add_map(self, time: float, payload: Payload) -> None:
        if not self._decoded.get(payload.body):  # a part of a MAP gives nothing until the rest is there
            self._decoded[payload.body] = self._reader.read(payload, self.ignored)
        for junction in self._decoded[payload.body]:
            self.maps[junction.intersection] = junction
            self.map_times[junction.intersection].append(time)


def inspect_capture(path: Path) -> Drawn:
    capture = read_capture(path)
    contents, start = _Contents(capture.ignored), capture.packets[0][0]
    for time, packet in capture.packets:
        contents.add(time, packet)
    if contents.counts["malformed"] == len(capture.packets):
        cause = f"none of its {len(capture.packets)} packets can be read as V2X; of the last, {contents.last_error}"
        raise InputError(f"{path}: {cause}")
    ids, maps = sorted({*contents.shown, *map(int, contents.maps)}), contents.maps.values()
    gaps = [np.diff(times).max() for times in contents.map_times.values() if len(times) > 1]
    facts = {
        "kind": "capture",
        "format": capture.format,
        "start": _date(start),
        "duration_s": round(capture.duration, 2),
        "packets": len(capture.packets),
        "spat": contents.counts[SPAT],
        "map": contents.counts[MAP],
        "malformed": contents.counts["malformed"],
        "signed_not_verified": contents.counts["signed"],
        "framings": [name for name, _ in contents.framings.most_common()],
        "intersections": ids,
        "without_map": [each for each in ids if str(each) not in contents.maps],
        "without_spat": [each for each in ids if each not in contents.shown],
        "status_reversed": [each for each in ids if contents.senders[each].status_bits == REVERSED],
        "longest_map_gap_s": round(float(max(gaps)), 1) if gaps else None,
        "lanes": sum(len(each.lane_ids) for each in maps),
        "connections": sum(len(each.from_lane) for each in maps),
        "connections_without_group": sum(each.signal_ids.count("") for each in maps),
        "signal_groups": sum(map(len, contents.shown.values())),
        "ignored": dict(+contents.ignored),
    }

    def draw(figure: Any) -> None:
        phases: dict[str, Phases] = {
            str(each): {group: shown_intervals(views) for group, views in contents.shown.get(each, {}).items()}
            for each in ids
        }
        draw_intersections(figure, phases, contents.maps, start)

    return facts, draw


def inspect_event_log(path: Path) -> Drawn:
    log = read_event_log(path)
    phases: dict[str, Phases] = defaultdict(dict)
    for (device, phase), intervals in log.phases.items():
        phases[device][phase] = intervals
    facts = {
        "kind": "event log",
        "duration_s": round(log.duration, 2),
        "events": log.events,
        "controllers": log.devices,
        "phases": [f"{device}/{phase}".lstrip("/") for device, phase in log.phases],
        "colours": sum(map(len, log.phases.values())),
        "ignored": dict(log.ignored),
    }
    return facts, partial(draw_intersections, phases=phases, maps={}, start=0.0)


def _date(time: float) -> str | None:
    with suppress(ValueError, OverflowError, OSError):
        if time > SINCE_2001:
            return datetime.fromtimestamp(math.floor(time), timezone.utc).isoformat()
    return None
