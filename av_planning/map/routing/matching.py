"""The route on a map that follows a given line."""

import math

import numpy as np

from av_planning.core.arrays import floats
from av_planning.map.centreline import Centreline, to_map
from av_planning.map.lane_graph import Lane, LaneGraph
from av_planning.map.polyline import Points, describe, frames_at
from av_planning.map.route import Route
from av_planning.map.routing.compilation.compiler import compile_route
from av_planning.map.routing.places import NoRouteError, Place, goals_at, starts_at
from av_planning.map.routing.search import find_lanes
from av_planning.map.routing.surface import as_points, nearest_on, surface_of
from av_planning.model.vehicle import Body

OFF_THE_LINE = 100.0  # s for each metre of lane, times the square of the lane widths by which it is off the line
FAR = 3.0  # lane widths; what is further off counts as this
APART = 1.25  # lane widths between line and route; a lane change may come at another place than it was drawn


def match_route(graph: LaneGraph, line: Centreline, body: Body, stop_gap: float, spare_lanes: bool = False) -> Route:
    """Along the lanes that the line runs in, with the front at its end. Raises NoRouteError where it leaves them."""
    if line.closed:
        raise NoRouteError("it is closed, and a route on a map has an end")
    surface = surface_of(graph)
    width = surface.lane_width
    points = frames_at(line, floats(np.linspace(0.0, line.length, math.ceil(line.length / width) + 1)))[0]
    touched: set[int] = set()
    for point in points.tolist():
        if not (near := surface.lanes_near(point, width / 2)):
            raise NoRouteError(f"it is on no lane {describe(point)}")
        touched.update(near)
    costs = {
        number: OFF_THE_LINE * lane.length * (_misfit(lane, points, width) if number in touched else FAR**2)
        for number, lane in enumerate(graph.lanes)
    }
    start, end = (Place(*to_map(line, s, 0.0)) for s in (0.0, line.length))
    found = find_lanes(graph, starts_at(graph, start, body), goals_at(graph, end, body), body, extra_cost=costs)
    if found is None:
        raise NoRouteError("no lanes lead from its start to its end")
    ends = {"start": found.start, "goal": found.goal, "stop_gap": stop_gap}
    route = compile_route(graph, found.lanes, body, spare_lanes=spare_lanes, **ends)  # type: ignore[arg-type]
    reach = APART * width + _widest_offset(route)
    if (place := _parting(points, as_points(route.road.line.samples), reach)) is not None:
        raise NoRouteError(f"the lanes that lead to its end part from it {describe(place)}")
    return route


def _misfit(lane: Lane, points: Points, width: float) -> float:
    """The mean square of its distance from them, in lane widths."""
    along = np.linspace(0.0, lane.length, math.ceil(lane.length / width) + 2)
    places = np.interp(along, lane.stations, as_points(lane.centre)).tolist()
    return float(np.mean([min(nearest_on(points, each)[2] / width, FAR) ** 2 for each in places]))


def _widest_offset(route: Route) -> float:
    return 0.0 if route.road.offsets is None else float(np.abs(route.road.offsets).max())


def _parting(points: Points, driven: Points, reach: float) -> complex | None:
    """The first point of either that is out of the other's reach."""
    thinned = driven[:: max(len(driven) // len(points), 1)]
    pairs = ((points, driven), (thinned, points))
    return next((each for one, other in pairs for each in one.tolist() if nearest_on(other, each)[2] > reach), None)
