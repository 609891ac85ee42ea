"""Judges the true state: collisions, red-light crossings and road departures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, to_frenet
from av_planning.map.lanes import LaneLayout, lanes_at, road_edges
from av_planning.messages.signals import Colour
from av_planning.simulation.scenario.scenario import Kind, Participant
from av_planning.simulation.world.signals import SignalController
from av_planning.simulation.world.traffic import RoadEntry, Traffic, layout_of, line_of

COLLISION, RED_CROSSING, ROAD_DEPARTURE = "collision", "red_crossing", "road_departure"

KERB = 0.1  # of its width, by which a body may overhang the edge
YAW, SPEED, COURSE, ACCEL = 2, 5, 6, 7  # in a body's state

Offence = tuple[int, int]  # two vehicles that touch, or twice one that is off its road


class Incident(NamedTuple):
    t: float
    kind: str
    vehicles: tuple[str, ...]


class Referee:
    def __init__(
        self,
        participants: Sequence[Participant],
        traffic: Traffic,
        signals: Mapping[str, SignalController],
        on_map: bool = False,
    ) -> None:
        """On a map it looks for collisions alone, and records what MapReferee finds."""
        self._on_map = on_map
        self.incidents: list[Incident] = []
        self.impacts: dict[Incident, Array] = {}  # the states of both bodies at each collision
        self._participants, self._traffic, self._signals = participants, traffic, signals
        traffic.fleet["put_over_edge"] = [_put_over_edge(each) for each in participants]
        self._last_s = [each.s for each in participants]
        self._lasting = {(at, at) for at, each in enumerate(participants) if abs(each.d) > each.route.road.width / 2}

    def watch(self, present: Records, start: float, end: float) -> None:
        """Call after every move from `start` to `end`."""
        found = contacts(self._traffic.fleet, present) if self._on_map else offences(self._traffic, present)
        if found or self._lasting:
            self.note(found, states_of(self._traffic.fleet, np.array(found)) if found else (), end)
        positions = self._traffic.fleet["s"]
        for index in present.tolist() if self._signals and not self._on_map else ():
            if self._participants[index].kind in (Kind.AUTOMATED, Kind.HUMAN):
                self._watch_lines(index, positions.item(index), start, end)

    def note(self, found: Sequence[Offence], states: Iterable[Array], time: float) -> None:
        """All that one look has found. A contact or a departure counts once while it lasts."""
        before, self._lasting = self._lasting, set(found)
        state_of = dict(zip(found, states, strict=True))
        for first, second in sorted(self._lasting - before):
            if first == second:
                self.record(time, ROAD_DEPARTURE, first)
            else:
                self.impacts[self.record(time, COLLISION, first, second)] = state_of[first, second]

    def take_word(self, first: int, second: int, time: float) -> None:
        """Of a collision that another simulator has found."""
        [states] = states_of(self._traffic.fleet, np.array([(first, second)]))
        self.impacts[self.record(time, COLLISION, first, second)] = states

    def _watch_lines(self, index: int, s: float, start: float, end: float) -> None:
        route, last_s, self._last_s[index] = self._participants[index].route, self._last_s[index], s
        for line in route.stop_lines:
            distance = route.road.distance_ahead(last_s, line.s)
            if 0 <= distance < s - last_s:
                crossed_at = start + (end - start) * distance / (s - last_s)
                if self._signals[line.signal_id].showing(crossed_at)[0] is Colour.RED:
                    self.record(crossed_at, RED_CROSSING, index)

    def record(self, time: float, kind: str, *indices: int) -> Incident:
        self.incidents.append(Incident(time, kind, tuple(self._participants[index].name for index in indices)))
        return self.incidents[-1]


def _put_over_edge(each: Participant) -> bool:
    """By its offset, or with its tail before the beginning of its lane. A bend is no excuse."""
    road, body = each.route.road, each.settings.body
    if not road.lacks_lanes:
        return 2 * abs(each.d) + body.width > road.width
    edges = road.edges_at(each.s), road.edges_at(each.s - body.length)
    return not all(right <= each.d - body.width / 2 <= left - body.width for right, left in edges)


@kernel
def offences(traffic: Traffic, present: Records) -> list[Offence]:
    """What recorded vehicles do to each other, or on ramps beside our road, is no result of the run."""
    fleet = traffic.fleet
    found = contacts(fleet, present)
    for number in range(len(traffic.roads)):
        road, line, layout = traffic.roads[number], line_of(traffic, number), layout_of(traffic, number)
        for index in present:
            car = fleet[index]
            if car.road != number or car.scripted or car.judged_outside:
                continue
            if _well_inside(car, road):
                car.put_over_edge = False
                continue
            right, left = road_edges(lanes_at(layout, car.s - car.nose))
            over_edge = overhang(car, line, layout) > KERB * car.width
            # One that was put over the edge may come back, and a turn has the junction's whole area.
            car.put_over_edge &= over_edge
            excused = car.put_over_edge or _at_junction(
                car, traffic.aprons[road.first_apron : road.end_apron], road.lap
            )
            if (over_edge and not excused) or not right <= car.d <= left:
                found.append((index, index))
    return found


@kernel
def _well_inside(car: Any, road: RoadEntry) -> bool:
    """A quick bound, for the thousands in a study that ride along their lanes."""
    swing = car.length * (abs(car.heading_error) + 0.5 * road.curvature * car.length)
    return not car.steered and 2.0 * (abs(car.d) + swing) + car.width <= road.least_width


@kernel
def overhang(car: Any, line: Centreline, layout: LaneLayout) -> float:
    """How far the body reaches beyond the road's edge, at its corners or beside its rear axle; negative if not."""
    cos, sin, worst = math.cos(car.yaw), math.sin(car.yaw), -math.inf
    for ahead in (car.nose, 0.0, car.nose - car.length):
        for side in (-0.5 * car.width, 0.5 * car.width):
            x, y = car.x + ahead * cos - side * sin, car.y + ahead * sin + side * cos
            s, d, _ = to_frenet(line, x, y, car.s - car.nose + ahead)
            right, left = road_edges(lanes_at(layout, s))
            worst = max(worst, right - d, d - left)
    return worst


@kernel
def _at_junction(car: Any, aprons: Array, lap: float) -> bool:
    for row in range(len(aprons)):
        past = (car.s - aprons[row, 0]) % lap if lap else car.s - aprons[row, 0]
        if 0.0 <= past <= aprons[row, 1] + car.length:
            return True
    return False


@kernel
def states_of(fleet: Records, found: Records) -> Array:
    """[offence, which of the two]: the outline, then SPEED, COURSE and ACCEL."""
    states = np.empty((len(found), 2, ACCEL + 1))
    for row in range(len(found)):
        for which in range(2):
            car, state = fleet[found[row, which]], states[row, which]
            state[0], state[1], state[YAW], state[3], state[4] = (
                car.centre_x,
                car.centre_y,
                car.yaw,
                car.length,
                car.width,
            )
            state[SPEED], state[COURSE], state[ACCEL] = car.speed, car.yaw + car.crab, car.accel
    return states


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
            ours = not (one.scripted and other.scripted) and not (one.judged_outside and other.judged_outside)
            if near and ours and bodies_overlap(one, other):
                pairs.append((min(first, second), max(first, second)))
    return pairs
