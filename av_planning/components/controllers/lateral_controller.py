"""State and trajectory in; a steering request out."""

import math

from av_planning.components.controllers.side_monitor import SideMonitor
from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import FollowedPlan
from av_planning.control.lateral.baselines import Lqr, PurePursuit, Stanley
from av_planning.control.lateral.frenet import FrenetSteering
from av_planning.control.lateral.hand_over import HandOver
from av_planning.control.lateral.lane_return import way_to
from av_planning.control.lateral.reference_path import ReferencePath
from av_planning.messages.commands import ControlMode, SteeringRequest
from av_planning.messages.state import SLIP_SPEED, VehicleState
from av_planning.messages.topics import CONTROL_MODE, STATE, STEERING_REQUEST, TRAJECTORY
from av_planning.messages.trajectory import Trajectory

LAWS: dict[str, type[FrenetSteering | Stanley | PurePursuit | Lqr]] = {
    "frenet": FrenetSteering,
    "stanley": Stanley,
    "pure_pursuit": PurePursuit,
    "lqr": Lqr,
}
ELSEWHERE = "\0"  # the source of a reference path that was a driver's, or on another route
ON_PATH = 0.25  # of the vehicle's width; further off, the last reference path is no place to go on from


class LateralController(VehicleComponent):
    name = "lateral_controller"
    sections = ("body", "lateral", "longitudinal")
    publishes = (STEERING_REQUEST,)
    tunable = ("lateral",)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings = context.settings
        self._road, self._body = context.route.road, settings.body
        self._law, self._engaged = self._new_law(), True
        self._plan, self._sides = FollowedPlan(), SideMonitor(context)
        self._path: ReferencePath | None = None
        self._way_back: Trajectory | None = None
        self._goal: float | None = None
        self._source = ""  # of the reference path
        self._hand_over = HandOver(settings.body, settings.longitudinal.comfort_jerk, context.period)

    def handlers(self) -> Handlers:
        return {
            **self._sides.handlers(),
            TRAJECTORY: self._plan.offer,
            CONTROL_MODE: self.on_mode,
            STATE: self.on_state,
        }

    def rerouted(self, context: VehicleContext) -> "LateralController":
        """The law keeps what it has learned, and the wheel goes over to the new reference path gently."""
        self.context, self._road, self._plan, self._source = context, context.route.road, FollowedPlan(), ELSEWHERE
        self._path = self._way_back = None
        self._sides.reroute(context.route)
        return self

    def warm_up(self) -> None:
        self._sides.warm_up()
        for stamp in (0.0, self.context.period):
            self.on_state(VehicleState(stamp), stamp)

    def on_mode(self, mode: ControlMode, _now: float) -> None:
        if mode.engaged and not self._engaged:
            self._law = self._new_law()  # its model of the wheel knows nothing of the driver
        self._engaged = mode.engaged

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        fault = state.unusable()
        steer = 0.0 if fault else self._steer(state)
        return ((STEERING_REQUEST, SteeringRequest(state.stamp, steer, fault)), *self.report(now, fault))

    def _new_law(self) -> FrenetSteering | Stanley | PurePursuit | Lqr:
        settings = self.context.settings
        return LAWS[settings.lateral.method](settings.lateral, settings.body, self.context.period)

    def _steer(self, state: VehicleState) -> float:
        if not self._engaged and state.speed > SLIP_SPEED * self.context.settings.longitudinal.standstill_speed:
            held = math.atan(self._body.wheelbase * state.yaw_rate / state.speed)
            self._hand_over.follow(held, state)
            self._source, self._path = ELSEWHERE, None
            return held
        source = self._source
        steer = self._law.steer(state, self._next_path(state))
        return self._hand_over.blend(steer, state, self._source != source)

    def _next_path(self, state: VehicleState) -> ReferencePath:
        plan, centre = self._plan.at(state.stamp), self._road.nearest_centre(state.s, state.d)
        if plan is not None and len(plan.d):
            self._way_back = None
        elif self._sides.leaves_lanes:
            plan = self._return_to(None if self._sides.hinders(state) else centre, state)
        self._path = ReferencePath(self._road.line, centre, plan, self._body.nose)
        self._source = plan.source if plan is not None and len(plan.d) else ""
        return self._path

    def _return_to(self, goal: float | None, state: VehicleState) -> Trajectory:
        """It goes on from the last reference path, so that the wheel does not jump when a plan ends."""
        axle_s, last = state.s - self._body.nose, self._path
        if last is None or abs(last.d(axle_s) - state.d) > ON_PATH * self._body.width:
            self._way_back, d, heading_error = None, state.d, 0.0
        else:
            d, heading_error = last.d(axle_s), last.heading_error(axle_s)
        if self._way_back is None or goal != self._goal or state.s < self._way_back.s[0] - self._body.length:
            self._way_back, self._goal = way_to(goal, self._body, state, d, math.tan(heading_error)), goal
        return self._way_back
