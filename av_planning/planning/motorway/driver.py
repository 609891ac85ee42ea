"""The lane planner's record of its own vehicle: inputs, tuning and memory."""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, copy_fields, dtype_of
from av_planning.map.lanes import Lanes, Merge, lane_centre
from av_planning.map.road import Road
from av_planning.model.fuel import FuelModel, economic_speed
from av_planning.model.vehicle import Body
from av_planning.planning.motorway.parameters import MotorwayParameters
from av_planning.planning.solvers.prediction import Neighbour
from av_planning.planning.solvers.problem import STATES

STEPS = 32
MAX_WATCHED = 25
WATCH_POINTS = 5  # over the first half of the horizon
ARRIVAL_TOLERANCE = 0.15  # lane widths from the new centre
SIDE_MARGIN = 0.25  # of the vehicle's half width; a little more than the safety bound asks for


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
    TAKING_TURNS = 9

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


class Inputs:
    """Measured or given at each step. A plan that continues the last one takes `d` and `d_rate` from that."""

    now: float  # s
    s: float  # m, of the body's centre
    d: float  # m
    speed: float  # m/s
    d_rate: float  # m/s
    slope: float  # of its heading against the road, which also shows at a standstill
    accel: float  # m/s²
    desired_speed: float  # m/s
    vacate_right: float  # m; lanes that reach into this range of d are left, and not entered
    vacate_left: float  # m
    fault_pause: float  # s for which no lane change may begin, because a fault is stopping the vehicle
    open_lanes: Lanes  # that exist beside the whole body, and run our way
    through_lanes: Lanes  # that do not end soon
    merge: Merge  # out of the lane that its centre is in, if that ends soon
    narrows: bool  # its lane or another ends before long
    right_merge: float  # m from its front to where those wait whose lane ends on the right of the through lanes
    left_merge: float  # m; both are infinite if there is none


class Vehicle:
    half_length: float  # m
    half_width: float  # m
    comfort_accel: float  # m/s²
    standstill_gap: float  # m
    economic_speed: float  # m/s
    lane_room: float  # m that the body surely has to each side, in the middle of a lane


class Memory:
    """What the planner carries from one step to the next. Times are on the clock of `Inputs.now`."""

    planned_at: float  # s
    planned_speed: float  # m/s, the desired speed then
    planned_vacating: bool  # its lane had to be vacated then
    overridden: bool  # the plan is the safety override's
    by_distance: bool  # its way across the road is the plain cubic, laid out by distance, and not the optimiser's
    watched_count: int  # neighbours that the plan allowed for
    checked_at: float  # s, for a reason to replan
    next_check: float  # s
    lane: int  # the one that it keeps or is moving to, from 0 on the right
    from_lane: int  # differs from `lane` during a change
    change_at: float  # s, when the gap for a lane change is expected
    change_end: float  # s
    cooldown_end: float  # s; no lane change starts before this
    request: int  # 1 if it asks for room on its left, -1 on its right, or 0
    speed_rank: float  # of its desired speed among those that it hears: 0 for the slowest, 1 for the fastest
    rank_confidence: float  # from 0 to 1
    taking_turns: bool  # it is merging, or making room
    turn_speeds: Annotated[Array, np.float64, STEPS + 1]  # m/s at each step of the plan, that do so
    offers: bool  # as in MergeIntent
    offer_from: float  # m
    answer_by: float  # s, when it stops counting on a follower that offers nothing
    patience_end: float  # s, when it stops waiting for one who does not take its turn
    merged_at: float  # s, when it was last at a merge, or in the crowd after one
    all_heard_at: float  # s, when every neighbour last had a path
    wary: bool  # at a bottleneck, some have had none for a while, and may be humans
    shields: bool  # its follower is one of those, and it keeps a longer gap for that
    side_step: float  # m from the lane's centre, at which it drives
    leader: int  # its id at a bottleneck, or -1
    leader_speed: float  # m/s at the last check
    leader_accel: float  # m/s²
    planned_leader_accel: float  # m/s², the braking that the plan allowed for
    pulls_away: bool  # it merges ahead of one who holds back, and needs room to speed up
    pull_end: float  # s, until when it does so


