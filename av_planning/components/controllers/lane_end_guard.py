"""Keeps the vehicle on the lanes that exist, whoever plans."""

import math
from typing import Any

import numpy as np

from av_planning.components.controllers.guard import Constraints
from av_planning.components.runtime.component import Handler, VehicleContext
from av_planning.control.lateral.lane_return import IN_LANE
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Following, Limit, Obstacle, gentle_accel
from av_planning.map.centreline import frame_at
from av_planning.map.lanes import RUN_UP, lane_end, way_on_lanes
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import Topic
from av_planning.messages.trajectory import Trajectory


class LaneEndGuard:
    def __init__(self, context: VehicleContext, law: Following) -> None:
        self._road, self._law, self._body = context.route.road, law, context.settings.body
        self._margin = context.settings.longitudinal.stop_line_gap
        # A body as wide as its lane would always touch the next.
        self._half_width = min(self._body.width / 2, (0.5 - IN_LANE) * self._road.lane_width)

    def reroute(self, route: Route) -> None:
        self._road = route.road

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {}

    def warm_up(self) -> None:
        way_on_lanes(self._road.layout, 0.0, 0.0, 0.0)
        lane_end(self._road.layout, 0.0, 0)

    def check(self, state: VehicleState, plan: Trajectory | None) -> Constraints:
        road, steered = self._road, plan if plan is not None and len(plan.d) else None
        heading_error = state.yaw - frame_at(road.line, state.s - self._body.nose)[2]
        front_d = state.d + self._body.nose * math.sin(heading_error)
        gap = min(way_on_lanes(road.layout, float(state.s), float(d), self._half_width) for d in (state.d, front_d))
        if steered is not None:
            gap = min(gap, self._way_along(steered, state))
        if gap == math.inf:
            return Constraints([])
        pace, waits = NO_LIMIT, gap < 2 * self._margin
        if steered is not None and road.lane_at(steered.d.item(-1)) == road.lane_at(state.d):
            # A planner that can change lanes has found no gap yet. It waits where there is still room to merge.
            room = lane_end(road.layout, float(state.s), road.lane_at(state.d)) - RUN_UP * road.lane_width
            if room < math.inf:
                accel = gentle_accel(self._law, state.speed, 0.0, room, 0.0, self._margin, 0.0)
                pace = Limit(max(accel, -self._law.comfort_decel), Bound.ROUTE_END)
        warning = "its lane ends here, so the vehicle stops" if waits else ""
        return Constraints([Obstacle(gap, 0.0, self._margin, Bound.ROUTE_END)], warning=warning, pace=pace)

    def _way_along(self, plan: Trajectory, state: VehicleState) -> float:
        """To the last point of the plan before it puts the body where there is no lane."""
        road, last = self._road, state.s
        for at in np.flatnonzero(plan.s > state.s).tolist():
            s, d = plan.s.item(at), plan.d.item(at)
            if not way_on_lanes(road.layout, s, d, self._half_width):
                return last - state.s + min(way_on_lanes(road.layout, float(last), d, self._half_width), s - last)
            last = s
        return math.inf
