"""Gap acceptance for lane changes, and the time gap to the leader."""

from av_planning.control.longitudinal.rt_cacc import safe_accel
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import Ego, at_bottleneck, lane_of, occupies, passing_offset
from av_planning.planning.solvers.prediction import SILENT, Neighbour, Neighbours

ABANDON_BRAKING = 0.9  # share of full braking that a change under way may ask of anyone
MERGE_MARGIN = 0.75  # of the standstill gap; a queue that stands a little closer than that must not block a merge
MERGE_BRAKING = 0.25  # of comfortable braking; at a merge, where many change lane, more would start a wave
UNSEEN = 0.35  # share of a lane change before the body reaches into the new lane
HELD_BACK = 0.9  # of `merge_gap`
RELAXATION = 2.5  # horizons in which a gap that is too short is opened


@kernel
def accepts_gap(ego: Ego, neighbours: Neighbours, lane: int, wait: float) -> bool:
    """After `wait` seconds at present speeds, comfortable braking keeps both new gaps within the RT-CVC bound.

    Only sensed places and speeds count. A broadcast path can add a vehicle to the lane, but never widens a gap.
    """
    inputs, law, vehicle = ego.inputs, ego.law, ego.vehicle
    merges = inputs.merge.side != 0
    margin = (MERGE_MARGIN if merges else 1.0) * vehicle.standstill_gap
    decel = (MERGE_BRAKING if at_bottleneck(ego) else 1.0) * law.comfort_decel
    for other in neighbours:
        asks_for_it = not merges and other.merge_side != 0 and lane_of(ego, other) + other.merge_side == lane
        if not (occupies(ego, other, lane) or asks_for_it) or (merges and _is_in_line(ego, other)):
            continue
        ahead = other.s - inputs.s + (other.speed - inputs.speed) * wait
        gap = abs(ahead) - vehicle.half_length - other.half_length
        rear, front = (inputs.speed, other.speed) if ahead > 0.0 else (other.speed, inputs.speed)
        if ahead <= 0.0 and other.path == SILENT:
            wanted = gap_for_silent(ego, rear, front)
        else:
            wanted = max(rear - front, 0.0) ** 2 / (2.0 * law.comfort_decel)
        if ahead <= 0.0 and not merges and at_bottleneck(ego):  # a way out of a queue must not start another
            wanted = max(
                wanted, max(rear - front, 0.0) * (UNSEEN * ego.tuning.change_time + (rear - front) / (2.0 * decel))
            )
        if gap < margin + wanted or not _can_brake(ego, gap, rear, front, decel):
            return False
    return True


@kernel
def gap_for_silent(ego: Ego, its_speed: float, speed: float) -> float:
    """In m beyond the standstill gap, for a new follower that may be a human, who brakes hard for less.

    At a bottleneck it should hardly have to brake at all, even if it speeds up and sees the change late. But one that
    holds back for a merge keeps no more than its usual gap, and that must do.
    """
    decel, merge_gap, unseen = ego.law.comfort_decel, ego.tuning.merge_gap, UNSEEN * ego.tuning.change_time
    if not at_bottleneck(ego):
        return its_speed * (merge_gap + max(its_speed - speed, 0.0) / (4.0 * decel))
    if ego.inputs.merge.side:
        merge_gap *= HELD_BACK
    else:
        its_speed += ego.vehicle.comfort_accel * unseen
    braking = max(its_speed - speed, 0.0) * (unseen + (its_speed + speed) / (4.0 * decel))
    return 0.25 * ego.vehicle.standstill_gap + its_speed * merge_gap + braking


@kernel
def _is_in_line(ego: Ego, other: Neighbour) -> bool:
    """The two follow each other already, so changing lane together makes no new gap."""
    return abs(other.d - ego.inputs.d) < 0.5 * passing_offset(ego, other)


@kernel
def may_continue_change(ego: Ego, neighbours: Neighbours, lane: int) -> bool:
    """Nobody in the lane or heading there is alongside, or so near that the follower would need full braking."""
    inputs = ego.inputs
    for other in neighbours:
        if occupies(ego, other, lane):
            gap = abs(other.s - inputs.s) - ego.vehicle.half_length - other.half_length
            rear, front = (inputs.speed, other.speed) if other.s > inputs.s else (other.speed, inputs.speed)
            if gap <= 0.0 or not _can_brake(ego, gap, rear, front, ABANDON_BRAKING * ego.law.max_decel):
                return False
    return True


@kernel
def _can_brake(ego: Ego, gap: float, speed: float, leader_speed: float, decel: float) -> bool:
    # The bound is clipped at full braking, which it also gives when that is not enough.
    bound = safe_accel(ego.law, max(speed, 0.0), 0.0, gap, leader_speed, ego.vehicle.standstill_gap, 0.0)
    return bound >= -decel and bound > -ego.law.max_decel


@kernel
def safe_time_gap(ego: Ego) -> float:
    """The time gap in s that the RT-CVC bound keeps behind a leader at the vehicle's own speed."""
    weaker_brakes = 0.5 / ego.law.max_decel - 0.5 / max(ego.law.leader_decel, ego.law.max_decel)
    return ego.law.reaction_time + ego.law.lag + ego.law.ramp_time + ego.inputs.speed * weaker_brakes


@kernel
def kept_time_gap(ego: Ego) -> float:
    """The time gap that is set, in s, unless the safety bound keeps a longer one at this speed."""
    return max(ego.law.time_gap, safe_time_gap(ego))


@kernel
def relaxed_time_gap(ego: Ego, gap: float, time: float) -> float:
    """The time gap (s) wanted after `time` (s), to a leader `gap` (m) ahead. It grows from the present one."""
    kept = kept_time_gap(ego)
    present = min(max(gap - ego.vehicle.standstill_gap, 0.0) / max(ego.inputs.speed, ego.law.standstill_speed), kept)
    return present + (kept - present) * min(time / (RELAXATION * ego.tuning.horizon), 1.0)
