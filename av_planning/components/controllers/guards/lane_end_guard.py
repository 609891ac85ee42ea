"""Keeps the vehicle on the lanes that exist, whoever plans."""

import math
from typing import Any

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.runtime.component import Handler, VehicleContext
from av_planning.control.longitudinal.lane_end import lane_end_bound
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Following, Limit, Obstacle
from av_planning.core.arrays import floats
from av_planning.map.centreline import frame_at
from av_planning.map.lanes import LEAST_RUN_UP
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import Topic
from av_planning.messages.trajectory import Trajectory


class LaneEndGuard:
    def __init__(self, context: VehicleContext, law: Following) -> None:
        self._road, self._law, self._body = context.route.road, law, context.settings.body
        self._margin = context.settings.longitudinal.stop_line_gap
        self._can_merge = context.settings.motorway.enabled

    def reroute(self, route: Route) -> None:
        self._road = route.road

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {}

    def warm_up(self) -> None:
        self._bound(VehicleState(0.0), None)

    def check(self, state: VehicleState, plan: Trajectory | None) -> Constraints:
        return self._bound(state, plan) if self._road.lacks_lanes else Constraints([])

    def _bound(self, state: VehicleState, plan: Trajectory | None) -> Constraints:
        road, body = self._road, self._body
        heading_error = state.yaw - frame_at(road.line, state.s - body.nose)[2]
        motion = float(state.s), float(state.d), state.d + body.nose * math.sin(heading_error), float(state.speed)
        steered = plan if plan is not None and len(plan.d) else None
        path = (floats(), floats()) if steered is None else (floats(steered.s), floats(steered.d))
        held = steered is None and self._can_merge
        if held:  # by a plan of speeds alone, or for want of any, it must not lose the room to merge
            path = floats([state.s]), floats([state.d])
        gap, gentle, cap = lane_end_bound(road.layout, self._law, motion, body.width, self._margin, *path)
        if gap == math.inf:
            return Constraints([])
        last_place = 2 * self._margin + held * LEAST_RUN_UP * road.lane_width
        return Constraints(
            [Obstacle(gap, 0.0, self._margin, Bound.ROUTE_END, gentle=gentle)],
            warning="its lane ends here, so the vehicle stops" if gap < last_place else "",
            pace=Limit(cap, Bound.ROUTE_END) if cap < math.inf else NO_LIMIT,
        )
