"""When to plan again (Typaldos, 3.4.4), and when to give up a lane change."""

import math

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.lanes import lane_at, lane_centre
from av_planning.planning.motorway.driver import (
    ARRIVAL_TOLERANCE,
    MAX_WATCHED,
    STEPS,
    WATCH_POINTS,
    Drivers,
    Ego,
    Reason,
    must_vacate,
)
from av_planning.planning.motorway.gaps import may_continue_change
from av_planning.planning.motorway.manoeuvres import agility, earliest_start
from av_planning.planning.motorway.merging import is_near_merge
from av_planning.planning.motorway.shielding import leader_surprises, watch_traffic
from av_planning.planning.solvers.prediction import NEIGHBOUR, SILENT, Neighbour, Neighbours, path_at

LANES_ASIDE, LEADERS, FOLLOWERS = 2, 3, 2  # who is watched: so many per lane, in so many lanes to each side
REAR_VIEW = 0.5  # of the reach ahead
CHECK_PERIOD = 0.06  # horizons between checks for events, except during a lane change
ALERT = 0.4  # of that, among humans at a bottleneck
DRIFT_THRESHOLD = 0.25  # share of a lane change's mean sideways speed above which a silent vehicle is changing lane
COOLDOWN = 0.25  # share of a lane change's time to wait before the next
SPEED_TOLERANCE = 0.5  # seconds of comfortable braking
DISTANCE_TOLERANCE = 2.0  # s; a vehicle that is so far away may deviate twice as much
TURN_PERIOD = 0.12  # horizons between plans, near a merge
ROUNDING = 1e-6  # s


@kernel
def planning_zone(ego: Ego) -> tuple[float, float]:
    """How far behind and ahead other vehicles count, in m."""
    ahead = ego.tuning.horizon * max(ego.inputs.desired_speed, ego.inputs.speed) + 8.0 * ego.vehicle.half_length
    return REAR_VIEW * ahead, ahead


@kernel
def is_check_due(ego: Ego) -> bool:
    due = ego.inputs.now >= min(ego.memory.next_check, ego.memory.change_at) - ROUNDING
    return due or ego.memory.lane != ego.memory.from_lane or ego.inputs.now < ego.memory.planned_at


@kernel
def pick_neighbours(ego: Ego, seen: Neighbours) -> Neighbours:
    """The nearest few of each lane, from vehicles sorted by s. A silent one that drifts is changing lane."""
    picked, counts = np.empty(MAX_WATCHED, NEIGHBOUR), np.zeros((2, 2 * LANES_ASIDE + 1), np.int64)
    first_ahead = used = 0
    while first_ahead < len(seen) and seen[first_ahead].s <= ego.inputs.s:
        first_ahead += 1
    for turn in range(len(seen)):
        behind = int(turn < first_ahead)
        index = first_ahead - 1 - turn if behind else turn
        slot = lane_at(ego.lanes, seen[index].d) - ego.memory.lane + LANES_ASIDE
        if 0 <= slot <= 2 * LANES_ASIDE and counts[behind, slot] < (FOLLOWERS if behind else LEADERS):
            counts[behind, slot] += 1
            picked[used] = seen[index]
            other: Neighbour = picked[used]
            used += 1
            if abs(other.d_rate) > DRIFT_THRESHOLD * ego.lanes.width / ego.tuning.change_time:
                # The sensors outrank a path that does not show the change yet.
                heading_for = lane_at(ego.lanes, other.d + math.copysign(0.45 * ego.lanes.width, other.d_rate))
                if other.path == SILENT or lane_at(ego.lanes, other.goal_d) == lane_at(ego.lanes, other.d):
                    other.goal_d = lane_centre(ego.lanes, heading_for)
    return picked[:used]


@kernel
def replan_reason(drivers: Drivers, index: int, neighbours: Neighbours) -> int:
    """Keep track of the lane change, and return the Reason for a new plan."""
    ego = drivers.egos[index]
    watch_traffic(ego, neighbours)
    _keep_time(ego)
    age = ego.inputs.now - ego.memory.planned_at
    if not 0.0 <= age <= ego.tuning.horizon:
        return Reason.FIRST_PLAN.value
    if _finish_or_abort_change(ego, neighbours):
        return Reason.CHANGE_ABANDONED.value
    side = ego.inputs.merge.side
    may_merge = side != 0 and earliest_start(ego, neighbours, ego.memory.lane + side) == 0.0
    if may_merge or ego.inputs.now >= ego.memory.change_at - ROUNDING:
        return Reason.GAP_REACHED.value
    if leader_surprises(ego):
        return Reason.VEHICLE_DEVIATED.value
    if age < CHECK_PERIOD * ego.tuning.horizon - ROUNDING:
        return Reason.NONE.value
    if age >= (0.25 if ego.memory.overridden else 0.5) * ego.tuning.horizon - ROUNDING:
        return Reason.HALF_HORIZON.value
    tolerance = SPEED_TOLERANCE * ego.law.comfort_decel
    s, d, speed, _ = path_at(drivers.plans, index, ego.tuning.horizon / STEPS, age)
    displaced = abs(ego.inputs.s - s) > ego.vehicle.half_length or abs(ego.inputs.d - d) > 0.5 * ego.vehicle.half_width
    if displaced or abs(ego.inputs.speed - speed) > tolerance:
        return Reason.CANNOT_TRACK.value
    newly_vacating = must_vacate(ego, ego.memory.lane) and not ego.memory.planned_vacating
    if abs(ego.inputs.desired_speed - ego.memory.planned_speed) > tolerance or newly_vacating:
        return Reason.GOAL_CHANGED.value
    if age >= TURN_PERIOD * ego.tuning.horizon - ROUNDING and is_near_merge(ego, neighbours):
        return Reason.TAKING_TURNS.value
    return _neighbour_event(drivers, index, neighbours, age)


