"""State and trajectory in; a steering request out."""

from typing import Any

from av_planning.control.lateral.baselines import Lqr, PurePursuit, Stanley
from av_planning.control.lateral.course import Course
from av_planning.control.lateral.frenet import FrenetSteering
from av_planning.model.commands import SteeringRequest
from av_planning.model.state import VehicleState
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.inputs import FollowedPlan
from av_planning.onboard.topics import STATE, STEERING_REQUEST, TRAJECTORY, Topic

LAWS: dict[str, type[FrenetSteering | Stanley | PurePursuit | Lqr]] = {
    "frenet": FrenetSteering,
    "stanley": Stanley,
    "pure_pursuit": PurePursuit,
    "lqr": Lqr,
}


class LateralController(VehicleComponent):
    name = "lateral_controller"
    sections = ("body", "lateral")
    publishes = (STEERING_REQUEST,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings = context.settings
        self._law = LAWS[settings.lateral.method](settings.lateral, settings.body, context.period)
        self._plan = FollowedPlan()

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {TRAJECTORY: self._plan.offer, STATE: self.on_state}

    def warm_up(self) -> None:
        for stamp in (0.0, self.context.period):
            self.on_state(VehicleState(stamp), stamp)

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        fault = state.unusable()
        steer = 0.0 if fault else self._law.steer(state, self._course(state))
        return ((STEERING_REQUEST, SteeringRequest(state.stamp, steer, fault)), *self.report(now, fault))

    def _course(self, state: VehicleState) -> Course:
        road = self.context.route.road
        lane_d = road.lane_centre(road.lane_at(state.d))
        return Course(road.line, lane_d, self._plan.at(state.stamp), self.context.settings.body.nose)
