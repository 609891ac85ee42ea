"""Where the bodies on two movements could touch, and what follows from that for each of them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.polyline import Points, distance_to
from av_planning.map.right_of_way.approaches import approach_pieces, bend_speed, lane_pieces, pieces_near
from av_planning.map.right_of_way.features import Conflict, Regime
from av_planning.map.right_of_way.movements import SIGN_REACH, Movement, Movements, stations
from av_planning.map.right_of_way.priority import Priorities

CLEARANCE = 0.3  # of a body's width, between two bodies
TYPICAL = (1.4, 0.56, 1.12)  # the length, width and nose of the others, in lane widths
WAITING_MARGIN = 0.3  # lane widths by which a turn waits further back, as a bus may pass where a car was reckoned with
FORKED = 0.35  # lane widths between two ways on from one lane, at which it shows which one a vehicle takes


class Size(NamedTuple):
    length: float  # m
    width: float  # m
    nose: float  # m, from the rear axle


class Zone(NamedTuple):
    """In distances along each movement: of the front on entering, and of the tail on leaving."""

    other: Movement
    enter: float
    leave: float
    their_enter: float
    their_leave: float
    regime: Regime
    yields: bool


class Way(NamedTuple):
    """A movement as one size of body drives it. Its distances, and those of its conflicts, count from its start."""

    line: float
    wait: float
    end: float
    keep_clear: bool
    conflicts: tuple[Conflict, ...]
    other_lanes: Array


class Junctions:
    """Of one map. Each movement is worked out once, when a route first takes it."""

    def __init__(self, graph: LaneGraph) -> None:
        self.movements = Movements(graph)
        self._priorities = Priorities(graph, self.movements)
        self._zones: dict[tuple[Movement, Size], list[Zone]] = {}
        self._ways: dict[tuple[Movement, Size], Way | None] = {}
        self._sweeps: dict[tuple[Movement, Size], tuple[Array, Points]] = {}
        self._pieces: dict[int, Array] = {}
        self._approaches: dict[Movement, tuple[Array, float]] = {}

    @cached_property
    def _typical(self) -> Size:
        return Size(*(share * self.movements.usual_width for share in TYPICAL))

    def way(self, movement: Movement, size: Size) -> Way | None:
        """None if it is in nobody's way."""
        if (movement, size) not in self._ways:
            self._ways[movement, size] = self._way(movement, size) if self._zones_of(movement, size) else None
        return self._ways[movement, size]

    def _way(self, movement: Movement, size: Size) -> Way:
        zones, priorities = self._zones_of(movement, size), self._priorities
        conflicts = tuple(self._conflict(movement, zone, size) for zone in zones)
        # Whoever waits on a ring locks it, and a queue passes through a merge as it does along a lane.
        merge = all(priorities.alongside(movement, each.other) for each in zones)
        ring = not any(each.yields for each in zones) and priorities.circulates(movement)
        end = max(each.leave for each in zones)
        return Way(*self._holds(movement, size), end, not (merge or ring), conflicts, self._other_lanes(movement))

    def _holds(self, movement: Movement, size: Size) -> tuple[float, float]:
        """Its line, and where it waits for oncoming traffic."""
        zones = self._zones_of(movement, size)
        first = min(each.enter for each in zones)
        if movement.stop and movement.stop.at <= first + size.width:
            line = movement.stop.at
        else:
            line = 0.0 if movement.junction and first < SIGN_REACH * movement.width else first
        # A turn that waited at a light's line would never get a gap in a steady stream, nor the end of the green.
        shared = [each for each in zones if each.regime is Regime.RANKED] if movement.light else []
        if not any(each.yields and self._priorities.oncoming(movement, each.other) for each in shared):
            return line, line
        nearest = min(movement.inner_line, *(each.enter for each in shared if each.yields))
        return line, max(nearest - WAITING_MARGIN * movement.width, line)

    def _conflict(self, movement: Movement, zone: Zone, size: Size) -> Conflict:
        other, merges = zone.other, self.movements.merge(movement, zone.other)
        typical = self._typical
        line = wait = min(other.stop.at if other.stop else 0.0, zone.their_enter)
        if (other.light or not other.junction) and self._zones_of(other, typical):
            line, wait = (min(each, zone.their_enter) for each in self._holds(other, typical))
        if other.inner_line < math.inf:
            wait = max(wait, min(other.inner_line, zone.their_enter))
        pieces, speed = self._approach(other)
        abreast = zone.regime is Regime.ZIP or self._priorities.alongside(
            movement, other
        )  # lanes that only touch are shared as one would be
        return Conflict(
            lane=self.movements.lanes[other.lanes[0]].id,
            lanes=pieces,
            enter=zone.enter,
            leave=movement.length if merges else zone.leave + (0.0 if abreast else size.length),
            regime=zone.regime,
            yields=zone.yields,
            merges=merges or abreast,
            oncoming=self._priorities.oncoming(movement, other),
            their_enter=zone.their_enter,
            their_leave=other.length if merges else zone.their_leave,
            their_line=line,
            their_wait=wait if zone.regime is Regime.RANKED and not zone.yields else line,
            their_fork=self._fork(other, [each.other for each in self._zones_of(movement, size)]),
            their_speed=speed,
            their_light=other.light,
        )

    def _approach(self, movement: Movement) -> tuple[Array, float]:
        """Its lanes and its speed, as in `Conflict`."""
        if movement not in self._approaches:
            speed = bend_speed(movement.points, movement.width, movement.speed_limit)
            self._approaches[movement] = approach_pieces(self.movements, movement), speed
        return self._approaches[movement]

    def _other_lanes(self, movement: Movement) -> Array:
        reach = SIGN_REACH * movement.width
        lanes = self.movements.around(movement, reach)
        self._pieces |= {lane: lane_pieces(self.movements, lane) for lane in lanes if lane not in self._pieces}
        return pieces_near(np.vstack([self._pieces[lane] for lane in lanes]), movement, reach)

    def _fork(self, movement: Movement, rivals: list[Movement]) -> float:
        """Where it parts from the last of those other ways on from its lane that would not meet ours as well."""
        at = stations(0.0, movement.length, movement.width / 8)
        places, fork = movement.place(at), -math.inf
        for sibling in self.movements.siblings(movement, but=rivals):
            apart = distance_to(sibling, places) > FORKED * movement.width
            fork = max(fork, float(at[apart.argmax()]) if apart.any() else movement.length)
        return fork

    def _zones_of(self, movement: Movement, size: Size) -> list[Zone]:
        if (movement, size) not in self._zones:
            found = (self._zone(movement, other, size) for other in self.movements.rivals(movement))
            self._zones[movement, size] = sorted((each for each in found if each), key=lambda each: each.enter)
        return self._zones[movement, size]

    def _zone(self, movement: Movement, other: Movement, size: Size) -> Zone | None:
        typical = self._typical
        (ours, our_body), (theirs, their_body) = self._sweep(movement, size), self._sweep(other, typical)
        step = max(ours[1] - ours[0], theirs[1] - theirs[0])
        bodies = 0.5 * (size.width + typical.width)
        reach = bodies + CLEARANCE * min(size.width, typical.width)
        apart = our_body.reshape(-1, 1) - their_body.reshape(1, -1)
        squares = apart.real**2 + apart.imag**2 - 0.25 * step**2
        touch = squares < reach**2
        our_rows = np.flatnonzero(touch.any(axis=1).reshape(our_body.shape).any(axis=1))
        if not len(our_rows) or self._only_grazes(movement, other, 0.5 * (bodies + reach), squares.min() < bodies**2):
            return None
        their_rows = np.flatnonzero(touch.any(axis=0).reshape(their_body.shape).any(axis=1))
        return Zone(
            other,
            *_extent(ours, our_rows, size.length),
            *_extent(theirs, their_rows, typical.length),
            self._priorities.regime(movement, other),
            self._priorities.yields(movement, other),
        )

    def _only_grazes(self, one: Movement, other: Movement, least: float, bodies_overlap: bool) -> bool:
        """Lanes that run side by side, or turn away from each other, are used at the same time. `least` is in m."""
        if self.movements.merge(one, other):
            return False
        if self._priorities.alongside(one, other):
            places = one.place(stations(0.0, one.length, one.width / 4))
            return bool(distance_to(other.points, places).min() > least)
        return not (bodies_overlap or self._priorities.named(one, other) or self._priorities.named(other, one))

    def _sweep(self, movement: Movement, size: Size) -> tuple[Array, Points]:
        """Places of the front bumper, from entering to having left, and at each some points along the body's axis."""
        if (movement, size) not in self._sweeps:
            fronts = stations(0.0, movement.length + size.length, movement.width / 4)
            axles, half = fronts - size.nose, 0.25 * movement.width
            ahead = movement.place(axles + half) - movement.place(axles - half)
            # Discs of the body's width reach half of that beyond their centres.
            inset = min(0.25 * size.width, 0.5 * size.length)
            levers = np.linspace(
                size.nose - size.length + inset, size.nose - inset, math.ceil(size.length / size.width)
            )
            self._sweeps[movement, size] = (
                fronts,
                movement.place(axles)[:, None] + (ahead / np.abs(ahead))[:, None] * levers,
            )
        return self._sweeps[movement, size]


def _extent(fronts: Array, rows: Records, length: float) -> tuple[float, float]:
    enter = float(fronts[max(rows[0] - 1, 0)])
    return enter, max(float(fronts[min(rows[-1] + 1, len(fronts) - 1)]) - length, enter)
