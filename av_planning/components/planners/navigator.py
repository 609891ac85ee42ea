"""Goals and the state in; a new route on the map out, also after a missed lane change and off the route."""

import math
from typing import Any

from av_planning.components.runtime.component import Component, Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.map_routes import as_map_route
from av_planning.map.lanes import lane_end
from av_planning.map.route import Route
from av_planning.map.routing.lane_goals import lane_costs, leads_to
from av_planning.map.routing.navigation import Driver, Navigation
from av_planning.map.routing.places import LanePoint, NoRouteError, Place, goals_at
from av_planning.messages.commands import Level
from av_planning.messages.goal_pose import GoalPose, LaneGoal
from av_planning.messages.map_route import MAX_SAMPLES
from av_planning.messages.route_line import STAMP_STEP
from av_planning.messages.state import AGAINST_ROUTE, NO_GOAL, OFF_ROUTE, VehicleState
from av_planning.messages.topics import GOAL, LANE_GOAL, MAP_ROUTE, STATE

RETRY_PERIOD = 3.0  # s between searches that find nothing
NEWS_TIME = 5.0  # s for which the reason for a route is reported
GOAL_LIFETIME = 5.0  # s; an older goal was answered before this node restarted
SAME_GOAL = 0.05  # body lengths along the lane
ARRIVED = 1 / 3  # body lengths before the goal


