"""The body of a virtual NXT robot. No two are alike, and none is quite what its description says."""

import math
from collections.abc import Callable

import numpy as np

from av_planning.core.arrays import floats
from av_planning.formats.site.brick_spec import BrickSpec
from av_planning.model.nxt import NxtParameters
from av_planning.platforms.nxt.floor import Floor
from av_planning.platforms.nxt.wheel import NOMINAL_VOLTS

DRIVEN_LAG, COASTING_LAG = 0.09, 0.15  # s
SUBSTEP = 0.01  # s
DRAIN = 1e-4  # V/s
LIGHT_NOISE = 6.0  # counts of the 10-bit reading


class Motor:
    """Counts and limits behave as in LEGO's firmware (d_output.c)."""

    def __init__(self, dead_band: float, gain: float) -> None:
        self._dead_band, self._gain = dead_band, gain
        self.settings = (0, 0, 0, 0, 0, 0)  # power, mode, regulation, turn ratio, run state, tacho limit
        self.speed = self.tacho = self.block = self.rotation = 0.0
        self.goal = 0
        self.running = False

    def set(self, *settings: int) -> None:
        power, mode, regulation, turn, state, limit = settings
        self.settings = max(min(power, 100), -100), mode, regulation, turn, state, limit
        self.running = bool(mode & 1 and state)
        self.goal += limit if power > 0 else -limit  # it adds up

    def turn(self, volts: float, elapsed: float) -> float:
        """Degrees turned."""
        power, limit = self.settings[0], self.settings[5]
        if not limit:
            self.goal = int(self.tacho) if self.running and power else self.goal
        elif power * (self.tacho - self.goal) >= 0 and power:
            self.running = False
        drive = max(abs(power) * volts / NOMINAL_VOLTS - self._dead_band, 0.0) if self.running else 0.0
        lag = DRIVEN_LAG if self.running else COASTING_LAG
        self.speed += (math.copysign(self._gain * drive, power) - self.speed) * (1 - math.exp(-elapsed / lag))
        if not drive and abs(self.speed) < 5:
            self.speed = 0.0  # friction
        turned = self.speed * elapsed
        self.tacho, self.block, self.rotation = self.tacho + turned, self.block + turned, self.rotation + turned
        return turned


class Robot:
    def __init__(
        self,
        parameters: NxtParameters,
        spec: BrickSpec,
        floor: Floor | None,
        pose: tuple[float, float, float],
        rng: np.random.Generator,
    ) -> None:
        self.parameters, self._spec, self._floor, self._rng = parameters, spec, floor, rng

        def vary(value: float, share: float) -> float:
            return value * (1 + share * spec.tolerance * rng.uniform(-1, 1))

        self.motors = [Motor(vary(parameters.dead_band, 20), vary(parameters.motor_gain, 6)) for _ in "ABC"]
        self._scales = [vary(parameters.metres_per_degree, 0.7) for _ in "LR"]
        self._track = vary(parameters.track, 2)
        self.x, self.y, self.yaw = pose
        self.speed = self.yaw_rate = 0.0
        self.volts = spec.battery
        self.echo: Callable[[], float] = lambda: math.inf  # m to what is in front

    def advance(self, elapsed: float) -> None:
        count = max(math.ceil(elapsed / SUBSTEP - 1e-6), 1)
        step = elapsed / count
        self.volts = max(self.volts - DRAIN * elapsed, 0.0)
        for slips in (self._spec.slip * self._rng.standard_normal((count, 2))).tolist():
            turned = [motor.turn(self.volts, step) for motor in self.motors]
            travels = (
                turned[port] * scale for port, scale in zip(self.parameters.motor_ports, self._scales, strict=True)
            )
            left, right = (
                travel + slip * math.sqrt(abs(travel) * self._track)
                for travel, slip in zip(travels, slips, strict=True)
            )
            turn = (right - left) / self._track
            self.x += (left + right) / 2 * math.cos(self.yaw + turn / 2)
            self.y += (left + right) / 2 * math.sin(self.yaw + turn / 2)
            self.yaw += turn
        left, right = (
            self.motors[port].speed * self.parameters.metres_per_degree for port in self.parameters.motor_ports
        )
        self.speed, self.yaw_rate = (left + right) / 2, (right - left) / self._track

    def light(self) -> int:
        parameters, darkness = self.parameters, 0.0
        if self._floor is not None:
            x = floats([self.x + parameters.light_ahead * math.cos(self.yaw)])
            darkness = self._floor.darkness(x, floats([self.y + parameters.light_ahead * math.sin(self.yaw)])).item()
        reading = parameters.white - darkness * (parameters.white - parameters.black)
        return min(max(round(self._rng.normal(reading, LIGHT_NOISE)), 0), 1023)
