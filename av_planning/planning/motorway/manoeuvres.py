"""The choices of lane that the first guess is made for: keep it, or change once to either side."""

import math
from typing import Any, NamedTuple

import numpy as np

from av_planning.model.arrays import Array, Records
from av_planning.model.kernels import kernel
from av_planning.planning.motorway.driver import STEPS, claims, lane_of, must_vacate
from av_planning.planning.motorway.gaps import kept_time_gap, may_start, relaxed_time_gap
from av_planning.planning.mpc.problem import SPEED, S

TICKS = 8  # coarse steps in the horizon
LATEST_START = 3  # tick; the second half of a plan is never driven
CROSSING = 0.6  # share of a lane change after which the old lane no longer matters
TAIL = 1.25  # horizons past the end for which a lane's prospects count
MAX_SLOPE = 0.25  # sideways speed per forward speed
VACATING_COST = 1e4
KEEP_RIGHT_COST = 1.5  # lane changes, per lane from the right
QUEUE_SPEED = 0.5  # share of the desired speed below which a queue may be passed on its right
RANK_DOUBT = 10.0  # desired speeds heard at which the vehicle half trusts its rank
ROOM, LEADER_SPEED, TIME_GAP = range(3)


class Manoeuvre(NamedTuple):
    lane: int
    start: float  # time until it begins
    cost: float  # of the choice itself
    desired_speed: float
    walls: Array  # [tick, old or new lane, (ROOM, LEADER_SPEED, TIME_GAP)] of the nearest leader
    far_room: float  # how far the new lane lets the vehicle get by the end of the tail


@kernel
def earliest_start(me: Any, neighbours: Records, lane: int) -> float:
    """The wait for a safe change to `lane`. Infinite if none comes in time."""
    too_slow = me.speed * MAX_SLOPE < 1.5 * me.lane_width / me.change_time
    if 0 <= lane < me.lanes and me.lane == me.from_lane and not too_slow:
        for tick in range(LATEST_START + 1):
            wait = tick * me.horizon / TICKS
            if me.now + wait >= me.barred_until and may_start(me, neighbours, lane, wait):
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
    allowed = _allowed_speed(me, neighbours, lane)
    cost = _lane_cost(me, lane) + _loss(me, me.desired_speed, allowed) + me.politeness * _held_up(me, neighbours, lane)
    if lane != me.lane:
        cost += me.change_cost * (1.0 + start / me.horizon)
    return Manoeuvre(lane, start, cost, allowed, walls, far_room)


@kernel
def _loss(me: Any, desired_speed: float, speed: float) -> float:
    return me.speed_weight * (1.0 + TAIL) * me.horizon * max(desired_speed - speed, 0.0) ** 2


@kernel
def _held_up(me: Any, neighbours: Records, lane: int) -> float:
    """The most that a follower in the lane would lose because this vehicle wants to go slower."""
    span, worst = (1.0 + TAIL) * me.horizon, 0.0
    for other in neighbours:
        if other.s < me.s and lane_of(me, other.goal_d) == lane:
            spare = me.s - other.s - me.half_length - other.half_length - me.time_gap * me.desired_speed
            worst = max(worst, _loss(me, other.desired_speed, me.desired_speed + max(spare, 0.0) / span))
    return worst


@kernel
def _allowed_speed(me: Any, neighbours: Records, lane: int) -> float:
    """Keeping right, the vehicle stays behind those on its left, unless they are queueing or it must give way."""
    allowed = me.desired_speed
    if me.keep_right and me.vacate_right >= me.vacate_left:
        for other in neighbours:
            if other.s > me.s and lane_of(me, other.goal_d) > lane and other.speed > QUEUE_SPEED * me.desired_speed:
                gap = other.s - me.s - me.half_length - other.half_length - me.time_gap * me.speed
                allowed = min(allowed, other.speed + gap / me.horizon)
    return max(allowed, 0.0)


@kernel
def _lane_cost(me: Any, lane: int) -> float:
    cost = VACATING_COST if must_vacate(me, lane) else 0.0
    if me.keep_right:
        return cost + KEEP_RIGHT_COST * me.change_cost * lane
    # With the slowest third on the right and the fastest on the left, lanes fill evenly and few are held up.
    rank = (me.slower_heard + 0.5) / (me.all_heard + 1.0)
    trust = me.all_heard / (me.all_heard + RANK_DOUBT)
    return cost + trust * me.lane_order * (lane + 0.5 - rank * me.lanes) ** 2
