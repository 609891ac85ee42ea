"""One step of longitudinal control: heed the road users, bound, and track the plan or cruise.

A vehicle calls it for itself, and the simulator for each of its point masses.
"""

import math

from av_planning.control.longitudinal.brake_reserve import reserve_accel
from av_planning.control.longitudinal.conflicts import road_user_accels
from av_planning.control.longitudinal.controller import (
    ACCEL,
    ON_A_POINT,
    OWN_WISH,
    PACE,
    ROAD_USER,
    SPEED,
    Controller,
    S,
    T,
)
from av_planning.control.longitudinal.rt_cacc import HOLD_SHARE, gentle_accel, safe_accel
from av_planning.control.longitudinal.speed_envelope import Envelope, curve_accel, speed_limit
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline
from av_planning.messages.commands import Bound
from av_planning.model.actuator import actuator_response

LONGEST_STEP = 4.0  # periods; a longer gap between states was a pause, in which the gate braked

Cap = tuple[float, int, int]  # m/s², the Bound that it comes from, and its cause as in Memory
NO_CAP = (math.inf, Bound.CRUISE.value, OWN_WISH)


@kernel
def step(
    controller: Controller,
    envelope: Envelope,
    table: Array,
    line: Centreline,
    plan: Array,
    objects: Array,
    obstacles: Array,
) -> float:
    """Leaves the command and its bound in the memory. Returns the speed that the earlier commands will lead to."""
    inputs, tuning, law, memory = controller.inputs, controller.tuning, controller.law, controller.memory
    model_actuator(controller)
    speed = max(inputs.speed + law.lag * memory.actuator, 0.0)
    gentle, safe = _rt_cacc(controller, line, plan, objects, obstacles)
    gain, axle_s = min(tuning.speed_gain, 1.0 / inputs.period), inputs.s - envelope.nose + inputs.speed * law.lag
    if len(plan) and not inputs.committed:
        wanted = _track(controller, plan, gain, speed), Bound.PLAN.value, OWN_WISH
    else:
        cruise = max(gain * (tuning.cruise_speed - speed), -law.comfort_decel)
        wanted = min(cruise, tuning.comfort_accel), Bound.CRUISE.value, OWN_WISH
    limit = min(speed_limit(envelope, table, axle_s, speed), tuning.max_speed)
    wanted = _lower(wanted, (max(gain * (limit - speed), -law.comfort_decel), Bound.SPEED_LIMIT.value, OWN_WISH))
    if inputs.least_speed > law.standstill_speed:
        least = min(inputs.least_speed, min(limit, tuning.cruise_speed) + tuning.escape_speed, tuning.max_speed)
        escape = min(gain * (least - speed), tuning.comfort_accel)
        wanted = (escape, Bound.CRUISE.value, OWN_WISH) if escape > wanted[0] else wanted
    wanted = _lower(wanted, (curve_accel(envelope, table, axle_s, speed), Bound.CURVE.value, OWN_WISH))
    wanted = _lower(_lower(wanted, gentle), (inputs.pace, inputs.pace_bound, PACE))
    wanted = _smooth(controller, wanted[0]), wanted[1], wanted[2]
    memory.for_safety = safe < wanted
    accel, memory.bound, memory.cause = _lower(wanted, safe)
    strongest = min(tuning.max_accel, envelope.power / (speed + tuning.max_accel * inputs.period))
    memory.command = min(max(accel, -law.max_decel), strongest)
    return speed


@kernel
def model_actuator(controller: Controller) -> None:
    memory, lag, max_jerk = controller.memory, controller.law.lag, controller.tuning.max_jerk
    memory.actuator = actuator_response(memory.actuator, memory.command, lag, max_jerk, controller.inputs.elapsed)


@kernel
def _lower(one: Cap, other: Cap) -> Cap:
    return other if other < one else one


@kernel
def _rt_cacc(
    controller: Controller, line: Centreline, plan: Array, objects: Array, obstacles: Array
) -> tuple[Cap, Cap]:
    """The lowest gentle and the lowest safe acceleration over all obstacles and road users."""
    inputs, law, accel = controller.inputs, controller.law, controller.memory.actuator
    comfortable, highest = road_user_accels(controller, line, plan, objects)
    gentle = _lower(NO_CAP, (comfortable, Bound.LEADER.value, ROAD_USER))
    safe = _lower(NO_CAP, (highest, Bound.LEADER.value, ROAD_USER))
    for row in range(len(obstacles)):
        gap, speed, margin, cause, age, for_comfort = obstacles[row]
        bound = int(cause)
        if bound == Bound.LEADER.value and gap > inputs.screen:
            continue
        gap -= inputs.doubt
        if for_comfort:
            time_gap = law.time_gap if bound in (Bound.LEADER.value, Bound.VIRTUAL_LEADER.value) else 0.0
            comfortable = gentle_accel(law, inputs.speed, accel, gap + speed * age, speed, margin, time_gap)
            gentle = _lower(gentle, (comfortable, bound, row))
            safe = _lower(safe, (reserve_accel(law, inputs.speed, accel, gap + speed * age, speed, margin), bound, row))
        safe = _lower(safe, (safe_accel(law, inputs.speed, accel, gap, speed, margin, age), bound, row))
    return gentle, safe


@kernel
def point_at(plan: Array, time: float) -> int:
    """The plan's last point at or before `time`, in s from its start."""
    point = 0
    while point + 1 < len(plan) and plan[point + 1, T] <= time + ON_A_POINT:
        point += 1
    return point


@kernel
def _track(controller: Controller, plan: Array, gain: float, speed: float) -> float:
    inputs, law, comfort = controller.inputs, controller.law, controller.tuning.comfort_accel
    point = point_at(plan, inputs.plan_age)
    since = inputs.plan_age - plan[point, T]
    planned_speed = plan[point, SPEED] + plan[point, ACCEL] * since
    planned_s = plan[point, S] + 0.5 * (plan[point, SPEED] + planned_speed) * since
    accel = plan[point_at(plan, inputs.plan_age + law.lag + 0.5 * inputs.period), ACCEL]
    # A vehicle that a bound has held back must not race after its plan.
    catch_up = gain * (planned_speed + law.lag * accel - speed) + gain**2 / 4.0 * (planned_s - inputs.s)
    accel += min(max(catch_up, -law.comfort_decel), max(comfort - accel, 0.25 * comfort))
    if max(planned_speed, speed) < law.standstill_speed and accel < 0.05 * comfort:
        accel = min(accel, -HOLD_SHARE * law.comfort_decel)
    return min(accel, controller.tuning.max_accel)


@kernel
def _smooth(controller: Controller, accel: float) -> float:
    """Limit the jerk. Letting go of hard braking, or of the brake at standstill, need not be slow."""
    inputs, law, last = controller.inputs, controller.law, controller.memory.command
    release_from = max(last, 0.0 if inputs.speed < law.standstill_speed else -law.comfort_decel)
    change = controller.tuning.comfort_jerk * min(inputs.elapsed, LONGEST_STEP * inputs.period)
    return min(max(accel, last - change), release_from + change)
