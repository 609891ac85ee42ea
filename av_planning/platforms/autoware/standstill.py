"""Whether the vehicle stands, by its odometry. A state with a fault may have no speed."""

import math

from av_planning.components.runtime.component import VehicleContext
from av_planning.messages.state import Odometry


class Standstill:
    def __init__(self, context: VehicleContext) -> None:
        base = context.settings.base
        self._speed = context.settings.longitudinal.standstill_speed
        self._max_age = base.odom_max_period + base.odom_max_latency
        self._since, self._measured_at = math.inf, -math.inf

    def on_odometry(self, odometry: Odometry, _now: float) -> None:
        self._since = min(self._since, odometry.stamp) if abs(odometry.speed) < self._speed else math.inf
        self._measured_at = odometry.stamp

    def has_lasted(self, time: float, now: float) -> bool:
        """False if nothing recent is known."""
        return abs(now - self._measured_at) <= self._max_age and self._measured_at - self._since >= time
