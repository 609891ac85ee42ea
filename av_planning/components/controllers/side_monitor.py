"""Tells both controllers whether a vehicle that has no sideways plan may return to a lane's centre."""

from av_planning.components.runtime.component import Handlers, VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.lateral.lane_return import in_the_way
from av_planning.map.route import Route
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.perception.road_objects import RoadObject, objects_on_road, warm_up_placing


class SideMonitor:
    def __init__(self, context: VehicleContext, objects: ObjectsInput | None = None) -> None:
        self._road, self._settings, self._law = context.route.road, context.settings, context.law
        self._objects = objects or ObjectsInput(context)
        self.leaves_lanes = context.settings.plans_among_others

    def reroute(self, route: Route) -> None:
        self._road = route.road

    def handlers(self) -> Handlers:
        return self._objects.handlers() if self.leaves_lanes else {}

    def warm_up(self) -> None:
        if self.leaves_lanes:
            warm_up_placing(self._road)
            self._objects.warm_up()

    def hinders(self, state: VehicleState) -> bool:
        """A vehicle that cannot see holds its line too."""
        self._objects.locate(state, self._road)
        blind = self._objects.fresh(state.stamp) is None and self._settings.longitudinal.require_objects
        return self._is_astray(state) and (blind or bool(self.neighbours(state)))

    def neighbours(self, state: VehicleState) -> list[RoadObject]:
        """Those who are in the way of a return."""
        objects, body, law = self._objects.fresh(state.stamp), self._settings.body, self._law
        if objects is None or not objects.ids or not self._is_astray(state):
            return []
        top = min(self._road.speed_limit, body.max_speed)
        reach = top * law.time_gap + top**2 / (2 * law.comfort_decel) + 4 * body.length
        reach = min(reach, self._road.line.length / 2) if self._road.line.closed else reach
        return in_the_way(
            self._road, body, law, state, objects_on_road(objects, self._road, state.s - reach, 2 * reach)
        )

    def _is_astray(self, state: VehicleState) -> bool:
        offset = abs(state.d - self._road.nearest_centre(state.s, state.d))
        return self.leaves_lanes and offset > 0.5 * SIDE_CLEARANCE * self._settings.body.width
