"""Lane selection: the cost of each lane, politeness to followers, and cooperative merging."""

import math

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.lanes import lane_at
from av_planning.planning.motorway.driver import Ego, at_bottleneck, changes_needed, is_open, must_vacate, occupies
from av_planning.planning.motorway.economy import coasting_decel, fuel_price, squeeze_cost, wanted_speed
from av_planning.planning.motorway.gaps import safe_time_gap
from av_planning.planning.solvers.prediction import SILENT, Neighbours

TERMINAL_HORIZONS = 2.5  # horizons past the end that the terminal cost covers
VACATING_COST = 1e5
KEEP_RIGHT_COST = 1.5  # lane changes, per lane from the right
QUEUE_SPEED = 0.5  # share of the desired speed below which a queue may be passed on its right
HALF_CONFIDENCE = 12.0  # desired speeds heard at which the vehicle half trusts its rank
SIMILAR_SPEEDS = 0.15  # desired speeds that spread over less than this share are less worth sorting
REQUEST_GAIN, REQUEST_COST = 0.7, 10.0  # of `lane_order`: what is worth a request, and not taking the gap then
# Room is made by going at most so much slower than the other, in seconds of comfortable braking,
YIELD_DROP = 0.75
# and only for one that is at most so much slower already. It also limits the drop below the lowest desired speed.
YIELD_LIMIT = 1.25
YIELD_COASTING = 1.0  # s of coasting that it is at most, where fuel counts
YIELD_TIME = 0.7  # share of a lane change's time in which a gap that is nearly there is opened
YIELD_GAP = 1.08  # times the safety bound's time gap


@kernel
def update_speed_rank(ego: Ego, heard: Array, neighbours: Neighbours) -> None:
    """From the desired speeds heard by V2V, in m/s. Their mean and spread are steadier than a count would be."""
    inputs, memory = ego.inputs, ego.memory
    mean = square = 0.0
    for speed in heard:
        mean += (speed - inputs.desired_speed) / (len(heard) + 1)
        square += (speed - inputs.desired_speed) ** 2 / (len(heard) + 1)
    spread = max(math.sqrt(12.0 * max(square - mean**2, 0.0)), ego.law.standstill_speed)  # of a uniform distribution
    memory.speed_rank = min(max(0.5 - mean / spread, 0.0), 1.0)
    by_count = len(heard) ** 2 / (len(heard) ** 2 + HALF_CONFIDENCE**2)
    memory.rank_confidence = by_count * spread / max(spread, SIMILAR_SPEEDS * inputs.desired_speed)
    silent = 0
    for other in neighbours:
        silent += other.path == SILENT
    memory.rank_confidence *= (1.0 - silent / max(len(neighbours), 1)) ** 2  # sorting pays only if the others take part
    if at_bottleneck(ego):  # whose capacity the lane changes would cost
        memory.rank_confidence = 0.0


@kernel
def _lane_cost(ego: Ego, lane: int) -> float:
    tuning, memory = ego.tuning, ego.memory
    cost = VACATING_COST * (must_vacate(ego, lane) + changes_needed(ego, lane))
    if tuning.keep_right:
        return cost + KEEP_RIGHT_COST * tuning.change_cost * lane
    # With the slowest third on the right and the fastest on the left, lanes fill evenly and few are held up.
    first, last = ego.inputs.through_lanes.first, ego.inputs.through_lanes.last
    misfit = lane - first + 0.5 - memory.speed_rank * (last - first + 1)
    return cost + memory.rank_confidence * tuning.lane_order * misfit**2


@kernel
def side_to_request(ego: Ego) -> int:
    """Where it asks others for room: -1 on its right, 1 on its left, or 0.

    A slow vehicle asks to move right. Asking to move left would brake the faster lane, so that is only if it must.
    """
    lane, right_gain = ego.memory.lane, max(REQUEST_GAIN * ego.tuning.lane_order, 2.0 * ego.tuning.change_cost)
    if lane == ego.memory.from_lane:
        for side, enough in ((-1, right_gain), (1, 0.5 * VACATING_COST)):
            if is_open(ego, lane + side) and _lane_cost(ego, lane) - _lane_cost(ego, lane + side) > enough:
                return side
    return 0


