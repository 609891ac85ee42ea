"""One wheel: from a speed to a motor telegram, and from tacho counts to travel."""

import math

from av_planning.onboard.nxt.parameters import NxtParameters
from av_planning.onboard.nxt.telegrams import Opcode, command, set_power

NOMINAL_VOLTS = 8.0
TRIM_RATE = 0.3  # 1/s, at which a motor's own gain is learned
MAX_TRIM = 1.5


class Wheel:
    """Speeds are in degrees a second. It never turns backwards."""

    def __init__(self, port: int, parameters: NxtParameters, lag: float) -> None:
        self.port, self._parameters, self._lag = port, parameters, max(lag, 1e-3)
        self.speed = 0.0
        self._wanted = self._rounding = 0.0
        self._trim = 1.0
        self._tacho = self._goal = 0
        # The motor as a first-order lag, which bridges the time between counts.
        self._model_time = self._model_speed = self._model_angle = 0.0
        self._reading: tuple[float, int, float] | None = None  # time, rotation count, the model's angle then

    def restart(self) -> list[bytes]:
        """Stop, and bring the brick's tacho goal back to a known zero."""
        self._tacho = self._goal = 0
        self._wanted = self._model_speed = self.speed = 0.0
        return [set_power(self.port, 0, 1), command(Opcode.RESET_TACHO, self.port)]

    def drive(self, speed: float, leash: float, volts: float, now: float) -> list[bytes]:
        """The motor turns for at most `leash` degrees past its last count.

        The firmware adds each tacho limit to its goal, and subtracts it at zero power. Sending the whole
        leash every time would build up a reserve, and a robot that lost its link would not stop.
        """
        overgrown = self._goal - self._tacho > 2 * self._parameters.leash / self._parameters.metres_per_degree
        telegrams = self.restart() if overgrown else []
        self._run_model(now)
        self._wanted = speed
        power = self._power(speed, volts)
        limit = max(round(self._tacho + leash - self._goal), 1) if power else 1
        self._goal += limit if power else -limit
        return [*telegrams, set_power(self.port, power, limit)]

    def count(self, tacho: int, rotation: int, time: float) -> None:
        self._tacho = tacho
        self._run_model(time)
        if self._reading is not None and time > self._reading[0]:
            elapsed, turned = time - self._reading[0], rotation - self._reading[1]
            modelled = self._model_angle - self._reading[2]
            self.speed = max(self._model_speed + 0.5 * (turned - modelled) / elapsed, 0.0) if turned else 0.0
            if turned > 0.5 * modelled > 5:  # not while it stands, or is held by its leash
                self._trim *= 1 + min(TRIM_RATE * elapsed, 0.2) * (modelled - turned) / max(modelled, turned)
                self._trim = min(max(self._trim, 1 / MAX_TRIM), MAX_TRIM)
        self._reading = time, rotation, self._model_angle

    def angle_at(self, time: float) -> float:
        """The two wheels are read one after the other, and must be compared at one time."""
        return 0.0 if self._reading is None else self._reading[1] + self.speed * (time - self._reading[0])

    def _power(self, speed: float, volts: float) -> int:
        if speed <= 0:
            return 0
        parameters = self._parameters
        exact = (parameters.dead_band + self._trim * speed / parameters.motor_gain) * NOMINAL_VOLTS / volts
        # Power comes in whole percent; what rounding leaves over is carried to the next command.
        power = round(exact + self._rounding)
        self._rounding += exact - power
        return min(max(power, 0), 100)

    def _run_model(self, time: float) -> None:
        elapsed, self._model_time = max(time - self._model_time, 0.0), max(time, self._model_time)
        settled = (self._wanted - self._model_speed) * (1 - math.exp(-elapsed / self._lag))
        self._model_angle += self._wanted * elapsed - settled * self._lag
        self._model_speed += settled
