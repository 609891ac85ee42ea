"""Driving among humans at a bottleneck, so that none of them has to brake hard for us.

The vehicle sees braking ahead coming, and spends its gap on braking less than its leader does. All this shapes plans
only, and the safety bound stays as it is.
"""

import math

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import STEPS, Ego, at_bottleneck, lane_of, occupies, passing_offset
from av_planning.planning.solvers.prediction import SILENT, Neighbour, Neighbours
from av_planning.planning.solvers.problem import ACCEL, SPEED, S

FIRST_WORD = 1.2  # s within which a connected vehicle that appears has been heard
SMOOTHING = 0.3  # s, of the leader's acceleration
LASTING = 1.5  # s for which that is expected to go on
FOLLOWING_TIME = 1.0  # s in which a driver is expected to answer the vehicle ahead
SIDE_STEP = 0.5  # of the room beside the body in its lane
ONSET = 0.6  # of the bound on jerk; a controller that fell behind the plan would brake harder to catch up
FIRM_ACCEL = 1.5  # times comfortable acceleration, as of a human who has room, and of ours when it pulls away
# In multiples of comfortable braking:
SURPRISE = 0.6  # less of a leader's braking may be noise
FIRM_BRAKING = 1.15  # the most that it plans
HUMAN_BRAKING = 2.25  # what a driver counts on, from its own brakes and from its leader's


@kernel
def watch_traffic(ego: Ego, neighbours: Neighbours) -> None:
    """At each check: whether humans may be near, how its leader's speed changes, and where in the lane to drive."""
    memory, leader = ego.memory, -1
    memory.shields, all_heard = False, True
    for other in neighbours:
        all_heard &= other.path != SILENT
    memory.all_heard_at = ego.inputs.now if all_heard else min(memory.all_heard_at, ego.inputs.now)
    memory.wary = at_bottleneck(ego) and ego.inputs.now - memory.all_heard_at > FIRST_WORD
    if memory.wary:
        memory.shields = _has_silent_follower(ego, neighbours) and not _takes_in_traffic(ego)
        leader = _leader(ego, neighbours)
    memory.side_step = _side_step(ego) if memory.wary else 0.0
    elapsed = ego.inputs.now - memory.checked_at
    if leader < 0 or neighbours[leader].id != memory.leader or not 0.0 <= elapsed < ego.tuning.horizon:
        memory.leader_accel = 0.0
    else:
        change = neighbours[leader].speed - memory.leader_speed
        memory.leader_accel += (change - memory.leader_accel * elapsed) / max(elapsed, SMOOTHING)
    memory.leader, memory.leader_speed = (neighbours[leader].id, neighbours[leader].speed) if leader >= 0 else (-1, 0.0)


@kernel
def _has_silent_follower(ego: Ego, neighbours: Neighbours) -> bool:
    nearest, silent = -math.inf, False
    for other in neighbours:
        if nearest < other.s < ego.inputs.s and lane_of(ego, other) == ego.memory.lane:
            nearest, silent = other.s, other.path == SILENT
    return silent


@kernel
def _takes_in_traffic(ego: Ego) -> bool:
    """Its lane is one of two that merge, where the gaps are long for that reason."""
    inputs, lane = ego.inputs, ego.memory.lane
    from_right = inputs.right_merge < math.inf and lane == inputs.through_lanes.first
    return inputs.merge.side != 0 or from_right or (inputs.left_merge < math.inf and lane == inputs.through_lanes.last)


@kernel
def _leads(ego: Ego, other: Neighbour) -> bool:
    in_line = occupies(ego, other, ego.memory.lane) or abs(other.d - ego.inputs.d) < passing_offset(ego, other)
    return in_line and other.s > ego.inputs.s and other.speed >= 0.0


@kernel
def _leader(ego: Ego, neighbours: Neighbours) -> int:
    found = -1
    for index in range(len(neighbours)):
        if _leads(ego, neighbours[index]) and (found < 0 or neighbours[index].s < neighbours[found].s):
            found = index
    return found


@kernel
def _foremost_leader(ego: Ego, neighbours: Neighbours, behind: float) -> int:
    """Of those behind that s, or -1."""
    found = -1
    for index in range(len(neighbours)):
        other = neighbours[index]
        if _leads(ego, other) and other.s < behind and (found < 0 or other.s > neighbours[found].s):
            found = index
    return found


