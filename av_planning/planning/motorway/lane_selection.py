"""How the vehicle shares the lanes: which one suits it, whom it holds up, and whom it lets in."""

import math
from typing import Any

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import lane_of, must_vacate
from av_planning.planning.motorway.gaps import safe_time_gap
from av_planning.planning.solvers.prediction import SILENT

TAIL = 2.5  # horizons past the end for which a lane's prospects count
VACATING_COST = 1e5
KEEP_RIGHT_COST = 1.5  # lane changes, per lane from the right
QUEUE_SPEED = 0.5  # share of the desired speed below which a queue may be passed on its right
RANK_DOUBT = 12.0  # desired speeds heard at which the vehicle half trusts its rank
ALIKE = 0.15  # desired speeds that spread over less than this share are less worth sorting
REQUEST_GAIN, REQUEST_COST = 0.7, 10.0  # of `lane_order`: what is worth a request, and not taking the gap then
# Room is made by going at most so much slower than the other, in seconds of comfortable braking,
YIELD_DROP = 0.75
# and only for one that is at most so much slower already. Nor does it go further than this below the slowest wish.
YIELD_LIMIT = 1.25
YIELD_TIME = 0.7  # lane changes' time in which a gap that is nearly there is opened
YIELD_GAP = 1.08  # of the safety bound's


@kernel
def take_rank(me: Any, heard: Array, neighbours: Records) -> None:
    """From the desired speeds of all who are heard. Their mean and spread are steadier than a count would be."""
    mean = square = 0.0
    for speed in heard:
        mean += (speed - me.desired_speed) / (len(heard) + 1)
        square += (speed - me.desired_speed) ** 2 / (len(heard) + 1)
    spread = max(math.sqrt(12.0 * max(square - mean**2, 0.0)), me.standstill_speed)  # of a uniform distribution
    me.rank = min(max(0.5 - mean / spread, 0.0), 1.0)
    me.rank_trust = len(heard) ** 2 / (len(heard) ** 2 + RANK_DOUBT**2) * spread / max(spread, ALIKE * me.desired_speed)
    silent = 0
    for other in neighbours:
        silent += other.path == SILENT
    me.rank_trust *= (1.0 - silent / max(len(neighbours), 1)) ** 2  # sorting pays only if the others take part


@kernel
def _lane_cost(me: Any, lane: int) -> float:
    cost = VACATING_COST if must_vacate(me, lane) else 0.0
    if me.keep_right:
        return cost + KEEP_RIGHT_COST * me.change_cost * lane
    # With the slowest third on the right and the fastest on the left, lanes fill evenly and few are held up.
    return cost + me.rank_trust * me.lane_order * (lane + 0.5 - me.rank * me.lanes) ** 2


@kernel
def side_to_request(me: Any) -> int:
    """Where it asks others for room: -1 on its right, 1 on its left, or 0.

    A slow vehicle asks to move right. Asking to move left would brake the faster lane, so it does that only to vacate.
    """
    if me.lane == me.from_lane:
        for side, enough in ((-1, max(REQUEST_GAIN * me.lane_order, 2.0 * me.change_cost)), (1, 0.5 * VACATING_COST)):
            if 0 <= me.lane + side < me.lanes and _lane_cost(me, me.lane) - _lane_cost(me, me.lane + side) > enough:
                return side
    return 0


@kernel
def choice_cost(me: Any, neighbours: Records, lane: int, start: float, allowed: float) -> float:
    """Of taking `lane` after the time `start`, and going no faster than `allowed` there."""
    held_up = _held_up(me, neighbours, lane)
    if lane > me.lane:  # making way is done to the right, or both would swerve to the left together
        held_up = max(held_up, _held_up(me, neighbours, me.lane))
    cost = _lane_cost(me, lane) + _loss(me, me.desired_speed, allowed) + me.politeness * held_up
    if lane != me.lane:
        cost += me.change_cost * (1.0 + start / me.horizon)
    return cost + (REQUEST_COST * me.lane_order if me.request and lane != me.lane + me.request else 0.0)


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
def allowed_speed(me: Any, neighbours: Records, lane: int) -> float:
    """Keeping right, the vehicle stays behind those on its left, unless they are queueing or it must give way."""
    allowed = me.desired_speed
    if me.keep_right and me.vacate_right >= me.vacate_left:
        for other in neighbours:
            if other.s > me.s and lane_of(me, other.goal_d) > lane and other.speed > QUEUE_SPEED * me.desired_speed:
                gap = other.s - me.s - me.half_length - other.half_length - safe_time_gap(me) * me.speed
                allowed = min(allowed, other.speed + gap / me.horizon)
    if lane == me.lane == me.from_lane:
        allowed = min(allowed, _speed_to_make_room(me, neighbours))
    return max(allowed, 0.0)


@kernel
def _speed_to_make_room(me: Any, neighbours: Records) -> float:
    """Drop behind a vehicle that asks for our lane, and behind those in the lane that we ask for."""
    allowed, slowest, limit = math.inf, me.desired_speed, YIELD_LIMIT * me.comfort_decel
    for other in neighbours:
        slowest = min(slowest, other.desired_speed)
        side = lane_of(me, other.goal_d) - me.lane
        concerned = side != 0 and (other.request == -side or me.request == side)
        if concerned and other.s > me.s and me.speed - other.speed < limit:
            gap = other.s - me.s - me.half_length - other.half_length - me.standstill_gap
            spare = gap - YIELD_GAP * safe_time_gap(me) * me.speed
            drop = min(-spare / (YIELD_TIME * me.change_time), YIELD_DROP * me.comfort_decel)
            allowed = min(allowed, other.speed - drop)
    return max(allowed, slowest - limit)  # or each would go slower than the one ahead, down to a jam
