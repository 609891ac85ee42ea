"""Keeps the speed to what the steering and the brakes have been measured to allow."""

import math

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.runtime.component import Handlers, VehicleContext
from av_planning.components.runtime.inputs import REPEAT_PERIOD, Latest
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Limit
from av_planning.control.longitudinal.speed_control import LongitudinalControl
from av_planning.map.route import Route
from av_planning.messages.commands import Bound, Command, SteeringResponse
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import COMMAND, STEERING_RESPONSE
from av_planning.messages.trajectory import Trajectory

SETTLING = 1.0  # s after somebody else has driven, in which drive and brakes are not yet as modelled
LIMP = 0.5  # of the cruising speed, with an estimate at its limit


class ResponseGuard:
    def __init__(self, context: VehicleContext, control: LongitudinalControl) -> None:
        self.context, self._control = context, control
        self._steering: Latest[SteeringResponse] = Latest("steering response", 10 * REPEAT_PERIOD)
        self._obeyed_at = self._learns_from = -math.inf

    def reroute(self, route: Route) -> None:
        """What was measured holds on any route."""

    def handlers(self) -> Handlers:
        return {STEERING_RESPONSE: self._steering.offer, COMMAND: self.on_command}

    def on_command(self, command: Command, _now: float) -> None:
        """The gate sends none while it is disengaged, and one with a fault when it overrides."""
        if command.validation_error():
            return
        if command.fault:
            self._learns_from = command.stamp + SETTLING
        else:
            self._obeyed_at = command.stamp

    def check(self, state: VehicleState, _plan: Trajectory | None) -> Constraints:
        context, control, brakes = self.context, self._control, self._control.brakes
        obeyed = control.engaged and abs(state.stamp - self._obeyed_at) <= context.timeout + context.period
        if not obeyed and self._obeyed_at > -math.inf:
            self._learns_from = state.stamp + SETTLING
        control.learns = obeyed and state.stamp >= self._learns_from
        steering = self._steering.fresh(state.stamp)
        control.envelope.cut_bends(steering.bend_cut if steering else 0.0)
        top = steering.max_speed if steering and steering.max_speed > 0 else math.inf
        top, pace = min(top, LIMP * context.cruise_speed) if brakes.at_limit else top, NO_LIMIT
        if top < math.inf:
            accel = context.settings.longitudinal.speed_gain * (top - state.speed)
            pace = Limit(max(accel, -brakes.law.comfort_decel), Bound.SPEED_LIMIT)
        return Constraints([], warning=self._warning(), pace=pace)

    def _warning(self) -> str:
        brakes = self._control.brakes
        if brakes.at_limit:
            return "the vehicle slows down, because its brakes or the slope leave far less than body.max_decel"
        if brakes.share < 1.0:
            return "brakes or tyres give less than body.max_decel, so the vehicle keeps longer gaps and brakes earlier"
        return ""
