"""Learns what the odometry's velocities leave out, from how the localised pose really moves.

Wheels and a gyro know nothing of the tyres' slip, and would steer the vehicle wide in every fast bend.
"""

import cmath
import math
from dataclasses import replace

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.map.centreline import wrap_angle
from av_planning.messages.state import SLIP_SPEED, Odometry
from av_planning.model.vehicle import GRAVITY

MEMORY = 30.0  # s of driving
SOFTEST = 2.5  # times the slip that the chassis's description gives
MAX_BIAS = 0.02  # rad/s
MAX_SCALE_ERROR = 0.15


class _Factor:
    """θ in y = θ·x, by least squares with forgetting. `prior` is the weight of θ = 0, as a sum of x²·step."""

    def __init__(self, prior: float, low: float, high: float) -> None:
        self._prior, self._low, self._high = prior, low, high
        self._weight = self.value = 0.0

    def learn(self, x: float, step: float, unexplained: float, elapsed: float) -> None:
        """`unexplained` is what the present θ has left of y·step."""
        self._weight = self._weight * math.exp(-elapsed / MEMORY) + x * x * step
        self.value = min(max(self.value + x * unexplained / (self._weight + self._prior), self._low), self._high)


class OdometryCalibration:
    def __init__(self, settings: VehicleSettings) -> None:
        body = settings.body
        self._moving = SLIP_SPEED * settings.longitudinal.standstill_speed
        softest = SOFTEST / (GRAVITY * settings.chassis.rear_stiffness)  # rad per m/s²
        # Each prior is a short drive that showed no error.
        self._compliance = _Factor((body.max_decel / 4) ** 2 * 2 * body.length, 0.0, softest)
        self._bias = _Factor(3.0, -MAX_BIAS, MAX_BIAS)
        self._scale = _Factor(0.2, -MAX_SCALE_ERROR, MAX_SCALE_ERROR)
        self._last: Odometry | None = None

    def corrected(self, pose: Odometry, trusted: bool, longest_gap: float) -> Odometry:
        """`pose` is on the map. It teaches nothing unless it is `trusted`, as one that has just jumped is not."""
        if pose.speed < self._moving:
            self._last = None
            return pose
        yaw_rate = pose.yaw_rate * (1 + self._scale.value) + self._bias.value
        sideways = pose.lateral_speed - self._compliance.value * pose.speed**2 * yaw_rate
        last, self._last = self._last, replace(pose, yaw_rate=yaw_rate, lateral_speed=sideways)
        if trusted and last is not None and 0 < pose.stamp - last.stamp <= longest_gap:
            self._learn(last, self._last)
        return self._last

    def _learn(self, last: Odometry, pose: Odometry) -> None:
        elapsed = pose.stamp - last.stamp
        speed, yaw_rate = (last.speed + pose.speed) / 2, (last.yaw_rate + pose.yaw_rate) / 2
        turn = wrap_angle(pose.yaw - last.yaw)
        moved = complex(pose.x - last.x, pose.y - last.y) / cmath.exp(1j * (last.yaw + turn / 2))
        aside = moved.imag - (last.lateral_speed + pose.lateral_speed) / 2 * elapsed
        self._compliance.learn(-speed * yaw_rate, speed * elapsed, aside, elapsed)
        self._bias.learn(1.0, elapsed, turn - yaw_rate * elapsed, elapsed)
        self._scale.learn(yaw_rate, elapsed, turn - yaw_rate * elapsed, elapsed)
