"""The bound that keeps a vehicle on the lanes that exist, whoever plans."""

import math

from av_planning.control.lateral.lane_return import IN_LANE
from av_planning.control.longitudinal.rt_cacc import Following, gentle_accel
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.lanes import LEAST_RUN_UP, LaneLayout, Lanes, lane_at, lane_end, way_on_lanes

Motion = tuple[float, float, float, float]  # s of the front bumper, d of the rear axle and of the front, and the speed


@kernel
def lane_end_bound(
    layout: LaneLayout, law: Following, motion: Motion, width: float, margin: float, path_s: Array, path_d: Array
) -> tuple[float, bool, float]:
    """The gap in m within which to be able to stop, whether to brake for it in comfort, and a cap in m/s².

    The path is that of the plan which is steered, and is empty if there is none.
    """
    s, d, front_d, speed = motion
    half_width = min(0.5 * width, (0.5 - IN_LANE) * layout.width)  # as wide as its lane, it would touch the next
    gap = min(way_on_lanes(layout, s, d, half_width), way_on_lanes(layout, s, front_d, half_width))
    if not len(path_d):
        return gap, True, math.inf
    along, lanes = (
        _way_along(layout, s, half_width, path_s, path_d),
        Lanes(layout.total, layout.width, 0, layout.total - 1),
    )
    leaves = (
        along == math.inf and way_on_lanes(layout, path_s[-1], path_d[-1], half_width) + path_s[-1] - s > gap + margin
    )
    # A plan that keeps to a lane that ends has found no gap. The vehicle is stopped while it could still merge.
    room, cap = lane_end(layout, s, lane_at(lanes, d)) - LEAST_RUN_UP * layout.width, math.inf
    if room < math.inf and abs(path_d[-1] - d) < IN_LANE * layout.width:
        cap = max(gentle_accel(law, speed, 0.0, room + margin, 0.0, margin, 0.0), -law.comfort_decel)
    return min(gap, along), not leaves, cap


@kernel
def _way_along(layout: LaneLayout, s: float, half_width: float, path_s: Array, path_d: Array) -> float:
    """To the last point of the path before it puts the body where there is no lane."""
    last = s
    for point in range(len(path_d)):
        if path_s[point] > s:
            if not way_on_lanes(layout, path_s[point], path_d[point], half_width):
                return last - s + min(way_on_lanes(layout, last, path_d[point], half_width), path_s[point] - last)
            last = path_s[point]
    return math.inf
