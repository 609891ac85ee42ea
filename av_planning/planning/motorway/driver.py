"""All that the lane planner knows of its own vehicle, as one record that kernels read and write by name."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.map.road import Road
from av_planning.model.vehicle import Body
from av_planning.planning.motorway.parameters import MotorwayParameters
from av_planning.planning.solvers.problem import STATES

STEPS = 32
MAX_WATCHED = 25
WATCH_POINTS = 5  # over the first half of the horizon
SIDE_ROOM = 0.25  # of the vehicle's half width; a little more than the safety bound asks for


class Reason(IntEnum):
    """Why a plan was made."""

    NONE = 0
    FIRST_PLAN = 1
    HALF_HORIZON = 2
    VEHICLE_DEVIATED = 3
    NEW_VEHICLE = 4
    CANNOT_TRACK = 5
    GAP_REACHED = 6
    CHANGE_ABANDONED = 7
    GOAL_CHANGED = 8

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


_INPUTS = (
    "now",
    "s",  # of the body's centre
    "d",
    "speed",
    "d_rate",
    "accel",
    "desired_speed",
    "vacate_right",  # lanes that reach into this range of d are left, and not entered
    "vacate_left",
    "fault_pause",  # s for which no lane change may begin, because a fault is stopping the vehicle
)
_DESCRIPTION = ("half_length", "half_width", "comfort_accel", "standstill_gap", "lane_width", *Following._fields)
_TUNING = [name for name, field in MotorwayParameters.model_fields.items() if field.annotation is float]
_MEMORY = (
    "planned_at",
    "planned_speed",  # the desired speed then
    "planned_vacating",
    "next_look",
    "change_at",  # when the gap for a lane change is expected
    "change_end",
    "barred_until",  # no lane change starts before this
    "rank",  # of its desired speed among those that it hears: 0 for the slowest, 1 for the fastest
    "rank_trust",  # from 0 to 1
)
DRIVER = np.dtype(
    [(name, np.float64) for name in (*_INPUTS, *_DESCRIPTION, *_TUNING, *_MEMORY)]
    # `lane` is the one that it keeps or is moving to. `from_lane` differs from it during a change.
    + [(name, np.int64) for name in ("lanes", "lane", "from_lane", "request", "watching")]
    + [(name, np.bool_) for name in ("keep_right", "overridden")],
    align=True,
)


class Drivers(NamedTuple):
    """The planners of any number of vehicles."""

    records: Records
    plans: Array  # [driver, step, state]; also a table of paths
    watched_ids: Records  # [driver, slot]: the neighbours that the plan allowed for
    watched_lanes: Records  # [driver, slot]: where each was heading
    watched_paths: Array  # a table of paths, with MAX_WATCHED rows per driver


def new_drivers(count: int) -> Drivers:
    slots = count, MAX_WATCHED
    return Drivers(
        np.zeros(count, DRIVER),
        np.zeros((count, STEPS + 1, STATES)),
        np.zeros(slots, np.int64),
        np.zeros(slots, np.int64),
        np.zeros((count * MAX_WATCHED, WATCH_POINTS, 3)),
    )


def describe(
    me: np.void, parameters: MotorwayParameters, body: Body, law: Following, road: Road, accel: float, gap: float
) -> None:
    """`accel` is the comfortable acceleration, and `gap` the one to keep at standstill."""
    values = {name: getattr(parameters, name) for name in (*_TUNING, "keep_right")} | law._asdict()
    values |= {"half_length": body.length / 2, "half_width": body.width / 2, "standstill_gap": gap}
    values |= {"comfort_accel": min(accel, body.max_accel), "lanes": road.lanes, "lane_width": road.lane_width}
    for name, value in (values | {"planned_at": -math.inf, "next_look": -math.inf}).items():
        me[name] = value


@kernel
def law_of(me: Any) -> Following:
    return Following(
        me.max_decel,
        me.leader_decel,
        me.reaction_time,
        me.lag,
        me.ramp_time,
        me.comfort_decel,
        me.time_gap,
        me.standstill_speed,
    )


@kernel
def centre_of(me: Any, lane: int) -> float:
    return (lane + 0.5 - 0.5 * me.lanes) * me.lane_width


@kernel
def lane_of(me: Any, d: float) -> int:
    return min(max(math.floor(d / me.lane_width + 0.5 * me.lanes), 0), me.lanes - 1)


@kernel
def side_reach(me: Any, other: Any) -> float:
    """How far apart their centres must be for one to pass the other."""
    return other.half_width + (1.0 + SIDE_ROOM) * me.half_width


@kernel
def claims(me: Any, other: Any, lane: int) -> bool:
    """The other vehicle is in the way of one in the middle of `lane`, or is heading there."""
    centre = centre_of(me, lane)
    to_go = max(min(other.d, other.goal_d) - centre, centre - max(other.d, other.goal_d))
    return to_go < side_reach(me, other)


@kernel
def must_vacate(me: Any, lane: int) -> bool:
    centre = centre_of(me, lane)
    touches = me.vacate_right < centre + me.half_width and centre - me.half_width < me.vacate_left
    return touches and me.vacate_right < me.vacate_left
