"""The steering's offset and dead time, from how a moving vehicle answers its very first commands.

Whoever steered before had trimmed the offset out, so our first command is a step of unknown size. The models are
linear in that size, and each fits it by least squares to all the yaw rates since.
"""

import math

import numpy as np

from av_planning.control.lateral.steering_models import (
    BUFFETING,
    DELAYS,
    INSTANT,
    MAX_OFFSET,
    MODEL_ERROR,
    SMOOTHING,
    run_models,
    steady_angles,
)
from av_planning.core.arrays import Array
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body

DURATION = 1.5  # s beyond the declared dead time; the longest that is modelled, and an answer to the correction


class TakeOver:
    def __init__(self, columns: Array, body: Body, delay: float, state: VehicleState, wheel: float) -> None:
        """`delay` is the declared dead time, and `wheel` the angle at which the steering is taken to stand."""
        self._columns, self._body, self._delay, self._start = columns, body, delay, state
        self._trims = steady_angles(columns, body.wheelbase, state.speed, state.yaw_rate) - wheel
        ones = np.ones_like(self._trims)
        # Each model's yaw rate and sideways acceleration: with no step, and per rad of step.
        self._plain = state.yaw_rate * ones, state.speed * state.yaw_rate * ones
        self._per_step = 0 * ones, 0 * ones
        self._sums, self._steps = np.zeros((3, len(ones))), 0 * ones
        self._samples = self._swerve = self._moved = 0.0
        self.evidence = 0 * ones  # logarithms of odds, at most 0

    @property
    def offsets(self) -> Array:
        return self._trims + self._steps

    @property
    def accels(self) -> Array:
        return self._plain[1] + self._steps * self._per_step[1]

    def is_over(self, stamp: float) -> bool:
        return stamp >= self._start.stamp + self._delay + DURATION

    def observe(self, state: VehicleState, accel: float, wheels: Array, elapsed: float) -> None:
        """`wheels` are the angles that act now, for each of DELAYS."""
        to_come = self._to_come(state.stamp - self._delay - DELAYS)
        angles = np.tan(self._trims.reshape(-1, len(DELAYS)) + wheels + self._moved * to_come).ravel()
        self._plain = self._run(angles, self._plain, state.speed, accel, elapsed)
        self._per_step = self._run(np.resize(1 - to_come, len(angles)), self._per_step, state.speed, accel, elapsed)
        error, answer, weight = state.yaw_rate - self._plain[0], self._per_step[0], min(elapsed / SMOOTHING, 1.0)
        self._sums += weight * np.array([answer**2, answer * error, error**2])
        self._samples += weight
        self._swerve = max(self._swerve, abs(state.yaw_rate - self._start.yaw_rate))

        answers, products, errors = self._sums
        floor = (BUFFETING * self._body.max_decel / state.speed) ** 2 + (MODEL_ERROR * self._swerve) ** 2
        spread = (MAX_OFFSET * self._body.max_steer) ** 2 / 3
        noise = floor + (errors - products**2 / (answers + floor / spread)).min() / self._samples
        self._steps = products / (answers + noise / spread)
        evidence = (self._steps * products - errors) / (2 * noise) - np.log1p(answers * spread / noise) / 2
        self.evidence = evidence - evidence.max()

    def move_wheel(self, weights: Array, stamps: Array) -> Array:
        """What to add to the wheel's angle at these times, now that more is known of where it began."""
        moved, self._moved = self._moved, float(weights @ self._steps)
        return (moved - self._moved) * self._to_come(stamps)

    def _to_come(self, times: Array) -> Array:
        """The share of the step that the wheel has yet to make."""
        return np.exp(-np.maximum(times - self._start.stamp, 0.0) / max(self._body.steer_lag, INSTANT))

    def _run(
        self, angles: Array, motion: tuple[Array, Array], speed: float, accel: float, elapsed: float
    ) -> tuple[Array, Array]:
        models, vehicle = (angles, self._trims, *motion), (float(speed), float(accel), 0.0, 0.0)
        wheelbase, anywhere = float(self._body.wheelbase), (-math.inf, math.inf)
        return run_models(self._columns, models, vehicle, anywhere, wheelbase, elapsed, 0.0)[2:]
