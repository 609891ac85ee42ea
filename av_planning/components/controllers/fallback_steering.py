"""Keeps a braking vehicle on its road when no controller steers it. A held wheel would leave the next bend."""

import math

from av_planning.components.controllers.dead_reckoning import DeadReckoning, integrated
from av_planning.components.controllers.raw_odometry import RawOdometry
from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.route_switch import on_own_route
from av_planning.control.lateral.reference_path import ReferencePath
from av_planning.messages.commands import Bound, Command, SteeringResponse
from av_planning.messages.state import VehicleState

REACH_TIME = 0.6  # s
YAW_DAMPING = 4.0  # 1/s


class FallbackSteering:
    """Steers from the last good state, carried forward by the odometry if it goes on, and else by the commands."""

    def __init__(self, context: VehicleContext) -> None:
        settings = context.settings
        self.possible = not settings.nxt.enabled  # whose driver stops its robot at once
        self._body, self._chassis, self._line = settings.body, settings.chassis, context.route.road.line
        self._room = (context.route.road.width - settings.body.width) / 2
        self._model = DeadReckoning(settings.body, settings.chassis)
        self._period, self._longest_gap = context.period, 2 * (context.timeout + context.period)
        self.state: VehicleState | None = None  # the last good one, or what has been made of it since
        self.odometry = RawOdometry(settings.body, context.timeout)
        self._kept_d, self._steered_at, self._measured = 0.0, -math.inf, VehicleState(-math.inf)

    def reroute(self, context: VehicleContext) -> None:
        self._line, self._room = context.route.road.line, (context.route.road.width - self._body.width) / 2
        self.state = self.state and on_own_route(context, self.state)
        self._measured = VehicleState(-math.inf)

    def warm_up(self) -> None:
        standing = Command(0.0, 0.0, 0.0, 0.0, Bound.FAULT)
        for stamp in (0.0, self._period):
            self.see(VehicleState(stamp, speed=1.0), standing)
        self.steer(standing, 2 * self._period)

    def on_response(self, response: SteeringResponse, _now: float) -> None:
        """The last one holds, because it is needed when its sender has died."""
        if not response.validation_error():
            self._model.response = response

    def see(self, state: VehicleState, last: Command) -> None:
        """`last` has been in force until now."""
        if not state.unusable():
            if self.state is not None and state.stamp > self.state.stamp:
                self._model.actuate(last, state.stamp - self.state.stamp)
            self._model.learn(state)
            self.odometry.compare(state)
            self.state = self._measured = state

    def steer(self, last: Command, now: float) -> float:
        """With nothing to go by, the wheel is held."""
        state = self.state
        if state is None or abs(now - state.stamp) > self._longest_gap:
            return last.steer
        if now > state.stamp:
            state = self.state = self._model.carry(state, last, now)
            if measured := self.odometry.measured(state):
                recent = now - self._measured.stamp <= self._longest_gap
                state = self.state = self._measured = integrated(self._measured, measured) if recent else measured
        state = self._model.after_dead_time(state, last)
        if abs(now - self._steered_at) > self._longest_gap:
            self._kept_d = self._place_to_stop(state)
        self._steered_at = now
        if state.speed <= 0:
            return last.steer
        return self._wheel_for(self._curvature(state), state) - self._model.response.offset

    def _place_to_stop(self, state: VehicleState) -> float:
        """Where a move across the road runs out, so that it is ended and not reversed."""
        _, d, heading_error = ReferencePath(self._line, 0.0).deviation(
            state.x, state.y, state.yaw + state.slip, state.s - self._body.nose
        )
        room = max(self._room, abs(d))
        return min(max(d + state.speed * math.sin(heading_error) * REACH_TIME / 2, -room), room)

    def _curvature(self, state: VehicleState) -> float:
        """The road's, and a critically damped approach to the place across it."""
        body, path = self._body, ReferencePath(self._line, self._kept_d)
        error = path.deviation(state.x, state.y, state.yaw + state.slip, state.s - body.nose)
        delay = body.steer_lag + self._period / 2
        reach = max(state.speed * max(REACH_TIME, 3 * delay), body.wheelbase)
        bend = path.curvature(error.s + state.speed * delay, reach / 2)
        return bend - (error.offset / reach + 2 * math.sin(error.heading)) / reach

    def _wheel_for(self, curvature: float, state: VehicleState) -> float:
        wheelbase, chassis, tyres = self._body.wheelbase, self._chassis, self._model.tyres(self._model.drive)
        if tyres is None:
            return math.atan(self._model.rolling_base(state.speed) * curvature)
        front, rear = tyres
        understeer = chassis.front_load / front - (1 - chassis.front_load) / rear
        turning = (1 - chassis.front_load) * wheelbase * front * chassis.mass / chassis.yaw_inertia  # per wheel angle
        damping = YAW_DAMPING / turning * (state.speed * curvature - state.yaw_rate)
        return math.atan((wheelbase + understeer * state.speed**2) * curvature) + damping
