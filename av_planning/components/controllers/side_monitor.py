"""Tells both controllers whether a vehicle that has no sideways plan may return to a lane's centre."""

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.plan_checker import PlanChecker
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.lateral.lane_return import in_the_way
from av_planning.map.route import Route
from av_planning.messages.state import VehicleState
from av_planning.perception.nearby import Nearby


class SideMonitor(PlanChecker):
    def __init__(self, context: VehicleContext, objects: ObjectsInput | None = None) -> None:
        super().__init__(context, objects)
        self.leaves_lanes = context.settings.plans_among_others  # or a plan or a swerve has taken it off the centre

    def reroute(self, route: Route) -> None:
        self.road = route.road

    def hinders(self, state: VehicleState) -> bool:
        """A vehicle that cannot see holds its line too."""
        return self._is_astray(state) and (self.is_blind(state) or bool(self.neighbours(state)))

    def neighbours(self, state: VehicleState) -> list[Nearby]:
        """Those who are in the way of a return."""
        if not self._is_astray(state) or self.objects.fresh(state.stamp) is None:
            return []
        return in_the_way(self.road, self.margins(state), state, self.others(state))

    def _is_astray(self, state: VehicleState) -> bool:
        if not self.leaves_lanes:
            return False
        return abs(state.d - self.road.nearest_centre(state.s, state.d)) > self.margins(state).tolerance
