"""One wheel: from a speed to a motor telegram, and from tacho counts to travel."""

import math
from typing import NamedTuple

from av_planning.model.nxt import NxtParameters
from av_planning.platforms.nxt.motor_model import MotorModel
from av_planning.platforms.nxt.telegrams import Opcode, command, set_power

NOMINAL_VOLTS = 8.0
TRIM_RATE = 0.3  # 1/s, at which a motor's own gain is learned
MAX_TRIM = 1.5
SLACK = 3  # degrees by which the brick's goal may differ from ours
LEAST_TURN = 10  # degrees; fewer say little about a speed
LEAST_TIME = 0.2  # s between the counts that are compared, however often the link brings one
PACE_TIME = 0.5  # s in which a change of the true speed is believed


class Count(NamedTuple):
    time: float  # s
    rotation: int  # degrees
    modelled: float  # degrees, the model's angle then


class Wheel:
    """Speeds are in degrees a second. It never turns backwards."""

    def __init__(self, port: int, parameters: NxtParameters, lag: float) -> None:
        self.port, self._parameters, self._model = port, parameters, MotorModel(lag)
        self._counted: Count | None = None  # what travel is reckoned from
        self._compared: Count | None = None  # and what the speed is learned from
        self._newest = Count(0.0, 0, 0.0)
        self._trim = self._pace = 1.0  # pace: the true speed over the model's
        self._rounding = 0.0
        self._tacho, self._goal = (0, 0.0), 0  # the count comes with the model's angle then
        self._powered = self._out_of_step = self._was_astray = self._interrupted = False

    def restart(self, now: float) -> list[bytes]:
        """Stop, and bring the brick's tacho goal back to a known zero."""
        self._model.drive(0.0, now, now)
        self._tacho, self._goal = (0, self._model.at(now)[0]), 0
        self._powered = self._out_of_step = False
        self._interrupted = True
        return [set_power(self.port, 0, 1), command(Opcode.RESET_TACHO, self.port)]

    def drive(self, speed: float, until: float, volts: float, now: float) -> list[bytes]:
        """The tacho goal becomes the count expected at `until`, so the motor runs out then unless it is told more.

        The firmware adds each tacho limit to its goal, and subtracts it at zero power. Sending the whole
        way every time would build up a reserve, and a robot that lost its link would not stop.
        """
        telegrams = self.restart(now) if self._out_of_step else []
        self._interrupted |= self._powered and now > self._model.until
        self._model.drive(speed, now, until)
        power = self._power(speed, volts)
        self._powered = power > 0
        tacho, modelled = self._tacho
        wanted = round(tacho + max(self._pace, 1 / MAX_TRIM) * (self._model.at(until)[0] - modelled))
        if power and wanted < self._goal - SLACK:
            telegrams.append(self._set(0, self._goal - wanted + 1))
        return [*telegrams, self._set(power, max(wanted - self._goal, 1) if power else 1)]

    def count(self, running: bool, tacho: int, rotation: int, time: float) -> None:
        self._newest = Count(time, rotation, self._model.at(time)[0])
        self._tacho = tacho, self._newest.modelled
        # A command was lost, or the brick was switched off and on.
        astray = self._powered and (tacho > self._goal + SLACK if running else tacho < self._goal - SLACK)
        # It restarts twice: the commands after the first may be lost too, and a goal a little short goes unseen.
        self._out_of_step, self._was_astray = astray or self._was_astray, astray

    def commit(self) -> int:
        """Reckon from the newest count, and return it. The wheels do so together, or a shared error would be a turn."""
        last, new = self._compared, self._newest
        if last is None or new.time - last.time >= LEAST_TIME:
            if last is not None and not self._interrupted:
                self._learn(new.rotation - last.rotation, new.modelled - last.modelled, new.time - last.time)
            self._compared, self._interrupted = new, False
        self._counted = new
        return new.rotation

    def at(self, time: float) -> tuple[float, float]:
        """The angle, as the rotation count has it, and the speed."""
        (angle, speed), counted = self._model.at(time), self._counted or self._newest
        return counted.rotation + self._pace * (angle - counted.modelled), self._pace * speed

    def _learn(self, turned: int, modelled: float, elapsed: float) -> None:
        if modelled <= LEAST_TURN:
            return
        self._pace += (1 - math.exp(-elapsed / PACE_TIME)) * (min(max(turned / modelled, 0.0), MAX_TRIM) - self._pace)
        if turned > 0.5 * modelled:  # not while it is held
            self._trim *= 1 + min(TRIM_RATE * elapsed, 0.2) * (modelled - turned) / max(modelled, turned)
            self._trim = min(max(self._trim, 1 / MAX_TRIM), MAX_TRIM)

    def _set(self, power: int, limit: int) -> bytes:
        self._goal += limit if power else -limit
        return set_power(self.port, power, limit)

    def _power(self, speed: float, volts: float) -> int:
        if speed <= 0:
            return 0
        parameters = self._parameters
        exact = (parameters.dead_band + self._trim * speed / parameters.motor_gain) * NOMINAL_VOLTS / volts
        # Power comes in whole percent; what rounding leaves over is carried to the next command.
        power = round(exact + self._rounding)
        self._rounding += exact - power
        return min(max(power, 0), 100)
