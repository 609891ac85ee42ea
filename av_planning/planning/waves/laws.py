"""The wave damper's laws. Each turns a reference speed into an acceleration, which the bounds then cap."""

from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.waves.fleet_model import FleetModel
from av_planning.planning.waves.parameters import WaveDamperParameters
from av_planning.planning.waves.pole_placement import gain_schedule

METHODS = ("smooth", "proportional", "state_feedback", "follower_stopper")
SMOOTH, PROPORTIONAL, STATE_FEEDBACK, FOLLOWER_STOPPER = range(4)

# FollowerStopper's three boundaries: gaps in m at equal speeds, and decelerations in m/s² (Stern et al., 2018).
STOPPER_GAPS, STOPPER_DECELS = (4.5, 5.25, 6.0), (1.5, 1.0, 0.5)
QUICKEST = 0.5  # s, the shortest time constant with which a commanded speed is tracked
ESTIMATE_TIME = 0.1  # s over which a speed is smoothed, and an acceleration read from it

AGE, OWN_SPEED, TAIL_SPEED, COMMAND, LAST_STATE = range(5)
MEMORY = LAST_STATE + 5


class Situation(NamedTuple):
    speed: float  # m/s
    gap: float  # m
    leader_speed: float  # m/s
    tail_distance: float  # m, back to the end of the fleet that follows
    tail_speed: float  # m/s


class Law(NamedTuple):
    method: int
    response_time: float  # s
    gain: float  # 1/s
    braking: float  # m²/s²
    max_accel: float  # m/s²
    max_decel: float  # m/s²
    stretch: float  # s
    schedule: Array

    @classmethod
    def of(cls, parameters: WaveDamperParameters, fleet: FleetModel, max_accel: float, max_decel: float) -> "Law":
        method = METHODS.index(parameters.method)
        schedule = np.zeros((1, 7))
        if method == STATE_FEEDBACK:
            schedule = gain_schedule(fleet, parameters.settling_time, parameters.overshoot)
        gains = parameters.response_time, parameters.gain, parameters.braking
        return cls(method, *gains, max_accel, max_decel, fleet.stretch, schedule)


@kernel
def damper_accel(law: Law, memory: Array, seen: Situation, reference: float, elapsed: float) -> float:
    """`memory` starts as MEMORY zeros."""
    if not memory[AGE]:
        memory[OWN_SPEED], memory[TAIL_SPEED] = seen.speed, seen.tail_speed
    if law.method == SMOOTH:
        # Quick at first: those behind a car that dawdles at a standing start have to brake hard.
        accel = (reference - seen.speed) / min(max(memory[AGE], QUICKEST), law.response_time)
    elif law.method == PROPORTIONAL:
        accel = law.gain * (reference - seen.tail_speed) - law.braking / max(seen.gap, 1e-9)  # (6.1)
    elif law.method == STATE_FEEDBACK:
        accel = _state_feedback(law, memory, seen, reference, elapsed)
    else:
        accel = (follower_stopper(seen.speed, seen.gap, seen.leader_speed, reference) - seen.speed) / QUICKEST
    memory[AGE], memory[COMMAND] = memory[AGE] + elapsed, min(max(accel, -law.max_decel), law.max_accel)
    return memory[COMMAND]


@kernel
def _follow(memory: Array, slot: int, speed: float, elapsed: float) -> float:
    """Move a smoothed speed towards its measurement, and return its rate of change."""
    rate = (speed - memory[slot]) / (ESTIMATE_TIME + elapsed)
    memory[slot] += rate * elapsed
    return rate


@kernel
def _state_feedback(law: Law, memory: Array, seen: Situation, reference: float, elapsed: float) -> float:
    """(4.1) as increments, so that neither a change of gains nor a saturated command winds the integral up."""
    tail_accel = _follow(memory, TAIL_SPEED, seen.tail_speed, elapsed)
    own_accel = _follow(memory, OWN_SPEED, seen.speed, elapsed)
    # The vehicles' own lengths are constant, and drop out of the increments.
    state = (seen.tail_distance - law.stretch * seen.tail_speed, seen.tail_speed, tail_accel, seen.speed, own_accel)
    gains = law.schedule[np.argmin(np.abs(law.schedule[:, 0] - reference)), 1:]
    command = memory[COMMAND] - gains[5] * (seen.tail_speed - reference) * elapsed
    for place in range(5):
        if memory[AGE]:
            command -= gains[place] * (state[place] - memory[LAST_STATE + place])
        memory[LAST_STATE + place] = state[place]
    return command


@kernel
def follower_stopper(speed: float, gap: float, leader_speed: float, reference: float) -> float:
    """The commanded speed: none, the leader's and the reference at three gaps, and linear between them."""
    closing = max(speed - leader_speed, 0.0) ** 2 / 2
    stop = STOPPER_GAPS[0] + closing / STOPPER_DECELS[0]
    follow = STOPPER_GAPS[1] + closing / STOPPER_DECELS[1]
    free = STOPPER_GAPS[2] + closing / STOPPER_DECELS[2]
    matched = min(max(leader_speed, 0.0), reference)
    if gap <= follow:
        return matched * max(gap - stop, 0.0) / (follow - stop)
    return matched + (reference - matched) * min((gap - follow) / (free - follow), 1.0)
