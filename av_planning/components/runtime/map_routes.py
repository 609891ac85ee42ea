"""A route on a map as a message, and back."""

import numpy as np

from av_planning.core.arrays import floats
from av_planning.map.centreline import Centreline
from av_planning.map.lane_graph import LaneGraph, LaneSpan
from av_planning.map.road import Road, Stretch
from av_planning.map.route import Goal, Route, StopLine
from av_planning.map.routing.compilation.drawn_changes import route_rules
from av_planning.map.routing.passages import with_passages
from av_planning.messages.map_route import MapRoute
from av_planning.messages.route_line import RouteLine
from av_planning.model.vehicle import Body


def as_centreline(line: RouteLine) -> Centreline:
    return Centreline(floats(np.column_stack([line.x, line.y, line.heading, line.curvature])), line.length, False)


def as_map_route(stamp: float, route: Route) -> MapRoute:
    road, graph, lines = route.road, route.graph, route.stop_lines
    if graph is None or route.goal is None:
        raise ValueError("the route leads to no goal on a map")
    stretches = floats([(each.start, each.speed_limit, *road.lanes_at(each.start)[2:]) for each in road.stretches])
    (x, y, heading, curvature), (starts, limits, first_lanes, last_lanes) = road.line.samples.T, stretches.T
    return MapRoute(
        stamp,
        road.line.length,
        x,
        y,
        heading,
        curvature,
        np.zeros(len(road.line.samples)) if road.offsets is None else road.offsets,
        float(road.lanes),
        float(road.oncoming_lanes),
        road.lane_width,
        starts,
        limits,
        first_lanes,
        last_lanes,
        [graph.lanes[span.lane].id for span in route.spans],
        floats([span.start for span in route.spans]),
        floats([span.end for span in route.spans]),
        [line.signal_id for line in lines],
        floats([line.s for line in lines]),
        floats([line.amber for line in lines]),
        *route.goal,
        route.detour,
    )


def as_route(message: MapRoute, graph: LaneGraph | None, body: Body) -> Route | None:
    """None if it is damaged, or of another map. Without the map, it has no lanes and no rights of way."""
    if message.validation_error() or (graph and not all(name in graph.index for name in message.lane_ids)):
        return None
    line, count = as_centreline(message), int(message.lanes)
    rows = np.column_stack([message.stretch_s, message.speed_limit, message.first_lane, message.last_lane]).tolist()
    stretches = tuple(
        Stretch(start, limit, lanes=None if last - first + 1 == count else (int(first), int(last)))
        for start, limit, first, last in rows
    )
    measures = float(message.speed_limit.max()), count, message.lane_width, stretches, int(message.oncoming_lanes)
    road = Road(line, *measures, offsets=floats(message.offset) if message.offset.any() else None)
    lights = map(StopLine, message.signal_ids, message.signal_s.tolist(), message.amber.tolist())
    goal = Goal(message.goal_x, message.goal_y, message.goal_yaw)
    if graph is None:
        return Route(road, tuple(lights), True, goal=goal)
    lanes = (graph.index[name] for name in message.lane_ids)
    spans = tuple(map(LaneSpan, lanes, message.lane_start.tolist(), message.lane_end.tolist()))
    features = (*lights, *route_rules(graph, spans, road, body))
    return with_passages(Route(road, features, True, graph=graph, spans=spans, goal=goal, detour=message.detour), body)
