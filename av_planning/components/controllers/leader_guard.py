"""The sensed objects that lie in the vehicle's way."""

from typing import Any

from av_planning.components.controllers.guard import Constraints
from av_planning.components.controllers.side_monitor import SideMonitor
from av_planning.components.runtime.component import Handler, VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Following, Limit, Obstacle
from av_planning.core.cadence import PeakAge
from av_planning.core.kernels import kernel
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import Topic
from av_planning.messages.trajectory import Trajectory
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.perception.road_objects import RoadObject, objects_on_road, warm_up_placing

DROP_BACK = 0.5  # of comfortable braking
LANE_PLANNER = "motorway"  # the source of plans that keep their own distance
LANE_FREE_PLANNER = "lane_free"  # and of those that, past the lifetime for which they may be driven, show an intention


@kernel
def comes_into(d: float, drift: float, half_width: float, right: float, left: float) -> bool:
    return d + min(drift, 0.0) - half_width < left and d + max(drift, 0.0) + half_width > right


@kernel
def is_followed_closely(room: float, aside: float, wanted_room: float) -> bool:
    """Under the lane planner, the gentle bound only restores the time gap to a leader that the plan stays behind.

    From further off it would brake for every vehicle that the plan is about to pass.
    """
    return aside < 0.0 and room < wanted_room


class LeaderGuard:
    def __init__(self, context: VehicleContext, law: Following, objects: ObjectsInput) -> None:
        self._body, self._law, self._parameters = context.settings.body, law, context.settings.longitudinal
        self._objects, self._age = objects, PeakAge()
        self._road, self._sides = context.route.road, SideMonitor(context, objects)
        self._managed = bool(context.route.junctions)

    def reroute(self, route: Route) -> None:
        self._road = route.road
        self._sides.reroute(route)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return self._objects.handlers()

    def warm_up(self) -> None:
        warm_up_placing(self._road)
        comes_into(0.0, 0.0, 0.0, 0.0, 0.0)
        is_followed_closely(0.0, 0.0, 0.0)

    def check(self, state: VehicleState, plan: Trajectory | None) -> Constraints:
        objects = self._objects.message
        if not self._objects.expected:
            return Constraints([])
        fault = self._objects.problem(state.stamp)
        if fault or objects is None:
            return Constraints([], fault)
        age = state.stamp - objects.stamp
        aged = max(self._age.update(age, state.stamp) - max(age, 0.0), 0.0)  # as if it were as old as it gets
        if not objects.ids:
            return Constraints([])
        neighbours = self._sides.neighbours(state) if plan is None or not len(plan.d) else []
        right, left = self._corridor(state, plan, holds_line=bool(neighbours))
        margin, preview = self._parameters.standstill_gap, self._law.reaction_time + self._law.delay
        obstacles = []
        for other in objects_on_road(objects, self._road, state.s - self._body.length / 2, self._sight(state.speed)):
            drift, half_width = other.d_rate * preview, other.half_width
            if self._managed and other.speed < -self._law.standstill_speed:
                # Oncoming traffic in a junction curves past, and the manager keeps it apart: only what is there counts.
                drift, half_width = 0.0, objects.width.item(other.row) / 2
            if comes_into(other.d, drift, half_width, right, left):
                gap = other.s - other.half_length - state.s
                gentle = self._wants_comfort(state, plan, other, gap + other.speed * age - margin)
                then = gap - other.speed * aged
                obstacles.append(Obstacle(then, other.speed, margin, Bound.LEADER, age + aged, gentle))
        return Constraints(obstacles, pace=self._drop_back(state, neighbours))

    def _drop_back(self, state: VehicleState, neighbours: list[RoadObject]) -> Limit:
        """Of two that keep each other from a lane, the one behind makes room."""
        decel, centre = DROP_BACK * self._law.comfort_decel, state.s - self._body.length / 2
        speeds = [other.speed for other in neighbours if other.s > centre and other.speed > 4 * decel]
        if not speeds:
            return NO_LIMIT
        return Limit(max(self._parameters.speed_gain * (min(speeds) - 2 * decel - state.speed), -decel), Bound.LEADER)

    def _sight(self, speed: float) -> float:
        """Twice the distance at which a standing object begins to matter."""
        law = self._law
        headway = max(law.time_gap, law.reaction_time + law.delay)
        speed += self._body.max_accel * headway
        return 2 * (speed**2 / (2 * law.comfort_decel) + speed * headway + self._parameters.standstill_gap) + (
            4 * self._body.length
        )

    def _corridor(self, state: VehicleState, plan: Trajectory | None, holds_line: bool) -> tuple[float, float]:
        """Every d that the body covers now, or on its way to where it is being steered."""
        if plan is not None and len(plan.d):
            until = plan.lifetime if plan.source == LANE_FREE_PLANNER else plan.t[-1]
            offsets = plan.d[(plan.t >= state.stamp - plan.stamp) & (plan.t <= until)].tolist() or [state.d]
        else:
            offsets = [state.d if holds_line else self._road.nearest_centre(state.s, state.d)]
        half = (0.5 + SIDE_CLEARANCE) * self._body.width
        return min(state.d, *offsets) - half, max(state.d, *offsets) + half

    def _wants_comfort(self, state: VehicleState, plan: Trajectory | None, other: RoadObject, room: float) -> bool:
        if plan is None or plan.source != LANE_PLANNER or not len(plan.d):
            return True
        reach = other.half_width + (0.5 + SIDE_CLEARANCE) * self._body.width
        aside = max(abs(other.d - state.d), abs(other.d - plan.d.item(-1))) - reach
        return is_followed_closely(room, aside, self._law.time_gap * state.speed)
