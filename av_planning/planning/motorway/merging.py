"""Taking turns at a merge: who goes first, and the speeds that open the gaps in time.

A vehicle follows those ahead of it in the other lane as virtual leaders. All this only lowers its desired speed.
Whether a lane change may begin is for `gaps.py` to say, from what is sensed.
"""

import math

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.lanes import LEAST_RUN_UP, RUN_UP, lane_at
from av_planning.planning.motorway.driver import STEPS, Ego, at_bottleneck, lane_of
from av_planning.planning.motorway.gaps import (
    accepts_gap,
    gap_for_silent,
    is_pressed,
    kept_time_gap,
    room_to_pull_away,
    safe_time_gap,
    usual_time_gap,
)
from av_planning.planning.motorway.shielding import closing_speed
from av_planning.planning.solvers.prediction import SILENT, Intent, Neighbour, Neighbours
from av_planning.planning.solvers.problem import SPEED, S

SETTLING = 2.0  # s, the least in which a gap is put right
ANSWER_TIME = 2.0  # s that a follower has to make its offer, or to be seen holding back
CROWD = 0.5  # share of the places in the lanes around it that are taken
# Speeds, in seconds of comfortable braking:
CRAWL = 1.0  # one that is slower cannot be let pass by slowing a little
HOLDING_BACK = 0.2  # a silent follower that is so much slower is making room
CATCHING_UP = 2.5  # room is made for one that is at most so much slower
LARGEST_DROP = 1.5  # below a virtual leader's speed, to open a gap


@kernel
def is_near_merge(ego: Ego, neighbours: Neighbours) -> bool:
    if ego.inputs.merge.side or ego.memory.taking_turns:
        return True
    for other in neighbours:
        if lane_of(ego, other) + _merge_of(ego, other)[0] == ego.memory.lane != lane_of(ego, other):
            return True
    return False


@kernel
def intent_of(ego: Ego) -> Intent:
    """What it broadcasts. It asks until its centre is out of the lane."""
    merge = ego.inputs.merge
    return merge.side, merge.waits if merge.side else 0.0, ego.memory.offers, ego.memory.offer_from


@kernel
def take_turns(ego: Ego, neighbours: Neighbours, tracks: Array) -> None:
    """Leaves the speeds, and the offer to be broadcast, in the memory."""
    inputs, memory = ego.inputs, ego.memory
    ways = np.full(len(neighbours), math.nan)  # for each virtual leader: m from our front to where the gap is needed
    if at_bottleneck(ego) and _is_crowded(ego, neighbours):
        memory.merged_at = inputs.now
    _make_room(ego, neighbours, ways)
    wall, memory.pulls_away = math.inf, False
    if inputs.merge.side and memory.lane == lane_at(ego.lanes, inputs.d):
        _choose_gap(ego, neighbours, ways)
        wall = _way_to_stop(ego, neighbours)
        if inputs.merge.opens <= SETTLING * inputs.speed:
            memory.pulls_away = is_pressed(ego, neighbours, memory.lane + inputs.merge.side)
    memory.taking_turns = wall < math.inf
    for way in ways:
        memory.taking_turns |= not math.isnan(way)
    if memory.taking_turns:
        _plan_speeds(ego, neighbours, tracks, ways, _backlogs(ego, neighbours, ways), wall)


@kernel
def _is_crowded(ego: Ego, neighbours: Neighbours) -> bool:
    inputs, near = ego.inputs, 0
    spacing = 2.0 * ego.vehicle.half_length + ego.vehicle.standstill_gap + kept_time_gap(ego) * inputs.speed
    for other in neighbours:
        near += -2.0 * spacing < other.s - inputs.s < 3.0 * spacing
    return near >= CROWD * 5 * min(inputs.through_lanes.last - inputs.through_lanes.first + 1, 3)


@kernel
def _merge_of(ego: Ego, other: Neighbour) -> tuple[int, float]:
    """The side to which it must move, or 0, and the way in m from our front to where it will wait."""
    inputs, lane = ego.inputs, lane_of(ego, other)
    if other.merge_side:
        return other.merge_side, _gap_to(ego, other) + 2.0 * other.half_length + other.merge_distance
    if other.speed > -_crawl(ego):
        if lane == inputs.through_lanes.first - 1 and inputs.right_merge < math.inf:
            return 1, inputs.right_merge
        if lane == inputs.through_lanes.last + 1 and inputs.left_merge < math.inf:
            return -1, inputs.left_merge
    return 0, math.inf


