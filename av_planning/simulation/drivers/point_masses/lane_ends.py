"""What `LaneEndGuard` does for a vehicle, for a point mass."""

import math
from typing import Any

import numpy as np

from av_planning.control.longitudinal.controller import Controller, D, S
from av_planning.control.longitudinal.lane_end import lane_end_bound
from av_planning.control.longitudinal.leaders import steers
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.lanes import LaneLayout
from av_planning.messages.commands import Bound


@kernel
def with_lane_end(
    layout: LaneLayout, car: Any, controller: Controller, margin: float, plan: Array, obstacles: Array
) -> Array:
    """The obstacles, and one more if a lane ends under the vehicle. It may also lower the controller's pace."""
    inputs, path = controller.inputs, plan if steers(plan) else plan[:0]
    motion = car.s, car.d, car.d + car.nose * math.sin(car.heading_error), car.speed
    gap, gentle, cap = lane_end_bound(layout, controller.law, motion, car.width, margin, path[:, S], path[:, D])
    if gap == math.inf:
        return obstacles
    if cap < inputs.pace:
        inputs.pace, inputs.pace_bound = cap, Bound.ROUTE_END.value
    more = np.zeros((len(obstacles) + 1, obstacles.shape[1]))
    for row in range(len(obstacles)):
        for column in range(obstacles.shape[1]):
            more[row, column] = obstacles[row, column]
    more[-1, 0], more[-1, 2], more[-1, 3], more[-1, 5] = gap, margin, Bound.ROUTE_END.value, gentle
    return more
