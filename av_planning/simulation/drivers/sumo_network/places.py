"""Where a place on one of our routes is in SUMO's network."""

from bisect import bisect_right
from functools import cache
from itertools import groupby
from types import ModuleType
from typing import NamedTuple

from av_planning.map.centreline import to_map
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.route import Route
from av_planning.map.routing.changes import LEFT, RIGHT, neighbour
from av_planning.map.routing.places import foot_on

END = 0.2  # m short of a lane's end, at which SUMO would take the vehicle to have arrived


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
        self._length, self._lane = cache(sumo.lane.getLength), cache(self._nearest_lane)
        self._starts = [span.start for span in route.spans]

    def at(self, s: float, lane: int) -> LanePlace:
        """In that lane of the route's road, or beside the road."""
        row = max(bisect_right(self._starts, s) - 1, 0)
        span, name = self._route.spans[row], self._lane(row, lane, round(s / self.road.lane_width))
        length = self._length(name)
        position = length * (s - span.start) / max(span.end - span.start, 1e-9)
        return LanePlace(name, max(min(position, length - END * (row == len(self._starts) - 1)), 0.0))

    def _nearest_lane(self, row: int, lane: int, step: int) -> str:
        """The span's, or one beside it: a vehicle changes lanes when it finds a gap, and not where its route does."""
        road, lanes, span = self.road, self._graph.lanes, self._route.spans[row]
        x, y, _ = to_map(road.line, min(max(step * road.lane_width, span.start), span.end), road.lane_centre(lane))
        found = [span.lane]
        for side in (LEFT, RIGHT):
            number = span.lane
            while (other := neighbour(lanes[number], side)) and not other.oncoming:
                found.append(number := other.lane)
        return lanes[min(found, key=lambda number: foot_on(lanes[number], complex(x, y))[1])].id
