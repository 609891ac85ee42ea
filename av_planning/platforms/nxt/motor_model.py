"""A motor as a first-order lag, which bridges the time between its counts."""

import math


class MotorModel:
    """Speeds are in degrees a second. Its time only goes forwards."""

    def __init__(self, lag: float) -> None:
        self._lag = max(lag, 1e-3)
        self._time = self._angle = self._speed = self._wanted = 0.0
        self.until = 0.0  # from then on it runs out

    def drive(self, speed: float, now: float, until: float) -> None:
        self._angle, self._speed = self.at(now)
        self._time, self._wanted, self.until = now, speed, max(until, now)

    def at(self, time: float) -> tuple[float, float]:
        """The angle and the speed."""
        angle, speed = self._angle, self._speed
        for wanted, elapsed in (self._wanted, min(time, self.until) - self._time), (0.0, time - self.until):
            if elapsed > 0:
                settled = (wanted - speed) * (1 - math.exp(-elapsed / self._lag))
                angle, speed = angle + wanted * elapsed - settled * self._lag, speed + settled
        return angle, speed
