"""Stops a differential drive that faces away from its route, and turns it on the spot."""

import math
from dataclasses import replace

import numpy as np

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.controllers.guards.range_guard import RangeGuard
from av_planning.components.runtime.component import Handlers, VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.longitudinal.rt_cacc import Following, Limit
from av_planning.core.cadence import Cadence
from av_planning.map.centreline import frame_at, wrap_angle
from av_planning.map.route import Route
from av_planning.messages.commands import Bound, TurnRequest
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import TURN_REQUEST
from av_planning.messages.trajectory import Trajectory

BEGINS, ENDS = math.radians(60), math.radians(5)  # of heading error
GAIN = 1.5  # 1/s
CORNER_SPEED = 0.5  # of the cruising speed, at which the body's corners move


class SpotTurn:
    def __init__(self, context: VehicleContext, law: Following, objects: ObjectsInput, ranging: RangeGuard) -> None:
        self.context, self._law, self._objects, self._ranging = context, law, objects, ranging
        body = context.settings.body
        self._radius = math.hypot(max(body.nose, body.rear_overhang), body.width / 2)  # that the body sweeps
        self._cadence, self._turning, self._yaw_rate = Cadence(context.period), False, 0.0

    def reroute(self, route: Route) -> None:
        self.context = replace(self.context, route=route)

    def handlers(self) -> Handlers:
        return {}

    def check(self, state: VehicleState, _plan: Trajectory | None) -> Constraints:
        context, law = self.context, self._law
        elapsed = self._cadence.advance(state.stamp)
        heading = frame_at(context.route.road.line, state.s - context.settings.body.nose)[2]
        error, was_turning = wrap_angle(heading - state.yaw), self._turning
        self._turning = abs(error) > (ENDS if was_turning else BEGINS)
        if not (self._turning or was_turning):
            return Constraints([])
        blocked = self._clearance(state) < self._radius
        if not self._turning or blocked or state.speed > 2 * law.standstill_speed or elapsed > context.timeout:
            self._yaw_rate = 0.0
        else:
            self._yaw_rate = self._next_yaw_rate(error, elapsed)
        return Constraints(
            [],
            warning="it must turn on the spot to face its route, and something is too near" if blocked else "",
            pace=Limit(-law.comfort_decel, Bound.CURVE),
            outbox=((TURN_REQUEST, TurnRequest(state.stamp, self._yaw_rate)),),
        )

    def _next_yaw_rate(self, error: float, elapsed: float) -> float:
        change = self.context.settings.longitudinal.comfort_accel / self._radius
        fastest = min(CORNER_SPEED * self.context.cruise_speed / self._radius, math.sqrt(change * abs(error)))
        wanted = math.copysign(min(GAIN * abs(error), fastest), error)
        return min(max(wanted, self._yaw_rate - change * elapsed), self._yaw_rate + change * elapsed)

    def _clearance(self, state: VehicleState) -> float:
        """From the rear axle's centre to the nearest thing that is sensed."""
        seen, objects = self._ranging.visibility, self._objects.message
        if seen is not None:
            return seen.clearance
        if objects is None or not objects.ids:
            return math.inf
        own = (state.x - objects.x + 1j * (state.y - objects.y)) * np.exp(-1j * objects.yaw)
        outside = np.abs(own.real) - objects.length / 2, np.abs(own.imag) - objects.width / 2
        return float(np.hypot(*np.maximum(outside, 0.0)).min())
