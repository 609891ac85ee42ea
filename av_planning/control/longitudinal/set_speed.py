"""Turns accelerations into speeds, for a base that takes a speed."""

from av_planning.model.vehicle import Body

LEASH = 0.15  # of the speed, by which the set speed may differ from it
STEADY = 0.05  # of body.max_accel
# Time constants, s:
LEARNING_TIME = 1.0
UNWINDING_TIME = 0.1


class SetSpeed:
    """The acceleration summed up. Starting from the measured speed would turn the base's own error into one."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self._value: float | None = None
        self._excess = 0.0  # the share by which the base must be asked for more than it gives, in steady driving

    def reset(self) -> None:
        """Somebody else has set the speed."""
        self._value = None

    def advance(self, accel: float, speed: float, lagged: float, measured_accel: float, elapsed: float) -> float:
        """`lagged` is the speed that the commands so far will lead to."""
        body = self._body
        value = lagged * (1 + self._excess) if self._value is None else self._value
        if max(abs(accel), abs(measured_accel)) < STEADY * body.max_accel < speed / LEARNING_TIME:
            excess = min(max(value / speed - 1, -LEASH), LEASH)
            self._excess += (excess - self._excess) * min(elapsed / LEARNING_TIME, 1.0)
        # A base that could not keep up has let the sum run ahead. Braking must not wait for that to be worked off.
        wound_up = value - max(speed, lagged) * (1 + self._excess)
        if wound_up > 0 and accel < 0 and max(-accel, measured_accel) >= STEADY * body.max_accel:
            value -= wound_up * min(elapsed / UNWINDING_TIME, 1.0)
        slack = LEASH * lagged + body.max_accel * max(elapsed, UNWINDING_TIME)
        self._value = max(min(max(value, lagged - slack), lagged + slack) + accel * elapsed, 0.0)
        return self._value