@kernel
def _gap_to(ego: Ego, other: Neighbour) -> float:
    """From our front to its rear, in m."""
    return other.s - other.half_length - ego.inputs.s - ego.vehicle.half_length


@kernel
def _crawl(ego: Ego) -> float:
    return CRAWL * ego.law.comfort_decel


@kernel
def _is_ahead(ego: Ego, other: Neighbour) -> bool:
    """It would be, once their speeds were matched in comfort. Each of two vehicles finds the same order."""
    faster = other.speed - ego.inputs.speed
    return other.s - ego.inputs.s + faster * (SETTLING + abs(faster) / (2.0 * ego.law.comfort_decel)) > 0.0


@kernel
def _can_fall_in_behind(ego: Ego, other: Neighbour) -> bool:
    """One that moves can be let pass. Behind one that stands there must be room, as nobody reverses."""
    braking = max(ego.inputs.speed**2 - other.speed**2, 0.0) / (2.0 * ego.law.comfort_decel)
    return other.speed > _crawl(ego) or _gap_to(ego, other) - braking > ego.vehicle.standstill_gap


@kernel
def _make_room(ego: Ego, neighbours: Neighbours, ways: Array) -> None:
    """Follow those ahead who need our lane.

    One that is much slower is passed, unless it has asked and is first at the end of its lane. So is one that stands
    in a queue, which makes the two lanes go by turns.
    """
    inputs, memory = ego.inputs, ego.memory
    memory.offers, memory.offer_from, in_vain = False, math.inf, False
    for index in range(len(neighbours)):
        other = neighbours[index]
        side, way = _merge_of(ego, other)
        memory.merged_at = inputs.now if side else memory.merged_at
        if not side or lane_of(ego, other) + side != memory.lane:
            continue
        lets_us_pass = not other.merge_side and _gap_to(ego, other) < 0.0 and other.speed < inputs.speed
        if lets_us_pass or not (_is_ahead(ego, other) and _can_fall_in_behind(ego, other)):
            continue
        near_end = way - _gap_to(ego, other) < RUN_UP * ego.lanes.width
        is_next = near_end and not _has_leader(ego, neighbours, other, lane_of(ego, other), math.inf)
        keeps_up = inputs.speed - other.speed < max(
            CATCHING_UP * ego.law.comfort_decel, 0.5 * inputs.speed * (other.merge_side != 0)
        )
        if other.speed > _crawl(ego):
            lets_in = keeps_up or (is_next and other.merge_side != 0)
        else:
            lets_in = is_next and (keeps_up or other.merge_side != 0)
            blocked = _has_leader(ego, neighbours, other, memory.lane, 8.0 * other.half_length)
            in_vain |= lets_in and inputs.speed < _crawl(ego) and not blocked
            lets_in &= not memory.patience_end <= inputs.now < memory.patience_end + ego.tuning.horizon
        if lets_in:
            ways[index], memory.offers, memory.offer_from = way, True, min(memory.offer_from, other.s - inputs.s)
    memory.offer_from = memory.offer_from if memory.offers else 0.0
    overdue = inputs.now - memory.patience_end
    if overdue >= ego.tuning.horizon or (overdue < 0.0 and not in_vain):
        memory.patience_end = inputs.now + ego.tuning.horizon


@kernel
def _has_leader(ego: Ego, neighbours: Neighbours, one: Neighbour, lane: int, within: float) -> bool:
    """Another in `lane` is beside it, or no more than `within` (m) ahead."""
    for other in neighbours:
        ahead = other.s - one.s
        if other.id != one.id and -one.half_length < ahead < within and lane_of(ego, other) == lane:
            return True
    return False


