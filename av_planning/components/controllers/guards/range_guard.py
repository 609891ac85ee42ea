"""Keeps the speed to what allows a stop within the part of the lane that the sensors see."""

import math
from dataclasses import replace

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.runtime.component import Handlers, VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.longitudinal.brake_response import BrakeResponse
from av_planning.control.longitudinal.rt_cacc import Limit, Obstacle
from av_planning.core.cadence import PeakAge
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.ranging import Visibility
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import VISIBILITY
from av_planning.messages.trajectory import Trajectory

PACE_SHARE = 0.9  # of the distance seen; the rest keeps the safety bound from acting in steady driving
SCAN_BRAKING = 0.5  # of full braking. A scanner's view is short, so things often turn up at its very end
FAR_ENOUGH = 1.5  # times the speed that a stop allows for; beyond it the range plays no part
WARNING_TIME = 3.0  # s for which the warning outlasts its cause, so that it does not flicker in bends


class RangeGuard:
    def __init__(self, context: VehicleContext, brakes: BrakeResponse, objects: ObjectsInput) -> None:
        self.context, self._brakes, self._objects = context, brakes, objects
        self._scans = context.settings.base.perception != "objects"
        self._age, self._limited_at = PeakAge(), -math.inf
        self.visibility: Visibility | None = None  # the last good one
        self._fault, self._failed_twice = "", False

    def reroute(self, route: Route) -> None:
        self.context = replace(self.context, route=route)

    def handlers(self) -> Handlers:
        return {VISIBILITY: self.on_visibility} if self._scans else {}

    def on_visibility(self, visibility: Visibility, _now: float) -> None:
        """One bad reading counts as a dropped one. A second in a row stops the vehicle."""
        fault = visibility.fault or (visibility.validation_error() and f"visibility: {visibility.validation_error()}")
        self._fault, self._failed_twice = fault, bool(fault and self._fault)
        self.visibility = self.visibility if fault else visibility

    def check(self, state: VehicleState, _plan: Trajectory | None) -> Constraints:
        settings, law = self.context.settings, self._brakes.law
        objects, seen = self._objects.fresh(state.stamp), self.visibility
        if self._fault and (self._failed_twice or objects is None):
            return Constraints([], self._fault)
        if objects is None:
            return Constraints([])  # the leader's guard says whether that is a fault
        if not self._scans:
            stamp, distance = objects.stamp, settings.base.object_range - settings.body.length
        elif seen is None or objects.stamp - seen.stamp > self._objects.silence:
            return Constraints([], "visibility: it does not come with the objects")
        else:
            stamp, distance = min(seen.stamp, objects.stamp), seen.distance
        age, margin = self._age.update(state.stamp - stamp, state.stamp), settings.longitudinal.standstill_gap
        decel = max(SCAN_BRAKING * law.max_decel, law.comfort_decel) if self._scans else law.max_decel
        lost = decel * (age + law.reaction_time + law.delay)
        top = math.sqrt(lost**2 + 2 * decel * max(PACE_SHARE * distance - margin / 2, 0.0)) - lost
        cruise = self.context.cruise_speed
        if top > FAR_ENOUGH * max(state.speed, cruise):
            return Constraints([], warning=self._warning(state.stamp))
        if top < cruise and state.speed >= PACE_SHARE * top:
            self._limited_at = state.stamp
        pace = max(settings.longitudinal.speed_gain * (top - state.speed), -law.comfort_decel)
        unseen = Obstacle(distance - state.speed * age, 0.0, margin, Bound.SPEED_LIMIT, gentle=False)
        return Constraints([unseen], warning=self._warning(state.stamp), pace=Limit(pace, Bound.SPEED_LIMIT))

    def _warning(self, now: float) -> str:
        if abs(now - self._limited_at) > WARNING_TIME:
            return ""
        cause = "the part of the lane that the sensor sees" if self._scans else "base.object_range"
        return f"the speed is limited, so that the vehicle can stop within {cause}"