@kernel
def _keep_time(ego: Ego) -> None:
    """Put off the end of a lane change that goes slowly, and set the next check."""
    inputs, memory, period = ego.inputs, ego.memory, CHECK_PERIOD * ego.tuning.horizon
    if memory.lane != memory.from_lane:
        memory.change_end += (1.0 - agility(ego, inputs.speed)) * (inputs.now - memory.checked_at)
    about_to_open = inputs.merge.side != 0 and 0.0 < inputs.merge.opens < inputs.speed * period
    period *= 0.0 if about_to_open else ALERT if memory.wary else 1.0
    memory.checked_at, memory.next_check = inputs.now, inputs.now + period


@kernel
def _finish_or_abort_change(ego: Ego, neighbours: Neighbours) -> bool:
    """End a finished lane change. Abort an unsafe one, and return True, while the centre is still in the old lane."""
    inputs, tuning, memory = ego.inputs, ego.tuning, ego.memory
    if memory.lane == memory.from_lane:
        return False
    if abs(inputs.d - lane_centre(ego.lanes, memory.lane)) < ARRIVAL_TOLERANCE * ego.lanes.width:
        memory.from_lane = memory.lane
        memory.cooldown_end = max(memory.cooldown_end, inputs.now + COOLDOWN * tuning.change_time)
        return False
    if lane_at(ego.lanes, inputs.d) != memory.from_lane or may_continue_change(ego, neighbours, memory.lane):
        return False
    # Two that chose one gap from opposite sides both turn back. The one moving right may try again first.
    memory.cooldown_end = inputs.now + tuning.change_time * (1.5 if memory.lane > memory.from_lane else 0.75)
    memory.lane, memory.change_end, memory.pull_end = memory.from_lane, inputs.now, inputs.now
    return True


@kernel
def _neighbour_event(drivers: Drivers, index: int, neighbours: Neighbours, age: float) -> int:
    ego, ids = drivers.egos[index], drivers.watched_ids
    inputs, law, memory = ego.inputs, ego.law, ego.memory
    reason = Reason.NONE.value
    for other in neighbours:
        if abs(lane_at(ego.lanes, other.goal_d) - memory.lane) > 1:
            continue
        slot = 0
        while slot < memory.watched_count and ids[index, slot] != other.id:
            slot += 1
        if slot == memory.watched_count:
            reason = Reason.NEW_VEHICLE.value
            continue
        step = 0.5 * ego.tuning.horizon / (WATCH_POINTS - 1)
        s, _, speed, _ = path_at(drivers.watched_paths, index * MAX_WATCHED + slot, step, age)
        leeway = 1.0 + abs(other.s - inputs.s) / (DISTANCE_TOLERANCE * max(inputs.speed, law.standstill_speed))
        if (
            lane_at(ego.lanes, other.goal_d) != drivers.watched_lanes[index, slot]
            or abs(other.s - s) > leeway * ego.vehicle.half_length
            or abs(other.speed - speed) > leeway * SPEED_TOLERANCE * law.comfort_decel
        ):
            return Reason.VEHICLE_DEVIATED.value
    return reason


@kernel
def store_predictions(drivers: Drivers, index: int, neighbours: Neighbours, tracks: Array) -> None:
    """Store what the new plan assumed, for `replan_reason` to compare with."""
    ego, paths = drivers.egos[index], drivers.watched_paths
    ego.memory.planned_at, ego.memory.planned_speed = ego.inputs.now, ego.inputs.desired_speed
    ego.memory.planned_vacating, ego.memory.watched_count = must_vacate(ego, ego.memory.lane), len(neighbours)
    for slot in range(len(neighbours)):
        drivers.watched_ids[index, slot] = neighbours[slot].id
        drivers.watched_lanes[index, slot] = lane_at(ego.lanes, neighbours[slot].goal_d)
        for point in range(WATCH_POINTS):
            k = point * (STEPS // 2) // (WATCH_POINTS - 1)
            for column in range(3):
                paths[index * MAX_WATCHED + slot, point, column] = tracks[slot, k, column]
