"""Routes for a drive that does not end at its goal: through a region, or with none, simply onwards."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from operator import attrgetter

from av_planning.map.centreline import wrap_angle
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.road import Road
from av_planning.map.route import GoalZone, Route
from av_planning.map.routing.compilation.compiler import TooTightError, compile_route
from av_planning.map.routing.compilation.driving_line import Start
from av_planning.map.routing.goal_region import GoalRegion
from av_planning.map.routing.places import NoRouteError, Place, goals_at, pose_on, starts_at
from av_planning.map.routing.router import ATTEMPTS
from av_planning.map.routing.search import LaneRoute, Step, find_lanes
from av_planning.model.vehicle import Body


def plan_through(
    graph: LaneGraph, start: Start, region: GoalRegion, body: Body, stop_gap: float, reach: float, spare_lanes: bool
) -> Route:
    """Through the region, and on until it is `reach` metres long or the lanes end. Raises NoRouteError."""
    starts = starts_at(graph, Place(start.point.real, start.point.imag, start.yaw), body)
    goals, barred, tight = region.on_lanes(graph, body), set[Step](), ""
    for _ in range(ATTEMPTS):
        if not region.outlines:
            first = min(starts, key=attrgetter("cost"))
            found = LaneRoute((first.lane,), first.at, first.at)
        elif way := find_lanes(graph, starts, goals, body, barred=barred, nose=body.nose - body.length / 2):
            found = way
        else:
            cause = "no lanes lead to the goal" if goals else "no lane passes through the goal, with its heading"
            raise NoRouteError(tight or cause)
        lanes = _straight_on(graph, found.lanes, found.start + reach, barred)
        [end] = goals_at(graph, Place(lane=graph.lanes[lanes[-1]].id), body)
        try:
            # With no other way to take, a vehicle that is under way does its best where it is.
            route = compile_route(
                graph,
                lanes,
                body,
                start=found.start,
                goal=max(end.at, found.start) if len(lanes) == 1 else end.at,
                pose=start,
                stop_gap=stop_gap,
                spare_lanes=spare_lanes,
                must_fit=len(lanes) > 1 or not tight,
                sweeping=True,
                via=(len(found.lanes) - 1, found.goal),
            )
        except TooTightError as error:
            tight = tight or str(error)
            barred.update(error.steps)
            continue
        return replace(route, goal=None) if not region.outlines else _with_zone(route, region, body, len(found.lanes))
    raise NoRouteError(tight)


def _straight_on(graph: LaneGraph, begun: Sequence[int], length: float, barred: Collection[Step]) -> list[int]:
    """At each fork the way that turns least, of those that go on."""
    lanes = [*begun]

    def turn(number: int) -> tuple[bool, float]:
        lane = graph.lanes[number]
        return not lane.successors, abs(wrap_angle(pose_on(lane, lane.length)[1] - pose_on(lane, 0.0)[1]))

    for before, number in zip((None, *begun), begun, strict=False):
        if before is None or number in graph.lanes[before].successors:
            length -= graph.lanes[number].length
    while length > 0.0:
        onward = [each for each in graph.lanes[lanes[-1]].successors if (lanes[-1], each) not in barred]
        if not (onward := [each for each in onward if each not in lanes]):
            break
        lanes.append(min(onward, key=turn))
        length -= graph.lanes[lanes[-1]].length
    return lanes


def _with_zone(route: Route, region: GoalRegion, body: Body, legs: int) -> Route:
    """The region is on the last of the route's first `legs`, and may reach into the lanes next to that."""
    last = route.road.line.length - body.nose
    end = route.spans[min(legs, len(route.spans) - 1)].end
    if (zone := region.zone(route.road, body, 0.0, min(end, last))) is None:
        raise NoRouteError("the lanes that lead to the goal pass it by")
    return replace(route, road=_single_lane_from(route.road, zone), goal=None, goal_zone=zone)


def _single_lane_from(road: Road, zone: GoalZone) -> Road:
    """Other lanes end at the goal, so that the vehicle is back in that one by then."""
    if road.lanes == 1:
        return road
    own = (road.lane_at(zone.d),) * 2
    later = [road.stretch_at(zone.end)._replace(start=zone.end), *(s for s in road.stretches if s.start > zone.end)]
    earlier = [each for each in road.stretches if each.start < zone.end]
    return replace(road, stretches=(*earlier, *(each._replace(lanes=own) for each in later)))
