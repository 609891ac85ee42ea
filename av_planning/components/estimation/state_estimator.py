"""Odometry in; a checked, smoothed state for the present moment, on the map and on the route, out.

Only this node knows the odometry's rate and latency. The others get a fresh state at a steady pace, or a fault.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from av_planning.components.estimation.goal_input import GoalInput
from av_planning.components.estimation.motion_prediction import MotionPredictor
from av_planning.components.estimation.odometry_frame import OdometryFrame
from av_planning.components.estimation.path_input import PathInput
from av_planning.components.estimation.pose_filter import PoseFilter
from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import REPEAT_PERIOD, ROUNDING
from av_planning.components.runtime.route_switch import locate
from av_planning.components.runtime.sensor_input import SensorInput, odometry_limits
from av_planning.components.runtime.start_up import NO_PATH
from av_planning.core.cadence import PeakAge
from av_planning.map.centreline import to_frenet, wrap_angle
from av_planning.messages.commands import Level
from av_planning.messages.objects import Frame
from av_planning.messages.route_line import RoutePath
from av_planning.messages.state import (
    AGAINST_ROUTE,
    NO_GOAL,
    OFF_ROUTE,
    SLIP_SPEED,
    Odometry,
    StateUncertainty,
    VehicleState,
)
from av_planning.messages.topics import (
    COMMAND,
    GOAL,
    GOAL_POSE,
    MEASURED_STATE,
    OBJECT_TOPICS,
    ODOM,
    PATH,
    ROUTE_LINE,
    STATE,
    STATE_UNCERTAINTY,
    STEERING_RESPONSE,
    TF,
    Topic,
)
from av_planning.perception.object_placement import place_objects
from av_planning.perception.pose_history import PoseHistory

# Seconds:
FRESH = 0.02  # odometry up to this age keeps its stamp
SHORTEST_PERIOD = 0.015  # between states on the wall clock, so that fast odometry cannot swamp the other nodes
AGE_STEP = 0.02  # by which the age must change to be news
ALONG_STEP = 0.01  # the same for the place, in vehicle lengths


class StateEstimator(VehicleComponent):
    name = "state_estimator"
    sections = ("body", "estimator")
    publishes = (STATE, STATE_UNCERTAINTY)
    tunable = ("estimator",)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        base, self._body = context.settings.base, context.settings.body
        self._odometry: SensorInput[Odometry] = SensorInput("odometry", odometry_limits(context), context)
        self._frame, self._filter = OdometryFrame(base), PoseFilter(context)
        self._predictor = MotionPredictor(self._body, 2 * context.timeout)
        self._poses = PoseHistory(2 * max(base.perception_max_latency, context.timeout))
        self._path, self._goal = PathInput(self._frame, self._poses), GoalInput(self._frame, self._poses)
        self._measured: VehicleState | None = None  # filtered, at the odometry's time; or a fault
        self._told: VehicleState | None = None
        self._s: float | None = None  # of the last state on the route
        self._age, self._uncertainty = PeakAge(), StateUncertainty(-math.inf)
        self._stamp = self._sent_at = self._heard_at = self._located_at = -math.inf
        self._started_at = math.inf
        self._fill_period = context.period if context.paced else min(context.period, context.timeout / 4)
        self.tick_period = context.period if context.paced else self._fill_period / 2.5

    @classmethod
    def own_outputs(cls, context: VehicleContext) -> tuple[Topic[Any], ...]:
        return (
            *(() if context.simulated else (TF,)),
            *(() if context.paced else (MEASURED_STATE,)),
            *(OBJECT_TOPICS.values() if context.places_objects else ()),
            *((ROUTE_LINE,) if context.settings.base.route_topic else ()),
            *((GOAL,) if context.on_map else ()),
        )

    def handlers(self) -> Handlers:
        context = self.context
        placers = {sensed: partial(self.on_objects, placed) for sensed, placed in OBJECT_TOPICS.items()}
        return {
            **({} if context.simulated else self._frame.handlers()),
            **({} if context.paced else {COMMAND: self._predictor.on_command}),
            **({} if context.paced else {STEERING_RESPONSE: self._predictor.on_response}),
            **({PATH: self.on_path} if context.settings.base.route_topic else {}),
            **({GOAL_POSE: self._goal.offer} if context.on_map else {}),
            ODOM: self.on_odometry,
            **(placers if context.places_objects else {}),
        }

    def retuned(self, context: VehicleContext) -> "StateEstimator":
        self.context = context
        self._filter.reconfigure(context)
        return self

    def rerouted(self, context: VehicleContext) -> "StateEstimator":
        self._s = None
        return self.retuned(context)

    def warm_up(self) -> None:
        self._predictor.warm_up()
        self._filter.warm_up()
        if self.context.settings.base.route_topic:
            self._path.warm_up(self.context)
        self._on_route(VehicleState(0.0))

    def on_path(self, path: RoutePath, now: float) -> Outbox:
        self._path.offer(path)
        return self._path.fit(self.context, now)

    def on_objects(self, placed: Topic[Any], objects: Frame, now: float) -> Outbox:
        base, frame = self.context.settings.base, self._frame
        if base.is_map(objects.frame_id) or objects.validation_error():
            return ()
        on_map = place_objects(objects, base, self._poses, frame.tree, frame.odom_on_map(), now)
        return () if on_map is None else ((placed, on_map),)

    def on_odometry(self, odometry: Odometry, now: float) -> Outbox:
        before = self._odometry.message
        self._odometry.offer(odometry, now)
        if fault := self._odometry.problem(now):
            stamp = odometry.stamp if abs(odometry.stamp - now) <= FRESH else now
            return self._send(VehicleState(stamp, fault=fault), now)
        if self._odometry.message is not odometry or (before is not None and before.stamp == odometry.stamp):
            self._filter.skip()
            return ()  # late or repeated
        self._measured, self._heard_at = self._measure(odometry, now), now
        transform = self._frame.odometry_transform(odometry, now)
        if self.context.wall_clock and not self._measured.fault and abs(now - self._sent_at) < SHORTEST_PERIOD:
            return transform
        is_fresh = now - odometry.stamp <= FRESH and (odometry.stamp >= self._stamp or self.context.paced)
        stamp = odometry.stamp if is_fresh else max(now, odometry.stamp)
        return (*self._send(self._state_at(self._measured, stamp), now), *transform)

    def tick(self, now: float) -> Outbox:
        """Fills the time between slow odometry, and says so when it has ceased."""
        context = self.context
        outbox = [*self._frame.start_pose_transform(now), *self._path.fit(context, now)]
        if now - self._sent_at < self._fill_period - ROUNDING or (context.paced and self._odometry.message is None):
            return outbox
        if fault := self._odometry.problem(now):
            return (*outbox, *self._send(VehicleState(now, fault=fault), now))
        due = abs(now - self._heard_at - self._odometry.cadence.period) < self._fill_period / 3
        if self._measured is None or context.paced or due or now <= self._stamp:
            return outbox
        return (*outbox, *self._send(self._state_at(self._measured, now), now))

    def _measure(self, odometry: Odometry, now: float) -> VehicleState:
        frame, sensor, was_localised = self._frame, self._odometry, self._frame.localised
        fault = frame.update(odometry, now) or self._awaits_localiser(now)
        odometry = frame.at_rear_axle(odometry)
        if fault := fault or self._impossible(odometry):
            return VehicleState(odometry.stamp, fault=fault)
        if frame.localised and not was_localised:  # its first word replaces the start pose, which was a guess
            self._filter, self._s = PoseFilter(self.context), None
            self._path.place_again()
        self._filter.recall(self.persistent_state)
        jump = self._filter.jump
        s = self.persistent_state.get("s", 0.0) if self._s is None else self._s
        state = self._filter.update(odometry, frame.placement, s, sensor.cadence.period, sensor.silence)
        if self._filter.jump != jump:
            self._keep(self._filter.jump)
        if frame.localised != bool(self.persistent_state.get("localised")):
            self._keep({"localised": float(frame.localised)})
        return state

    def _awaits_localiser(self, now: float) -> str:
        """After a restart, the start pose must not stand in for a localiser that has yet to be heard again."""
        self._started_at = min(self._started_at, now)
        waiting = now - self._started_at < self.context.settings.base.localiser_timeout
        if waiting and self.persistent_state.get("localised") and not self._frame.localised:
            return "waiting for the localiser's transform on TF"
        return ""

    def _impossible(self, odometry: Odometry) -> str:
        if max(abs(odometry.speed), abs(odometry.lateral_speed)) > 2 * self._body.max_speed:
            return "odometry: speed is over twice body.max_speed"
        if odometry.speed < -SLIP_SPEED * self.context.settings.longitudinal.standstill_speed:
            return "odometry: the vehicle is moving backwards"
        return ""

    def _state_at(self, measured: VehicleState, stamp: float) -> VehicleState:
        if measured.fault:
            return VehicleState(stamp, speed=measured.speed, fault=measured.fault)
        state, context = self._predictor.carry(measured, stamp), self.context
        self._age.update(stamp - measured.stamp, stamp)
        if not context.paced:
            self._poses.add(replace(state))  # before the route has its say
        if context.awaits_goal:
            state.fault = f"{NO_GOAL} on {context.goal_topic}"
            return state
        if context.awaits_route:
            state.fault = self._path.refusal or f"{NO_PATH} on {context.settings.base.route_topic}"
            return state
        return self._on_route(state)

    def _on_route(self, state: VehicleState) -> VehicleState:
        line = self.context.route.road.line
        lost = abs(state.stamp - self._located_at) > self._odometry.silence
        if self._s is None or lost or self._project(state, self._s):
            s, near = locate(self.context, state), self.persistent_state.get("s") if self._s is None else self._s
            laps = round((near - s) / line.length) if line.closed and near is not None else 0
            self._project(state, s + laps * line.length + self._body.nose)
        self._s, self._located_at = state.s, state.stamp
        # The other nodes count on s. Were it to lose its laps in a restart, they would miss the next junction.
        saved = self.persistent_state.get("s", math.inf)
        if line.closed and not state.fault and abs(state.s - saved) > line.length / 5:
            self._keep({"s": state.s})
        return state

    def _project(self, state: VehicleState, near_s: float) -> str:
        """Sets s, d and the fault, and returns that."""
        road = self.context.route.road
        axle_s, state.d, heading = to_frenet(road.line, state.x, state.y, near_s - self._body.nose)
        state.s, state.fault = axle_s + self._body.nose, ""
        if abs(state.d) > road.width / 2 + self._body.width:
            state.fault = OFF_ROUTE
        elif abs(wrap_angle(state.yaw - heading)) > math.pi / 2 and not self.context.turns_on_the_spot:
            state.fault = AGAINST_ROUTE
        return state.fault

    def _keep(self, values: Mapping[str, float]) -> None:
        self.persistent_state = {**self.persistent_state, **values}

    def _send(self, state: VehicleState, now: float) -> Outbox:
        self._stamp, self._sent_at = state.stamp, now
        warning = self._path.refusal or self._frame.warning
        status = self.report(now, state.fault or warning, Level.ERROR if state.fault else Level.WARN)
        goal = self._goal.hand_over(now) if self._measured and not self._measured.fault else ()
        return (*self._tell_uncertainty(state.stamp), *self._tell_measured(), *goal, (STATE, state), *status)

    def _tell_measured(self) -> Outbox:
        """The steering is identified from what was measured, not from what was made of it."""
        measured = self._measured
        if self.context.paced or not self._age.value or measured is None or measured is self._told or measured.fault:
            return ()
        self._told = measured
        return ((MEASURED_STATE, measured),)

    def _tell_uncertainty(self, stamp: float) -> Outbox:
        age, along, told = self._age.value, self._filter.doubt_along, self._uncertainty
        age, along = (0.0 if age < AGE_STEP else age), (0.0 if along < ALONG_STEP * self._body.length else along)
        changed = abs(age - told.age) >= AGE_STEP or abs(along - told.along) >= ALONG_STEP * self._body.length
        if not (changed or ((age or along) and abs(stamp - told.stamp) >= REPEAT_PERIOD)):
            return ()
        self._uncertainty = StateUncertainty(stamp, age, along)
        return ((STATE_UNCERTAINTY, self._uncertainty),)
