"""What the lane planner is told of the lanes that end and begin ahead."""

import math

from av_planning.core.arrays import floats
from av_planning.core.kernels import kernel
from av_planning.map.lanes import (
    NUDGE,
    RUN_UP,
    LaneLayout,
    Lanes,
    lane_at,
    lane_start,
    lanes_through,
    merge_ahead,
)
from av_planning.map.route import Route
from av_planning.planning.motorway.driver import Ego

NOTICE = 2.0  # horizons at cruise speed in which to find a gap, before braking for the place to wait


def shared_lanes(route: Route) -> LaneLayout:
    """The lanes as they are for everybody. On a map, one may end for this route alone, so none is taken to end."""
    road = route.road
    if route.graph is not None:
        return road.layout._replace(sections=floats([[0.0, 0, road.lanes - 1]]))
    return road.own_layout if road.oncoming_lanes else road.layout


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
    inputs.right_merge = _way_to_merge(shared, front, through.first - 1, 1, length, notice)
    inputs.left_merge = _way_to_merge(shared, front, through.last + 1, -1, length, notice)


@kernel
def _set_lanes(record: Lanes, lanes: Lanes) -> None:
    record.first, record.last = lanes.first, lanes.last  # type: ignore[misc]


@kernel
def _way_to_merge(layout: LaneLayout, s: float, lane: int, side: int, length: float, notice: float) -> float:
    """To where those in `lane` wait to move to that side, or infinite. The lane may be still to begin."""
    begins = lane_start(layout, s, lane) + NUDGE * layout.width
    if begins >= notice:
        return math.inf
    merge = merge_ahead(layout, s + begins, lane, length)
    return begins + merge.waits if merge.side == side and begins + merge.ends < notice else math.inf
