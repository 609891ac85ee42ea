"""Hands on the sensed objects, among which the longitudinal step finds the leaders, or says why there are none."""

from typing import Any

from av_planning.components.controllers.guard import Constraints
from av_planning.components.controllers.side_monitor import SideMonitor
from av_planning.components.runtime.component import Handler, VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Following, Limit
from av_planning.control.longitudinal.speed_control import Sensed
from av_planning.core.cadence import PeakAge
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import Topic
from av_planning.messages.trajectory import Trajectory
from av_planning.perception.nearby import Nearby

DROP_BACK = 0.5  # of comfortable braking


class LeaderGuard:
    def __init__(self, context: VehicleContext, law: Following, objects: ObjectsInput) -> None:
        self._body, self._law, self._parameters = context.settings.body, law, context.settings.longitudinal
        self._settings, self._objects, self._age = context.settings, objects, PeakAge()
        self._road, self._sides = context.route.road, SideMonitor(context, objects)
        self.way: Trajectory | None = None  # that the lateral controller steers, with no plan, off the lane's centre

    def reroute(self, route: Route) -> None:
        self._road = route.road
        self._sides.reroute(route)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return self._objects.handlers()

    def warm_up(self) -> None:
        self._sides.warm_up()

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
        if not objects.ids:
            return Constraints([])
        self._sides.leaves_lanes = self._settings.plans_among_others or self.way is not None
        neighbours = self._sides.neighbours(state) if plan is None or not len(plan.d) else []
        target_d = state.d if neighbours else self._road.nearest_centre(state.s, state.d)
        target_d = target_d if self.way is None else self.way.d.item(-1)
        sensed = Sensed(objects, ageing, target_d, not self._settings.ignores_lanes(self._road, state.s))
        return Constraints([], pace=self._drop_back(state, neighbours), sensed=sensed)

    def _drop_back(self, state: VehicleState, neighbours: list[Nearby]) -> Limit:
        """Of two that keep each other from a lane, the one behind makes room."""
        decel, centre = DROP_BACK * self._law.comfort_decel, state.s - self._body.length / 2
        ahead = (other for other in neighbours if other.s > centre and not other.vulnerable)
        speeds = [other.speed for other in ahead if other.speed > 4 * decel]
        if not speeds:
            return NO_LIMIT
        return Limit(max(self._parameters.speed_gain * (min(speeds) - 2 * decel - state.speed), -decel), Bound.LEADER)