@kernel
def _choose_gap(ego: Ego, neighbours: Neighbours, ways: Array) -> None:
    """Follow all in the next lane down to the first gap that is offered, or is long enough as it is."""
    inputs, memory = ego.inputs, ego.memory
    lane, leader, last_s, unanswered = memory.lane + inputs.merge.side, -1, math.inf, False
    # Until it can change lane, it lets humans pass to get in front of a connected vehicle.
    choosy = inputs.merge.opens > 0.0 and _hears_a_follower(ego, neighbours, lane)
    for _ in range(len(neighbours)):
        index = _next_behind(ego, neighbours, lane, last_s)
        if index < 0:
            break
        other = neighbours[index]
        last_s = other.s
        leads = _can_fall_in_behind(ego, other) and (
            other.speed > _crawl(ego) or _gap_to(ego, other) > inputs.merge.opens
        )
        if not (leads and _is_ahead(ego, other)):
            offered = other.offers and inputs.s - other.s > other.offer_from - 2.0 * ego.vehicle.half_length
            if offered or _fits_before(ego, neighbours, leader, other):
                break
            asked = other.path != SILENT or not choosy
            holds_back = other.path == SILENT and other.speed < inputs.speed - HOLDING_BACK * ego.law.comfort_decel
            if asked and holds_back and leads:
                break
            unanswered |= asked
            if asked and inputs.now < memory.answer_by and leads:
                break
        if leads:
            ways[index], leader = inputs.merge.waits, index
        elif leader >= 0 and neighbours[leader].speed <= _crawl(ego):
            _forget_lane(ego, neighbours, lane, ways)  # beside a queue, it drives up to where turns are taken
            leader = -1
    if not unanswered:
        memory.answer_by = inputs.now + ANSWER_TIME


@kernel
def _hears_a_follower(ego: Ego, neighbours: Neighbours, lane: int) -> bool:
    for other in neighbours:  # noqa: SIM110
        if other.path != SILENT and other.s < ego.inputs.s and lane_of(ego, other) == lane:
            return True
    return False


@kernel
def _forget_lane(ego: Ego, neighbours: Neighbours, lane: int, ways: Array) -> None:
    for index in range(len(neighbours)):
        if lane_of(ego, neighbours[index]) == lane:
            ways[index] = math.nan


@kernel
def _next_behind(ego: Ego, neighbours: Neighbours, lane: int, s: float) -> int:
    """The foremost in the lane that is behind s and does not come towards us, or -1."""
    found = -1
    for index in range(len(neighbours)):
        other = neighbours[index]
        in_lane = lane_of(ego, other) == lane and other.speed > -_crawl(ego)
        if in_lane and other.s < s and (found < 0 or other.s > neighbours[found].s):
            found = index
    return found


@kernel
def _fits_before(ego: Ego, neighbours: Neighbours, leader: int, follower: Neighbour) -> bool:
    """With no help from the follower, within half a horizon, and behind the leader if there is one."""
    inputs, time = ego.inputs, 0.5 * ego.tuning.horizon
    speed = min(inputs.speed + 0.5 * ego.vehicle.comfort_accel * time, max(inputs.desired_speed, inputs.speed))
    travel = 0.5 * (inputs.speed + speed) * time
    if leader >= 0:
        ahead = neighbours[leader]
        room = _gap_to(ego, ahead) - ego.vehicle.standstill_gap + ahead.speed * (time - safe_time_gap(ego))
        if room < travel:
            travel, speed = room, min(speed, ahead.speed)
    gap = inputs.s - follower.s - ego.vehicle.half_length - follower.half_length + travel - follower.speed * time
    speed = speed if follower.path == SILENT else min(speed, follower.speed)  # that one keeps its whole time gap
    return gap > ego.vehicle.standstill_gap + gap_for_silent(ego, follower.speed, speed)


@kernel
def _way_to_stop(ego: Ego, neighbours: Neighbours) -> float:
    """In m, if braking for the lane's end must begin soon. Showing it earlier would slow all who follow."""
    inputs, merge, decel = ego.inputs, ego.inputs.merge, ego.law.comfort_decel
    way, time = merge.waits, SETTLING
    if merge.opens > 0.0 and accepts_gap(ego, neighbours, ego.memory.lane + merge.side, 0.0):
        way = max(way, merge.ends - (LEAST_RUN_UP + 0.5) * ego.lanes.width)
        time = min(time, merge.opens / max(inputs.speed, ego.law.standstill_speed))
    elif _blocks_a_swap(ego, neighbours):
        way = merge.ends - (LEAST_RUN_UP + 0.5) * ego.lanes.width
    speed = min(inputs.speed + ego.vehicle.comfort_accel * time, max(inputs.desired_speed, inputs.speed))
    return way if way < speed * (time + 0.5 * SETTLING) + speed**2 / (2.0 * decel) else math.inf


