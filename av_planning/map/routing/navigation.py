"""New routes for a vehicle that is under way: to another goal, or to the same after a missed lane change."""

import math
from itertools import pairwise
from typing import NamedTuple

from av_planning.map.lane_graph import LaneGraph
from av_planning.map.lanes import RUN_UP, lane_end
from av_planning.map.route import Route
from av_planning.map.routing.places import Place
from av_planning.map.routing.router import plan_route
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body

PATIENCE = 15.0  # s that a vehicle waits for a gap before it looks for another way
LAST_CHANCE = 2.0  # own lengths before its lane ends; a change that has not begun by then is missed
CRAWL = 0.1  # own lengths per second, below which it is waiting
NOTICE = 1.0  # s until a new route takes effect


class Driver(NamedTuple):
    """What routing needs to know of a vehicle."""

    body: Body
    stop_gap: float  # m that it keeps to the end of a route
    comfort_decel: float  # m/s²
    lane_planner: bool  # it has one. If not, its lane changes are drawn into the line
    spare_lanes: bool = True  # that planner may use lanes that the route does not need


class Navigation:
    def __init__(self, graph: LaneGraph, driver: Driver) -> None:
        self._graph, self._driver = graph, driver
        self._waiting_since = math.inf
        self.lane_costs: dict[int, float] = {}  # as `extra_cost` of plan_route

    def route_to(self, goal: Place, state: VehicleState, present: Route | None = None, keep: float = 0.0) -> Route:
        """From where the vehicle is. Raises NoRouteError, which says why.

        For as far as it takes to stop in comfort, the new route has no lane change and no goal, and keeps to the turns
        of the `present` one, to which `state.s` refers. It has no lane change within `keep` metres either.
        """
        body, stop_gap, decel, planner, spare_lanes = self._driver
        braking, lanes = state.speed * NOTICE + state.speed**2 / (2 * decel), self._graph.lanes
        barred = {
            (span.lane, other)
            for span, following in pairwise(present.spans if present else ())
            if state.s - body.length < span.end < state.s + braking and following.lane in lanes[span.lane].successors
            for other in lanes[span.lane].successors
            if other != following.lane
        }
        start = Place(state.x, state.y, state.yaw)
        lead, speed = max(braking, keep), state.speed
        return plan_route(
            self._graph,
            start,
            goal,
            body,
            stop_gap,
            spare_lanes=planner and spare_lanes,
            draw_changes=not planner,
            barred=barred,
            extra_cost=self.lane_costs,
            lead=lead,
            speed=speed,
        )

    def missed_change(self, route: Route, state: VehicleState) -> float | None:
        """If the vehicle will not get out of a lane that ends, how far that lane still goes. Call with every state."""
        road, length = route.road, self._driver.body.length
        lane = road.lane_at(state.d)
        left = lane_end(road.layout, float(state.s), lane) if road.lacks_lanes else math.inf
        in_lane = abs(state.d - road.lane_centre(lane)) < road.lane_width / 4
        if not in_lane or left > RUN_UP * road.lane_width + 2 * length or lane >= road.own_lanes:
            self._waiting_since = math.inf
            return None
        self._waiting_since = min(self._waiting_since, state.stamp) if state.speed < CRAWL * length else math.inf
        return left if left < LAST_CHANCE * length or state.stamp - self._waiting_since > PATIENCE else None
