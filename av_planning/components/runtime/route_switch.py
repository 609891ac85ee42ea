"""Moves a component to each new route while the vehicle drives on: a fitted path, or one on its map."""

import math
from collections.abc import Callable
from dataclasses import replace

from av_planning.components.runtime.broadcast_signals import on_new_route, under_own_names, with_map
from av_planning.components.runtime.component import (
    Component,
    Handler,
    Handlers,
    Outbox,
    VehicleComponent,
    VehicleContext,
)
from av_planning.components.runtime.map_routes import as_centreline, as_map_route, as_route
from av_planning.components.runtime.rerouting import route_along
from av_planning.map.centreline import Centreline, first_pass, to_frenet, to_map
from av_planning.map.routing.compilation.compiler import along_longest_lane
from av_planning.messages.intersection_map import IntersectionMap
from av_planning.messages.map_route import MapRoute
from av_planning.messages.route_line import RouteLine
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import (
    INTERSECTION_MAP,
    MAP_ROUTE,
    PROPOSAL,
    ROUTE_LINE,
    SIGNAL_TIMING,
    STATE,
    TRAJECTORY,
)
from av_planning.messages.trajectory import Trajectory

SAME_PLACE = 1e-3  # of the vehicle's length
SAME_WAY = 0.7  # the least cosine between two headings


def locate(context: VehicleContext, state: VehicleState) -> float:
    """s of the rear axle, with no earlier fix to go by."""
    road = context.route.road
    if context.turns_on_the_spot:  # it may face any way, so its heading cannot pick the branch
        reach = context.settings.body.length
        if not math.isnan(s := first_pass(road.line, state.x, state.y, -reach, road.line.length + reach, reach)):
            return s
    if context.route.graph:  # a way round the block passes its own start again, and the vehicle begins there
        s, d, heading = to_frenet(road.line, state.x, state.y, 0.0)
        is_near = abs(s) < context.settings.body.length + state.speed * context.timeout and abs(d) < road.width / 2
        if is_near and math.cos(state.yaw - heading) > SAME_WAY:
            return s
    return road.locate(state.x, state.y, state.yaw)


def on_own_route(context: VehicleContext, state: VehicleState) -> VehicleState:
    """The nodes switch one by one, so a state may refer to the route before, or to the next."""
    line, body = context.route.road.line, context.settings.body
    if state.unusable():
        return state
    x, y, _ = to_map(line, state.s - body.nose, state.d)
    if math.hypot(x - state.x, y - state.y) < SAME_PLACE * body.length:
        return state
    axle_s, d, _ = to_frenet(line, state.x, state.y, locate(context, state))
    return replace(state, s=axle_s + body.nose, d=d)


def as_message(stamp: float, line: Centreline) -> RouteLine:
    return RouteLine(stamp, line.length, *line.samples.T)


def with_line(context: VehicleContext, line: RouteLine, now: float) -> VehicleContext | None:
    """None for a line that is damaged, known already, or older. After a reset of the clock, stamps say nothing."""
    known = context.routed_at
    overtaken = known is not None and line.stamp < known <= now + context.timeout
    if line.validation_error() or line.stamp == known or overtaken:
        return None
    site = context.site or context.bare_route or context.route
    if isinstance(line, MapRoute):
        route = as_route(line, site.graph, context.settings.body) if context.on_map else None
    else:
        route = route_along(as_centreline(line), site, context.settings.body)
    return on_new_route(replace(context, route=route, site=site, routed_at=line.stamp)) if route else None


def warm_up_rerouting(component: Component) -> None:
    """A later path arrives while the vehicle drives. Leaves the component unfit for use."""
    if isinstance(component, VehicleComponent) and component.follows_paths:
        context = component.context
        x, y, yaw = to_map(context.route.road.line, 0.0, 0.0)
        on_own_route(context, VehicleState(0.0, x, y, yaw, d=1.0))
        route, body = context.route, context.settings.body
        if route.graph and not route.goal:
            route = along_longest_lane(route.graph, body, body.length)
        line = as_map_route(0.0, route) if route.goal else as_message(0.0, route.road.line._replace(closed=False))
        component.rerouted(with_line(context, line, 0.0) or context)


def _with_broadcasts(component: VehicleComponent, own: Handlers, on_switch: Callable[[Component], None]) -> Handlers:
    def on_map(junction: IntersectionMap, now: float) -> Outbox | None:
        if (context := with_map(component.context, junction)) is None:
            return own[INTERSECTION_MAP](junction, now) if INTERSECTION_MAP in own else ()
        if context.route is component.context.route:
            component.context = context
        else:
            on_switch(component.with_stop_lines(context))
        return ()

    route = component.context.route
    timing = {SIGNAL_TIMING: under_own_names(route, own[SIGNAL_TIMING])} if SIGNAL_TIMING in own else {}
    return {**own, INTERSECTION_MAP: on_map, **timing}


def routed_handlers(component: Component, on_switch: Callable[[Component], None]) -> Handlers:
    """The component's handlers. With base.route_topic or a map they switch routes, and `on_switch` gets the new one."""
    handlers = component.handlers()
    if isinstance(component, VehicleComponent) and component.heeds_lights and component.context.projection:
        handlers = _with_broadcasts(component, handlers, on_switch)
    if not (isinstance(component, VehicleComponent) and component.follows_paths):
        return handlers
    context, routed_at = component.context, component.context.routed_at
    awaits_path = context.awaits_route

    def on_line(line: RouteLine, now: float) -> Outbox:
        if (switched := with_line(component.context, line, now)) is None:
            return ()
        on_switch(component.rerouted(switched))
        return ((MAP_ROUTE if isinstance(line, MapRoute) else ROUTE_LINE, line),) if component.repeats_route else ()

    def on_state(state: VehicleState, now: float) -> Outbox | None:
        if awaits_path:
            return handlers[STATE](state, now) if state.unusable() else ()
        return handlers[STATE](on_own_route(context, state), now)

    def if_current(handler: Handler) -> Handler:
        def on_plan(plan: Trajectory, now: float) -> Outbox | None:
            outdated = routed_at is not None and plan.stamp < routed_at <= now
            return () if awaits_path or outdated else handler(plan, now)

        return on_plan

    routed: Handlers = {**dict.fromkeys(context.route_topics, on_line), **handlers}
    routed |= {topic: if_current(handlers[topic]) for topic in (PROPOSAL, TRAJECTORY) if topic in handlers}
    return routed | ({STATE: on_state} if STATE in handlers else {})
