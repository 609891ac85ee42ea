"""Where a place on one of our routes is in SUMO's network."""

from bisect import bisect_right
from functools import cache
from itertools import groupby
from types import ModuleType
from typing import NamedTuple

import numpy as np

from av_planning.map.centreline import to_map
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.route import Route
from av_planning.map.routing.changes import LEFT, RIGHT, neighbour
from av_planning.map.routing.places import foot_on, pose_on

END = 0.2  # m short of a lane's end, at which SUMO would take the vehicle to have arrived
TOUCHING = 0.85  # lane widths between a body's middle and the centre of a lane that it reaches into
NARROW = 0.75  # lane widths between two centres


class LanePlace(NamedTuple):
    lane: str
    position: float  # m, by SUMO's length of the lane, which need not be its shape's


def _edges_of(route: Route, graph: LaneGraph) -> list[str]:
    """SUMO's routes begin and end outside junctions."""
    lanes = [span.lane for span in route.spans]
    while graph.lanes[lanes[0]].junction:
        lanes.insert(0, graph.predecessors[lanes[0]][0])
    while graph.lanes[lanes[-1]].junction:
        lanes.append(graph.lanes[lanes[-1]].successors[0])
    streets = (graph.lanes[number] for number in lanes if not graph.lanes[number].junction)
    return [edge for edge, _ in groupby(lane.id.rpartition("_")[0] for lane in streets)]


class RoutePlaces:
    """Gives SUMO the route, by that name."""

    def __init__(self, sumo: ModuleType, name: str, route: Route, graph: LaneGraph) -> None:
        sumo.route.add(name, _edges_of(route, graph))
        self.name, self.road, self._route, self._graph = name, route.road, route, graph
        self._length, self._under = cache(sumo.lane.getLength), cache(self._lanes_under)
        self._touching = cache(self._touching_lanes)
        self._starts = [span.start for span in route.spans]

    def at(self, s: float, lane: int) -> LanePlace:
        """In that lane of the route's road, or beside the road."""
        row = max(bisect_right(self._starts, s) - 1, 0)
        name, d = self._under(row, lane, round(s / self.road.lane_width))[0], self.road.lane_centre(lane)
        if d and name.startswith(":"):  # beside the line, s runs unevenly through a turn
            own = self._graph.lanes[self._graph.index[name]]
            share = foot_on(own, complex(*to_map(self.road.line, s, d)[:2]))[0] / own.length
            return LanePlace(name, share * self._length(name))
        return self._place(row, s, name)

    def beside(self, s: float, lane: int, length: float) -> LanePlace | None:
        """In a second lane that a body reaches into, where a change is drawn into the line, or two lanes touch."""
        row, width = max(bisect_right(self._starts, s) - 1, 0), self.road.lane_width
        front, tail = (self._under(row, lane, round(at / width)) for at in (s, s - length))
        return next((self._place(row, s, name) for name in (*front, *tail) if name != front[0]), None)

    def _place(self, row: int, s: float, name: str) -> LanePlace:
        span, length = self._route.spans[row], self._length(name)
        position = length * (s - span.start) / max(span.end - span.start, 1e-9)
        return LanePlace(name, max(min(position, length - END * (row == len(self._starts) - 1)), 0.0))

    def _touching_lanes(self, number: int) -> tuple[str, ...]:
        """A junction's lane, and those beside it that come too near for two bodies. SUMO sees no conflict there."""
        lanes, own = self._graph.lanes, self._graph.lanes[number]
        points = [pose_on(own, at)[0] for at in np.linspace(0.0, own.length, 12).tolist()]
        beside = (lanes[each.lane] for each in (own.left, own.right) if each and not each.oncoming)
        reach = NARROW * self.road.lane_width
        return own.id, *(lane.id for lane in beside if min(foot_on(lane, point)[1] for point in points) < reach)

    def _lanes_under(self, row: int, lane: int, step: int) -> tuple[str, ...]:
        """The nearest first. It need not be the span's: a vehicle changes lanes when it finds a gap."""
        road, lanes, span = self.road, self._graph.lanes, self._route.spans[row]
        s, d = min(max(step * road.lane_width, span.start), span.end), road.lane_centre(lane)
        in_junction = bool(lanes[span.lane].junction)
        if in_junction and abs(d - road.offset_at(s)) < road.lane_width / 2:
            return self._touching(span.lane)
        point, found = complex(*to_map(road.line, s, d)[:2]), [span.lane]
        for side in (LEFT, RIGHT):
            number = span.lane
            while (other := neighbour(lanes[number], side)) and not other.oncoming:
                found.append(number := other.lane)
        nearest, *others = sorted((foot_on(lanes[number], point)[1], lanes[number].id) for number in found)
        return nearest[1], *(name for apart, name in others if apart < TOUCHING * road.lane_width and not in_junction)
