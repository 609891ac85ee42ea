"""Finds where a route passes a junction that a MAP describes, and which signal group governs its movement."""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from av_planning.cooperation.spat.mapem import signal_name
from av_planning.core.arrays import floats
from av_planning.map.lane_graph import Projection
from av_planning.map.polyline import Points, crossings, distance_to, distances_along, frames_at, interpolate
from av_planning.map.road import Road
from av_planning.map.route import Route, StopLine
from av_planning.messages.intersection_map import LEFT, NO_LANE, RIGHT, STRAIGHT, U_TURN, IntersectionMap

AMBER = 3.0  # s; a MAP does not say, so it is a scenario's default
# In lane widths:
ON_APPROACH = 2.0  # from the nearest lane; a street's centre line runs beside all that lead in
ABREAST = 5.0  # from any other lane of the same arm, sideways or along
HEADING_OVER = 2.0  # along a lane, for its direction
TURN_OVER = 12.0  # along the route, for its turn
LEAST_CORE = 1.5
IN_LANE = 0.4
SAME_WAY, SAME_ARM = math.radians(45), math.radians(15)
TURNS = ((math.radians(35), STRAIGHT), (math.radians(150), LEFT), (math.inf, U_TURN))  # up to each angle
DEGREE = 2e5  # m; more than a square of that size is across
CORE = 0.8  # of the usual distance from the junction's middle to its lanes


class Lane(NamedTuple):
    nodes: Points  # on the vehicle's map, from the junction outwards
    width: float  # m

    @property
    def outwards(self) -> complex:
        """Its direction at the junction."""
        along = distances_along(self.nodes)
        step = interpolate(floats([HEADING_OVER * self.width]), along, self.nodes)[0] - self.nodes[0]
        return complex(step / abs(step)) if step else 1.0


class _Pass(NamedTuple):
    """Of the route, abreast of a lane's first node."""

    lane: int
    s: float
    left: float  # lane widths by which the route lies left of the lane
    heading: float  # rad, of the lane
    askew: float  # rad between the route and the lane


class _Fit(NamedTuple):
    entry: _Pass
    exit: _Pass | None  # None if the MAP has only the kind of turn
    signal_id: str


def placed_lanes(junction: IntersectionMap, projection: Projection) -> dict[int, Lane]:
    places = np.array([complex(*projection(*each)) for each in zip(junction.latitude, junction.longitude, strict=True)])
    parts = np.split(places, np.cumsum(junction.lane_nodes)[:-1])
    return {
        number: Lane(nodes, width)
        for number, nodes, width in zip(junction.lane_ids, parts, junction.lane_width.tolist(), strict=False)
    }


def stop_lines_at(route: Route, junction: IntersectionMap, projection: Projection) -> list[StopLine]:
    """One for each time that the route enters it. Where the signal group is not certain, it has a `doubt`."""
    line = route.road.line
    if not junction.lane_ids:
        return []
    first = complex(*projection(junction.latitude[0], junction.longitude[0]))
    degrees = max(np.ptp(junction.latitude), np.ptp(junction.longitude))
    points = line.samples[:, 0] + 1j * line.samples[:, 1]
    with np.errstate(invalid="ignore", divide="ignore"):
        if not np.nanmin(distance_to(points, np.array([first]))) < DEGREE * degrees + 20 * junction.lane_width.max():
            return []  # the usual case, at the cost of one projection
    return _Matcher(route, junction, placed_lanes(junction, projection)).stop_lines()


