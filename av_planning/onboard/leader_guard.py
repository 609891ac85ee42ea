"""The sensed objects that lie in the vehicle's way."""

from typing import Any

from av_planning.control.rt_cacc import Following, Obstacle
from av_planning.model.commands import Bound
from av_planning.model.objects import Objects, RoadObject
from av_planning.model.state import VehicleState
from av_planning.model.trajectory import Trajectory
from av_planning.onboard.component import Handler, VehicleContext
from av_planning.onboard.guard import Verdict
from av_planning.onboard.inputs import Latest
from av_planning.onboard.topics import OBJECTS, Topic

SIDE_CLEARANCE = 0.1  # of the vehicle's width


class LeaderGuard:
    def __init__(self, context: VehicleContext, law: Following) -> None:
        self._road, self._body, self._law = context.route.road, context.settings.body, law
        self._parameters = context.settings.longitudinal
        self._objects: Latest[Objects] = Latest("objects", context.timeout)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {OBJECTS: self._objects.offer}

    def check(self, state: VehicleState, plan: Trajectory | None) -> Verdict:
        objects = self._objects.message
        if objects is None and not self._parameters.require_objects:
            return Verdict([])
        fault = self._objects.problem(state.stamp)
        if fault or objects is None or not objects.ids:
            return Verdict([], fault)
        right, left = self._corridor(state, plan)
        age = state.stamp - objects.stamp
        margin = self._parameters.standstill_gap
        ahead = objects.on_road(self._road, state.s - self._body.length / 2, self._sight(state.speed))
        return Verdict(
            [
                Obstacle(other.s - other.half_length - state.s, other.speed, margin, Bound.LEADER, age)
                for other in ahead
                if self._enters(other, right, left)
            ]
        )

    def _sight(self, speed: float) -> float:
        """Twice the distance at which a standing object begins to matter."""
        law = self._law
        headway = max(law.time_gap, law.reaction_time + law.delay)
        speed += self._body.max_accel * headway
        return 2 * (speed**2 / (2 * law.comfort_decel) + speed * headway + self._parameters.standstill_gap) + (
            4 * self._body.length
        )

    def _corridor(self, state: VehicleState, plan: Trajectory | None) -> tuple[float, float]:
        """Every d that the body covers now, or on its way to where it is being steered."""
        if plan is not None and len(plan.d):
            offsets = plan.d[plan.t >= state.stamp - plan.stamp].tolist()
        else:
            offsets = [self._road.lane_centre(self._road.lane_at(state.d))]
        half = (0.5 + SIDE_CLEARANCE) * self._body.width
        return min(state.d, *offsets) - half, max(state.d, *offsets) + half

    def _enters(self, other: RoadObject, right: float, left: float) -> bool:
        drift = other.d_rate * (self._law.reaction_time + self._law.delay)
        return (
            other.d + min(drift, 0.0) - other.half_width < left and other.d + max(drift, 0.0) + other.half_width > right
        )
