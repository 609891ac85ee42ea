"""State, trajectory and the guards' obstacles in; an acceleration request out."""

import math
from typing import Any

from av_planning.components.controllers.explanation import PERIOD, Answer, Explainer
from av_planning.components.controllers.guards.guard import Constraints, Guard
from av_planning.components.controllers.guards.junction_guard import JunctionGuard
from av_planning.components.controllers.guards.lane_end_guard import LaneEndGuard
from av_planning.components.controllers.guards.leader_guard import LeaderGuard
from av_planning.components.controllers.guards.missing_map_guard import MissingMapGuard
from av_planning.components.controllers.guards.range_guard import RangeGuard
from av_planning.components.controllers.guards.response_guard import ResponseGuard
from av_planning.components.controllers.guards.right_of_way_guard import RightOfWayGuard
from av_planning.components.controllers.guards.signal_guard import SignalGuard
from av_planning.components.controllers.spot_turn import SpotTurn
from av_planning.components.runtime.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import REPEAT_PERIOD, ROUNDING, SteeredPlan
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.components.runtime.shared_tracks import TracksOutput
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Obstacle
from av_planning.control.longitudinal.speed_control import Demands, LongitudinalControl, Sensed
from av_planning.messages.commands import AccelRequest, Bound, ControlMode, Level
from av_planning.messages.objects import Tracks
from av_planning.messages.state import StateUncertainty, VehicleState
from av_planning.messages.topics import (
    ACCEL_REQUEST,
    CONTROL_MODE,
    CROSSING_EXIT,
    CROSSING_REQUEST,
    DECISION,
    STATE,
    STATE_UNCERTAINTY,
    STEERED_PATH,
    TRACKS,
    TRAJECTORY,
    TURN_REQUEST,
    Topic,
)
from av_planning.messages.trajectory import Trajectory
from av_planning.perception.road_objects import SOME_OBJECT

LAPSE = 10 * REPEAT_PERIOD


