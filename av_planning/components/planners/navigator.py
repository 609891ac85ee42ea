"""Goals and the state in; a new route on the map out, also after a missed lane change and off the route."""

import math

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.map_routes import as_map_route
from av_planning.map.lanes import lane_end
from av_planning.map.route import Route
from av_planning.map.routing.navigation import Driver, Navigation
from av_planning.map.routing.places import NoRouteError, Place, goals_at
from av_planning.messages.commands import Level
from av_planning.messages.goal_pose import GoalPose
from av_planning.messages.map_route import MAX_SAMPLES
from av_planning.messages.route_line import STAMP_STEP
from av_planning.messages.state import AGAINST_ROUTE, NO_GOAL, OFF_ROUTE, VehicleState
from av_planning.messages.topics import GOAL, MAP_ROUTE, STATE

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
        self._refusal = ""  # of the last goal
        self._sent_at = -math.inf

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.route.graph is not None and (context.route.goal is not None or context.awaits_goal)

    def handlers(self) -> Handlers:
        return {GOAL: self.on_goal, STATE: self.on_state}

    def warm_up(self) -> None:
        lane_end(self.context.route.road.layout, 0.0, 0)

    def rerouted(self, context: VehicleContext) -> "Navigator":
        self.context = context
        return self

    def on_goal(self, goal: GoalPose, now: float) -> None:
        if now - goal.stamp < GOAL_LIFETIME:
            self._pending = goal

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        route, lost = self.context.route, state.fault in (OFF_ROUTE, AGAINST_ROUTE)
        outbox: Outbox = ()
        self._news_at = now if math.isnan(self._news_at) else self._news_at
        if self._pending and (lost or state.fault.startswith(NO_GOAL) or not state.unusable()):
            outbox, self._pending = self._head_for(self._pending, state, now), None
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
            place = self._place(goal)
            if self._is_present_goal(place):
                return ()
            route = self._navigation.route_to(place, state, None if state.fault else present)
            outbox = self._send(route, now)
        except NoRouteError as error:
            kept = "; the vehicle keeps the goal that it had" if present.goal else ""
            self._news, self._refusal = "", f"no route to the goal: {error.cause}{kept}"
            return ()
        self._news, self._news_at = route.detour, now
        return outbox

    def _place(self, goal: GoalPose) -> Place:
        """A yaw of exactly 0 is what a click without a drag sends, so it is dropped if no lane agrees with it."""
        if fault := goal.validation_error():
            raise NoRouteError(fault)
        if not self.context.settings.base.is_map(goal.frame_id):
            raise NoRouteError(f"TF does not place its frame {goal.frame_id!r} on the map")
        place = Place(goal.x, goal.y, goal.yaw if math.isfinite(goal.yaw) else None)
        try:
            goals_at(self._graph, place, self.context.settings.body)
        except NoRouteError:
            if place.yaw != 0.0:
                raise
            return place._replace(yaw=None)
        return place

    def _is_present_goal(self, place: Place) -> bool:
        """Sent again, it must not take a vehicle that is nearly there round the block."""
        route, body = self.context.route, self.context.settings.body
        if route.goal is None:
            return False
        old, new = (goals_at(self._graph, each, body) for each in (Place(*route.goal), place))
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
