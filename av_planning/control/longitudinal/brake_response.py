"""How the vehicle answers its acceleration commands: the brakes' gain, the slope and the dead time.

A Kalman filter on the speed, with  dv/dt = brake gain · braking + drive gain · drive + pull,  seen a dead time late.
"""

import math

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following
from av_planning.core.arrays import Array, floats
from av_planning.core.kernels import kernel
from av_planning.messages.state import SLIP_SPEED
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import Body

# The filter's state. Accelerations are in units of body.max_decel, so that it suits any size of vehicle.
SPEED, PULL, BRAKE_GAIN, DRIVE_GAIN, DELAY = range(5)
DESCRIBED = floats([0.0, 0.0, 1.0, 1.0, 0.0])
LOWEST, HIGHEST = floats([-math.inf, -0.35, 0.25, 0.1, -0.5]), floats([math.inf, 0.35, 2.0, 2.0, 1.0])
DOUBT = floats([1.0, 0.08, 0.3, 0.3, 0.2])  # standard deviations at first, and at most
DRIFT = floats([0.003, 0.008, 0.02, 0.02, 0.01])  # their growth in a second
GAIN_CHANGE = 0.25  # by which a gain may differ between no pedal and all of it, as when tyres slide
LEAST_NOISE = 0.001  # of the speed

# An estimate is used once it is this sure, and this far from the description. So a true description changes nothing.
SURE = floats([0.0, 0.025, 0.08, 0.0, 0.05])
NOTABLE = floats([0.0, 0.035, 0.12, 0.0, 0.1])
SIGNIFICANT = 2.5  # standard deviations from the description, which make up for being less sure

HARD = 0.7  # of full braking; such a command shows what the road can take
COUNTED_ON = 0.9  # of the measured braking, for what is seen in time
LEAST_BRAKING = 0.1  # of full braking

# Seconds:
NOISE_MEMORY = 1.0
GRIP_MEMORY = 600.0
ROLL_OUT = 0.5  # before a standstill, in which a base that takes a speed eases off


class BrakeResponse:
    def __init__(self, body: Body, law: Following) -> None:
        self._body, self._law = body, law
        self._state, self._covariance, self._used = DESCRIBED.copy(), np.diag(DOUBT**2), DESCRIBED.copy()
        self._actuator, self._grip, self._noise = 0.0, 1.0, LEAST_NOISE**2
        self._pull, self._gain, self._learning = 0.0, 1.0, False
        self.command = 0.0  # m/s², the one in force
        self.law = law  # with the braking and the delay that can be counted on

    @property
    def share(self) -> float:
        """Of body.max_decel, what brakes and tyres give on the level."""
        return min(self._gain, self._grip)

    @property
    def at_limit(self) -> bool:
        return self._gain <= LOWEST[BRAKE_GAIN] or self._pull >= HIGHEST[PULL]

    def warm_up(self) -> None:
        self.command = 0.0
        self.update(1e3, 1.0, learn=True)

    def update(self, speed: float, elapsed: float, learn: bool) -> None:
        """`speed` is NaN if it is unknown."""
        body, law, full, before = self._body, self._law, self._body.max_decel, self._actuator
        after = self._actuator = actuator_response(before, self.command, body.accel_lag, body.max_jerk, elapsed)
        was_learning = self._learning
        self._learning = learn and speed + ROLL_OUT * min(after, 0.0) > SLIP_SPEED * law.standstill_speed
        if not self._learning:
            return
        scaled = speed / full, before / full, after / full
        self._noise = _filter(self._state, self._covariance, self._used, self._noise, *scaled, elapsed, was_learning)
        _, self._pull, gain, _, delay = self._used.tolist()
        self._gain = min(gain, 1.0)
        self._grip = self._gain if after < -HARD * full else min(self._grip + elapsed / GRIP_MEMORY, 1.0)
        if self.share == 1.0 and self._pull <= 0.0 and delay <= 0.0:
            self.law = law
            return
        downhill = max(self._pull, 0.0) * full
        most = max(self.share * full - downhill, LEAST_BRAKING * full)
        early = min(max(law.reserve_decel - downhill, law.comfort_decel), COUNTED_ON * most)
        self.law = law._replace(
            max_decel=most,
            reserve_decel=early,
            comfort_decel=min(law.comfort_decel, early),
            ramp_time=law.ramp_time + max(delay, 0.0),
        )

    def command_for(self, accel: float, speed: float) -> float:
        """What must be asked of drive and brakes for the vehicle to accelerate so."""
        body, pull = self._body, self._pull * self._body.max_decel
        if accel <= -self.law.max_decel:
            return -body.max_decel
        if pull < 0.0:  # A hill is climbed, but not trusted to brake or to hold the vehicle.
            waits = accel <= 0.0 and speed < SLIP_SPEED * self._law.standstill_speed
            pull *= 0.0 if waits else min(max(1.0 + accel / self._law.comfort_decel, 0.0), 1.0)
        accel -= pull
        return min(max(accel / self._gain if accel < 0.0 else accel, -body.max_decel), body.max_accel)


@kernel
def _filter(
    state: Array,
    covariance: Array,
    used: Array,
    noise: float,
    speed: float,
    before: float,
    after: float,
    elapsed: float,
    goes_on: bool,
) -> float:
    """One step, over which the modelled actuator went from `before` to `after`. Returns the speed's variance."""
    size = len(state)
    _predict(state, covariance, before, after, elapsed)
    if not goes_on:
        state[SPEED] = speed + state[DELAY] * after
        covariance[SPEED, SPEED] += DOUBT[SPEED] ** 2

    error = speed - (state[SPEED] - state[DELAY] * after)
    noise += (error**2 + LEAST_NOISE**2 - noise) * min(elapsed / NOISE_MEMORY, 1.0)
    link = np.empty(size)
    for row in range(size):
        link[row] = covariance[row, SPEED] - after * covariance[row, DELAY]
    variance = link[SPEED] - after * link[DELAY] + noise
    for row in range(size):
        state[row] = min(max(state[row] + link[row] * error / variance, LOWEST[row]), HIGHEST[row])
        for other in range(size):
            covariance[row, other] -= link[row] * link[other] / variance
        if covariance[row, row] < max(SURE[row], abs(state[row] - DESCRIBED[row]) / SIGNIFICANT) ** 2:
            beyond_noise = max(NOTABLE[row], SIGNIFICANT * math.sqrt(max(covariance[row, row], 0.0)))
            least = beyond_noise if used[row] == DESCRIBED[row] else 0.5 * NOTABLE[row]
            used[row] = state[row] if abs(state[row] - DESCRIBED[row]) > least else DESCRIBED[row]
    return noise


@kernel
def _predict(state: Array, covariance: Array, before: float, after: float, elapsed: float) -> None:
    size, mean = len(state), 0.5 * (before + after)
    for row, input_ in ((PULL, 1.0), (BRAKE_GAIN, min(mean, 0.0)), (DRIVE_GAIN, max(mean, 0.0))):
        state[SPEED] += input_ * elapsed * state[row]
        for other in range(size):
            covariance[SPEED, other] += input_ * elapsed * covariance[row, other]
        for other in range(size):
            covariance[other, SPEED] += input_ * elapsed * covariance[other, row]
    for row in range(size):
        growth = DRIFT[row] ** 2 * elapsed
        if row == (BRAKE_GAIN if mean < 0.0 else DRIVE_GAIN):
            growth += (GAIN_CHANGE * (after - before)) ** 2 / max(elapsed, 0.01)
        covariance[row, row] += min(growth, max(DOUBT[row] ** 2 - covariance[row, row], 0.0))
