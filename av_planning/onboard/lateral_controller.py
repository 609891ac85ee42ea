"""State and trajectory in; a steering request out."""

import math
from typing import Any

from av_planning.control.lateral.baselines import Lqr, PurePursuit, Stanley
from av_planning.control.lateral.course import Course
from av_planning.control.lateral.frenet import FrenetSteering
from av_planning.control.lateral.hand_over import HandOver
from av_planning.control.lateral.lane_return import nearest_centre, way_to
from av_planning.model.commands import SteeringRequest
from av_planning.model.state import VehicleState
from av_planning.model.trajectory import Trajectory
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.inputs import FollowedPlan
from av_planning.onboard.side_watch import SideWatch
from av_planning.onboard.topics import STATE, STEERING_REQUEST, TRAJECTORY, Topic

LAWS: dict[str, type[FrenetSteering | Stanley | PurePursuit | Lqr]] = {
    "frenet": FrenetSteering,
    "stanley": Stanley,
    "pure_pursuit": PurePursuit,
    "lqr": Lqr,
}
ON_COURSE = 0.25  # of the vehicle's width; further off, the last course is no place to go on from


class LateralController(VehicleComponent):
    name = "lateral_controller"
    sections = ("body", "lateral", "longitudinal")
    publishes = (STEERING_REQUEST,)
    tunable = ("lateral",)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings = context.settings
        self._road, self._body = context.route.road, settings.body
        self._law = LAWS[settings.lateral.method](settings.lateral, settings.body, context.period)
        self._plan, self._sides = FollowedPlan(), SideWatch(context)
        self._course: Course | None = None
        self._way_back: Trajectory | None = None
        self._goal: float | None = None
        self._source = ""  # of the course
        self._hand_over = HandOver(settings.body, settings.longitudinal.comfort_jerk, context.period)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {**self._sides.handlers(), TRAJECTORY: self._plan.offer, STATE: self.on_state}

    def warm_up(self) -> None:
        self._sides.warm_up()
        for stamp in (0.0, self.context.period):
            self.on_state(VehicleState(stamp), stamp)
        for law in LAWS.values():  # the method can be changed while driving, and LQR loads a part of scipy
            law(self.context.settings.lateral, self._body, self.context.period).steer(
                VehicleState(0.0), Course(self._road.line, 0.0)
            )

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        fault = state.unusable()
        steer = 0.0 if fault else self._steer(state)
        return ((STEERING_REQUEST, SteeringRequest(state.stamp, steer, fault)), *self.report(now, fault))

    def _steer(self, state: VehicleState) -> float:
        source = self._source
        steer = self._law.steer(state, self._next_course(state))
        return self._hand_over.blend(steer, state, self._source != source)

    def _next_course(self, state: VehicleState) -> Course:
        plan, centre = self._plan.at(state.stamp), nearest_centre(self._road, state.d)
        if plan is not None and len(plan.d):
            self._way_back = None
        elif self._sides.leaves_lanes:
            plan = self._return_to(None if self._sides.hinders(state) else centre, state)
        self._course = Course(self._road.line, centre, plan, self._body.nose)
        self._source = plan.source if plan is not None and len(plan.d) else ""
        return self._course

    def _return_to(self, goal: float | None, state: VehicleState) -> Trajectory:
        """It goes on from the last course, so that the wheel does not jump when a plan ends."""
        axle_s, last = state.s - self._body.nose, self._course
        if last is None or abs(last.d(axle_s) - state.d) > ON_COURSE * self._body.width:
            self._way_back, d, skew = None, state.d, 0.0
        else:
            d, skew = last.d(axle_s), last.skew(axle_s)
        if self._way_back is None or goal != self._goal or state.s < self._way_back.s[0] - self._body.length:
            self._way_back, self._goal = way_to(goal, self._body, state, d, math.tan(skew)), goal
        return self._way_back
