"""Checks a new robot's wiring, and measures its motors and its light sensor. The robot turns on the spot."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from av_planning.model.nxt import NxtParameters
from av_planning.platforms.nxt import telegrams
from av_planning.platforms.nxt.links import Port
from av_planning.platforms.nxt.telegrams import BrickError, Opcode, StatusError, command, query
from av_planning.platforms.nxt.wheel import NOMINAL_VOLTS

POWERS = (25, 40, 55)
SETTLING_TIME, MEASURING_TIME = 0.4, 0.8  # s
TACHO_LIMIT = 1500  # degrees; enough for one measurement, and the most that a lost link can cost
LEAST_CONTRAST = 60


class RobotCheck:
    def __init__(self, parameters: NxtParameters, say: Callable[[str], object]) -> None:
        self._parameters, self._say, self._port = parameters, say, Port(parameters.port)
        self._lights: list[int] = []

    def run(self) -> dict[str, float]:
        """The measured `nxt` settings. Raises BrickError for what is wired wrongly."""
        try:
            self._check_firmware()
            volts = self._ask(query(Opcode.BATTERY))[0] / 1000
            if volts < self._parameters.low_battery:
                raise BrickError(f"the battery is flat at {volts:.1f} V; charge or replace it")
            self._say(f"Battery: {volts:.1f} V")
            self._check_sensors()
            fits = [
                self._measure_motor(side, port, volts)
                for side, port in zip(("left", "right"), self._parameters.motor_ports, strict=True)
            ]
        finally:
            for port in self._parameters.motor_ports:
                self._port.exchange(telegrams.set_power(port, 0, 1))
            self._port.reopen()
        dead_band, gain = np.mean(fits, axis=0).round(1).tolist()
        return {"dead_band": max(dead_band, 0.0), "motor_gain": gain, **self._light_levels()}

    def _ask(self, request: bytes) -> tuple[int, ...]:
        self._port.exchange(request)
        deadline = time.monotonic() + 2 * self._parameters.reply_timeout
        while not self._port.failure and time.monotonic() < deadline:
            for reply in self._port.exchange():
                if telegrams.answers(reply, request):
                    return telegrams.parse_reply(reply)
            time.sleep(0.001)
        raise BrickError(self._port.failure or f"the brick does not answer on {self._parameters.port}; is it on?")

    def _check_firmware(self) -> None:
        versions = self._ask(query(Opcode.VERSIONS))
        try:
            self._ask(query(Opcode.RESET_TACHO, self._parameters.motor_ports[0]))
        except StatusError as error:
            raise telegrams.unfit_firmware(versions) if error.status == telegrams.UNKNOWN_OPCODE else error from None
        self._say(f"Firmware: {telegrams.version_text(versions)}")

    def _check_sensors(self) -> None:
        light, sonar = self._parameters.light_port, self._parameters.sonar_port
        for request in telegrams.set_up_sensors(light, sonar):
            self._port.exchange(request)
        time.sleep(SETTLING_TIME)
        if light and not self._read_light():
            raise BrickError(f"no light sensor is on port {light}")
        if sonar:
            centimetres = self._read_sonar(sonar)
            self._say(f"Ultrasonic sensor: {'no echo' if centimetres == telegrams.NO_ECHO else f'{centimetres} cm'}")

    def _read_sonar(self, port: int) -> int:
        with suppress(StatusError):  # discard what an earlier program left unread
            self._ask(query(Opcode.I2C_READ, port - 1))
        self._port.exchange(telegrams.ping_sonar(port - 1))
        deadline = math.inf
        while True:
            asked = time.monotonic()
            try:
                if centimetres := self._ask(query(Opcode.I2C_READ, port - 1)):
                    return centimetres[-1]
                raise BrickError(f"the ultrasonic sensor on port {port} gave no reading; check its cable")
            except StatusError as error:
                if not error.transient:
                    raise BrickError(f"no ultrasonic sensor is on port {port}: {error}") from None
            if asked > deadline:
                raise telegrams.stuck_sonar(port)
            deadline = min(deadline, time.monotonic() + telegrams.SONAR_PATIENCE)

    def _read_light(self) -> int:
        self._lights.append(self._ask(query(Opcode.GET_INPUT, self._parameters.light_port - 1))[6])
        return self._lights[-1]

    def _measure_motor(self, side: str, port: int, volts: float) -> tuple[float, float]:
        self._say(f"The {side} wheel should now turn forwards. If not, swap the cables or turn the motor round.")
        speeds = [self._speed_at(port, power) for power in POWERS]
        self._port.exchange(telegrams.set_power(port, 0, 1))
        gain, offset = np.polyfit(np.array(POWERS) * volts / NOMINAL_VOLTS, speeds, 1)
        if gain < 0.2 * self._parameters.motor_gain:
            raise BrickError(f"the {side} motor on port {'ABC'[port]} does not turn; check its cable")
        return -offset / gain, gain

    def _speed_at(self, port: int, power: int) -> float:
        self._port.exchange(command(Opcode.RESET_TACHO, port))
        self._port.exchange(telegrams.set_power(port, power, TACHO_LIMIT))
        time.sleep(SETTLING_TIME)
        samples: list[tuple[float, int]] = []
        while len(samples) < 4 or samples[-1][0] < samples[0][0] + MEASURING_TIME:
            count = self._ask(query(Opcode.GET_OUTPUT, port))[9]
            samples.append((time.monotonic(), count))
            if self._parameters.light_port:
                self._read_light()
        # The median slope between all pairs, which a stall of the link does not move.
        slopes = [(n2 - n1) / (t2 - t1) for place, (t1, n1) in enumerate(samples) for t2, n2 in samples[place + 1 :]]
        return float(np.median(slopes))

    def _light_levels(self) -> dict[str, float]:
        if not self._lights:
            return {}
        white, black = round(float(np.percentile(self._lights, 80))), min(self._lights)
        if white - black < LEAST_CONTRAST:
            self._say("The light sensor saw no mark. Start the robot on the tape to measure white and black.")
            return {}
        return {"white": white, "black": black}
