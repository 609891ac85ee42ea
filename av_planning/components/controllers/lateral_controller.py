"""State and trajectory in; a steering request out."""

import math

from av_planning.components.controllers.path_selector import PathSelector
from av_planning.components.controllers.steering_monitor import SteeringMonitor
from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.control.lateral.baselines import Lqr, PurePursuit, Stanley
from av_planning.control.lateral.frenet import FrenetSteering
from av_planning.control.lateral.hand_over import HandOver
from av_planning.messages.commands import ControlMode, Level, SteeringRequest
from av_planning.messages.state import SLIP_SPEED, VehicleState
from av_planning.messages.topics import (
    COMMAND,
    CONTROL_MODE,
    MEASURED_STATE,
    STATE,
    STEERED_PATH,
    STEERING_REPORT,
    STEERING_REQUEST,
    STEERING_RESPONSE,
)

BASELINES: dict[str, type[Stanley | PurePursuit | Lqr]] = {
    "stanley": Stanley,
    "pure_pursuit": PurePursuit,
    "lqr": Lqr,
}


class LateralController(VehicleComponent):
    name = "lateral_controller"
    sections = ("body", "chassis", "lateral", "longitudinal")
    publishes = (STEERING_REQUEST, STEERED_PATH, STEERING_RESPONSE)
    tunable = ("lateral",)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings = context.settings
        self._body, self._paths = settings.body, PathSelector(context)
        self._monitor = SteeringMonitor(context)
        self._law, self._engaged = self._new_law(), True
        self._hand_over = HandOver(settings.body, settings.longitudinal.comfort_jerk, context.period)

    def handlers(self) -> Handlers:
        return {
            **self._paths.handlers(),
            CONTROL_MODE: self.on_mode,
            COMMAND: self._monitor.on_command,
            MEASURED_STATE: self._monitor.on_measured,
            STEERING_REPORT: self._monitor.on_report,
            STATE: self.on_state,
        }

    def rerouted(self, context: VehicleContext) -> "LateralController":
        """The law keeps what it has learned, and the wheel goes over to the new reference path gently."""
        self.context = context
        self._paths.reroute(context.route)
        return self

    def warm_up(self) -> None:
        self._paths.warm_up()
        for stamp in (0.0, self.context.period):
            self.on_state(VehicleState(stamp), stamp)
        self._monitor.vehicle.warm_up()

    def on_mode(self, mode: ControlMode, _now: float) -> None:
        self._engaged = mode.engaged

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        fault = state.unusable()
        steer = 0.0 if fault else self._steer(state)
        news = () if fault else (*self._paths.announce(state), *self._monitor.tell(state.stamp))
        self.persistent_state = self._monitor.to_keep(self.persistent_state)
        warning = self._paths.warning(state.stamp) or self._monitor.warning
        status = self.report(now, fault or warning, Level.ERROR if fault else Level.WARN)
        return ((STEERING_REQUEST, SteeringRequest(state.stamp, steer, fault)), *news, *status)

    def _new_law(self) -> FrenetSteering | Stanley | PurePursuit | Lqr:
        settings = self.context.settings
        if settings.lateral.method == "frenet":
            vehicle, comfort = self._monitor.vehicle, settings.longitudinal.lateral_accel
            return FrenetSteering(settings.lateral, settings.body, self.context.period, vehicle, comfort)
        return BASELINES[settings.lateral.method](settings.lateral, settings.body, self.context.period)

    def _steer(self, state: VehicleState) -> float:
        self._monitor.measure(state, self._engaged, self.persistent_state)
        if not self._engaged and state.speed > SLIP_SPEED * self.context.settings.longitudinal.standstill_speed:
            held = self._monitor.vehicle.angle_for(state.yaw_rate / state.speed, state.speed)
            self._hand_over.follow(held, state)
            self._paths.let_go()
            return held
        path, handed_over = self._paths.select(state)
        steer = self._law.steer(state, path)
        if urgent := self._paths.is_urgent(steer, state):
            self._hand_over.follow(steer, state)
        else:
            steer = self._hand_over.blend(steer, state, handed_over)
        right, left = self._paths.curvature_limits(state)
        if right > -math.inf or left < math.inf:
            limit = self._monitor.vehicle.angle_for(left if left < math.inf else right, state.speed)
            steer = min(steer, limit) if left < math.inf else max(steer, limit)
            steer = min(max(steer, -self._body.max_steer), self._body.max_steer)
        joining = handed_over or urgent or self._hand_over.fading
        self._monitor.steered(steer, state, path.d(state.s - self._body.nose), joining)
        return steer
