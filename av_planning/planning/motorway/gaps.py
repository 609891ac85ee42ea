"""Gap acceptance for lane changes, and the time gap to the leader."""

import math

from av_planning.control.longitudinal.rt_cacc import safe_accel
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import Ego, at_bottleneck, lane_of, occupies, passing_offset
from av_planning.planning.motorway.shielding import FIRM_ACCEL, HUMAN_BRAKING
from av_planning.planning.solvers.prediction import SILENT, Neighbour, Neighbours

ABANDON_BRAKING = 0.9  # share of full braking that a change under way may ask of anyone
MERGE_MARGIN = 0.75  # of the standstill gap; a queue that stands a little closer than that must not block a merge
MERGE_BRAKING = 0.25  # of comfortable braking; at a merge, where many change lane, more would start a wave
UNSEEN = 0.35  # share of a lane change before the body reaches into the new lane
USUAL = 0.9  # of `merge_gap`: the time gap that a human keeps
CROSSING_WAY = 3.0  # lane widths of road until its centre is across, at low speed
RELAXATION = 2.5  # horizons in which a gap that is too short is opened, unless a follower needs it


@kernel
def accepts_gap(ego: Ego, neighbours: Neighbours, lane: int, wait: float) -> bool:
    """After `wait` seconds at present speeds, comfortable braking keeps both new gaps within the RT-CVC bound.

    Only sensed places and speeds count. A broadcast path can add a vehicle to the lane, but never widens a gap.
    """
    inputs, law, vehicle = ego.inputs, ego.law, ego.vehicle
    merges = inputs.merge.side != 0
    margin = (MERGE_MARGIN if merges else 1.0) * vehicle.standstill_gap
    decel = (MERGE_BRAKING if at_bottleneck(ego) else 1.0) * law.comfort_decel
    careful, pulls_away = ego.memory.wary and not merges, merges and is_pressed(ego, neighbours, lane)
    for other in neighbours:
        asks_for_it = not merges and other.merge_side != 0 and lane_of(ego, other) + other.merge_side == lane
        if not (occupies(ego, other, lane) or asks_for_it) or (merges and _is_in_line(ego, other)):
            continue
        ahead = other.s - inputs.s + (other.speed - inputs.speed) * wait
        gap = abs(ahead) - vehicle.half_length - other.half_length
        rear, front = (inputs.speed, other.speed) if ahead > 0.0 else (other.speed, inputs.speed)
        if ahead <= 0.0 and (other.path == SILENT or careful):  # a human may be behind that one
            wanted = gap_for_silent(ego, rear, front)
        else:
            wanted = max(rear - front, 0.0) ** 2 / (2.0 * law.comfort_decel)
        if ahead <= 0.0 and not merges and at_bottleneck(ego):  # a way out of a queue must not start another
            wanted = max(
                wanted, max(rear - front, 0.0) * (UNSEEN * ego.tuning.change_time + (rear - front) / (2.0 * decel))
            )
        if ahead > 0.0 and careful:
            wanted = max(wanted, _following_gap(ego, rear, front, law.comfort_decel))
        if ahead > 0.0 and pulls_away:
            wanted = max(wanted, room_to_pull_away(ego, rear, front))
        if gap < margin + wanted or not _can_brake(ego, gap, rear, front, decel):
            return False
    return True


@kernel
def gap_for_silent(ego: Ego, its_speed: float, speed: float) -> float:
    """In m beyond the standstill gap, for a new follower that may be a human, who brakes hard for less.

    At a bottleneck it should hardly have to brake at all, even if it speeds up and sees the change late. But one that
    holds back for a merge keeps no more than its usual gap, or less behind one that is faster, and that must do.
    """
    decel, merge_gap, unseen = ego.law.comfort_decel, ego.tuning.merge_gap, UNSEEN * ego.tuning.change_time
    if not at_bottleneck(ego):
        return its_speed * (merge_gap + max(its_speed - speed, 0.0) / (4.0 * decel))
    if ego.inputs.merge.side:
        merge_gap = usual_time_gap(ego)
    else:
        its_speed += FIRM_ACCEL * ego.vehicle.comfort_accel * 0.5 * ego.tuning.change_time  # until we are half across
    braking = max(its_speed - speed, 0.0) * (unseen + (its_speed + speed) / (4.0 * decel))
    if ego.inputs.merge.side and speed > its_speed:
        braking = max((its_speed**2 - speed**2) / (2.0 * HUMAN_BRAKING * decel), -0.5 * its_speed * merge_gap)
    return 0.25 * ego.vehicle.standstill_gap + its_speed * merge_gap + braking


@kernel
def is_pressed(ego: Ego, neighbours: Neighbours, lane: int) -> bool:
    """A silent follower in the lane would have to brake for us, if it stopped holding back as we move in."""
    inputs, gain = ego.inputs, ego.law.comfort_decel * UNSEEN * ego.tuning.change_time
    for other in neighbours:
        if other.path == SILENT and other.s < inputs.s and occupies(ego, other, lane) and not _is_in_line(ego, other):
            gap = inputs.s - other.s - ego.vehicle.half_length - other.half_length - ego.vehicle.standstill_gap
            if gap < gap_for_silent(ego, other.speed + gain, inputs.speed):
                return True
    return False


@kernel
def crossing_time(ego: Ego, speed: float) -> float:
    """In s, until its centre is in the next lane, if it speeds up."""
    accel, way = ego.vehicle.comfort_accel, CROSSING_WAY * ego.lanes.width
    return max(0.5 * ego.tuning.change_time, (math.sqrt(speed**2 + 2.0 * accel * way) - speed) / accel)


@kernel
def room_to_pull_away(ego: Ego, speed: float, leader_speed: float) -> float:
    """The gap to a leader, in m beyond the standstill gap, in which it can speed up until it is across."""
    time = crossing_time(ego, speed)
    gain = ego.vehicle.comfort_accel * time
    return (speed + 0.5 * gain - leader_speed) * time + _following_gap(
        ego, speed + gain, leader_speed, ego.law.max_decel
    )


@kernel
def _following_gap(ego: Ego, speed: float, leader_speed: float, decel: float) -> float:
    """In m beyond the standstill gap, if both would brake at `decel`."""
    return safe_time_gap(ego) * speed + max(speed**2 - max(leader_speed, 0.0) ** 2, 0.0) / (2.0 * decel)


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
def usual_time_gap(ego: Ego) -> float:
    return USUAL * ego.tuning.merge_gap


@kernel
def kept_time_gap(ego: Ego) -> float:
    """The time gap that is set, in s, unless the safety bound keeps a longer one, or it shields a follower."""
    return max(ego.law.time_gap, safe_time_gap(ego), usual_time_gap(ego) if ego.memory.shields else 0.0)


@kernel
def relaxed_time_gap(ego: Ego, gap: float, time: float) -> float:
    """The time gap (s) wanted after `time` (s), to a leader `gap` (m) ahead. It grows from the present one."""
    kept = kept_time_gap(ego)
    present = min(max(gap - ego.vehicle.standstill_gap, 0.0) / max(ego.inputs.speed, ego.law.standstill_speed), kept)
    relaxation = 1.0 if ego.memory.shields else RELAXATION
    return present + (kept - present) * min(time / (relaxation * ego.tuning.horizon), 1.0)