@kernel
def _side_step(ego: Ego) -> float:
    """In m, away from the lane that takes in traffic.

    Drivers who queue there edge up to ours, and the bound takes that for a cut-in. It stays aside until it is out of
    the crowd, since moving back would close a gap that a driver may have begun to use.
    """
    inputs, memory = ego.inputs, ego.memory
    first, last = inputs.through_lanes.first, inputs.through_lanes.last
    if memory.lane != memory.from_lane:
        return 0.0
    if memory.lane == inputs.open_lanes.last == first + 1 and inputs.right_merge < inputs.left_merge:
        return SIDE_STEP * ego.vehicle.lane_room
    if memory.lane == inputs.open_lanes.first == last - 1 and inputs.left_merge < inputs.right_merge:
        return -SIDE_STEP * ego.vehicle.lane_room
    return memory.side_step


@kernel
def leader_surprises(ego: Ego) -> bool:
    return ego.memory.leader_accel < ego.memory.planned_leader_accel - SURPRISE * ego.law.comfort_decel


@kernel
def foresee_leaders(ego: Ego, neighbours: Neighbours, tracks: Array) -> None:
    """Corrects their tracks: the nearest goes on as it began, and silent ones brake for those ahead of them."""
    memory, step, decel = ego.memory, ego.tuning.horizon / STEPS, ego.law.comfort_decel
    memory.planned_leader_accel = min(memory.leader_accel, 0.0)
    ahead, index = -1, _foremost_leader(ego, neighbours, math.inf) if memory.wary else -1
    while index >= 0:
        other = neighbours[index]
        accel = memory.leader_accel if other.id == memory.leader else 0.0
        rise = max(accel, 0.0) if other.path == SILENT else 0.0
        follows, spacing, speed, lost = ahead >= 0 and other.path == SILENT, 0.0, other.speed, 0.0
        if follows:
            usual = other.half_length + neighbours[ahead].half_length + ego.vehicle.standstill_gap
            spacing = min(neighbours[ahead].s - other.s, usual + FOLLOWING_TIME * neighbours[ahead].speed)
        for k in range(1, STEPS + 1):
            time = min(k * step, LASTING)
            limit = other.speed + accel * time if accel < -SURPRISE * decel else math.inf
            if follows:
                spare = tracks[ahead, k, S] - tracks[index, k, S] + lost - spacing
                behind = tracks[ahead, k, SPEED] + closing_speed(spare, decel, FOLLOWING_TIME)
                limit = min(limit, max(behind, speed - HUMAN_BRAKING * decel * step))
            speed = min(tracks[index, k, SPEED] + rise * time, max(limit, 0.0))
            lost += (tracks[index, k, SPEED] - speed) * step
            tracks[index, k, S], tracks[index, k, SPEED] = tracks[index, k, S] - lost, speed
        ahead, index = index, _foremost_leader(ego, neighbours, other.s)


@kernel
def closing_speed(way: float, decel: float, time: float) -> float:
    """From which braking at `decel`, begun after `time`, ends within the way."""
    return math.sqrt((decel * time) ** 2 + 2.0 * decel * max(way, 0.0)) - decel * time


@kernel
def spare_followers(ego: Ego, plan: Array) -> None:
    """Raises the plan's speeds to firm braking at most, and while it pulls away, to firm acceleration.

    The optimiser would keep the gap ahead as it is. More braking than this is left to the controller.
    """
    inputs, step, gained = ego.inputs, ego.tuning.horizon / STEPS, 0.0
    accel, change = plan[0, ACCEL], ego.tuning.max_jerk * step
    for k in range(1, STEPS + 1):
        before = plan[k - 1, SPEED]
        least = max(accel - ONSET * change, -FIRM_BRAKING * ego.law.comfort_decel)
        if inputs.now + (k - 1) * step < ego.memory.pull_end and not ego.memory.overridden:
            least = min(accel + change, FIRM_ACCEL * ego.vehicle.comfort_accel)
        speed = max(plan[k, SPEED], min(before + least * step, max(inputs.desired_speed, before)))
        accel, gained = (speed - before) / step, gained + (speed - plan[k, SPEED]) * step
        if speed > plan[k, SPEED]:
            plan[k, SPEED], plan[k, ACCEL] = speed, accel
        plan[k, S] += gained
