"""The speed over time that brings the vehicle into a stretch of its route, within a window of time and speed.

A profile has one free number, its pace. How far it gets grows with the pace and with the time, so both are bisected.
"""

import math
from typing import NamedTuple

import numpy as np

from av_planning.control.longitudinal.controller import ACCEL, SPEED, S, T
from av_planning.control.longitudinal.speed_envelope import Envelope, envelope_accel
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel

STEP, FEWEST_STEPS, MOST_STEPS = 0.2, 4, 3000  # s
BISECTIONS = 14
FINAL_SHARE = 0.6  # of the comfortable rates, for the change to the final speed; the rest is left for corrections


class Pacing(NamedTuple):
    """Places are the front bumper's s, and times count from now."""

    s: float
    speed: float
    near: float  # it must get this far
    far: float  # and no further
    earliest: float
    latest: float
    min_speed: float
    max_speed: float
    top_speed: float  # on the way
    rolling_speed: float  # on the way, it goes below this only if it is too early otherwise
    accel: float
    decel: float


@kernel
def plan_arrival(pacing: Pacing, envelope: Envelope, table: Array) -> tuple[Array, bool, float]:
    """Rows of T, S, SPEED and ACCEL; whether the window holds the vehicle back; and by how many metres it falls short.

    It takes the first time that can be met, and the far end of the stretch: what delays it then costs the least.
    """
    time = pacing.earliest
    if _profile(pacing, envelope, table, math.inf, time)[-1, S] < pacing.near:
        late = pacing.latest
        for _ in range(BISECTIONS):
            middle = 0.5 * (time + late)
            if _profile(pacing, envelope, table, math.inf, middle)[-1, S] < pacing.near:
                time = middle
            else:
                late = middle
        fastest = _profile(pacing, envelope, table, math.inf, late)
        return fastest, False, max(pacing.near - fastest[-1, S], 0.0)
    fastest = _profile(pacing, envelope, table, math.inf, time)
    if fastest[-1, S] <= pacing.far:
        return fastest, False, 0.0
    slow, fast = 0.0, 4.0 * pacing.top_speed
    way = pacing.far - pacing.s - pacing.min_speed**2 / (2.0 * FINAL_SHARE * pacing.accel)
    if not pacing.rolling_speed and 0.0 < 2.0 * way < pacing.speed * time:  # so early that it rolls out, and waits
        even = min(pacing.speed**2 / (2.0 * way), pacing.decel)
        rolling_out = _profile(Pacing(*pacing[:-1], even), envelope, table, 0.0, time)
        if rolling_out[-1, S] >= pacing.near:
            return rolling_out, True, 0.0
    for _ in range(BISECTIONS):
        middle = 0.5 * (slow + fast)
        if _profile(pacing, envelope, table, middle, time)[-1, S] < pacing.far:
            slow = middle
        else:
            fast = middle
    return _profile(pacing, envelope, table, slow, time), True, 0.0


@kernel
def _profile(pacing: Pacing, envelope: Envelope, table: Array, pace: float, time: float) -> Array:
    """The wanted speed falls evenly from the pace to the rolling speed, so that most of the way is done early."""
    steps = min(max(math.ceil(time / STEP), FEWEST_STEPS), MOST_STEPS)
    rows, step, s, speed = np.zeros((steps + 1, 4)), time / steps, pacing.s, pacing.speed
    for row in range(steps):
        left, wanted = time - (row + 1) * step, pace
        if pacing.rolling_speed < pace < math.inf:
            wanted = pacing.rolling_speed + (pace - pacing.rolling_speed) * (left + 0.5 * step) / time
        wanted = max(wanted, pacing.min_speed - FINAL_SHARE * pacing.accel * left)
        wanted = min(wanted, pacing.max_speed + FINAL_SHARE * pacing.decel * left, pacing.top_speed)
        accel = min(max((wanted - speed) / step, -pacing.decel), pacing.accel)
        allowed = envelope_accel(envelope, table, s - envelope.nose, speed) * min(envelope.look_ahead / step, 1.0)
        accel = max(min(accel, allowed), -speed / step)
        rows[row, T], rows[row, S], rows[row, SPEED], rows[row, ACCEL] = row * step, s, speed, accel
        s, speed = s + (speed + 0.5 * accel * step) * step, speed + accel * step
    rows[steps, T], rows[steps, S], rows[steps, SPEED] = time, s, speed
    return rows
