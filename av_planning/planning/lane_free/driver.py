"""The lane-free planner's record of its own vehicle: inputs, tuning and memory."""

import math
from enum import IntEnum
from typing import Annotated

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following, LongitudinalParameters
from av_planning.core.arrays import Array, Records
from av_planning.core.records import copy_fields, dtype_of
from av_planning.map.road import Road
from av_planning.model.vehicle import Body
from av_planning.planning.lane_free.emergency import corridor_for, strategy_of
from av_planning.planning.lane_free.parameters import EmergencyParameters, LaneFreeParameters
from av_planning.planning.solvers.prediction import PATH_POINTS
from av_planning.planning.solvers.problem import CONTROLS, STATES

STEPS = PATH_POINTS - 1
MAX_OBSTACLES = 20


class Event(IntEnum):
    """Why a plan was made."""

    NONE = 0
    START = 1
    HALF_DRIVEN = 2
    OFF_PLAN = 3
    OBSTACLE_DEVIATED = 4
    NEW_OBSTACLE = 5
    SIREN = 6


class Rule(IntEnum):
    """The emergency rule that a plan was made under."""

    NONE = 0
    FOLLOW = 1
    HOLD_SIDEWAYS = 2


class Inputs:
    """Measured or given at each step."""

    s: float  # m, of the body's centre
    d: float  # m, of the rear axle
    speed: float  # m/s
    d_rate: float  # m/s
    heading_error: float  # rad, from the road's direction
    desired_speed: float  # m/s


class Vehicle:
    length: float  # m
    width: float  # m
    axle_to_centre: float  # m, from the rear axle
    top_speed: float  # m/s
    comfort_accel: float  # m/s²
    comfort_decel: float  # m/s²
    max_decel: float  # m/s²
    leader_decel: float  # m/s², the hardest that a leader is taken to brake
    standstill_gap: float  # m
    headway: float  # s, the time gap that its longitudinal controller keeps


class Role:
    """What an emergency vehicle's strategy adds."""

    has_corridor: bool
    has_preferred_d: bool
    preferred_d: float  # m


class Memory:
    """What the planner carries from one step to the next."""

    planned_at: float  # s
    states: Annotated[Array, float, (PATH_POINTS, STATES)]  # the plan; its speeds are rates of s
    controls: Annotated[Array, float, (STEPS, CONTROLS)]  # m/s²
    rule: int  # the Rule that it was made under
    path_stamp: float  # s, the time of the path's first point
    path: Annotated[Array, float, (PATH_POINTS, STATES)]  # what is driven; its speeds are the wheels'
    obstacle_count: int
    obstacle_ids: Annotated[Records, np.int64, (MAX_OBSTACLES,)]
    forecasts: Annotated[Array, float, (MAX_OBSTACLES, PATH_POINTS, 2)]  # m: their s and d, as the plan assumed
    min_d: float  # m; the range to plan in, which a siren narrows
    max_d: float  # m
    drift: float  # m/s, the lateral speed that a siren asks for
    warned_at: float  # s, when the range last changed
    warned_d: float  # m, its d then
    released_at: float  # s, of the last plan that found the range narrowed


class Ego:
    """The planner's own vehicle. All but `inputs` and `memory` is fixed by `new_driver`."""

    inputs: Inputs
    tuning: LaneFreeParameters
    uses_fda: bool
    vehicle: Vehicle
    role: Role
    half_road: float  # m, half the road's width
    memory: Memory


def new_driver(
    parameters: LaneFreeParameters,
    emergency: EmergencyParameters,
    body: Body,
    limits: LongitudinalParameters,
    law: Following,
    road: Road,
) -> Ego:
    ego: Ego = np.zeros(1, dtype_of(Ego))[0]
    vehicle, role, memory, strategy = ego.vehicle, ego.role, ego.memory, strategy_of(emergency)
    changes = {name: getattr(parameters, name) * strategy.gap_share for name in ("time_gap", "lateral_time_gap")}
    if strategy.closes_corridor:
        changes["width_factor"] = 1.0  # those beside a corridor keep the clearance, and are no reason to slow down
    copy_fields(ego.tuning, parameters.model_copy(update=changes))
    ego.uses_fda, ego.half_road = parameters.solver == "fda", road.width / 2
    vehicle.length, vehicle.width, vehicle.axle_to_centre = body.length, body.width, body.nose - body.length / 2
    vehicle.top_speed = min(body.max_speed, road.speed_limit)
    vehicle.comfort_accel, vehicle.comfort_decel = min(limits.comfort_accel, body.max_accel), law.comfort_decel
    vehicle.max_decel, vehicle.leader_decel = law.max_decel, max(law.leader_decel, law.max_decel)
    vehicle.standstill_gap, vehicle.headway = limits.standstill_gap, max(law.time_gap, law.reaction_time + law.delay)
    role.has_corridor, role.has_preferred_d = strategy.closes_corridor, bool(strategy.place)
    role.preferred_d = corridor_for(emergency, body.width, parameters.side_clearance * body.width, road.width).d
    ego.inputs.desired_speed = min(limits.cruise_speed, vehicle.top_speed)
    memory.min_d, memory.max_d = -road.width, road.width
    memory.planned_at = memory.path_stamp = memory.warned_at = memory.released_at = -math.inf
    return ego
