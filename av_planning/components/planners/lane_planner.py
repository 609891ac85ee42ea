"""State, objects and others' paths in; a proposal of speed and lane out."""

import math

import numpy as np

from av_planning.components.planners.go_round import GoRound
from av_planning.components.planners.object_prediction import ObjectPrediction
from av_planning.components.planners.siren import SirenListener
from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.control.lateral.lane_return import IN_LANE, is_in_lane
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.core.arrays import Array
from av_planning.map.centreline import frame_at, wrap_angle
from av_planning.messages.commands import Command, Level
from av_planning.messages.merge_intent import MergeIntent
from av_planning.messages.planned_path import LaneRequest
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import COMMAND, LANE_REQUEST, MERGE_INTENT, PROPOSAL, STATE
from av_planning.messages.trajectory import LANE_PLANNER, MERGING, Trajectory
from av_planning.model.actuator import actuator_response
from av_planning.planning.motorway.driver import STEPS, Ego, Reason, configure, new_drivers, set_fuel_model
from av_planning.planning.motorway.events import is_check_due, pick_neighbours, planning_zone, replan_reason
from av_planning.planning.motorway.lane_ends import read_lanes, shared_lanes
from av_planning.planning.motorway.lane_selection import update_speed_rank
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE, STEERABLE, min_change_speed
from av_planning.planning.motorway.merging import intent_of
from av_planning.planning.motorway.planner import Methods, replan
from av_planning.planning.solvers.problem import ACCEL, D_RATE, SPEED, D, S
from av_planning.safety.plans.margins import lane_spans
from av_planning.safety.plans.oncoming import divider

OVERRIDDEN = ", safety override"
# In a bend, a lane change gets what is left of the sideways acceleration, and at least a share of its own bound.
STEERING_LEAD, LEAST_SWERVE = 1.6, 2 / 3  # the steering asks for more at first, to make up for its lag
FAULT_PAUSE = 0.5  # s


def describe_vehicle(ego: Ego, context: VehicleContext) -> None:
    settings, habits = context.settings, context.settings.longitudinal
    law, road = context.law, context.route.road
    configure(ego, settings.motorway, settings.body, law, road, habits.comfort_accel, habits.standstill_gap)
    set_fuel_model(ego, settings.fuel.for_mass(settings.chassis.mass))
    ego.inputs.desired_speed = context.cruise_speed
    if context.route.graph is None:  # a map's lane may be narrower than the road's
        ego.vehicle.lane_room = max(road.lane_width - settings.body.width, 0.0) / 2


