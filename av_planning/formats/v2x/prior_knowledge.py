"""What the SPaT gateway can know before it hears anything: MAPs from a capture, and timing from an event log."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from av_planning.cooperation.spat.framing import MAP, MalformedError, unwrap
from av_planning.cooperation.spat.gateway import MAX_LEARNED, Group
from av_planning.cooperation.spat.mapem import MapReader, signal_name
from av_planning.core.errors import InputError
from av_planning.formats.v2x.capture import read_capture
from av_planning.formats.v2x.event_log import learned_from, read_event_log
from av_planning.messages.intersection_map import MAX_INTERSECTIONS, IntersectionMap
from av_planning.planning.glosa.history import SignalHistory


def read_maps(path: Path) -> list[IntersectionMap]:
    """The last of each intersection."""
    reader, found = MapReader(MAX_INTERSECTIONS), dict[str, IntersectionMap]()
    payloads = []
    for _, packet in read_capture(path).packets:
        with suppress(MalformedError):
            payloads += [payload] if (payload := unwrap(packet)).kind == MAP else []
    for payload in reversed(dict.fromkeys(reversed(payloads))):  # each once, at its last place
        with suppress(MalformedError):
            found |= {each.intersection: each for each in reader.read(payload, Counter())}
    if not 0 < len(found) <= MAX_INTERSECTIONS:
        raise InputError(
            f"{path}: it has the MAP of {len(found)} intersections, and must have 1 to {MAX_INTERSECTIONS}"
        )
    return list(found.values())


def read_logged_histories(
    path: Path, groups: Mapping[str, Group], intersection: int | None
) -> dict[str, SignalHistory]:
    """By signal_id. A phase is taken as the signal group of its number, and a controller as the intersection of its.

    The one controller of a log may instead stand for `intersection`, or for the only one that `groups` have.
    """
    log, named = read_event_log(path), {group.intersection for group in groups.values()}
    ids = {device: int(device) for device in log.devices if device.isdecimal() and len(device) < 10}
    if len(log.devices) > 1 and intersection is not None:
        raise InputError(f"{path}: events_intersection needs a log of one controller, and this has {len(log.devices)}")
    if intersection is None and len(log.devices) == len(named) == 1:
        numbers = {log.devices[0]: named.pop()}
    else:
        numbers = dict(ids) if intersection is None else {log.devices[0]: intersection}
    if not numbers:
        raise InputError(f"{path}: no controller's id is a number, so set events_intersection to its IntersectionID")
    histories: dict[str, SignalHistory] = {}
    for (device, phase), intervals in log.phases.items():
        if device in numbers:
            names = [name for name, group in groups.items() if group == (numbers[device], phase)]
            histories |= {name: learned_from(intervals) for name in names or [signal_name(str(numbers[device]), phase)]}
    if len(histories) > MAX_LEARNED:
        raise InputError(f"{path}: it has {len(histories)} phases, and the limit is {MAX_LEARNED}")
    return histories
