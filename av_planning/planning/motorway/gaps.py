"""Which gaps a lane change may use, and which the vehicle keeps."""

from typing import Any

from av_planning.control.longitudinal.rt_cacc import safe_accel
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import claims, law_of
from av_planning.planning.solvers.prediction import SILENT

ABANDON_BRAKING = 0.9  # share of full braking that a change under way may ask of anyone
RELAXATION = 2.5  # horizons in which a gap that is too short is opened


@kernel
def may_start(me: Any, neighbours: Records, lane: int, wait: float) -> bool:
    """After `wait` at present speeds, comfortable braking keeps both new gaps within the RT-CVC bound.

    Only sensed places and speeds count. A broadcast path can add a claim to the lane, but never widens a gap.
    """
    for other in neighbours:
        if not claims(me, other, lane):
            continue
        ahead = other.s - me.s + (other.speed - me.speed) * wait
        gap = abs(ahead) - me.half_length - other.half_length
        behind_speed, front_speed = (me.speed, other.speed) if ahead > 0.0 else (other.speed, me.speed)
        closing = max(behind_speed - front_speed, 0.0)
        if ahead <= 0.0 and other.path == SILENT:  # perhaps a human, who brakes hard for less
            wanted = behind_speed * (me.merge_gap + closing / (4.0 * me.comfort_decel))
        else:
            wanted = closing**2 / (2.0 * me.comfort_decel)
        if gap < me.standstill_gap + wanted or not _can_brake(me, gap, behind_speed, front_speed, me.comfort_decel):
            return False
    return True


@kernel
def may_go_on(me: Any, neighbours: Records, lane: int) -> bool:
    """Nobody who claims the lane is alongside, or so near that the follower would need full braking."""
    for other in neighbours:
        if claims(me, other, lane):
            gap = abs(other.s - me.s) - me.half_length - other.half_length
            behind_speed, front_speed = (me.speed, other.speed) if other.s > me.s else (other.speed, me.speed)
            if gap <= 0.0 or not _can_brake(me, gap, behind_speed, front_speed, ABANDON_BRAKING * me.max_decel):
                return False
    return True


@kernel
def _can_brake(me: Any, gap: float, speed: float, leader_speed: float, decel: float) -> bool:
    # The bound is clipped at full braking, which it also gives when that is not enough.
    bound = safe_accel(law_of(me), max(speed, 0.0), 0.0, gap, leader_speed, me.standstill_gap, 0.0)
    return bound >= -decel and bound > -me.max_decel


@kernel
def safe_time_gap(me: Any) -> float:
    """What the RT-CVC bound keeps behind a leader at the vehicle's own speed."""
    weaker_brakes = 0.5 / me.max_decel - 0.5 / max(me.leader_decel, me.max_decel)
    return me.reaction_time + me.lag + me.ramp_time + me.speed * weaker_brakes


@kernel
def kept_time_gap(me: Any) -> float:
    """The one that is set, unless the safety bound keeps a longer one at this speed."""
    return max(me.time_gap, safe_time_gap(me))


@kernel
def relaxed_time_gap(me: Any, gap: float, time: float) -> float:
    """The time gap wanted after `time`, to a leader that is `gap` ahead now. It starts from what there is."""
    kept = kept_time_gap(me)
    present = min(max(gap - me.standstill_gap, 0.0) / max(me.speed, me.standstill_speed), kept)
    return present + (kept - present) * min(time / (RELAXATION * me.horizon), 1.0)