class Navigator(VehicleComponent):
    name = "navigator"
    sections = ("body", "longitudinal", "motorway")
    publishes = (MAP_ROUTE,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings, habits = context.settings, context.settings.longitudinal
        if (graph := context.route.graph) is None:
            raise ValueError("the navigator needs a map")
        lanes = settings.motorway.enabled, not context.needed_lanes_only
        driver = Driver(settings.body, habits.stop_line_gap, habits.comfort_decel, *lanes)
        self._graph, self._navigation, self._searched_at = graph, Navigation(graph, driver), -math.inf
        self._news, self._news_at = context.route.detour, math.nan
        self._pending: GoalPose | None = None
        self._lane_goal: LaneGoal | None = None
        self._lane_goal_due = math.inf  # when to look for a route to it
        self._refusal = ""  # of the last goal
        self._sent_at = -math.inf

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.route.graph is not None and (context.route.goal is not None or context.awaits_goal)

    def handlers(self) -> Handlers:
        goals: Handlers = {LANE_GOAL: self.on_lane_goal} if self.context.in_autoware else {GOAL: self.on_goal}
        return {**goals, STATE: self.on_state}

    def successor(self, context: Any = None) -> Component:
        """Nobody sends a latched goal again after a reset of the clock."""
        fresh = super().successor(context)
        if self._lane_goal and isinstance(fresh, Navigator):
            fresh.on_lane_goal(self._lane_goal, 0.0)
        return fresh

    def warm_up(self) -> None:
        lane_end(self.context.route.road.layout, 0.0, 0)

    def rerouted(self, context: VehicleContext) -> "Navigator":
        self.context = context
        return self

    def on_goal(self, goal: GoalPose, now: float) -> None:
        if now - goal.stamp < GOAL_LIFETIME:
            self._pending = goal

    def on_lane_goal(self, goal: LaneGoal, _now: float) -> None:
        """It holds until the next, also for the routes after a missed lane change."""
        if goal == (known := self._lane_goal) or goal.validation_error():
            return
        self._lane_goal, self._navigation.lane_costs = goal, lane_costs(self._graph, goal)
        answered = known is None and leads_to(self.context.route, goal, self.context.settings.body)  # before a restart
        self._lane_goal_due = math.inf if answered else -math.inf

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        route, lost = self.context.route, state.fault in (OFF_ROUTE, AGAINST_ROUTE)
        outbox: Outbox = ()
        self._news_at = now if math.isnan(self._news_at) else self._news_at
        located = lost or state.fault.startswith(NO_GOAL) or not state.unusable()
        if self._pending and located:
            outbox, self._pending = self._head_for(self._pending, state, now), None
        elif self._lane_goal and self._lane_goal_due < math.inf:
            outbox = self._follow(self._lane_goal, state, now) if located and now >= self._lane_goal_due else ()
        elif lost:
            outbox = self._search(state, None, 0.0, "the vehicle has left its route", now)
        elif not state.unusable() and (left := self._navigation.missed_change(route, state)) is not None:
            outbox = self._search(state, route, left, "a lane change was missed", now)
        if warning := (self._news if now - self._news_at < NEWS_TIME else "") or self._refusal:
            return (*outbox, *self.report(now, warning, Level.WARN))
        return outbox or self.report(now, self._progress(state), Level.OK)

    def _head_for(self, goal: GoalPose, state: VehicleState, now: float) -> Outbox:
        present, self._refusal = self.context.route, ""
        try:
            place, lanes = self._place(goal)
            return () if self._is_present_goal(lanes) else self._set_out(place, state, now)
        except NoRouteError as error:
            kept = "; the vehicle keeps the goal that it had" if present.goal else ""
            self._news, self._refusal = "", f"no route to the goal: {error.cause}{kept}"
            return ()

    def _follow(self, goal: LaneGoal, state: VehicleState, now: float) -> Outbox:
        """Tried again until it succeeds, since a person may yet drive the vehicle to where its lanes begin."""
        self._refusal, self._lane_goal_due = "", math.inf
        try:
            return self._set_out(Place(goal.x, goal.y, goal.yaw), state, now)
        except NoRouteError as error:
            if state.fault or not leads_to(self.context.route, goal, self.context.settings.body):
                self._news, self._refusal = "", f"no route to the goal: {error.cause}"
                self._lane_goal_due = now + RETRY_PERIOD
            return ()

    def _set_out(self, place: Place, state: VehicleState, now: float) -> Outbox:
        route = self._navigation.route_to(place, state, None if state.fault else self.context.route)
        outbox = self._send(route, now)
        self._news, self._news_at = route.detour, now
        return outbox

    def _place(self, goal: GoalPose) -> tuple[Place, list[LanePoint]]:
        """A yaw of exactly 0 is what a click without a drag sends, so it is dropped if no lane agrees with it."""
        if fault := goal.validation_error():
            raise NoRouteError(fault)
        if not self.context.settings.base.is_map(goal.frame_id):
            raise NoRouteError(f"TF does not place its frame {goal.frame_id!r} on the map")
        place, body = Place(goal.x, goal.y, goal.yaw if math.isfinite(goal.yaw) else None), self.context.settings.body
        try:
            return place, goals_at(self._graph, place, body)
        except NoRouteError:
            if place.yaw != 0.0:
                raise
        place = place._replace(yaw=None)
        return place, goals_at(self._graph, place, body)

    def _is_present_goal(self, new: list[LanePoint]) -> bool:
        """Sent again, it must not take a vehicle that is nearly there round the block."""
        route, body = self.context.route, self.context.settings.body
        if route.goal is None:
            return False
        old = goals_at(self._graph, Place(*route.goal), body)
        return any(a.lane == b.lane and abs(a.at - b.at) < SAME_GOAL * body.length for a in old for b in new)

    def _progress(self, state: VehicleState) -> str:
        route, settings = self.context.route, self.context.settings
        if route.goal is None or self.context.routed_at is None:
            return ""
        left = route.road.line.length - settings.longitudinal.stop_line_gap - state.s
        stands = not state.unusable() and state.speed < settings.longitudinal.standstill_speed
        doing = "at" if stands and left < ARRIVED * settings.body.length else "on the way to"
        return f"{doing} the goal at {Place(*route.goal)}"

    def _search(self, state: VehicleState, present: Route | None, keep: float, cause: str, now: float) -> Outbox:
        goal = self.context.route.goal
        if goal is None or 0.0 <= now - self._searched_at < RETRY_PERIOD:
            return ()
        self._searched_at = self._news_at = now
        try:
            outbox = self._send(self._navigation.route_to(Place(*goal), state, present, keep), now)
        except NoRouteError as error:
            self._news = f"{cause}, and there is no new route: {error.cause}"
            return ()
        self._news = f"{cause}, so it takes a new route"
        return outbox

    def _send(self, route: Route, now: float) -> Outbox:
        line = route.road.line
        if len(line.samples) > MAX_SAMPLES:
            most = line.length * MAX_SAMPLES / len(line.samples)
            raise NoRouteError(f"it is {line.length:.0f} m away, and one route can have {most:.0f} m")
        # A state from before this route may yet say that the vehicle is off the last one.
        self._searched_at, self._sent_at = now, max(now, self._sent_at + STAMP_STEP)
        return ((MAP_ROUTE, as_map_route(self._sent_at, route)),)
