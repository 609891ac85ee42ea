"""State, trajectory and the guards' obstacles in; an acceleration request out."""

from typing import Any

from av_planning.control.longitudinal import LongitudinalControl
from av_planning.control.rt_cacc import Following, Obstacle
from av_planning.model.arrays import floats
from av_planning.model.commands import AccelRequest, Bound, Level
from av_planning.model.objects import Objects
from av_planning.model.state import VehicleState
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.guard import Guard
from av_planning.onboard.inputs import FollowedPlan
from av_planning.onboard.leader_guard import LeaderGuard
from av_planning.onboard.signal_guard import SignalGuard
from av_planning.onboard.topics import ACCEL_REQUEST, STATE, TRAJECTORY, Topic


def following_law(context: VehicleContext) -> Following:
    settings = context.settings
    return Following.of(settings.longitudinal, settings.body, context.timeout + context.period)


class LongitudinalController(VehicleComponent):
    name = "longitudinal_controller"
    sections = ("body", "longitudinal", "gate")
    publishes = (ACCEL_REQUEST,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings, law = context.settings, following_law(context)
        self._control = LongitudinalControl(
            settings.longitudinal, settings.body, context.route.road, law, context.period
        )
        self._plan = FollowedPlan()
        self._guards: list[Guard] = [LeaderGuard(context, law), SignalGuard(context, law)]

    def handlers(self) -> dict[Topic[Any], Handler]:
        inputs = {topic: handler for guard in self._guards for topic, handler in guard.handlers().items()}
        return {**inputs, TRAJECTORY: self._plan.offer, STATE: self.on_state}

    def warm_up(self) -> None:
        Objects(0.0, [""], *[floats([1.0])] * 6).on_road(self.context.route.road, 0.0, 1.0)
        self._control.request(VehicleState(0.0), None, [Obstacle(1.0, 0.0, 1.0, Bound.LEADER)])

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        fault = state.unusable()
        request, warning = (self._control.stop(state.stamp, fault), "") if fault else self._decide(state)
        status = self.report(now, request.fault or warning, Level.ERROR if request.fault else Level.WARN)
        return ((ACCEL_REQUEST, request), *status)

    def _decide(self, state: VehicleState) -> tuple[AccelRequest, str]:
        plan = followed = self._plan.at(state.stamp)
        obstacles, warning = self._route_end(state), ""
        for guard in self._guards:
            verdict = guard.check(state, plan)
            if verdict.fault:
                return self._control.stop(state.stamp, verdict.fault), ""
            obstacles += verdict.obstacles
            warning = warning or verdict.warning
            if verdict.press_on:
                followed = None
        return self._control.request(state, followed, obstacles), warning

    def _route_end(self, state: VehicleState) -> list[Obstacle]:
        route = self.context.route
        if not route.stops_at_end:
            return []
        margin = self.context.settings.longitudinal.stop_line_gap
        return [Obstacle(route.road.line.length - state.s, 0.0, margin, Bound.ROUTE_END)]
