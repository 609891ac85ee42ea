"""State, objects and other dampers' reports in; a proposal that smooths the traffic, and a report, out."""

import math

import numpy as np

from av_planning.components.planners.object_prediction import in_line
from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.cooperation.v2v.sender_position import Place, body_centre, place_sender
from av_planning.core.arrays import floats
from av_planning.core.records import dtype_of
from av_planning.map.centreline import to_map
from av_planning.messages.commands import Level
from av_planning.messages.objects import Objects
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import PROPOSAL, STATE, WAVE_REPORT
from av_planning.messages.trajectory import Trajectory
from av_planning.messages.wave_report import WaveReport
from av_planning.perception.road_objects import RoadObject, warm_up_placing
from av_planning.planning.waves.fleet_model import FleetModel
from av_planning.planning.waves.laws import MEMORY, PROPORTIONAL, STATE_FEEDBACK, Law, Situation
from av_planning.planning.waves.reference import AVERAGES, Search
from av_planning.planning.waves.regimes import Watch, damper_step

SOURCE = "wave_damper"
MISSED_REPORTS = 5
JAM_OVER = 1.5  # times the speed at which it began
MAX_SENDERS = 1000


def damper_laws(context: VehicleContext) -> tuple[Search, Law]:
    settings, following = context.settings, context.law
    parameters, limits, body = settings.wave_damper, settings.longitudinal, settings.body
    lag = max(body.accel_lag, context.period)
    desired_speed, exponent = max(context.cruise_speed, limits.standstill_speed), parameters.fleet_exponent
    fleet = FleetModel(parameters.fleet_size, desired_speed, exponent=exponent, fleet_lag=lag, own_lag=lag)
    search = Search(
        averaging_time=parameters.averaging_time,
        closing_time=parameters.closing_time,
        buffer=parameters.buffer,
        wave_depth=parameters.wave_depth,
        flowing_speed=parameters.flowing_speed,
        fixed_reference=parameters.reference_speed,
        top_speed=context.cruise_speed,
        standstill_speed=limits.standstill_speed,
        standstill_gap=limits.standstill_gap,
        time_gap=max(following.time_gap, following.reaction_time + following.lag),
        safe_time_gap=following.reaction_time + following.delay,
        braking_excess=max(0.5 / following.max_decel - 0.5 / following.leader_decel, 0.0),
        length=body.length,
        lag=body.accel_lag,
        full_accel=body.max_accel,
        called_for_jams=settings.motorway.enabled,
    )
    return search, Law.of(parameters, fleet, limits.comfort_accel, following.comfort_decel)


