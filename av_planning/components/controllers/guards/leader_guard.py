"""Hands on the sensed objects, among which the longitudinal step finds the leaders, or says why there are none."""

import math
from typing import Any

import numpy as np

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.controllers.side_monitor import SideMonitor
from av_planning.components.runtime.component import Handler, VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Following, Limit, Obstacle
from av_planning.control.longitudinal.speed_control import Sensed
from av_planning.core.cadence import PeakAge
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.objects import Tracks
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import Topic
from av_planning.messages.trajectory import Trajectory
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.perception.nearby import Nearby
from av_planning.perception.road_objects import warm_up_placing
from av_planning.perception.vanished import VanishedUsers

DROP_BACK = 0.5  # of comfortable braking
PROBING = 0.1  # of the passing speed, over the place of one who has vanished
VANISHED = "a road user in the way is no longer reported, and was not seen to leave; "


class LeaderGuard:
    def __init__(self, context: VehicleContext, law: Following, objects: ObjectsInput) -> None:
        self._body, self._law, self._parameters = context.settings.body, law, context.settings.longitudinal
        self._settings, self._objects, self._age = context.settings, objects, PeakAge()
        self._road, self._sides = context.route.road, SideMonitor(context, objects)
        self._vanished = VanishedUsers(self._body, context.settings.base, self._parameters.passing_speed / 2)
        self.way: Trajectory | None = None  # that the lateral controller steers, with no plan, off the lane's centre

    def reroute(self, route: Route) -> None:
        self._road = route.road
        self._sides.reroute(route)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return self._objects.handlers()

    def warm_up(self) -> None:
        self._sides.warm_up()
        warm_up_placing(self._road)

    def check(self, state: VehicleState, plan: Trajectory | None) -> Constraints:
        self._objects.locate(state, self._road)
        objects = self._objects.message
        if not self._objects.expected:
            return Constraints([])
        fault = self._objects.problem(state.stamp)
        if fault or objects is None:
            return Constraints([], fault)
        age = state.stamp - objects.stamp
        ageing = max(self._age.update(age, state.stamp) - max(age, 0.0), 0.0)
        vanished = self._for_vanished(objects, state, plan)
        if not objects.ids:
            return vanished
        self._sides.leaves_lanes = self._settings.plans_among_others or self.way is not None
        neighbours = self._sides.neighbours(state) if plan is None or not len(plan.d) else []
        target_d = state.d if neighbours else self._road.nearest_centre(state.s, state.d)
        target_d = target_d if self.way is None else self.way.d.item(-1)
        sensed = Sensed(objects, ageing, target_d, not self._settings.ignores_lanes(self._road, state.s))
        pace = min(vanished.pace, self._drop_back(state, neighbours))
        return Constraints(vanished.obstacles, warning=vanished.warning, pace=pace, sensed=sensed)

    def _for_vanished(self, objects: Tracks, state: VehicleState, plan: Trajectory | None) -> Constraints:
        """Silence is no proof of free road. But it may have been taken away, so in the end its place is crept over."""
        obstacles, pace, habits, decel = [], NO_LIMIT, self._parameters, self._law.comfort_decel
        for other, unseen in self._vanished.ahead(objects, state, self._road):
            d = (
                state.d
                if plan is None or not len(plan.d)
                else np.interp(other.s, np.maximum.accumulate(plan.s), plan.d)
            )
            if abs(other.d - d) >= other.half_width + (0.5 + SIDE_CLEARANCE) * self._body.width:
                continue
            gap = other.s - other.half_length - state.s
            if unseen < self._settings.base.vanished_memory:
                obstacles.append(Obstacle(gap, 0.0, habits.standstill_gap, Bound.LEADER))
            way = max(gap - habits.standstill_gap - 2.0 * state.speed / habits.speed_gain, 0.0)
            allowed = math.sqrt((PROBING * habits.passing_speed) ** 2 + 1.5 * decel * way)
            pace = min(pace, Limit(max(habits.speed_gain * (allowed - state.speed), -decel), Bound.LEADER))
        if pace is NO_LIMIT:
            return Constraints([])
        action = (
            "the vehicle stops for it for base.vanished_memory" if obstacles else "the vehicle creeps over its place"
        )
        return Constraints(obstacles, warning=VANISHED + action, pace=pace)

    def _drop_back(self, state: VehicleState, neighbours: list[Nearby]) -> Limit:
        """Of two that keep each other from a lane, the one behind makes room."""
        decel, centre = DROP_BACK * self._law.comfort_decel, state.s - self._body.length / 2
        ahead = (other for other in neighbours if other.s > centre and not other.vulnerable)
        speeds = [other.speed for other in ahead if other.speed > 4 * decel]
        if not speeds:
            return NO_LIMIT
        return Limit(max(self._parameters.speed_gain * (min(speeds) - 2 * decel - state.speed), -decel), Bound.LEADER)
