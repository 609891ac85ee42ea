"""Carries a measured state forward over its age, by the commands that were sent meanwhile."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import replace
from operator import itemgetter

from av_planning.messages.commands import Bound, Command, SteeringResponse
from av_planning.messages.state import VehicleState
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import Body

SUBSTEP = 0.04  # s
MEMORY = 8.0  # s of commands; no usable odometry is older


class MotionPredictor:
    """Only changes are taken from the model of the steering, so an offset or understeer does not bend the forecast."""

    def __init__(self, body: Body, command_timeout: float) -> None:
        self._body, self._command_timeout = body, command_timeout
        self._sent: deque[tuple[float, float, float, Command]] = deque()  # time, drive and wheel then, and the command
        self._response = SteeringResponse(0.0)

    def warm_up(self) -> None:
        for time in (0.0, 0.0):
            self.on_command(Command(time, 0.0, 0.0, 0.0, Bound.CRUISE), time)

    def on_command(self, command: Command, now: float) -> None:
        sent = self._sent
        if command.validation_error():
            return
        if sent and not 0 <= now - sent[-1][0] <= self._command_timeout:  # somebody else has driven meanwhile
            sent.clear()
        drive, wheel = self._actuators(now) if sent else (0.0, command.steer)
        sent.append((now, drive, wheel, command))
        while sent[0][0] < now - MEMORY:
            sent.popleft()

    def on_response(self, response: SteeringResponse, _now: float) -> None:
        if not response.validation_error():
            self._response = response

    def carry(self, state: VehicleState, time: float) -> VehicleState:
        """Its `s` and `d` are left to the caller."""
        count = math.ceil((time - state.stamp) / SUBSTEP)
        if count <= 0:
            return VehicleState(**vars(state))  # `replace` takes several times as long
        step, wheelbase = (time - state.stamp) / count, self._body.wheelbase
        x, y, yaw, speed = state.x, state.y, state.yaw, state.speed
        # On the move, what the model does not explain is a curvature. At rest it is a turn on the spot.
        moving = state.speed * self._body.max_curvature > abs(state.yaw_rate)
        own_bend = self._bend(state.stamp, speed)
        trust = min(state.speed / wheelbase, 1.0) if moving else 0.0  # a crawl's curvature is mostly noise
        extra_bend = trust * (state.yaw_rate / state.speed - own_bend) if trust else 0.0
        spin = state.yaw_rate - state.speed * (own_bend + extra_bend)
        for index in range(count):
            middle = state.stamp + (index + 0.5) * step
            before, speed = speed, max(speed + self._actuators(middle)[0] * step, 0.0)
            distance = 0.5 * (before + speed) * step
            turn = distance * (self._bend(middle, speed) + extra_bend) + spin * step
            direction = yaw + state.slip + 0.5 * turn
            x, y, yaw = x + distance * math.cos(direction), y + distance * math.sin(direction), yaw + turn
        yaw_rate = speed * (self._bend(time, speed) + extra_bend) + spin
        return replace(state, stamp=time, x=x, y=y, yaw=math.remainder(yaw, math.tau), speed=speed, yaw_rate=yaw_rate)

    def _bend(self, time: float, speed: float) -> float:
        wheelbase, response = self._body.wheelbase, self._response
        wheel = self._actuators(time - response.delay)[1]
        return math.tan(wheel) / max(wheelbase + response.understeer * speed**2, wheelbase / 2)

    def _actuators(self, time: float) -> tuple[float, float]:
        """Acceleration and wheel angle. With no command in force, the vehicle goes on as it was."""
        sent, body = self._sent, self._body
        if not sent:
            return 0.0, 0.0
        since, drive, wheel, command = sent[max(bisect_right(sent, time, key=itemgetter(0)) - 1, 0)]
        elapsed = max(time - since, 0.0)
        wheel = actuator_response(wheel, command.steer, body.steer_lag, body.max_steer_rate, elapsed)
        if elapsed > self._command_timeout:
            return 0.0, wheel
        return actuator_response(drive, command.accel, body.accel_lag, body.max_jerk, elapsed), wheel
