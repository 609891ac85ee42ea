"""What the lane planner is told of the lanes that end and begin ahead."""

import math
from collections.abc import Iterator
from operator import attrgetter

from av_planning.core.arrays import floats
from av_planning.core.kernels import kernel
from av_planning.map.centreline import to_frenet
from av_planning.map.lane_graph import LaneGraph, LaneSpan
from av_planning.map.lanes import NUDGE, RUN_UP, LaneLayout, Lanes, lane_at, lane_start, lanes_through, merge_ahead
from av_planning.map.route import Route
from av_planning.planning.motorway.driver import Ego

NOTICE = 2.0  # horizons at cruise speed in which to find a gap, before braking for the place to wait


def shared_lanes(route: Route) -> LaneLayout:
    """The lanes as they end for everybody. On a map, a lane that leads elsewhere ends for this route alone."""
    road, graph = route.road, route.graph
    if graph is None:
        return road.own_layout if road.oncoming_lanes else road.layout

    every = -1, road.lanes  # a route has only the lanes that it may use, and a ramp's lies beside them
    ends = sorted({end for span in route.spans for end in _ends_beside(route, graph, span)})
    rows = [(0.0, *every)]
    for s, lane, side in ends:
        if s > rows[-1][0]:
            rows += [(s, lane + 1, every[1]) if side > 0 else (s, every[0], lane - 1), (s + road.lane_width, *every)]
    return road.layout._replace(sections=floats(rows))


def _ends_beside(route: Route, graph: LaneGraph, span: LaneSpan) -> Iterator[tuple[float, int, int]]:
    """Outermost lanes that lead nowhere, unlike the next one: the s of their end, their number, and the way out."""
    road = route.road
    for side, outwards in ((1, attrgetter("right")), (-1, attrgetter("left"))):
        inner = outer = graph.lanes[span.lane]
        for _ in range(road.lanes):
            if (beside := outwards(outer)) is not None and not beside.oncoming:
                inner, outer = outer, graph.lanes[beside.lane]
        if inner.successors and not outer.successors:
            x, y = outer.centre[-1].tolist()
            s, d, _ = to_frenet(road.line, x, y, float(span.end))
            yield s, math.floor(d / road.lane_width + 0.5 * road.lanes), side


@kernel
def read_lanes(ego: Ego, own: LaneLayout, shared: LaneLayout, cruise_speed: float) -> None:
    """Sets the inputs about lanes. `own` has those that it may use, and `shared` those from which others may merge."""
    inputs, length = ego.inputs, 2.0 * ego.vehicle.half_length
    front, braking = inputs.s + 0.5 * length, cruise_speed**2 / (2.0 * ego.law.comfort_decel)
    notice = NOTICE * ego.tuning.horizon * cruise_speed + braking + RUN_UP * own.width
    through = lanes_through(own, front - length, length + notice)
    _set_lanes(inputs.open_lanes, lanes_through(own, front - length, length))
    _set_lanes(inputs.through_lanes, through)
    merge, kept = merge_ahead(own, front, lane_at(ego.lanes, inputs.d), length), inputs.merge
    kept.side, kept.opens, kept.waits, kept.ends = merge  # type: ignore[misc]
    if merge.ends >= notice:
        kept.side = 0  # type: ignore[misc]
    right = _way_to_merge(shared, front, through.first - 1, 1, length)
    left = _way_to_merge(shared, front, through.last + 1, -1, length)
    inputs.right_merge, inputs.left_merge = right if right < notice else math.inf, left if left < notice else math.inf
    inputs.narrows = min(merge.ends, right, left) < 2.0 * notice


@kernel
def _set_lanes(record: Lanes, lanes: Lanes) -> None:
    record.first, record.last = lanes.first, lanes.last  # type: ignore[misc]


@kernel
def _way_to_merge(layout: LaneLayout, s: float, lane: int, side: int, length: float) -> float:
    """To where those in `lane` wait to move to that side, or infinite. The lane may be still to begin."""
    begins = lane_start(layout, s, lane) + NUDGE * layout.width
    if begins == math.inf:
        return math.inf
    merge = merge_ahead(layout, s + begins, lane, length)
    return begins + merge.waits if merge.side == side else math.inf