class LongitudinalController(VehicleComponent):
    name = "longitudinal_controller"
    sections = ("body", "longitudinal", "crossing", "right_of_way")
    publishes = (ACCEL_REQUEST, CROSSING_REQUEST, CROSSING_EXIT, TRACKS)
    explains = (DECISION,)
    tunable = ("longitudinal.cruise_speed", "longitudinal.comfort_accel", "longitudinal.comfort_jerk")
    heeds_lights = True

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings, law = context.settings, context.law
        self._control = LongitudinalControl(
            settings.longitudinal, settings.body, context.route, law, context.period, context.timeout + context.period
        )
        self._plan = SteeredPlan(context.timeout)
        objects = self._objects = ObjectsInput(context)
        self._tracks = TracksOutput(objects)
        self._answer: Answer | None = None  # until it is explained
        self._explained_at = -math.inf
        ranging = RangeGuard(context, self._control.brakes, objects)
        self._leaders = LeaderGuard(context, law, objects)
        self._guards: list[Guard] = [ranging, self._leaders]
        signals = self._signals = SignalGuard(context, self._control.brakes)
        self._guards += [signals, ResponseGuard(context, self._control)]
        if context.route.rules or (context.site or context.route).graph:
            self._guards.append(RightOfWayGuard(context, self._control, objects, signals))
        self._guards += [JunctionGuard(context, junction, law) for junction in context.route.junctions]
        if context.on_map or (context.site or context.route).road.lacks_lanes:
            self._guards.append(LaneEndGuard(context, law))
        if context.projection:
            self._guards.append(MissingMapGuard(self, law))
        if context.turns_on_the_spot:
            self._guards.append(SpotTurn(context, law, objects, ranging))
        if context.site:
            self.rerouted(context)

    @classmethod
    def own_outputs(cls, context: VehicleContext) -> tuple[Topic[Any], ...]:
        reports = (topic for junction in context.route.junctions for topic in JunctionGuard.topics(junction))
        return (*reports, *([TURN_REQUEST] if context.turns_on_the_spot else []))

    def handlers(self) -> dict[Topic[Any], Handler]:
        inputs = {topic: handler for guard in self._guards for topic, handler in guard.handlers().items()}
        inputs |= {STATE_UNCERTAINTY: self.on_uncertainty, CONTROL_MODE: self.on_mode}
        return {**inputs, TRAJECTORY: self._plan.offer, STEERED_PATH: self._plan.on_steered_path, STATE: self.on_state}

    def warm_up(self) -> None:
        self._objects.warm_up()
        self._control.brakes.warm_up()
        self._control.stop(0.0, "")
        self._control.request(VehicleState(0.0), None, Demands([], Sensed(Tracks.exactly(SOME_OBJECT), 0.0, 0.0)))
        for guard in self._guards:
            if isinstance(guard, JunctionGuard | LaneEndGuard | LeaderGuard | RightOfWayGuard | SignalGuard):
                guard.warm_up()

    def retuned(self, context: VehicleContext) -> "LongitudinalController":
        """In place, because the guards must keep their memory."""
        self.context = context
        self._control.retune(context.settings.longitudinal)
        for guard in self._guards:
            if isinstance(guard, RangeGuard | ResponseGuard | SpotTurn):
                guard.context = context
            elif isinstance(guard, RightOfWayGuard):
                guard.retune(context)
        return self

    def rerouted(self, context: VehicleContext) -> "LongitudinalController":
        self.context, self._plan, self._answer = context, SteeredPlan(context.timeout), None
        self._control.reroute(context.route)
        for guard in self._guards:
            guard.reroute(context.route)
        return self

    def with_stop_lines(self, context: VehicleContext) -> "LongitudinalController":
        self.context = context
        self._signals.reroute(context.route)
        return self

    def shut_down(self, _now: float) -> Outbox:
        self.persistent_state = {}  # the next start is no restart
        return ()

    def on_uncertainty(self, uncertainty: StateUncertainty, _now: float) -> None:
        if not uncertainty.validation_error() and min(uncertainty.age, uncertainty.along) >= 0:
            self._control.uncertainty = uncertainty

    def on_mode(self, mode: ControlMode, _now: float) -> None:
        self._control.engaged = mode.engaged

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        plan, unusable = self._plan.at(state.stamp), state.unusable()
        self._leaders.way = self._plan.way(state.stamp)
        if abs(state.stamp - self._control.uncertainty.stamp) > LAPSE:  # one that still holds is repeated
            self._control.uncertainty = StateUncertainty(state.stamp)
        all_constraints = (
            [Constraints([], unusable)] if unusable else [guard.check(state, plan) for guard in self._guards]
        )
        fault = warning = note = ""
        outbox: list[tuple[Topic[Any], Any]] = []
        for constraints in all_constraints:
            fault, warning = fault or constraints.fault, warning or constraints.warning
            note = note or constraints.note
            outbox += constraints.outbox
        request = self._control.stop(state.stamp, fault) if fault else self._decide(state, plan, all_constraints)
        self._answer = state, plan, all_constraints, request
        warning = warning or self._control.time_gap.warning
        status = self.report(
            now, fault or warning or note, Level.ERROR if fault else Level.WARN if warning else Level.OK
        )
        return ((ACCEL_REQUEST, request), *outbox, *self._tracks.send(state), *status)

    def explain(self) -> Outbox:
        answer, self._answer = self._answer, None
        if answer is None or 0.0 <= (state := answer[0]).stamp - self._explained_at < PERIOD - ROUNDING:
            return ()
        self._explained_at, parts = state.stamp, (self.context, self._control, self._guards)
        explainer = Explainer(*parts, self._objects.fresh(state.stamp), self._leaders.way, self._route_end(state))
        return ((DECISION, explainer.decision(answer)),)

    def _decide(self, state: VehicleState, plan: Trajectory | None, all_constraints: list[Constraints]) -> AccelRequest:
        obstacles, sensed, pace, screen, committed = self._route_end(state), None, NO_LIMIT, math.inf, False
        for constraints in all_constraints:
            obstacles += constraints.obstacles
            sensed, committed = sensed or constraints.sensed, committed or constraints.committed
            if sensed and constraints.excused is not None:
                sensed = sensed._replace(excused=constraints.excused)
            pace, screen = min(pace, constraints.pace), min(screen, constraints.screen)
        return self._control.request(state, plan, Demands(obstacles, sensed, pace, screen, committed))

    def _route_end(self, state: VehicleState) -> list[Obstacle]:
        route = self.context.route
        if not route.stops_at_end:
            return []
        margin = self.context.settings.longitudinal.stop_line_gap
        return [Obstacle(route.road.line.length - state.s, 0.0, margin, Bound.ROUTE_END)]
