"""Keeps a braking vehicle on its road when no controller steers it. A held wheel would leave the next bend."""

import cmath
import math
from dataclasses import replace

from av_planning.control.lateral.baselines import PurePursuit
from av_planning.control.lateral.course import Course
from av_planning.control.lateral.parameters import LateralParameters
from av_planning.model.actuator import actuator_response
from av_planning.model.centreline import to_frenet
from av_planning.model.commands import Bound, Command
from av_planning.model.state import VehicleState
from av_planning.onboard.component import VehicleContext

SUBSTEP = 0.02  # s


class BlindSteering:
    """Pure pursuit, from the last good state carried forward by the commands that were sent since."""

    def __init__(self, context: VehicleContext) -> None:
        settings = context.settings
        # The gate does not follow a route that arrives as a topic, and an NXT driver stops its robot at once.
        self.possible = not (settings.base.route_topic or settings.nxt.enabled)
        self._body, self._line = settings.body, context.route.road.line
        self._law = PurePursuit(LateralParameters(), settings.body, context.period)
        self._longest_gap = 2 * (context.timeout + context.period)
        self._state: VehicleState | None = None
        self._actuators: tuple[float, float] | None = None  # drive and wheel; None while the state is as measured
        self._kept_d: float | None = None
        self._steered_at = -math.inf

    def warm_up(self) -> None:
        self.see(VehicleState(0.0, speed=1.0), 0.0)
        self.steer(Command(0.0, 0.0, 0.0, 0.0, Bound.FAULT), SUBSTEP)

    def see(self, state: VehicleState, _now: float) -> None:
        if not state.unusable():
            self._state, self._actuators = state, None

    def steer(self, last: Command, now: float) -> float:
        """`last` has been in force until now. With nothing to go by, its wheel is held."""
        state = self._state
        if state is None or abs(now - state.stamp) > self._longest_gap:
            return last.steer
        if self._kept_d is None or abs(now - self._steered_at) > self._longest_gap:
            self._kept_d = state.d
        self._steered_at = now
        state = self._state = self._carried(state, last, now) if now > state.stamp else state
        return self._law.steer(state, Course(self._line, self._kept_d)) if state.speed > 0 else last.steer

    def _carried(self, state: VehicleState, command: Command, now: float) -> VehicleState:
        body, count = self._body, math.ceil((now - state.stamp) / SUBSTEP)
        step = (now - state.stamp) / count
        drive, wheel = self._actuators or (command.accel, command.steer)
        place, yaw, speed = complex(state.x, state.y), state.yaw, state.speed
        for _ in range(count):
            drive = actuator_response(drive, command.accel, body.accel_lag, body.max_jerk, step)
            wheel = actuator_response(wheel, command.steer, body.steer_lag, body.max_steer_rate, step)
            speed = max(speed + drive * step, 0.0)
            turn = speed * step * math.tan(wheel) / body.wheelbase
            place += speed * step * cmath.exp(1j * (yaw + turn / 2))
            yaw += turn
        self._actuators = drive, wheel
        axle_s, d, _ = to_frenet(self._line, place.real, place.imag, state.s - body.nose + state.speed * step * count)
        x, y = place.real, place.imag
        return replace(state, stamp=now, x=x, y=y, yaw=yaw, speed=speed, slip=0.0, s=axle_s + body.nose, d=d)