class _Matcher:
    def __init__(self, route: Route, junction: IntersectionMap, lanes: dict[int, Lane]) -> None:
        self._road: Road = route.road
        self._junction, self._lanes, self._width = junction, lanes, float(np.median(junction.lane_width))
        # On a road of several lanes that is not a map's, the vehicle may be in any.
        self._spread = 0.0 if route.graph else (self._road.width - self._road.lane_width) / 2 / self._width

    def stop_lines(self) -> list[StopLine]:
        entries = [each for lane in dict.fromkeys(self._junction.from_lane) for each in self._passes(lane, -1.0)]
        lines = [self._decide(approach) for approach in self._approaches(entries)]
        reach = TURN_OVER * self._width
        for s in self._core_entries():
            if not any(abs(self._ahead(line.s - reach, s) - reach) < reach for line in lines):
                lines.append(self._in_doubt(s, "the route enters it by none of its lanes"))
        return lines

    def _ahead(self, s: float, target: float) -> float:
        return self._road.distance_ahead(s, target)

    def _passes(self, number: int, sense: float) -> list[_Pass]:
        """`sense` is 1 for a lane that leads out, and -1 for one that leads in."""
        lane, road = self._lanes[number], self._road
        place, tangent = complex(lane.nodes[0]), sense * lane.outwards
        found = crossings(road.line, place, tangent, ABREAST * self._width + road.width / 2, 2 * self._width)
        places, tangents = frames_at(road.line, floats(found))
        return [
            _Pass(
                number,
                s % road.line.length if road.line.closed else s,
                (((at - place) / tangent).imag + road.offset_at(s)) / self._width,
                cmath.phase(tangent),
                abs(cmath.phase(direction / tangent)),
            )
            for s, at, direction in zip(found, places.tolist(), tangents.tolist(), strict=True)
        ]

    def _approaches(self, entries: list[_Pass]) -> list[list[_Pass]]:
        """The passes, grouped by stop line. A second line in the same lane, as beyond a median, is another."""
        leaders: list[_Pass] = []

        def apart(one: _Pass, other: _Pass) -> float:
            return abs(one.s - other.s) / self._width

        for each in sorted(entries, key=lambda each: abs(each.left)):
            is_new = (
                apart(each, other) > (1.0 if abs(each.left - other.left) < IN_LANE else ABREAST) for other in leaders
            )
            if abs(each.left) < ON_APPROACH + self._spread and each.askew < SAME_WAY and all(is_new):
                leaders.append(each)
        groups = {leader: list[_Pass]() for leader in leaders}
        for each in entries if leaders else ():
            if apart(each, leader := min(leaders, key=partial(apart, each))) <= ABREAST:
                groups[leader].append(each)
        return list(groups.values())

    def _decide(self, approach: list[_Pass]) -> StopLine:
        fits = [fit for entry in approach for fit in self._fits(entry)]
        if exits := [fit.exit for fit in fits if fit.exit]:  # of two arms that lie close, the route takes one
            taken = min(exits, key=lambda each: abs(each.left))
            others = [each for each in exits if abs(math.remainder(each.heading - taken.heading, math.tau)) > SAME_ARM]
            if all(abs(each.left) > abs(taken.left) + 1 + self._spread for each in others):
                fits = [fit for fit in fits if fit.exit not in others]
        in_lane = [each for each in approach if abs(each.left) + self._spread < IN_LANE]
        fits = [fit for fit in fits if fit.entry in in_lane] or fits
        s = min(each.s for each in [*(fit.entry for fit in fits), *in_lane] or approach)
        names = sorted({fit.signal_id for fit in fits})
        if not names:
            return self._in_doubt(s, "none of its connections fits the route")
        if len(names) > 1:
            groups = " and ".join(name.rpartition("/")[2] or "none" for name in names)
            return self._in_doubt(s, f"the route fits movements with the signal groups {groups}")
        if not names[0]:
            return replace(self._in_doubt(s, "the route's movement has no signal group"), signalled=False)
        return StopLine(names[0], s, AMBER, broadcast_id=names[0])

    def _fits(self, entry: _Pass) -> Iterable[_Fit]:
        junction, start = self._junction, self._lanes[entry.lane].nodes[0]
        columns = junction.from_lane, junction.to_lane, junction.maneuvers, junction.signal_ids
        for source, target, maneuvers, name in zip(*columns, strict=True):
            if source != entry.lane:
                continue
            if target == NO_LANE or target in junction.from_lane:  # as at a second stop line, its nodes lead back
                if not maneuvers or maneuvers & self._turn(entry):
                    yield _Fit(entry, None, name)
                continue
            longest = 2 * abs(self._lanes[target].nodes[0] - start) + ABREAST * self._width
            for each in self._passes(target, 1.0):
                if 0 < self._ahead(entry.s, each.s) < longest and each.askew < SAME_WAY:
                    yield _Fit(entry, each, name)

    def _turn(self, entry: _Pass) -> int:
        _, tangents = frames_at(self._road.line, entry.s + self._width * np.arange(TURN_OVER + 1))
        angle = float(np.unwrap(np.angle(tangents * cmath.rect(1.0, -entry.heading)))[-1])
        turn = next(turn for limit, turn in TURNS if abs(angle) < limit)
        return RIGHT if turn == LEFT and angle < 0 else turn

    def _core_entries(self) -> list[float]:
        """Each s at which the route comes as near as the farthest stop line, on its way to the junction's middle."""
        mouths = np.array([lane.nodes[0] for lane in self._lanes.values()])
        middle, line = mouths.mean(), self._road.line
        radius = float(np.median(np.abs(mouths - middle)))
        if radius < LEAST_CORE * self._width:
            return []
        s = np.arange(0.0, line.length, self._width / 4)
        away = np.abs(frames_at(line, s)[0] - middle)
        inside = away < np.abs(mouths - middle).max()
        inside[0] &= away[0] < radius  # one that starts before the nearer lines has yet to enter
        edges = np.flatnonzero(~inside[:-1] & inside[1:])
        visits = zip(edges, np.split(away, edges + 1)[1:], strict=True)
        return [float(s[edge]) for edge, distances in visits if distances.min() < CORE * radius]

    def _in_doubt(self, s: float, cause: str) -> StopLine:
        name = self._junction.intersection
        return StopLine(signal_name(name, "?"), s, AMBER, doubt=f"intersection {name}: {cause}")


def with_stop_lines(route: Route, found: Sequence[StopLine]) -> Route:
    """A line of the route's own at the same junction keeps its name, and takes its colour from the broadcast too."""
    own, added = list(route.stop_lines), []
    sources: dict[str, str] = {}
    for line in sorted(found, key=lambda each: each.s):
        near = [at for at, each in enumerate(own) if abs(each.s - line.s) < ABREAST * route.road.lane_width]
        near = [at for at in near if not (own[at].broadcast_id or own[at].doubt)]
        if not near:
            if line.signalled or not route.graph:  # a map has its own rules for a way without a light
                added.append(line)
            continue
        nearest = own[min(near, key=lambda at: abs(own[at].s - line.s))].s
        for at in (at for at in near if abs(own[at].s - nearest) < route.road.lane_width):
            # A light that is passed twice, under different groups, cannot lend its name to both.
            is_free = sources.setdefault(own[at].signal_id, line.broadcast_id) == line.broadcast_id
            name = own[at].signal_id if is_free else line.signal_id
            own[at] = replace(line, signal_id=name, s=min(own[at].s, line.s), amber=own[at].amber)
    others = (each for each in route.features if not isinstance(each, StopLine))
    return replace(route, features=(*others, *own, *added)) if found else route
