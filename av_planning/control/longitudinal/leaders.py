"""Where the vehicle is going to be across the road, and what its plan does about those who are there."""

import math

from av_planning.control.longitudinal.controller import ON_A_POINT, Controller, D, S, T
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, frame_at, wrap_angle
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.perception import road_objects as columns

Band = tuple[float, float]  # d of its right and its left edge
BEHIND = 1.5  # own lengths behind the front bumper, from where objects are wanted: those alongside count too


@kernel
def sight(controller: Controller, speed: float) -> float:
    """How far ahead objects are wanted, in m: twice the distance at which a standing one begins to matter."""
    law, tuning = controller.law, controller.tuning
    headway = max(law.time_gap, law.reaction_time + law.lag + law.ramp_time)
    speed += tuning.max_accel * headway
    return 2.0 * (speed**2 / (2.0 * law.comfort_decel) + speed * headway + tuning.standstill_gap) + 4.0 * tuning.length


@kernel
def steers(plan: Array) -> bool:
    return len(plan) > 0 and not math.isnan(plan[0, D])


@kernel
def binds_to_its_end(controller: Controller, plan: Array) -> bool:
    """It steers, and may be driven whole. Past its lifetime, a plan only shows an intention."""
    return steers(plan) and controller.inputs.plan_lifetime >= plan[-1, T] - ON_A_POINT


@kernel
def corridor(controller: Controller, plan: Array) -> Band:
    """Every d that the body covers now, or on its way to where it is being steered, with its clearance."""
    inputs, law, half = controller.inputs, controller.law, (0.5 + SIDE_CLEARANCE) * controller.tuning.width
    if not steers(plan):
        return min(inputs.d, inputs.target_d) - half, max(inputs.d, inputs.target_d) + half
    right = left = inputs.d
    binds_for = max(inputs.plan_lifetime, law.reaction_time + law.lag)  # a short lifetime must not blind the bound
    for point in range(len(plan)):
        if inputs.plan_age - ON_A_POINT <= plan[point, T] <= binds_for + ON_A_POINT:
            right, left = min(right, plan[point, D]), max(left, plan[point, D])
    return right - half, left + half


@kernel
def band_at(controller: Controller, line: Centreline, plan: Array, start: float, end: float) -> Band:
    """What the body covers between two places, with its clearance, if it stays as far off the plan as it is now."""
    inputs, tuning = controller.inputs, controller.tuning
    planned_d, planned_slope = _path_at(plan, inputs.s)
    askew = math.sin(wrap_angle(inputs.yaw - frame_at(line, inputs.s - tuning.nose)[2])) - planned_slope
    off, right, left = inputs.d - planned_d, math.inf, -math.inf
    for place in (start, 0.5 * (start + end), end):
        for share in (0.0, 0.25, 0.5, 0.75, 1.0):  # of the body, from its nose
            behind = share * tuning.length
            d, slope = _path_at(plan, max(place + behind, inputs.s))
            lever = tuning.nose - behind
            d, half = d + lever * slope, (0.5 * math.sqrt(1.0 + slope**2) + SIDE_CLEARANCE) * tuning.width
            error = off + lever * askew
            right, left = min(right, d + min(error, 0.0) - half), max(left, d + max(error, 0.0) + half)
    return right, left


@kernel
def _path_at(plan: Array, s: float) -> tuple[float, float]:
    """The rear axle's d and slope when the front bumper is at s, as the lateral controller reads a plan."""
    for point in range(1, len(plan)):
        run = plan[point, S] - plan[point - 1, S]
        if plan[point, S] > s and run > 0.0:
            slope = (plan[point, D] - plan[point - 1, D]) / run
            return plan[point - 1, D] + slope * max(s - plan[point - 1, S], 0.0), min(max(slope, -1.0), 1.0)
    return plan[-1, D], 0.0


@kernel
def is_followed(controller: Controller, plan: Array, objects: Array, row: int, gap: float) -> bool:
    """Whether comfort counts towards this leader, or safety alone.

    A plan that binds to its end shows what it does about a leader. If it passes it, or keeps behind it, comfort only
    restores the time gap. From further off it would brake for every vehicle that the plan is about to pass.
    """
    inputs, tuning = controller.inputs, controller.tuning
    if not binds_to_its_end(controller, plan):
        return True
    d, reach = objects[row, columns.D], objects[row, columns.HALF_WIDTH] + (0.5 + SIDE_CLEARANCE) * tuning.width
    if max(abs(d - inputs.d), abs(d - plan[-1, D])) >= reach:
        return False
    runs_into_it = plan[-1, S] > inputs.s + gap + objects[row, columns.SPEED] * (plan[-1, T] - inputs.plan_age)
    return runs_into_it or gap - tuning.standstill_gap < controller.law.time_gap * inputs.speed
