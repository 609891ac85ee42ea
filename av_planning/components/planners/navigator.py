"""State in; a new route on the map out, when the vehicle has missed a lane change or has left its route."""

import math

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.map_routes import as_map_route
from av_planning.map.lanes import lane_end
from av_planning.map.route import Route
from av_planning.map.routing.navigation import Driver, Navigation
from av_planning.map.routing.places import NoRouteError, Place
from av_planning.messages.commands import Level
from av_planning.messages.state import AGAINST_ROUTE, OFF_ROUTE, VehicleState
from av_planning.messages.topics import MAP_ROUTE, STATE

RETRY_PERIOD = 3.0  # s between searches that find nothing
NEWS_TIME = 5.0  # s for which the reason for a route is reported


class Navigator(VehicleComponent):
    name = "navigator"
    sections = ("body", "longitudinal", "motorway")
    publishes = (MAP_ROUTE,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings, habits = context.settings, context.settings.longitudinal
        if (graph := context.route.graph) is None:
            raise ValueError("the navigator needs a route on a map")
        driver = Driver(settings.body, habits.stop_line_gap, habits.comfort_decel, settings.motorway.enabled)
        self._navigation, self._searched_at = Navigation(graph, driver), -math.inf
        self._news, self._news_at = context.route.detour, math.nan

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.route.graph is not None and context.route.goal is not None

    def handlers(self) -> Handlers:
        return {STATE: self.on_state}

    def warm_up(self) -> None:
        lane_end(self.context.route.road.layout, 0.0, 0)

    def rerouted(self, context: VehicleContext) -> "Navigator":
        self.context = context
        return self

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        route = self.context.route
        outbox: Outbox = ()
        self._news_at = now if math.isnan(self._news_at) else self._news_at
        if state.fault in (OFF_ROUTE, AGAINST_ROUTE):
            outbox = self._search(state, None, 0.0, "the vehicle has left its route", now)
        elif not state.unusable() and (left := self._navigation.missed_change(route, state)) is not None:
            outbox = self._search(state, route, left, "a lane change was missed", now)
        return (*outbox, *self.report(now, self._news if now - self._news_at < NEWS_TIME else "", Level.WARN))

    def _search(self, state: VehicleState, present: Route | None, keep: float, cause: str, now: float) -> Outbox:
        goal = self.context.route.goal
        if goal is None or 0.0 <= now - self._searched_at < RETRY_PERIOD:
            return ()
        self._searched_at = self._news_at = now
        try:
            route = self._navigation.route_to(Place(*goal), state, present, keep)
        except NoRouteError as error:
            self._news = f"{cause}, and there is no new route: {error.cause}"
            return ()
        self._news = f"{cause}, so it takes a new route"
        return ((MAP_ROUTE, as_map_route(now, route)),)
