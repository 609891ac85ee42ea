"""The odometry's velocities, for a stop without the state estimator. No frame or jump of the pose affects them."""

import math
from dataclasses import replace

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.messages.state import Odometry, VehicleState
from av_planning.model.vehicle import Body

MEMORY = 0.95  # share of what has been seen that each state leaves
DISAGREEMENT = 0.1  # of full braking: sideways, or as speed within a second


class RawOdometry:
    """It is believed only as far as it has agreed with the states, and their calibration is kept as a bias."""

    def __init__(self, body: Body, max_age: float) -> None:
        self._most, self._max_age = DISAGREEMENT * body.max_decel, max_age + ROUNDING
        self._newest: Odometry | None = None
        self._yaw_bias = self._sideways_bias = self._mismatch = 0.0

    def offer(self, odometry: Odometry, _now: float) -> None:
        self._newest = odometry

    def compare(self, state: VehicleState) -> None:
        if odometry := self._take(state.stamp):
            yaw_rate, sideways = state.yaw_rate - odometry.yaw_rate, state.speed * state.slip - odometry.lateral_speed
            self._yaw_bias += (1 - MEMORY) * (yaw_rate - self._yaw_bias)
            self._sideways_bias += (1 - MEMORY) * (sideways - self._sideways_bias)
            mismatch = abs(state.speed - odometry.speed) + state.speed * abs(yaw_rate) * bool(odometry.yaw_rate)
            self._mismatch += (1 - MEMORY) * (mismatch - self._mismatch)

    def measured(self, state: VehicleState) -> VehicleState | None:
        """With the velocities that have come since the last call. One that is exactly 0 is taken not to be measured."""
        odometry = self._take(state.stamp)
        if odometry is None or self._mismatch > self._most or odometry.speed <= 0:
            return None
        yaw_rate = odometry.yaw_rate + self._yaw_bias if odometry.yaw_rate else state.yaw_rate
        sideways = odometry.lateral_speed + self._sideways_bias
        slip = math.atan2(sideways, odometry.speed) if odometry.lateral_speed else state.slip
        return replace(state, speed=odometry.speed, slip=slip, yaw_rate=yaw_rate)

    def _take(self, now: float) -> Odometry | None:
        odometry, self._newest = self._newest, None
        if odometry is None or not abs(now - odometry.stamp) <= self._max_age or odometry.validation_error():
            return None
        return odometry
