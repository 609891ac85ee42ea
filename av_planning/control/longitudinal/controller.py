"""All that the longitudinal step reads and keeps: one record for each vehicle, and three tables."""

import math

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following, LongitudinalParameters
from av_planning.core.records import copy_fields, dtype_of
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.model.vehicle import Body

# Columns of a plan, as in Trajectory. One that does not steer has NaN for the last two.
T, S, SPEED, ACCEL, D, D_RATE = range(6)
PLAN_COLUMNS = 6
ON_A_POINT = 1e-9  # s. Periods and plans share a grid, so rounding would often decide which point counts
# Objects come as `place_tracks` gives them, and obstacles as rows of `Obstacle`.
NO_PLAN, NO_OBSTACLES = np.empty((0, PLAN_COLUMNS)), np.empty((0, 6))
OWN_WISH, ROAD_USER, PACE = -1, -2, -3  # causes that are no obstacle


class Inputs:
    """Measured or given at each step."""

    s: float  # m, of the front bumper
    d: float  # m
    yaw: float  # rad
    speed: float  # m/s
    period: float  # s, the usual time between steps
    elapsed: float  # s since the last step
    doubt: float  # m by which everything may be nearer than it seems
    target_d: float  # m, where the vehicle is steered if its plan does not say
    plan_age: float  # s
    plan_lifetime: float  # s from its start
    keeps_lanes: bool  # so do those around it
    managed_from: float  # m; between this s and the next, a junction's manager keeps vehicles apart
    managed_to: float  # the end of its exit zone
    managed_oncoming_to: float  # m; oncoming vehicles are in its storage zones, and sort themselves into their lanes
    turning_from: float  # m; between this s and the next, those who go our way turn into their lanes and change none
    turning_to: float
    committed: bool  # slowing for the plan would be unsafe, so the vehicle cruises
    objects_age: float  # s
    objects_ageing: float  # s by which they get older than that before the next ones come
    screen: float  # m; the vehicle stops within this gap, so leaders beyond it do not matter
    pace: float  # m/s², a cap for comfort or timing
    pace_bound: int
    least_speed: float  # m/s that keeps it clear of a follower; 0 if any does


class Tuning:
    length: float  # m
    width: float  # m
    nose: float  # m, from the rear axle
    max_speed: float  # m/s
    max_accel: float  # m/s²
    max_jerk: float  # m/s³
    cruise_speed: float  # m/s
    comfort_accel: float  # m/s²
    comfort_jerk: float  # m/s³
    speed_gain: float  # 1/s
    standstill_gap: float  # m
    others_decel: float  # m/s²
    passing_gap: float  # m
    passing_speed: float  # m/s
    escape_speed: float  # m/s
    lane_width: float  # m
    half_road: float  # m


class Memory:
    command: float  # m/s²
    actuator: float  # m/s², modelled from the commands, because a measured acceleration is noisy
    bound: int  # that set the command
    leader_gap: float  # m, to the nearest; infinite if there is none
    merged_speed: float  # m/s that it must keep, if it has merged inside the bound and is answered gently; else NaN
    last_leader_gap: float  # the same, a step earlier
    last_merged_speed: float
    cause: int  # of the bound: a row of the obstacles, or one of the constants
    for_safety: bool  # it was the safety bound, and not the limit for comfort


class Controller:
    inputs: Inputs
    tuning: Tuning
    law: Following
    memory: Memory


def new_controller(
    parameters: LongitudinalParameters, body: Body, law: Following, period: float, route: Route
) -> Controller:
    controller: Controller = np.zeros(1, dtype_of(Controller))[0]
    inputs, tuning = controller.inputs, controller.tuning
    copy_fields(controller.law, law)
    retune(tuning, parameters)
    set_road(tuning, route)
    tuning.length, tuning.width, tuning.nose = body.length, body.width, body.nose
    tuning.passing_gap, tuning.passing_speed = parameters.passing_gap, parameters.passing_speed
    tuning.escape_speed = parameters.escape_speed
    tuning.others_decel = min(parameters.others_decel, parameters.leader_decel)
    inputs.keeps_lanes, controller.memory.leader_gap, controller.memory.merged_speed = True, math.inf, math.nan
    set_managed_stretch(inputs, route, 0.0)
    tuning.max_speed, tuning.max_accel, tuning.max_jerk = body.max_speed, body.max_accel, body.max_jerk
    tuning.speed_gain, tuning.standstill_gap = parameters.speed_gain, parameters.standstill_gap
    inputs.period = inputs.elapsed = period
    inputs.screen, inputs.pace, inputs.pace_bound = math.inf, math.inf, Bound.CRUISE
    return controller


def set_road(tuning: Tuning, route: Route) -> None:
    tuning.lane_width, tuning.half_road = route.road.lane_width, route.road.width / 2


def set_managed_stretch(inputs: Inputs, route: Route, s: float) -> None:
    """Of the junction that is nearest to s. The way back to one counts double."""
    stretches = [(math.inf,) * 6]
    for passage in route.passages:
        junction = route.junction(passage.junction)
        movement = junction.movements[passage.movement]
        through, beyond = movement.exit, max(junction.exit_zone, junction.storage)
        if (to_end := route.road.distance_ahead(s, passage.s + through + beyond)) >= 0:
            out = s + to_end - beyond
            start, end = out - through - 2 * junction.longest, out + junction.exit_zone
            turning = out - through, out + junction.exit_zone / 4 if movement.road.lanes == 1 else -math.inf
            stretches.append((max(start - s, 2 * (s - end), 0.0), start, end, out + beyond, *turning))
    inputs.managed_from, inputs.managed_to, inputs.managed_oncoming_to = min(stretches)[1:4]
    inputs.turning_from, inputs.turning_to = min(stretches)[4:]


def retune(tuning: Tuning, parameters: LongitudinalParameters) -> None:
    """The parameters that may change while the vehicle drives."""
    tuning.cruise_speed, tuning.comfort_accel = parameters.cruise_speed, parameters.comfort_accel
    tuning.comfort_jerk = parameters.comfort_jerk