class LanePlanner(VehicleComponent):
    name = "lane_planner"
    sections = ("body", "chassis", "fuel", "longitudinal", "motorway", "v2v", "emergency")
    publishes = (LANE_REQUEST, MERGE_INTENT, PROPOSAL)
    tunable = ("motorway", "longitudinal.cruise_speed")
    heeds_lights = True

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings = context.settings
        self._body, self._methods = settings.body, Methods.of(settings.motorway)
        self._envelope = SpeedEnvelope(context.route.road, settings.body, settings.longitudinal)
        self._others, self._sirens = ObjectPrediction(context), SirenListener(context)
        self._go_round = GoRound(context, self._others.objects)
        self._command: Command | None = None
        self._shared_lanes, self._intent = shared_lanes(context.route), MergeIntent(-math.inf, context.name)
        self._forget()

    def _forget(self) -> None:
        self._drivers = new_drivers(1)
        self._ego = self._drivers.egos[0]
        describe_vehicle(self._ego, self.context)

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.motorway.enabled

    def handlers(self) -> Handlers:
        heard: Handlers = {MERGE_INTENT: self._others.on_intent} if self.context.settings.v2v.enabled else {}
        return {
            **self._others.handlers(),
            **heard,
            **self._sirens.handlers(),
            COMMAND: self.on_command,
            STATE: self.on_state,
        }

    def with_stop_lines(self, context: VehicleContext) -> "LanePlanner":
        """In place, as it may be changing lanes. It must not take a queue at a light for a blockage."""
        self.context = self._go_round.context = context
        return self

    def warm_up(self) -> None:
        self._others.warm_up()
        self._sirens.warm_up()
        self._go_round.warm_up()
        min_change_speed(self._ego)
        intent_of(self._ego)
        read_lanes(self._ego, self._shared_lanes, self._shared_lanes, 0.0)
        self._forget()
        self._plan(VehicleState(0.0), 0.0)

    def on_command(self, command: Command, _now: float) -> None:
        if not command.validation_error():
            self._command = command

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        if state.unusable():
            return ()
        road, age = self.context.route.road, state.stamp - self._ego.memory.planned_at
        if self.context.settings.ignores_lanes(road, state.s):
            return self._stand_down(state) if math.isfinite(age) else ()
        memory, slow = self._ego.memory, state.speed < 2 * min_change_speed(self._ego)
        detour = self._go_round.propose(state, memory.lane == memory.from_lane, slow)
        if detour is not None:
            asked = [(LANE_REQUEST, LaneRequest(state.stamp, 0))] if memory.request else []
            self._forget()
            return (*asked, (PROPOSAL, detour), *self.report(now, self._go_round.warning, Level.WARN))
        if self._go_round.active:
            return ()
        # Its plans start in a lane. Between lanes, the controllers first find the way back to one.
        may_plan = 0 <= age <= self._ego.tuning.horizon or is_in_lane(road, state.s, state.d)
        return (*self._plan(state, now), *self._announce(state.stamp)) if may_plan else ()

    def _announce(self, stamp: float) -> Outbox:
        """Its part in a merge: when that changes, and as a heartbeat while it has one."""
        last, v2v = self._intent, self.context.settings.v2v
        if not (v2v.enabled and (last.side or last.offers or self._ego.memory.offers or self._ego.inputs.merge.side)):
            return ()
        intent = MergeIntent(stamp, self.context.name, *intent_of(self._ego))
        if (intent.side, intent.offers) == (
            last.side,
            last.offers,
        ) and 0 <= stamp - last.stamp < v2v.heartbeat - ROUNDING:
            return ()
        self._intent = intent
        return ((MERGE_INTENT, intent),)

    def _stand_down(self, state: VehicleState) -> Outbox:
        self._forget()
        withdrawal = Trajectory(state.stamp, LANE_PLANNER, "lanes end")
        return ((LANE_REQUEST, LaneRequest(state.stamp, 0)), (PROPOSAL, withdrawal))

    def _plan(self, state: VehicleState, now: float) -> Outbox:
        self._take_state(state)
        status = self.report(now, self._others.complaint or self._sirens.complaint, Level.WARN)
        # Blind, it keeps its plan: the safety bound is stopping the vehicle, and the steering needs a path.
        scene = self._others.around(state, *planning_zone(self._ego)) if is_check_due(self._ego) else None
        if scene is None:
            return status
        seen, road = scene.neighbours, self.context.route.road
        if road.oncoming_lanes:
            seen = seen[(seen["speed"] >= 0.0) | (seen["d"] - seen["half_width"] < divider(road))]
        neighbours = pick_neighbours(self._ego, seen[np.argsort(seen["s"])])
        reason = Reason(replan_reason(self._drivers, 0, neighbours))
        if reason is Reason.NONE:
            return status
        update_speed_rank(self._ego, self._others.desired_speeds(), neighbours)
        requested = int(self._ego.memory.request)
        replan(self._drivers, 0, neighbours, scene.paths, self._methods)
        request = LaneRequest(state.stamp, int(self._ego.memory.request))
        news = [] if request.side == requested else [(LANE_REQUEST, request)]
        return (*news, (PROPOSAL, self._trajectory(state.stamp, reason)), *status)

    def _take_state(self, state: VehicleState) -> None:
        ego, body, context = self._ego, self._body, self.context
        elapsed = max(state.stamp - ego.inputs.now, 0.0)
        asked = 0.0 if self._command is None else self._command.accel
        ego.inputs.accel = actuator_response(ego.inputs.accel, asked, body.accel_lag, body.max_jerk, elapsed)
        ego.inputs.fault_pause = FAULT_PAUSE if self._is_being_stopped(state.stamp) else 0.0
        axle_s = state.s - body.nose
        _, _, heading, bend = frame_at(context.route.road.line, axle_s)
        heading_error, most = state.yaw + state.slip - heading, context.settings.motorway.max_lateral_accel
        spare = (context.settings.longitudinal.lateral_accel - state.speed**2 * abs(bend)) / STEERING_LEAD
        ego.tuning.max_lateral_accel = min(max(spare, LEAST_SWERVE * most), most)  # type: ignore[misc]
        ego.inputs.now, ego.inputs.s, ego.inputs.d = state.stamp, state.s - body.length / 2, state.d
        ego.inputs.speed, ego.inputs.slope = state.speed, math.tan(wrap_angle(state.yaw - heading))
        ego.inputs.d_rate = self._stoppable(state.speed * math.sin(heading_error), state.d)
        ego.inputs.vacate_right, ego.inputs.vacate_left = self._sirens.corridor(state).edges
        curve_speed = state.speed + self._envelope.accel(axle_s, state.speed) / context.settings.longitudinal.speed_gain
        ego.inputs.desired_speed = min(context.cruise_speed, curve_speed)
        if context.route.road.lacks_lanes:
            read_lanes(ego, context.route.road.own_layout, self._shared_lanes, float(context.cruise_speed))

    def _is_being_stopped(self, now: float) -> bool:
        """By the gate, or by the base for want of commands. A lane change would then end between lanes."""
        command = self._command
        return command is not None and (bool(command.fault) or now - command.stamp > self.context.timeout)

    def _stoppable(self, d_rate: float, d: float) -> float:
        """A plan from a faster drift would swing out of the lane. The steering corrects the rest more firmly."""
        ego, road = self._ego, self.context.route.road
        lanes = (ego.memory.lane, ego.memory.from_lane) if math.isfinite(ego.memory.planned_at) else (road.lane_at(d),)
        room = max(math.copysign(1.0, d_rate) * (road.lane_centre(lane) - d) for lane in lanes)
        fastest = math.sqrt(ego.tuning.max_lateral_accel * (max(room, 0.0) + IN_LANE * road.lane_width))
        return min(max(d_rate, -fastest), fastest)

    def _trajectory(self, stamp: float, reason: Reason) -> Trajectory:
        plan, horizon = self._drivers.plans[0].T.copy(), float(self._ego.tuning.horizon)
        accel = np.append(np.diff(plan[SPEED]) * STEPS / horizon, plan[ACCEL, -1])
        memory = self._ego.memory
        merging = memory.taking_turns or (memory.by_distance and self._ego.inputs.merge.side)
        label = reason.label + (MERGING if merging else "") + (OVERRIDDEN if memory.overridden else "")
        # Near standstill the least sideways speed is a steep path, which would swing the wheel from lock to lock.
        steerable = np.minimum(plan[SPEED] / (STEERABLE * min_change_speed(self._ego)), 1.0) ** 2
        if memory.by_distance:
            steerable[:] = 1.0
        d_rate = steerable * np.clip(plan[D_RATE], -MAX_SLOPE * plan[SPEED], MAX_SLOPE * plan[SPEED])
        t, s = np.linspace(0.0, horizon, STEPS + 1), plan[S] + self._body.length / 2
        count = self._points_on_lanes(s, plan[D])
        columns = (column[:count] for column in (t, s, plan[SPEED], accel, plan[D], d_rate))
        return Trajectory(stamp, LANE_PLANNER, label, horizon, *columns)

    def _points_on_lanes(self, s: Array, d: Array) -> int:
        """The optimiser does not know where lanes end, so its plan is cut short there. The bound stops the vehicle."""
        road, body = self.context.route.road, self._body
        if not road.lacks_lanes:
            return len(s)
        right, left = lane_spans(road, s - body.length, np.append(s[1:], s[-1]) + body.length)
        room = max(road.lane_width - body.width, 0.0) / 4
        off = (d < right - room) | (d > left + room)
        return max(int(off.argmax()), 2) if off.any() else len(s)