class Ego:
    """The planner's own vehicle. All but `inputs` and `memory` is fixed by `configure`."""

    inputs: Inputs
    tuning: MotorwayParameters
    law: Following
    vehicle: Vehicle
    fuel: FuelModel
    lanes: Lanes  # all of the road's
    memory: Memory


class Drivers(NamedTuple):
    """The planners of any number of vehicles."""

    egos: RecordArray[Ego]
    plans: Array  # [driver, step, state]; also a table of paths
    watched_ids: Records  # [driver, slot]: the neighbours that the plan allowed for
    watched_lanes: Records  # [driver, slot]: where each was heading
    watched_paths: Array  # a table of paths, with MAX_WATCHED rows per driver


def new_drivers(count: int) -> Drivers:
    slots = count, MAX_WATCHED
    return Drivers(
        np.zeros(count, dtype_of(Ego)),
        np.zeros((count, STEPS + 1, STATES)),
        np.zeros(slots, np.int64),
        np.zeros(slots, np.int64),
        np.zeros((count * MAX_WATCHED, WATCH_POINTS, 3)),
    )


def configure(
    ego: Ego, parameters: MotorwayParameters, body: Body, law: Following, road: Road, accel: float, gap: float
) -> None:
    """`accel` is the comfortable acceleration in m/s², and `gap` the metres to keep at standstill."""
    copy_fields(ego.tuning, parameters)
    copy_fields(ego.law, law)
    ego.vehicle.half_length, ego.vehicle.half_width = body.length / 2, body.width / 2
    ego.vehicle.comfort_accel, ego.vehicle.standstill_gap = min(accel, body.max_accel), gap
    copy_fields(ego.lanes, road.all_lanes)
    for lanes in (ego.inputs.open_lanes, ego.inputs.through_lanes):
        copy_fields(lanes, road.all_lanes._replace(last=road.own_lanes - 1))
    ego.inputs.right_merge = ego.inputs.left_merge = math.inf
    ego.memory.planned_at = ego.memory.next_check = ego.memory.patience_end = ego.memory.merged_at = -math.inf
    ego.memory.pull_end = ego.memory.all_heard_at = -math.inf


def set_fuel_model(ego: Ego, model: FuelModel) -> None:
    copy_fields(ego.fuel, model)
    ego.vehicle.economic_speed = economic_speed(model, ego.tuning.fuel_weight)


@kernel
def passing_offset(ego: Ego, other: Neighbour) -> float:
    """The least distance in d between their centres, in m, at which one can pass the other."""
    return other.half_width + (1.0 + SIDE_MARGIN) * ego.vehicle.half_width


@kernel
def lane_of(ego: Ego, other: Neighbour) -> int:
    """Numbered on beyond the edges of the road, beside which a ramp may run."""
    return math.floor(other.d / ego.lanes.width + 0.5 * ego.lanes.total)


@kernel
def occupies(ego: Ego, other: Neighbour, lane: int) -> bool:
    """The other vehicle is in the way of one in the middle of `lane`, or is heading there."""
    centre = lane_centre(ego.lanes, lane)
    to_go = max(min(other.d, other.goal_d) - centre, centre - max(other.d, other.goal_d))
    return to_go < passing_offset(ego, other)


@kernel
def is_open(ego: Ego, lane: int) -> bool:
    return ego.inputs.open_lanes.first <= lane <= ego.inputs.open_lanes.last


@kernel
def changes_needed(ego: Ego, lane: int) -> int:
    """To get from `lane` to one that does not end soon."""
    return max(ego.inputs.through_lanes.first - lane, lane - ego.inputs.through_lanes.last, 0)


@kernel
def at_bottleneck(ego: Ego) -> bool:
    """It or others must merge soon, or it is in the crowd that flows out of a merge."""
    return ego.inputs.narrows or ego.inputs.now < ego.memory.merged_at + ego.tuning.horizon


@kernel
def must_vacate(ego: Ego, lane: int) -> bool:
    inputs, vehicle = ego.inputs, ego.vehicle
    centre = lane_centre(ego.lanes, lane)
    touches = inputs.vacate_right < centre + vehicle.half_width and centre - vehicle.half_width < inputs.vacate_left
    return touches and inputs.vacate_right < inputs.vacate_left
