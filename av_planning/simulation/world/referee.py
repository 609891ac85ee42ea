"""Judges the true state: collisions, red-light crossings and road departures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.lanes import lanes_at, road_edges
from av_planning.messages.signals import Colour
from av_planning.simulation.scenario.scenario import Kind, Participant
from av_planning.simulation.world.signals import SignalController
from av_planning.simulation.world.traffic import Traffic, layout_of

COLLISION, RED_CROSSING, ROAD_DEPARTURE = "collision", "red_crossing", "road_departure"

Offence = tuple[int, int]  # two vehicles that touch, or twice one that is off its road


class Incident(NamedTuple):
    t: float
    kind: str
    vehicles: tuple[str, ...]


class Referee:
    def __init__(
        self, participants: Sequence[Participant], traffic: Traffic, signals: Mapping[str, SignalController]
    ) -> None:
        self.incidents: list[Incident] = []
        self._participants, self._traffic, self._signals = participants, traffic, signals
        self._last_s = [each.s for each in participants]
        self._lasting = {(at, at) for at, each in enumerate(participants) if abs(each.d) > each.route.road.width / 2}

    def watch(self, present: Records, start: float, end: float) -> None:
        """Call after every move from `start` to `end`."""
        self.note(offences(self._traffic, present), end)
        positions = self._traffic.fleet["s"]
        for index in present.tolist() if self._signals else ():
            if self._participants[index].kind is not Kind.REPLAY:
                self._watch_lines(index, positions.item(index), start, end)

    def note(self, found: Iterable[Offence], time: float) -> None:
        """All that one look has found. A contact or a departure counts once while it lasts."""
        before, self._lasting = self._lasting, set(found)
        for first, second in sorted(self._lasting - before):
            self._record(time, *((ROAD_DEPARTURE, first) if first == second else (COLLISION, first, second)))

    def _watch_lines(self, index: int, s: float, start: float, end: float) -> None:
        route, last_s, self._last_s[index] = self._participants[index].route, self._last_s[index], s
        for line in route.stop_lines:
            distance = route.road.distance_ahead(last_s, line.s)
            if 0 <= distance < s - last_s:
                crossed_at = start + (end - start) * distance / (s - last_s)
                if self._signals[line.signal_id].showing(crossed_at)[0] is Colour.RED:
                    self._record(crossed_at, RED_CROSSING, index)

    def _record(self, time: float, kind: str, *indices: int) -> None:
        self.incidents.append(Incident(time, kind, tuple(self._participants[index].name for index in indices)))


@kernel
def offences(traffic: Traffic, present: Records) -> list[Offence]:
    """What recorded vehicles do to each other, or on ramps beside our road, is no result of the run."""
    fleet = traffic.fleet
    found = contacts(fleet, present)
    for number in range(len(traffic.roads)):
        layout = layout_of(traffic, number)
        for index in present:
            car = fleet[index]
            if car.road == number and not car.recorded and (car.d or layout.total > 1):
                right, left = road_edges(lanes_at(layout, car.s - car.nose))
                if not right <= car.d <= left:
                    found.append((index, index))
    return found


@kernel
def bodies_overlap(one: Any, other: Any) -> bool:
    """Two rectangles overlap unless one of their four edge directions separates them."""
    x, y = other.centre_x - one.centre_x, other.centre_y - one.centre_y
    cos, sin = abs(math.cos(other.yaw - one.yaw)), abs(math.sin(other.yaw - one.yaw))
    for own, its in ((one, other), (other, one)):
        ahead = x * math.cos(own.yaw) + y * math.sin(own.yaw)
        aside = y * math.cos(own.yaw) - x * math.sin(own.yaw)
        if 2.0 * abs(ahead) >= own.length + its.length * cos + its.width * sin:
            return False
        if 2.0 * abs(aside) >= own.width + its.length * sin + its.width * cos:
            return False
    return True


@kernel
def contacts(fleet: Records, present: Records) -> list[Offence]:
    """Every overlapping pair, by a sweep along x."""
    xs, reach = np.empty(len(present)), 0.0
    for place in range(len(present)):
        car = fleet[present[place]]
        xs[place], reach = car.centre_x, max(reach, math.sqrt(car.length**2 + car.width**2))
    order = np.argsort(xs)
    pairs = []
    for place in range(len(order)):
        for later in range(place + 1, len(order)):
            apart = xs[order[later]] - xs[order[place]]
            if apart > reach:
                break
            first, second = present[order[place]], present[order[later]]
            one, other = fleet[first], fleet[second]
            near = apart**2 + (one.centre_y - other.centre_y) ** 2 <= reach**2
            if near and not (one.recorded and other.recorded) and bodies_overlap(one, other):
                pairs.append((min(first, second), max(first, second)))
    return pairs
