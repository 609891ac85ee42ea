"""All that the lane-free planner knows of its own vehicle and remembers, as one record that kernels take."""

import math
from enum import IntEnum

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following, LongitudinalParameters
from av_planning.core.arrays import Records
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


_TUNING = [name for name, field in LaneFreeParameters.model_fields.items() if field.annotation is float]
_VEHICLE = (
    "length",
    "width",
    "centre_arm",
    "half_road",
    "desired_speed",
    "top_speed",
    "max_accel",
    "max_decel",
    "home_d",
)
_FOLLOWING = ("standstill_gap", "headway", "hardest_decel", "leader_decel")
_MEASURED = (
    "s",
    "d",
    "speed",
    "d_rate",
    "heading_error",
)  # s of the body's centre, d of the rear axle, yaw to the road
_MEMORY = ("planned_at", "steered_at", "right", "left", "drift", "warned_at", "warned_d", "released_at")
DRIVER = np.dtype(
    [(name, "f8") for name in (*_TUNING, *_VEHICLE, *_FOLLOWING, *_MEASURED, *_MEMORY)]
    + [(name, "i8") for name in ("by_fda", "keeps_home", "has_corridor", "rule", "obstacles")]
    + [
        ("states", "f8", (PATH_POINTS, STATES)),  # the plan; its speeds are rates of s
        ("controls", "f8", (STEPS, CONTROLS)),
        ("path", "f8", (PATH_POINTS, STATES)),  # what is driven, from steered_at; its speeds are the wheels'
        ("obstacle_ids", "i8", (MAX_OBSTACLES,)),
        ("forecasts", "f8", (MAX_OBSTACLES, PATH_POINTS, 2)),  # their s and d, as the plan assumed
    ]
)


def new_driver(
    parameters: LaneFreeParameters,
    emergency: EmergencyParameters,
    body: Body,
    limits: LongitudinalParameters,
    law: Following,
    road: Road,
) -> Records:
    """An array of one record."""
    drivers = np.zeros(1, DRIVER)
    me, strategy = drivers[0], strategy_of(emergency)
    for name in _TUNING:
        me[name] = getattr(parameters, name)
    me["time_gap"] *= strategy.gap_share
    me["lateral_time_gap"] *= strategy.gap_share
    me["length"], me["width"], me["centre_arm"] = body.length, body.width, body.nose - body.length / 2
    me["half_road"], me["desired_speed"] = road.width / 2, min(limits.cruise_speed, body.max_speed, road.speed_limit)
    me["right"], me["left"] = -road.width, road.width
    me["top_speed"] = min(body.max_speed, road.speed_limit)
    me["max_accel"], me["max_decel"] = min(limits.comfort_accel, body.max_accel), law.comfort_decel
    me["standstill_gap"], me["headway"] = limits.standstill_gap, max(law.time_gap, law.reaction_time + law.delay)
    me["hardest_decel"], me["leader_decel"] = law.max_decel, max(law.leader_decel, law.max_decel)
    me["home_d"] = corridor_for(emergency, body.width, parameters.side_clearance * body.width, road.width).d
    me["by_fda"], me["keeps_home"] = parameters.solver == "fda", bool(strategy.place)
    me["has_corridor"] = strategy.closes_corridor
    if strategy.closes_corridor:
        me["width_factor"] = 1.0  # those beside a corridor keep the clearance, and are no reason to slow down
    me["planned_at"] = me["steered_at"] = me["warned_at"] = me["released_at"] = -math.inf
    return drivers
