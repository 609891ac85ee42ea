"""The choices of lane that the first guess is made for: keep it, or change once to either side."""

import math
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import STEPS, claims
from av_planning.planning.motorway.gaps import kept_time_gap, may_start, relaxed_time_gap
from av_planning.planning.motorway.lane_selection import TAIL, allowed_speed, choice_cost
from av_planning.planning.solvers.problem import SPEED, S

TICKS = 8  # coarse steps in the horizon
LATEST_START = 3  # tick; the second half of a plan is never driven
CROSSING = 0.6  # share of a lane change after which the old lane no longer matters
MAX_SLOPE = 0.25  # sideways speed per forward speed
ROOM, LEADER_SPEED, TIME_GAP = range(3)


class Manoeuvre(NamedTuple):
    lane: int
    start: float  # time until it begins
    cost: float  # of the choice itself
    desired_speed: float
    walls: Array  # [tick, old or new lane, (ROOM, LEADER_SPEED, TIME_GAP)] of the nearest leader
    far_room: float  # how far the new lane lets the vehicle get by the end of the tail


@kernel
def slowest_change(me: Any) -> float:
    """The speed below which a lane change would be too steep. A cubic's peak rate is 1.5 times its mean."""
    return 1.5 * me.lane_width / (me.change_time * MAX_SLOPE)


@kernel
def earliest_start(me: Any, neighbours: Records, lane: int) -> float:
    """The wait for a safe change to `lane`. Infinite if none comes in time."""
    if 0 <= lane < me.lanes and me.lane == me.from_lane and me.speed >= slowest_change(me):
        for tick in range(LATEST_START + 1):
            wait = tick * me.horizon / TICKS
            free = me.now + wait >= me.barred_until and wait >= me.fault_pause
            if free and may_start(me, neighbours, lane, wait):
                return wait
    return math.inf


@kernel
def gap_ahead(me: Any, other: Any, lane: int, start: float) -> tuple[float, bool]:
    """The gap to a vehicle that will lead ours, or NaN; and whether it does so in the new lane."""
    lengths = me.half_length + other.half_length
    later = other.s - me.s + (other.speed - me.speed) * start
    if claims(me, other, lane) and later > 0.0:
        return later - lengths, True
    if claims(me, other, me.from_lane) and other.s > me.s:
        return other.s - me.s - lengths, False
    return math.nan, False


@kernel
def manoeuvre_to(me: Any, neighbours: Records, tracks: Array, lane: int, start: float) -> Manoeuvre:
    walls = np.zeros((TICKS + 1, 2, 3))
    for tick in range(TICKS + 1):
        walls[tick, 0, ROOM] = walls[tick, 1, ROOM] = math.inf
    end = start + me.change_time if lane != me.lane else me.change_end - me.now
    crossed = end - (1.0 - CROSSING) * me.change_time
    far_room = math.inf
    for index in range(len(neighbours)):
        other = neighbours[index]
        gap, in_new_lane = gap_ahead(me, other, lane, start)
        if math.isnan(gap):
            continue
        in_old_lane = claims(me, other, me.from_lane) and other.s > me.s
        wall, room, speed = int(in_new_lane), 0.0, 0.0
        for tick in range(TICKS + 1):
            time, k = tick * me.horizon / TICKS, tick * (STEPS // TICKS)
            room = tracks[index, k, S] - me.s - me.half_length - other.half_length - me.standstill_gap
            speed = max(tracks[index, k, SPEED], 0.0)
            matters = (in_new_lane and time >= start) or (in_old_lane and time <= crossed)
            if matters and room < walls[tick, wall, ROOM]:
                walls[tick, wall, ROOM], walls[tick, wall, LEADER_SPEED] = room, speed
                walls[tick, wall, TIME_GAP] = relaxed_time_gap(me, gap, time)
        if in_new_lane:
            far_room = min(far_room, room + speed * (TAIL * me.horizon - kept_time_gap(me)))
    allowed = allowed_speed(me, neighbours, lane)
    return Manoeuvre(lane, start, choice_cost(me, neighbours, lane, start, allowed), allowed, walls, far_room)
