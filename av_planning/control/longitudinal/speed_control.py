"""Feeds the longitudinal step with one vehicle's messages, whose rhythm it learns from their stamps."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.control.longitudinal.brake_response import BrakeResponse
from av_planning.control.longitudinal.controller import (
    NO_OBSTACLES,
    NO_PLAN,
    PLAN_COLUMNS,
    new_controller,
    retune,
    set_managed_stretch,
    set_road,
)
from av_planning.control.longitudinal.followers import speed_to_escape
from av_planning.control.longitudinal.leaders import BEHIND, sight
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Following, Limit, LongitudinalParameters, Obstacle
from av_planning.control.longitudinal.set_speed import SetSpeed
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.control.longitudinal.step import LONGEST_STEP, model_actuator, step
from av_planning.control.longitudinal.time_gap import TimeGapMonitor
from av_planning.core.arrays import Array, floats
from av_planning.core.cadence import Cadence
from av_planning.core.records import copy_fields
from av_planning.map.route import Route
from av_planning.messages.commands import AccelRequest, Bound
from av_planning.messages.objects import Tracks
from av_planning.messages.state import StateUncertainty, VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.model.vehicle import Body
from av_planning.perception.road_objects import EXCUSED, NO_OBJECTS, place_tracks

BLIND_PERIODS = 3.0  # 1.2 times a period and the watchdog's one and a half
ACCEL_SMOOTHING = 0.4  # s
UNEXPLAINED = 0.25  # of full braking: the acceleration that a state, carried forward, may have missed


class Sensed(NamedTuple):
    objects: Tracks
    ageing: float  # s by which they get older before the next ones come
    target_d: float  # m, where the vehicle is steered if its plan does not say
    keeps_lanes: bool = True
    excused: Array | None = None  # above 0 for each that the rules of the road account for


class Demands(NamedTuple):
    """What the guards ask for, taken together."""

    obstacles: list[Obstacle]
    sensed: Sensed | None = None
    pace: Limit = NO_LIMIT
    screen: float = math.inf
    committed: bool = False


class LongitudinalControl:
    def __init__(
        self,
        parameters: LongitudinalParameters,
        body: Body,
        route: Route,
        law: Following,
        period: float,
        blind_time: float,
    ) -> None:
        """`period` is a first guess of the time between states, and `blind_time` is as in `Following.of`."""
        self._parameters, self._body, self._law = parameters, body, law
        self._cadence, self._set_speed = Cadence(period), SetSpeed(body)
        self._controller = new_controller(parameters, body, law, period, route)
        self.time_gap = TimeGapMonitor(law, parameters.standstill_gap, 1.2 * blind_time)
        self._inputs, self._memory = self._controller.inputs, self._controller.memory
        self._plan: tuple[Trajectory | None, Array] = None, NO_PLAN
        self._measured_accel, self._last_speed = 0.0, math.nan
        self.engaged, self.uncertainty = True, StateUncertainty(0.0)
        self.brakes, self.learns = BrakeResponse(body, law), False
        self.placed = NO_OBJECTS  # the tracks on the route, with what the last step made of each
        self.reroute(route)

    def reroute(self, route: Route) -> None:
        self._route, self.envelope = route, SpeedEnvelope(route.road, self._body, self._parameters)
        set_road(self._controller.tuning, route)
        set_managed_stretch(self._inputs, route, 0.0)

    def retune(self, parameters: LongitudinalParameters) -> None:
        retune(self._controller.tuning, parameters)

    def request(self, state: VehicleState, plan: Trajectory | None, demands: Demands) -> AccelRequest:
        inputs, envelope, elapsed = self._inputs, self.envelope, self._advance_to(state.stamp, state.speed)
        inputs.s, inputs.d, inputs.yaw, inputs.speed = state.s, state.d, state.yaw, state.speed
        # The state's age is paid for with the way that the unexplained speed would add to a stop.
        inputs.doubt = self.uncertainty.along + UNEXPLAINED * self.uncertainty.age * state.speed
        (inputs.pace, inputs.pace_bound), inputs.screen, inputs.committed = demands[2:]
        obstacles = floats(demands.obstacles) if demands.obstacles else NO_OBSTACLES
        self.placed = self._objects_ahead(state, demands.sensed)
        tables = self._plan_table(plan, state.stamp), self.placed, obstacles
        lagged_speed = step(self._controller, envelope.record, envelope.table, self._route.road.line, *tables)
        accel, _, bound, leader_gap, *_ = self._memory.item()  # type: ignore[attr-defined]
        if (sensed := demands.sensed) and sensed.keeps_lanes:
            self.time_gap.update(state.speed, leader_gap, state.stamp - sensed.objects.stamp + sensed.ageing, elapsed)
        else:
            self.time_gap.update(state.speed, math.inf, 0.0, elapsed)
        accel = self.brakes.command = self.brakes.command_for(accel, state.speed)
        set_speed = self._set_speed.advance(accel, state.speed, lagged_speed, self._measured_accel, elapsed)
        return AccelRequest(state.stamp, accel, set_speed, Bound(bound))

    @property
    def cause(self) -> tuple[int, bool]:
        """Of the last request's bound, as in `Memory`, and whether that was the safety bound."""
        return int(self._memory.cause), bool(self._memory.for_safety)

    def stop(self, stamp: float, fault: str) -> AccelRequest:
        self._advance_to(stamp, math.nan)
        model_actuator(self._controller)
        self._memory.command, self.brakes.command = -self._law.max_decel, -self._body.max_decel
        self._set_speed.reset()
        return AccelRequest(stamp, -self._body.max_decel, 0.0, Bound.FAULT, fault)

    def _advance_to(self, stamp: float, speed: float) -> float:
        """`speed` is NaN if it is unknown. Returns the time over which the next command may change."""
        elapsed, body, memory = self._cadence.advance(stamp), self._body, self._memory
        period = self._cadence.period
        change, self._last_speed = speed - self._last_speed, speed
        if elapsed and not math.isnan(change):
            self._measured_accel += (change - self._measured_accel * elapsed) / max(ACCEL_SMOOTHING, elapsed)
        if not self.engaged:  # so that it takes over from what the driver is doing
            memory.command = memory.actuator = min(max(self._measured_accel, -body.max_decel), body.max_accel)
            self._set_speed.reset()
        self.brakes.update(speed, elapsed, self.learns)
        if self.brakes.law is not self._law:
            self._law = self.brakes.law
            copy_fields(self._controller.law, self._law)
        self._inputs.elapsed, self._inputs.period = elapsed, period
        # The reaction time must cover a command that stays in force until the gate's watchdog acts.
        needed, usual = BLIND_PERIODS * period, self._law.reaction_time
        self._controller.law.reaction_time = usual if needed <= usual + 1e-6 else needed  # type: ignore[misc]
        return min(elapsed, LONGEST_STEP * period)

    def _plan_table(self, plan: Trajectory | None, now: float) -> Array:
        if plan is None:
            return NO_PLAN
        inputs = self._inputs
        inputs.plan_age = now - plan.stamp
        if plan is not self._plan[0]:
            table = np.full((len(plan.t), PLAN_COLUMNS), math.nan)
            columns = plan.t, plan.s, plan.speed, plan.accel, *((plan.d, plan.d_rate) if len(plan.d) else ())
            table.T[: len(columns)], self._plan = columns, (plan, table)
            inputs.plan_lifetime = plan.lifetime
        return self._plan[1]

    def _objects_ahead(self, state: VehicleState, sensed: Sensed | None) -> Array:
        inputs = self._inputs
        inputs.least_speed = 0.0
        if sensed is None:
            return NO_OBJECTS
        objects, ageing, target_d, inputs.keeps_lanes, excused = sensed
        inputs.objects_age, inputs.objects_ageing, inputs.target_d = state.stamp - objects.stamp, ageing, target_d
        if self._parameters.escape_speed:
            inputs.least_speed = speed_to_escape(objects, state, self._body)
        if self._route.passages:
            set_managed_stretch(inputs, self._route, state.s)
        behind = BEHIND * self._body.length
        span = behind + sight(self._controller, state.speed)
        placed = place_tracks(objects, self._route.road, state.s - behind, span, float(target_d))
        if excused is not None:
            placed[:, EXCUSED] = excused
        return placed
