"""When to plan again (Typaldos, 3.4.4), and when to give up a lane change."""

import math
from typing import Any

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import (
    MAX_WATCHED,
    STEPS,
    WATCH_POINTS,
    Drivers,
    Reason,
    centre_of,
    lane_of,
    must_vacate,
)
from av_planning.planning.motorway.gaps import may_go_on
from av_planning.planning.solvers.prediction import SILENT, path_at

LANES_ASIDE, LEADERS, FOLLOWERS = 2, 3, 2  # who is watched: so many per lane, in so many lanes to each side
REAR_VIEW = 0.5  # of the reach ahead
LOOK_PERIOD = 0.06  # horizons between looks for events, except during a lane change
DRIFT = 0.25  # share of a lane change's mean sideways speed that gives a silent vehicle's change away
ARRIVED = 0.15  # lane widths from the new centre
PAUSE = 0.25  # lane changes' time between one and the next
SPEED_TOLERANCE = 0.5  # seconds of comfortable braking
DISTANCE_TOLERANCE = 2.0  # s; a vehicle that is so far away may deviate twice as much
ROUNDING = 1e-6  # s


@kernel
def planning_zone(me: Any) -> tuple[float, float]:
    """How far behind and ahead other vehicles count."""
    ahead = me.horizon * max(me.desired_speed, me.speed) + 8.0 * me.half_length
    return REAR_VIEW * ahead, ahead


@kernel
def wants_a_look(me: Any) -> bool:
    due = me.now >= min(me.next_look, me.change_at) - ROUNDING
    return due or me.lane != me.from_lane or me.now < me.planned_at


@kernel
def pick_neighbours(me: Any, seen: Records) -> Records:
    """The nearest few of each lane, from vehicles sorted by s. A silent one that drifts is changing lane."""
    picked, counts = np.empty(MAX_WATCHED, seen.dtype), np.zeros((2, 2 * LANES_ASIDE + 1), np.int64)
    first_ahead = used = 0
    while first_ahead < len(seen) and seen[first_ahead].s <= me.s:
        first_ahead += 1
    for turn in range(len(seen)):
        behind = int(turn < first_ahead)
        index = first_ahead - 1 - turn if behind else turn
        slot = lane_of(me, seen[index].d) - me.lane + LANES_ASIDE
        if 0 <= slot <= 2 * LANES_ASIDE and counts[behind, slot] < (FOLLOWERS if behind else LEADERS):
            counts[behind, slot] += 1
            picked[used] = seen[index]
            other = picked[used]
            used += 1
            if abs(other.d_rate) > DRIFT * me.lane_width / me.change_time:
                # The sensors outrank a path that does not show the change yet.
                goal = centre_of(me, lane_of(me, other.d + math.copysign(0.45 * me.lane_width, other.d_rate)))
                if other.path == SILENT or lane_of(me, other.goal_d) == lane_of(me, other.d):
                    other.goal_d = goal
    return picked[:used]


@kernel
def look(drivers: Drivers, index: int, neighbours: Records) -> int:
    """Keep track of the lane change, and return the Reason for a new plan."""
    me = drivers.records[index]
    me.next_look = me.now + LOOK_PERIOD * me.horizon
    age = me.now - me.planned_at
    if not 0.0 <= age <= me.horizon:
        return Reason.FIRST_PLAN.value
    if _abandons(me, neighbours):
        return Reason.CHANGE_ABANDONED.value
    if me.now >= me.change_at - ROUNDING:
        return Reason.GAP_REACHED.value
    if age < LOOK_PERIOD * me.horizon - ROUNDING:
        return Reason.NONE.value
    if age >= (0.25 if me.overridden else 0.5) * me.horizon - ROUNDING:
        return Reason.HALF_HORIZON.value
    tolerance = SPEED_TOLERANCE * me.comfort_decel
    s, d, speed, _ = path_at(drivers.plans, index, me.horizon / STEPS, age)
    if abs(me.s - s) > me.half_length or abs(me.d - d) > 0.5 * me.half_width or abs(me.speed - speed) > tolerance:
        return Reason.CANNOT_TRACK.value
    if abs(me.desired_speed - me.planned_speed) > tolerance or must_vacate(me, me.lane) > me.planned_vacating:
        return Reason.GOAL_CHANGED.value
    return _news_of_others(drivers, index, neighbours, age)


@kernel
def _abandons(me: Any, neighbours: Records) -> bool:
    """Turn back from an unsafe change while the vehicle's centre is in the old lane, whose follower still heeds it."""
    if me.lane == me.from_lane:
        return False
    if abs(me.d - centre_of(me, me.lane)) < ARRIVED * me.lane_width:
        me.from_lane, me.barred_until = me.lane, max(me.barred_until, me.now + PAUSE * me.change_time)
        return False
    if lane_of(me, me.d) != me.from_lane or may_go_on(me, neighbours, me.lane):
        return False
    # Two that chose one gap from opposite sides both turn back. The one moving right may try again first.
    me.barred_until = me.now + me.change_time * (1.5 if me.lane > me.from_lane else 0.75)
    me.lane, me.change_end = me.from_lane, me.now
    return True


@kernel
def _news_of_others(drivers: Drivers, index: int, neighbours: Records, age: float) -> int:
    me, ids = drivers.records[index], drivers.watched_ids
    reason = Reason.NONE.value
    for other in neighbours:
        if abs(lane_of(me, other.goal_d) - me.lane) > 1:
            continue
        slot = 0
        while slot < me.watching and ids[index, slot] != other.id:
            slot += 1
        if slot == me.watching:
            reason = Reason.NEW_VEHICLE.value
            continue
        step = 0.5 * me.horizon / (WATCH_POINTS - 1)
        s, _, speed, _ = path_at(drivers.watched_paths, index * MAX_WATCHED + slot, step, age)
        leeway = 1.0 + abs(other.s - me.s) / (DISTANCE_TOLERANCE * max(me.speed, me.standstill_speed))
        if (
            lane_of(me, other.goal_d) != drivers.watched_lanes[index, slot]
            or abs(other.s - s) > leeway * me.half_length
            or abs(other.speed - speed) > leeway * SPEED_TOLERANCE * me.comfort_decel
        ):
            return Reason.VEHICLE_DEVIATED.value
    return reason


@kernel
def remember(drivers: Drivers, index: int, neighbours: Records, tracks: Array) -> None:
    """Note what the new plan took for granted."""
    me, paths = drivers.records[index], drivers.watched_paths
    me.planned_at, me.planned_speed, me.watching = me.now, me.desired_speed, len(neighbours)
    me.planned_vacating = must_vacate(me, me.lane)
    for slot in range(len(neighbours)):
        drivers.watched_ids[index, slot] = neighbours[slot].id
        drivers.watched_lanes[index, slot] = lane_of(me, neighbours[slot].goal_d)
        for point in range(WATCH_POINTS):
            k = point * (STEPS // 2) // (WATCH_POINTS - 1)
            for column in range(3):
                paths[index * MAX_WATCHED + slot, point, column] = tracks[slot, k, column]