@kernel
def choice_cost(ego: Ego, neighbours: Neighbours, lane: int, start: float, allowed: float) -> float:
    """The cost of taking `lane` after `start` (s), and going no faster than `allowed` (m/s) there."""
    tuning, memory = ego.tuning, ego.memory
    held_up = _follower_loss(ego, neighbours, lane)
    if lane > memory.lane:  # making way is done to the right, or both would swerve to the left together
        held_up = max(held_up, _follower_loss(ego, neighbours, memory.lane))
    if lane == memory.lane and memory.taking_turns:
        allowed = min(allowed, memory.turn_speeds.mean())
    cost = _lane_cost(ego, lane) + _speed_loss(ego, ego.inputs.desired_speed, allowed) + tuning.politeness * held_up
    if lane != memory.lane:
        cost += tuning.change_cost * (1.0 + start / tuning.horizon) + _fuel_cost(ego, neighbours, lane, start)
    return cost + (REQUEST_COST * tuning.lane_order if memory.request and lane != memory.lane + memory.request else 0.0)


@kernel
def _fuel_cost(ego: Ego, neighbours: Neighbours, lane: int, start: float) -> float:
    """Of a lane change: what its new follower must brake away, and what it must itself."""
    inputs, behind, ahead = ego.inputs, 0.0, 0.0
    if ego.tuning.fuel_weight:
        for other in neighbours:
            if occupies(ego, other, lane):
                way = other.s - inputs.s + (other.speed - inputs.speed) * start
                gap = abs(way) - ego.vehicle.half_length - other.half_length
                if way > 0.0:
                    ahead = max(ahead, squeeze_cost(ego, gap, inputs.speed, other.speed))
                else:
                    behind = max(behind, squeeze_cost(ego, gap, other.speed, inputs.speed))
    return behind + ahead


@kernel
def _speed_loss(ego: Ego, desired_speed: float, speed: float) -> float:
    tuning, desired_speed = ego.tuning, wanted_speed(ego, desired_speed)
    return tuning.speed_weight * (1.0 + TERMINAL_HORIZONS) * tuning.horizon * max(desired_speed - speed, 0.0) ** 2


@kernel
def _follower_loss(ego: Ego, neighbours: Neighbours, lane: int) -> float:
    """The most that a follower in the lane would lose because this vehicle wants to go slower."""
    inputs = ego.inputs
    span, worst = (1.0 + TERMINAL_HORIZONS) * ego.tuning.horizon, 0.0
    for other in neighbours:
        if other.s < inputs.s and lane_at(ego.lanes, other.goal_d) == lane:
            gap = inputs.s - other.s - ego.vehicle.half_length - other.half_length
            spare = gap - ego.law.time_gap * inputs.desired_speed
            worst = max(worst, _speed_loss(ego, other.desired_speed, inputs.desired_speed + max(spare, 0.0) / span))
    return worst


@kernel
def allowed_speed(ego: Ego, neighbours: Neighbours, lane: int) -> float:
    """In m/s. Keeping right, it stays behind those on its left, unless they are queueing or it must give way."""
    inputs = ego.inputs
    allowed, queue_speed = wanted_speed(ego, inputs.desired_speed), QUEUE_SPEED * inputs.desired_speed
    if ego.tuning.keep_right and inputs.vacate_right >= inputs.vacate_left:
        for other in neighbours:
            if other.s > inputs.s and lane_at(ego.lanes, other.goal_d) > lane and other.speed > queue_speed:
                gap = other.s - inputs.s - ego.vehicle.half_length - other.half_length
                allowed = min(allowed, other.speed + (gap - safe_time_gap(ego) * inputs.speed) / ego.tuning.horizon)
    if lane == ego.memory.lane == ego.memory.from_lane and not inputs.merge.side:
        allowed = min(allowed, _yielding_speed(ego, neighbours))
    return max(allowed, 0.0)


@kernel
def _yielding_speed(ego: Ego, neighbours: Neighbours) -> float:
    """The speed in m/s that drops behind a vehicle that asks for our lane, and those in the lane that we ask for."""
    allowed, slowest, limit = math.inf, ego.inputs.desired_speed, YIELD_LIMIT * ego.law.comfort_decel
    largest_drop = YIELD_DROP * ego.law.comfort_decel
    if fuel_price(ego):
        largest_drop = min(largest_drop, YIELD_COASTING * coasting_decel(ego))
    for other in neighbours:
        slowest = min(slowest, other.desired_speed)
        side = lane_at(ego.lanes, other.goal_d) - ego.memory.lane
        concerned = side != 0 and not other.merge_side and (other.request == -side or ego.memory.request == side)
        if concerned and other.s > ego.inputs.s and ego.inputs.speed - other.speed < limit:
            gap = other.s - ego.inputs.s - ego.vehicle.half_length - other.half_length - ego.vehicle.standstill_gap
            spare = gap - YIELD_GAP * safe_time_gap(ego) * ego.inputs.speed
            drop = min(-spare / (YIELD_TIME * ego.tuning.change_time), largest_drop)
            allowed = min(allowed, other.speed - drop)
    return max(allowed, slowest - limit)  # or each would go slower than the one ahead, down to a jam
