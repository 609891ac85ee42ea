"""Leader selection: which of the sensed objects lie in the vehicle's way."""

import math

from av_planning.control.longitudinal.controller import ON_A_POINT, Controller, D, T
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.perception import road_objects as columns


@kernel
def sight(controller: Controller, speed: float) -> float:
    """How far ahead objects are wanted, in m: twice the distance at which a standing one begins to matter."""
    law, tuning = controller.law, controller.tuning
    headway = max(law.time_gap, law.reaction_time + law.lag + law.ramp_time)
    speed += tuning.max_accel * headway
    return 2.0 * (speed**2 / (2.0 * law.comfort_decel) + speed * headway + tuning.standstill_gap) + 4.0 * tuning.length


@kernel
def corridor(controller: Controller, plan: Array) -> tuple[float, float]:
    """The right and left edge of every d that the body covers now, or on its way to where it is being steered."""
    inputs, half = controller.inputs, (0.5 + SIDE_CLEARANCE) * controller.tuning.width
    if not len(plan) or math.isnan(plan[0, D]):
        return min(inputs.d, inputs.target_d) - half, max(inputs.d, inputs.target_d) + half
    right = left = inputs.d
    for point in range(len(plan)):
        if inputs.plan_age - ON_A_POINT <= plan[point, T] <= inputs.plan_binds_for + ON_A_POINT:
            right, left = min(right, plan[point, D]), max(left, plan[point, D])
    return right - half, left + half


@kernel
def comes_into(controller: Controller, objects: Array, row: int, right: float, left: float) -> bool:
    """It is in the corridor, or drifts there before the brakes could act."""
    law, d, half_width = controller.law, objects[row, columns.D], objects[row, columns.HALF_WIDTH]
    drift = objects[row, columns.D_RATE] * (law.reaction_time + law.lag + law.ramp_time)
    if controller.tuning.managed and objects[row, columns.SPEED] < -law.standstill_speed:
        # Oncoming traffic in a junction curves past, and the manager keeps it apart: only what is there counts.
        drift, half_width = 0.0, 0.5 * objects[row, columns.WIDTH]
    return d + min(drift, 0.0) - half_width < left and d + max(drift, 0.0) + half_width > right


@kernel
def is_followed(controller: Controller, plan: Array, objects: Array, row: int, gap: float) -> bool:
    """Whether comfort counts towards this leader, or safety alone.

    Under a plan that keeps its own distance, comfort only restores the time gap to a leader that the plan stays
    behind. From further off it would brake for every vehicle that the plan is about to pass.
    """
    inputs, tuning = controller.inputs, controller.tuning
    if not (inputs.plan_keeps_distance and len(plan)) or math.isnan(plan[0, D]):
        return True
    d, reach = objects[row, columns.D], objects[row, columns.HALF_WIDTH] + (0.5 + SIDE_CLEARANCE) * tuning.width
    stays_behind = max(abs(d - inputs.d), abs(d - plan[-1, D])) < reach
    return stays_behind and gap - tuning.standstill_gap < controller.law.time_gap * inputs.speed
