"""Packets in; signal timing out, on our clock, in order and with what has been learned; and the junctions' lanes."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from av_planning.cooperation.spat.framing import MAP, MAX_BYTES, SPAT, MalformedError, Payload, is_signed, unwrap
from av_planning.cooperation.spat.mapem import MapReader, signal_name
from av_planning.cooperation.spat.sender import AUTO, REVERSED, Sender
from av_planning.cooperation.spat.spatem import Report, decode_spat
from av_planning.messages.intersection_map import MAX_INTERSECTIONS, IntersectionMap
from av_planning.messages.signals import SignalTiming
from av_planning.planning.glosa.history import SignalHistory

MAX_GROUPS = 64  # of one intersection
MAX_LEARNED = 1000  # signals
BYTE_RATE, BYTE_BURST = 100_000, 200_000  # decoded in a second, which takes about half a core; and at once
# Seconds:
SILENCE = 3.0  # after which a signal is not heard any more
MAP_PERIOD = 1.0  # between repeats of a junction's lanes
LEAST_PERIOD = 0.25  # between timings of a group without a name, while its colour stays
REFUSALS = ("malformed", "too large", "too fast", "too many", "overflowed", "out of order", "not ours")
COUNTS = ("packets", "spat", "map", "other messages", "signed", *REFUSALS, "published")


class Group(NamedTuple):
    intersection: int | None  # None serves only a recording, which names no intersection
    number: int


class _Intersection:
    def __init__(self, status_bits: str, now: float) -> None:
        self.sender, self.first_heard_at, self.heard_at = Sender(status_bits), now, now
        self.lanes: IntersectionMap | None = None
        self.body = b""  # of the packet that they came in
        self.told_at = -math.inf
        self.published: dict[int, SignalTiming] = {}  # the last of each group


class SpatGateway:
    def __init__(
        self, groups: Mapping[str, Group], histories: Mapping[str, SignalHistory] | None = None, status_bits: str = AUTO
    ) -> None:
        """`groups` and `histories` are by signal_id. Without `groups` it serves every intersection that it hears.

        With them it serves those, and any whose MAP it hears.
        """
        self._groups, self._status_bits = groups, status_bits
        self._named = {group.intersection for group in groups.values()}
        self.histories = {name: SignalHistory() for name in groups} | dict(histories or {})
        self._intersections: dict[int, _Intersection] = {}
        self._reader = MapReader(MAX_INTERSECTIONS)
        self._allowance, self._allowed_at = float(BYTE_BURST), -math.inf
        self.counts = Counter(dict.fromkeys(COUNTS, 0))
        self.last_error = ""

    def on_packet(self, packet: bytes, now: float) -> list[SignalTiming]:
        self.counts["packets"] += 1
        self.counts["too large"] += len(packet) > MAX_BYTES
        try:
            payload = unwrap(packet)
            self.counts["signed"] += is_signed(payload)
            if payload.kind == MAP:
                self._on_map(payload, now)
            elif payload.kind != SPAT:
                self.counts["other messages"] += 1
            elif self._may_decode(payload, now):
                reports = decode_spat(payload)
                self.counts["spat"] += 1
                return [timing for report in reports for timing in self._on_report(report, now)]
        except MalformedError as error:
            self.refuse("malformed", str(error))
        return []

    def on_recorded(self, number: int, timing: SignalTiming, now: float) -> list[SignalTiming]:
        """One group's timing from a recording that is decoded already."""
        self.counts["packets"] += 1
        names = (name for name, group in self._groups.items() if group.number == number)
        return [self._annotated(self._learn(name, replace(timing, stamp=now))) for name in names]

    def remember(self, lanes: IntersectionMap, now: float, body: bytes = b"") -> None:
        """A junction's lanes, which hold until another MAP of it is heard."""
        if place := self._intersection(int(lanes.intersection), now):
            if not (place.lanes and place.lanes.same_as(lanes)):
                place.lanes, place.told_at = lanes, -math.inf
            place.body = body

    def refuse(self, count: str, cause: str, packets: int = 1) -> None:
        self.counts[count] += packets
        self.last_error = cause

    def due_maps(self, now: float) -> list[IntersectionMap]:
        """What is new or to be repeated. An intersection whose SPaT is heard without its MAP has no lanes."""
        due = []
        for number, place in self._intersections.items():
            if not 0 <= now - place.told_at < MAP_PERIOD and (place.lanes or self._lacks_map(place, now)):
                place.told_at = now
                due.append(replace(place.lanes, stamp=now) if place.lanes else IntersectionMap(now, str(number)))
        return due

    def warnings(self, now: float) -> list[str]:
        places = self._intersections.items()
        overdue = ((number, place) for number, place in places if now - place.first_heard_at > SILENCE)
        said = [f"no MAP of intersection {number}" for number, place in overdue if self._lacks_map(place, now)]
        heard = [number for number, place in places if now - place.sender.heard_at < SILENCE]
        if self._status_bits == AUTO:
            said += [
                f"intersection {number} cycles though its status says otherwise, so that is read in reverse"
                " (set status_bits to choose)"
                for number in heard
                if self._intersections[number].sender.status_bits == REVERSED
            ]
        return said

    def _lacks_map(self, place: _Intersection, now: float) -> bool:
        return not (self._groups or place.lanes) and now - place.sender.heard_at < SILENCE

    def _may_decode(self, payload: Payload, now: float) -> bool:
        self._allowance = min(self._allowance + BYTE_RATE * max(now - self._allowed_at, 0.0), BYTE_BURST)
        self._allowed_at = now
        if self._allowance < len(payload.body):
            self.refuse("too fast", f"more than {BYTE_RATE // 1000} kB a second would have to be decoded")
            return False
        self._allowance -= len(payload.body)
        return True

    def _on_map(self, payload: Payload, now: float) -> None:
        known = [place for place in self._intersections.values() if place.lanes and place.body == payload.body != b""]
        for place in known:
            place.heard_at = now
        if not known:
            if not self._may_decode(payload, now):
                return
            for lanes in self._reader.read(payload, Counter()):
                self.remember(lanes, now, payload.body)
        self.counts["map"] += 1

    def _intersection(self, number: int, now: float) -> _Intersection | None:
        """None if there is no room for it. Those with named groups need none."""
        places = self._intersections
        if number not in places:
            others = [each for each in places if each not in self._named]
            if number not in self._named and len(others) >= MAX_INTERSECTIONS:
                silent = [each for each in others if not 0 <= now - places[each].heard_at < SILENCE]
                if not silent:
                    self.refuse("too many", f"more than {MAX_INTERSECTIONS} intersections are heard")
                    return None
                del places[min(silent, key=lambda each: (places[each].lanes is not None, places[each].heard_at))]
            places[number] = _Intersection(self._status_bits, now)
        places[number].heard_at = now
        return places[number]

    def _on_report(self, report: Report, now: float) -> list[SignalTiming]:
        number = report.intersection
        if self._groups and number not in self._named and number not in self._intersections:
            self.counts["not ours"] += 1
            return []
        if len(report.groups) > MAX_GROUPS and number not in self._named:
            self.refuse("too many", f"intersection {number} has more than {MAX_GROUPS} signal groups")
            return []
        if (place := self._intersection(number, now)) is None:
            return []
        if (timings := place.sender.read(report, now)) is None:
            self.counts["out of order"] += 1
            return []
        named = [
            self._annotated(self._learn(name, timings[group.number]))
            for name, group in self._groups.items()
            if group.intersection == number and group.number in timings
        ]
        return named + self._unnamed(number, place, timings)

    def _unnamed(self, number: int, place: _Intersection, timings: dict[int, SignalTiming]) -> list[SignalTiming]:
        """The groups that the MAP gives to vehicles. Without one, a vehicle may yet know it, so all are sent."""
        wanted, due = set(place.lanes.signal_ids) if place.lanes else None, []
        for group, timing in timings.items():
            name = signal_name(number, group)
            if name not in self._groups and (not self._groups if wanted is None else name in wanted):
                timing, last = self._learn(name, timing), place.published.get(group)
                if not (last and last.colour is timing.colour and 0 <= timing.stamp - last.stamp < LEAST_PERIOD):
                    place.published[group] = timing
                    due.append(self._annotated(timing))
        return due

    def _learn(self, name: str, timing: SignalTiming) -> SignalTiming:
        timing = replace(timing, signal_id=name)
        history = self.histories.pop(name, None) or SignalHistory()
        self.histories[name] = history  # last, so that the first is the one not heard for longest
        if len(self.histories) > max(MAX_LEARNED, len(self._groups)):
            del self.histories[next(each for each in self.histories if each not in self._groups)]
        history.observe(timing)
        return timing

    def _annotated(self, timing: SignalTiming) -> SignalTiming:
        self.counts["published"] += 1
        history = self.histories.get(timing.signal_id)
        return history.annotated(timing) if history else timing