@kernel
def _blocks_a_swap(ego: Ego, neighbours: Neighbours) -> bool:
    """One just behind, in the lane that we need, needs ours. Neither could go unless we move up."""
    inputs = ego.inputs
    for other in neighbours:
        beside = lane_of(ego, other) == ego.memory.lane + inputs.merge.side
        reach = ego.vehicle.half_length + other.half_length + 2.0 * ego.vehicle.standstill_gap
        swaps = beside and other.merge_side == -inputs.merge.side
        if swaps and other.speed < _crawl(ego) and 0.0 < inputs.s - other.s < reach:
            return True
    return False


@kernel
def _backlogs(ego: Ego, neighbours: Neighbours, ways: Array) -> Array:
    """How far each silent one ahead has still to drop back, in m, for the two lanes to be one file.

    Humans leave that to the last moment, and then brake hard. Those in our own lane become virtual leaders for it.
    """
    backlogs, way, lane, side = np.zeros(len(neighbours)), math.inf, ego.memory.lane, 0
    for index in range(len(neighbours)):
        if ways[index] < way:
            way, side = ways[index], lane_of(ego, neighbours[index]) - lane
    last_s = rear = math.inf
    while side and ego.memory.wary:
        own, beside = _next_behind(ego, neighbours, lane, last_s), _next_behind(ego, neighbours, lane + side, last_s)
        index = beside if own < 0 or (beside >= 0 and neighbours[beside].s > neighbours[own].s) else own
        if index < 0 or neighbours[index].s <= ego.inputs.s:
            break
        other = neighbours[index]
        if other.path == SILENT and other.speed > _crawl(ego):
            gap = ego.vehicle.standstill_gap + usual_time_gap(ego) * other.speed
            backlogs[index] = min(max(other.s + other.half_length + gap - rear, 0.0), 2.0 * gap)
            if backlogs[index] and index == own:
                ways[index] = way
        last_s, rear = other.s, other.s - other.half_length - backlogs[index]
    return backlogs


@kernel
def _plan_speeds(ego: Ego, neighbours: Neighbours, tracks: Array, ways: Array, backlogs: Array, wall: float) -> None:
    """Drive the horizon behind the virtual leaders and up to the wall, with comfortable braking at most."""
    inputs, vehicle, memory, decel = ego.inputs, ego.vehicle, ego.memory, ego.law.comfort_decel
    step, travel, speed = ego.tuning.horizon / STEPS, 0.0, inputs.speed
    kept = kept_time_gap(ego)
    memory.turn_speeds[0] = speed
    for k in range(STEPS):
        limit = min(inputs.desired_speed, closing_speed(wall - travel, decel, 0.5 * SETTLING))
        for index in range(len(neighbours)):
            if not math.isnan(ways[index]):
                other = neighbours[index]
                its_speed = max(tracks[index, k, SPEED], 0.0)
                gap = _gap_to(ego, other) + tracks[index, k, S] - other.s - travel - backlogs[index]
                wanted = kept * min(speed, its_speed)
                if memory.pulls_away:
                    wanted = max(wanted, room_to_pull_away(ego, min(speed, its_speed), its_speed))
                spare = gap - 2.0 * vehicle.standstill_gap - wanted
                way = ways[index] - travel - speed * (SETTLING + speed / (2.0 * decel))
                time = max(way / max(speed, _crawl(ego)), SETTLING)
                drop = min(-spare / time, LARGEST_DROP * decel, 0.5 * its_speed)
                limit = min(limit, its_speed + (closing_speed(spare, 0.5 * decel, SETTLING) if spare > 0.0 else -drop))
        later = min(max(limit, speed - decel * step, 0.0), speed + vehicle.comfort_accel * step)
        travel, speed = travel + 0.5 * (speed + later) * step, later
        memory.turn_speeds[k + 1] = min(max(limit, speed), speed + _crawl(ego))
