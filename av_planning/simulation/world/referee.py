"""Judges the true state: collisions, red-light crossings and road departures."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.messages.signals import Colour
from av_planning.simulation.bodies.fleet import body_centre
from av_planning.simulation.scenario.scenario import Kind, Participant
from av_planning.simulation.world.signals import SignalController

COLLISION, RED_CROSSING, ROAD_DEPARTURE = "collision", "red_crossing", "road_departure"


class Incident(NamedTuple):
    t: float
    kind: str
    vehicles: tuple[str, ...]


class Referee:
    def __init__(self, participants: Sequence[Participant], signals: Mapping[str, SignalController]) -> None:
        self.incidents: list[Incident] = []
        self._participants, self._signals = participants, signals
        self._last_s = [each.s for each in participants]
        self._half_roads = [each.route.road.width / 2 for each in participants]
        self._off_road = {index for index, each in enumerate(participants) if abs(each.d) > self._half_roads[index]}
        self._touching: set[tuple[int, int]] = set()

    def watch(self, fleet: Records, present: Records, start: float, end: float) -> None:
        """Call after every move from `start` to `end`. A contact or a departure counts once while it lasts."""
        touching = set(contacts(fleet, present))
        for pair in sorted(touching - self._touching):
            self._record(end, COLLISION, *pair)
        self._touching = touching
        positions, offsets = fleet["s"], fleet["d"]
        for index in present.tolist():
            s = positions.item(index)
            if self._participants[index].kind is not Kind.REPLAY:
                self._watch_lines(index, s, start, end)
            self._last_s[index] = s
            if abs(offsets.item(index)) <= self._half_roads[index]:
                self._off_road.discard(index)
            elif index not in self._off_road:
                self._off_road.add(index)
                self._record(end, ROAD_DEPARTURE, index)

    def _watch_lines(self, index: int, s: float, start: float, end: float) -> None:
        route, last_s = self._participants[index].route, self._last_s[index]
        for line in route.stop_lines:
            distance = route.road.distance_ahead(last_s, line.s)
            if 0 <= distance < s - last_s:
                crossed_at = start + (end - start) * distance / (s - last_s)
                if self._signals[line.signal_id].showing(crossed_at)[0] is Colour.RED:
                    self._record(crossed_at, RED_CROSSING, index)

    def _record(self, time: float, kind: str, *indices: int) -> None:
        self.incidents.append(Incident(time, kind, tuple(self._participants[index].name for index in indices)))


@kernel
def bodies_overlap(fleet: Records, first: int, second: int) -> bool:
    """Two rectangles overlap unless one of their four edge directions separates them."""
    one, other = fleet[first], fleet[second]
    (x1, y1), (x2, y2) = body_centre(fleet, first), body_centre(fleet, second)
    for axis in (one.yaw, one.yaw + 0.5 * math.pi, other.yaw, other.yaw + 0.5 * math.pi):
        shadows = 0.0
        for car in (one, other):
            shadows += car.length * abs(math.cos(car.yaw - axis)) + car.width * abs(math.sin(car.yaw - axis))
        if abs((x2 - x1) * math.cos(axis) + (y2 - y1) * math.sin(axis)) >= 0.5 * shadows:
            return False
    return True


@kernel
def contacts(fleet: Records, present: Records) -> list[tuple[int, int]]:
    """Every overlapping pair, by a sweep along x."""
    xs = np.empty(len(present))
    reach = 0.0
    for place in range(len(present)):
        car = fleet[present[place]]
        xs[place], reach = car.x, max(reach, 2.0 * (car.length + car.width))
    order = np.argsort(xs)
    pairs = []
    for place in range(len(order)):
        for later in range(place + 1, len(order)):
            if xs[order[later]] - xs[order[place]] > reach:
                break
            first, second = present[order[place]], present[order[later]]
            if abs(fleet[first].y - fleet[second].y) <= reach and bodies_overlap(fleet, first, second):
                pairs.append((min(first, second), max(first, second)))
    return pairs
