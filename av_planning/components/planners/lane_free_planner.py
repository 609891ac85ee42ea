"""State, objects, others' paths and sirens in; a proposal of speed and sideways position out."""

import math

import numpy as np

from av_planning.components.planners.object_prediction import ObjectPrediction
from av_planning.components.planners.siren import SirenListener
from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.core.arrays import floats
from av_planning.map.centreline import frame_at, wrap_angle
from av_planning.messages.commands import Level, SteeringResponse
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import PROPOSAL, STATE, STEERING_RESPONSE
from av_planning.messages.trajectory import LANE_FREE_PLANNER as SOURCE
from av_planning.messages.trajectory import Trajectory
from av_planning.planning.lane_free.driver import STEPS, Ego, Event, Rule, new_driver
from av_planning.planning.lane_free.edge_reserve import move_edges_in, wanted_reserve
from av_planning.planning.lane_free.formulation import corridor_exit_speed
from av_planning.planning.lane_free.path import SAFE_STEPS
from av_planning.planning.lane_free.planner import plan_step
from av_planning.planning.solvers.prediction import NEIGHBOUR
from av_planning.planning.solvers.problem import ACCEL, D_RATE, SPEED, D, S


def lane_free_driver(context: VehicleContext) -> Ego:
    settings, road = context.settings, context.route.road
    return new_driver(settings.lane_free, settings.emergency, settings.body, settings.longitudinal, context.law, road)


def interaction_zone(context: VehicleContext) -> float:
    """How far it looks ahead and behind, in m."""
    settings = context.settings
    return STEPS * settings.lane_free.step * context.cruise_speed + 4 * settings.body.length


class LaneFreePlanner(VehicleComponent):
    name = "lane_free_planner"
    sections = ("body", "longitudinal", "lane_free", "emergency", "v2v")
    publishes = (PROPOSAL,)
    tunable = ("lane_free", "longitudinal.cruise_speed")

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings = context.settings
        self._ego, self._zone = lane_free_driver(context), interaction_zone(context)
        self._envelope = SpeedEnvelope(context.route.road, settings.body, settings.longitudinal)
        self._others, self._sirens = ObjectPrediction(context), SirenListener(context)
        self._times = floats(settings.lane_free.step * np.arange(STEPS + 1))
        self._proposing, self._reserve = False, 0.0

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.lane_free.enabled

    def handlers(self) -> Handlers:
        own: Handlers = {STEERING_RESPONSE: self.on_response, STATE: self.on_state}
        return {**self._others.handlers(), **self._sirens.handlers(), **own}

    def on_response(self, response: SteeringResponse, _now: float) -> None:
        if not response.validation_error():
            self._reserve = wanted_reserve(response, self.context.settings.body.width)

    def warm_up(self) -> None:
        self._others.warm_up()
        self._sirens.warm_up()
        move_edges_in(self._ego, 0.0, np.zeros(0, NEIGHBOUR))
        self._plan(VehicleState(0.0), 0.0)

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        ego = self._ego
        if state.unusable():
            return ()
        if not self.context.settings.ignores_lanes(self.context.route.road, state.s):
            return self._stand_down(state)
        if 0.0 <= state.stamp - ego.memory.path_stamp < ego.tuning.step - ROUNDING:
            return ()
        return self._plan(state, now)

    def _plan(self, state: VehicleState, now: float) -> Outbox:
        ego, self._proposing = self._ego, True
        scene = self._others.around(state, self._zone, self._zone)
        if scene is None:
            return ((PROPOSAL, self._hold(state)), *self.report(now, "no objects: holding its line", Level.WARN))
        self._measure(state)
        move_edges_in(ego, self.context.route.road.width / 2 - self._reserve, scene.neighbours)
        ego.inputs.desired_speed = min(ego.inputs.desired_speed, corridor_exit_speed(ego, scene.neighbours))
        line, corridor = self.context.route.road.line, self._sirens.corridor(state)
        event = Event(
            plan_step(ego, line, scene.neighbours, scene.paths, corridor, state.stamp, True if ego.uses_fda else None)
        )
        status = self.report(now, self._others.complaint or self._sirens.complaint, Level.WARN)
        return ((PROPOSAL, self._proposal(state.stamp, event)), *status)

    def _stand_down(self, state: VehicleState) -> Outbox:
        if not self._proposing:
            return ()
        self._ego, self._proposing = lane_free_driver(self.context), False
        return ((PROPOSAL, Trajectory(state.stamp, SOURCE, "lanes begin")),)

    def _measure(self, state: VehicleState) -> None:
        ego, context, body = self._ego, self.context, self.context.settings.body
        axle_s = state.s - body.nose
        heading_error = wrap_angle(state.yaw - frame_at(context.route.road.line, axle_s)[2])
        ego.inputs.s, ego.inputs.d, ego.inputs.heading_error = state.s - body.length / 2, state.d, heading_error
        ego.inputs.speed, ego.inputs.d_rate = state.speed, state.speed * math.sin(heading_error + state.slip)
        curve_speed = state.speed + self._envelope.accel(axle_s, state.speed) / context.settings.longitudinal.speed_gain
        ego.inputs.desired_speed = min(context.cruise_speed, curve_speed)

    def _proposal(self, stamp: float, event: Event) -> Trajectory:
        path, rule = self._ego.memory.path.T.copy(), Rule(self._ego.memory.rule)
        reason = "going on" if event is Event.NONE else event.name
        reason += "" if event is Event.NONE or rule is Rule.NONE else f", emergency rule: {rule.name}"
        s, lifetime = path[S] + self.context.settings.body.length / 2, float(self._times[SAFE_STEPS])
        motion = path[SPEED], path[ACCEL], path[D], path[D_RATE]
        return Trajectory(stamp, SOURCE, reason.lower().replace("_", " "), lifetime, self._times, s, *motion)

    def _hold(self, state: VehicleState) -> Trajectory:
        """The bound stops a blind vehicle. Without a plan it would steer for a lane's centre on the way."""
        t, same = self._times, np.ones(len(self._times))
        motion = state.s + state.speed * t, state.speed * same, 0.0 * same, state.d * same, 0.0 * same
        return Trajectory(state.stamp, SOURCE, "blind", float(t[SAFE_STEPS]), t, *motion)
