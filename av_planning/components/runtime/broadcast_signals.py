"""Puts the stop lines of the junctions that a vehicle hears of on its route, and gives them their groups' timing."""

import math
from dataclasses import replace

from av_planning.components.runtime.component import Handler, Outbox, VehicleContext
from av_planning.cooperation.spat.matching import stop_lines_at, with_stop_lines
from av_planning.map.route import Route, StopLine
from av_planning.messages.intersection_map import MAX_INTERSECTIONS, IntersectionMap
from av_planning.messages.signals import SignalTiming

OWN_TIMING = 5.0  # s for which timing under a line's own name keeps its group's away


def with_map(context: VehicleContext, junction: IntersectionMap) -> VehicleContext | None:
    """None if it is damaged, has no lanes, or is known already. The route stays the same object unless it changes."""
    known = dict(context.intersections)
    before = known.pop(junction.intersection, None)
    if not junction.lane_ids or junction.validation_error() or (before and before[0].same_as(junction)):
        return None
    bare = context.bare_route or context.route
    lines = _lines(context, bare, junction)
    known[junction.intersection] = junction, lines
    if len(known) > 2 * MAX_INTERSECTIONS:  # the oldest goes, of those that are not on the route if there are any
        del known[min(known, key=lambda name: bool(known[name][1]))]
    context = replace(context, intersections=known)
    return context if lines == (before[1] if before else ()) else _attached(context, bare)


def on_new_route(context: VehicleContext) -> VehicleContext:
    """Its `route` has no broadcast lines yet."""
    if not context.intersections:
        return context
    known = {name: (each, _lines(context, context.route, each)) for name, (each, _) in context.intersections.items()}
    return _attached(replace(context, intersections=known), context.route)


def _lines(context: VehicleContext, route: Route, junction: IntersectionMap) -> tuple[StopLine, ...]:
    if context.projection is None or context.awaits_route:
        return ()
    return tuple(stop_lines_at(route, junction, context.projection))


def _attached(context: VehicleContext, bare: Route) -> VehicleContext:
    found = [line for _, lines in context.intersections.values() for line in lines]
    return replace(context, route=with_stop_lines(bare, found), bare_route=bare)


def under_own_names(route: Route, handler: Handler) -> Handler:
    """For signal timing. A line that the route had already is known to everything else by the name that it had."""
    names: dict[str, set[str]] = {}
    for line in route.stop_lines:
        if line.broadcast_id not in ("", line.signal_id):
            names.setdefault(line.broadcast_id, set()).add(line.signal_id)
    heard = {name: -math.inf for each in names.values() for name in each}

    def on_timing(timing: SignalTiming, now: float) -> Outbox:
        if timing.signal_id in heard:
            heard[timing.signal_id] = now
        renamed = (name for name in names.get(timing.signal_id, ()) if not 0 <= now - heard[name] < OWN_TIMING)
        timings = timing, *(replace(timing, signal_id=name) for name in renamed)
        return [entry for each in timings for entry in handler(each, now) or ()]

    return on_timing if names else handler
