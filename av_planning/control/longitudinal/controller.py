"""All that the longitudinal step reads and keeps: one record for each vehicle, and three tables."""

import math

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following, LongitudinalParameters
from av_planning.core.records import copy_fields, dtype_of
from av_planning.messages.commands import Bound
from av_planning.model.vehicle import Body

# Columns of a plan, as in Trajectory. One that does not steer has NaN for the last two.
T, S, SPEED, ACCEL, D, D_RATE = range(6)
PLAN_COLUMNS = 6
ON_A_POINT = 1e-9  # s. Periods and plans share a grid, so rounding would often decide which point counts
# Objects come as `place_objects` gives them, and obstacles as rows of `Obstacle`.
NO_PLAN, NO_OBSTACLES = np.empty((0, PLAN_COLUMNS)), np.empty((0, 6))


class Inputs:
    """Measured or given at each step."""

    s: float  # m, of the front bumper
    d: float  # m
    speed: float  # m/s
    period: float  # s, the usual time between steps
    elapsed: float  # s since the last step
    doubt: float  # m by which everything may be nearer than it seems
    target_d: float  # m, where the vehicle is steered if its plan does not say
    plan_age: float  # s
    plan_binds_for: float  # s from its start; later offsets only show an intention
    plan_keeps_distance: bool  # it allows for the other vehicles, and may be about to pass them
    committed: bool  # slowing for the plan would be unsafe, so the vehicle cruises
    objects_age: float  # s
    objects_ageing: float  # s by which they get older than that before the next ones come
    screen: float  # m; the vehicle stops within this gap, so leaders beyond it do not matter
    pace: float  # m/s², a cap for comfort or timing
    pace_bound: int


class Tuning:
    length: float  # m
    width: float  # m
    max_speed: float  # m/s
    max_accel: float  # m/s²
    max_jerk: float  # m/s³
    cruise_speed: float  # m/s
    comfort_accel: float  # m/s²
    comfort_jerk: float  # m/s³
    speed_gain: float  # 1/s
    standstill_gap: float  # m
    managed: bool  # its route passes a managed junction


class Memory:
    command: float  # m/s²
    actuator: float  # m/s², modelled from the commands, because a measured acceleration is noisy
    bound: int  # that set the command


class Controller:
    inputs: Inputs
    tuning: Tuning
    law: Following
    memory: Memory


def new_controller(
    parameters: LongitudinalParameters, body: Body, law: Following, period: float, managed: bool
) -> Controller:
    controller: Controller = np.zeros(1, dtype_of(Controller))[0]
    inputs, tuning = controller.inputs, controller.tuning
    copy_fields(controller.law, law)
    retune(tuning, parameters)
    tuning.length, tuning.width, tuning.managed = body.length, body.width, managed
    tuning.max_speed, tuning.max_accel, tuning.max_jerk = body.max_speed, body.max_accel, body.max_jerk
    tuning.speed_gain, tuning.standstill_gap = parameters.speed_gain, parameters.standstill_gap
    inputs.period = inputs.elapsed = period
    inputs.screen, inputs.pace, inputs.pace_bound = math.inf, math.inf, Bound.CRUISE
    return controller


def retune(tuning: Tuning, parameters: LongitudinalParameters) -> None:
    """The parameters that may change while the vehicle drives."""
    tuning.cruise_speed, tuning.comfort_accel = parameters.cruise_speed, parameters.comfort_accel
    tuning.comfort_jerk = parameters.comfort_jerk