class WaveDamper(VehicleComponent):
    name = "wave_damper"
    sections = ("body", "longitudinal", "wave_damper")
    publishes = (PROPOSAL, WAVE_REPORT)
    tunable = ("wave_damper", "longitudinal.cruise_speed")
    heeds_lights = True

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._parameters = context.settings.wave_damper
        self._road, self._body = context.route.road, context.settings.body
        self._search, self._law = damper_laws(context)
        self._reach = self._parameters.look_ahead * context.cruise_speed
        self._lines = [line.s for line in context.route.stop_lines] + [each.s for each in context.route.passages]
        self._lines += [context.route.road.line.length] if context.route.stops_at_end else []
        self._objects = ObjectsInput(context)
        self._reports: dict[str, WaveReport] = {}
        self._averages, self._memory = np.zeros(AVERAGES), np.zeros(MEMORY)
        self._watch: Watch = np.zeros(1, dtype_of(Watch))[0]
        self._planned_at: float | None = None
        self._reported_at = -math.inf

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.wave_damper.enabled

    def handlers(self) -> Handlers:
        return {**self._objects.handlers(), WAVE_REPORT: self.on_report, STATE: self.on_state}

    def warm_up(self) -> None:
        warm_up_placing(self._road)
        self._objects.warm_up()
        place_sender(self._road, *to_map(self._road.line, 0.0, 0.0), 0.0, 1.0)
        self._step(Situation(0.0, 1.0, 0.0, 0.0, 0.0), 0.0, 1.0)

    def on_report(self, report: WaveReport, now: float) -> Outbox:
        if report.sender == self.context.name:
            return ()
        error, known = report.validation_error(), self._reports.get(report.sender)
        newer = len(self._reports) < MAX_SENDERS if known is None else known.stamp <= report.stamp
        if newer and not error and report.stamp <= now + self.context.timeout:
            self._reports[report.sender] = report
        return self.report(now, error and f"report from {report.sender[:64]} dropped: {error}", Level.WARN)

    def on_state(self, state: VehicleState, _now: float) -> Outbox:
        objects = self._objects.fresh(state.stamp)
        if state.unusable() or objects is None:
            return self._withdraw(state, "no usable state or objects")
        self._objects.locate(state, self._road)
        oldest = state.stamp - MISSED_REPORTS * self._parameters.report_period - ROUNDING
        self._reports = {sender: report for sender, report in self._reports.items() if report.stamp >= oldest}
        centre = state.s - self._body.length / 2
        ahead = in_line(objects, self.context, state, centre, self._reach)
        if not ahead:
            return (*self._withdraw(state, "no vehicle ahead"), *self._tell(state, self.context.cruise_speed, None))
        leader = ahead[0]
        if self.context.settings.motorway.enabled and not self._is_jammed(state, ahead):
            return (*self._withdraw(state, "traffic flows"), *self._tell(state, self.context.cruise_speed, leader))
        gap = leader.s - leader.half_length - state.s + leader.speed * (state.stamp - objects.stamp)
        elapsed = self.context.period if self._planned_at is None else max(state.stamp - self._planned_at, 0.0)
        self._planned_at = state.stamp
        seen = Situation(state.speed, gap, leader.speed, *self._tail(state, objects, leader))
        accel, reference = self._step(seen, self._traffic_speed(state, ahead), elapsed)
        return ((PROPOSAL, self._proposal(state, accel)), *self._tell(state, reference, leader))

    def _step(self, seen: Situation, traffic_speed: float, elapsed: float) -> tuple[float, float]:
        own = self._search, self._law, self._watch, self._averages, self._memory
        return damper_step(*own, seen, traffic_speed, elapsed)

    def _is_jammed(self, state: VehicleState, ahead: list[RoadObject]) -> bool:
        """A queue at a line is no wave."""
        cruise = self.context.settings.cruise_speed(self._road, state.s)
        reach = cruise * self._parameters.look_ahead
        if any(0 <= self._road.distance_ahead(state.s, line) < reach for line in self._lines):
            return False
        share = self._parameters.jam_speed * (1.0 if self._planned_at is None else JAM_OVER)
        return self._traffic_speed(state, ahead) < share * cruise

    def _heard(self, state: VehicleState, start: float, span: float) -> list[tuple[Place, WaveReport]]:
        lane = self._road.lane_at(state.d)
        return [
            (place, report)
            for _, report in sorted(self._reports.items())
            if (place := place_sender(self._road, report.x, report.y, report.yaw, start, span))
            and self._road.lane_at(place.d) == lane
        ]

    def _traffic_speed(self, state: VehicleState, ahead: list[RoadObject]) -> float:
        """The mean over what is sensed, and over the dampers that are heard from beyond that."""
        start = ahead[-1].s + 2 * self._body.length
        span = min(self._reach, self._road.line.length if self._road.line.closed else math.inf) - (start - state.s)
        speeds = [other.speed for other in ahead]
        speeds += [report.speed for _, report in (self._heard(state, start, span) if span > 0 else ())]
        return sum(speeds) / len(speeds)

    def _tail(self, state: VehicleState, objects: Objects, leader: RoadObject) -> tuple[float, float]:
        """How far back the following fleet ends, and its speed there. Only the thesis's laws ask."""
        if self._law.method not in (PROPORTIONAL, STATE_FEEDBACK):
            return 0.0, state.speed
        line, rear = self._road.line, state.s - self._body.length
        span = line.length - self._body.length if line.closed else self._reach
        if heard := [each for each in self._heard(state, rear - span, span) if each[1].has_leader]:
            place, report = max(heard, key=lambda each: each[0].s)
            tail = place.s + report.leader_distance + report.leader_speed * (state.stamp - report.stamp)
            return rear - tail, report.leader_speed
        if line.closed:  # alone on a loop, it follows the end of its own fleet
            return rear - (leader.s - leader.half_length - line.length), leader.speed
        behind = in_line(objects, self.context, state, rear - span, span)[-self._parameters.fleet_size :]
        return (rear - behind[0].s + behind[0].half_length, behind[0].speed) if behind else (0.0, state.speed)

    def _proposal(self, state: VehicleState, accel: float) -> Trajectory:
        """From the measured state, so that the controller takes the acceleration and adds no noisy speed loop."""
        lifetime = self.context.timeout + self.context.period
        t = floats([0.0, lifetime])
        s, speed = state.s + (state.speed + 0.5 * accel * t) * t, state.speed + accel * t
        return Trajectory(state.stamp, SOURCE, self._parameters.method, lifetime, t, s, speed, floats([accel, accel]))

    def _withdraw(self, state: VehicleState, reason: str) -> Outbox:
        if self._planned_at is None:
            return ()
        self._planned_at, self._watch.started = None, False
        return ((PROPOSAL, Trajectory(state.stamp, SOURCE, reason)),)

    def _tell(self, state: VehicleState, reference: float, leader: RoadObject | None) -> Outbox:
        if abs(state.stamp - self._reported_at) < self._parameters.report_period - ROUNDING:
            return ()
        self._reported_at = state.stamp
        distance = leader.s - leader.half_length - state.s + self._body.length / 2 if leader else 0.0
        about_leader = leader is not None, distance, max(leader.speed, 0.0) if leader else 0.0
        pose = *body_centre(state, self._body), state.yaw
        report = WaveReport(state.stamp, self.context.name, *pose, state.speed, reference, *about_leader)
        return ((WAVE_REPORT, report),)
