"""Gives a route on a map its ways through the junctions that have a manager."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from av_planning.core.arrays import floats
from av_planning.map.centreline import to_frenet, to_map
from av_planning.map.junction import ALLOWANCE, LEAST_HEADWAY, SLIP, Junction, Movement, place_on
from av_planning.map.lane_graph import LaneGraph, LaneSpan
from av_planning.map.polyline import frames_at
from av_planning.map.right_of_way.features import GiveWay
from av_planning.map.road import Road
from av_planning.map.route import Passage, Route
from av_planning.map.routing.places import NoRouteError
from av_planning.model.vehicle import Body

OUTLINE = np.array([behind + side for behind in np.linspace(0.0, -1.0, 5) for side in (0.5j, -0.5j)])  # from the front


def with_passages(route: Route, body: Body) -> Route:
    """They take the place of those junctions' rules of the road, and of any passages that it has."""
    graph = route.graph
    if graph is None or not graph.managed:
        return route
    found = (_passage(route.road, each, visit, body) for each in graph.managed for visit in _visits(route, graph, each))
    passages = sorted((each for each in found if each.s < route.road.line.length), key=lambda each: each.s)
    # It asks a manager only past the exit before, so it never holds one grant while it waits for another.
    route = replace(route, junctions=graph.managed)
    exits = [-math.inf, *(each.s + route.junction(each.junction).movements[each.movement].exit for each in passages)]
    passages = [replace(each, storage=max(each.s - s, body.length)) for each, s in zip(passages, exits, strict=False)]
    kept = (
        each
        for each in route.features
        if not (isinstance(each, Passage) or (isinstance(each, GiveWay) and each.junction in graph.managed_ids))
    )
    return replace(route, features=(*kept, *passages))


def check_goal(route: Route, body: Body, stop_gap: float) -> None:
    """A vehicle that stopped for good within a junction would keep its zones."""
    for passage in route.passages[-1:]:
        junction = route.junction(passage.junction)
        movement, s = junction.movements[passage.movement], route.road.line.length - 2 * stop_gap - body.nose
        x, y, _ = to_map(route.road.line, s, route.road.offset_at(s))
        position, _ = place_on(movement.road.line, movement.line, x, y, body.nose, s + body.nose - passage.s)
        if (left := movement.exit - position) > 0:
            back = route.road.line.length - passage.s
            raise NoRouteError(
                f"the goal is within the managed {junction.label}; move it {math.ceil(10 * back) / 10:g} m back,"
                f" or {math.ceil(10 * left) / 10:g} m further on"
            )


def _visits(route: Route, graph: LaneGraph, junction: Junction) -> Iterator[Sequence[LaneSpan]]:
    """The lanes within it, with the one before and the one after. A line may also lie on the route's last lane."""
    spans, first = route.spans, 0
    for inside, run in groupby(spans, lambda span: graph.lanes[span.lane].junction == junction.map_id):
        end = first + len(list(run))
        if inside:
            yield spans[max(first - 1, 0) : end + 1]
        elif end == len(spans) and any(next(iter(each.lanes)) == spans[-1].lane for each in junction.movements):
            yield spans[-1:]
        first = end


def _passage(road: Road, junction: Junction, visit: Sequence[LaneSpan], body: Body) -> Passage:
    shared = [[span for span in visit if span.lane in each.lanes] for each in junction.movements]
    most, lines = max(map(len, shared)), dict[int, float]()
    for index, (movement, spans) in enumerate(zip(junction.movements, shared, strict=True)):
        if len(spans) == most and (movement.alone or movement.takes(body)):
            lines[index] = _line(road, movement, spans[min(1, most - 1)], body)
    fits = (at for at, s in lines.items() if _keeps_to(road, s, body, junction.movements[at], junction.clearance))
    best = next(fits)
    # On a new route the vehicle keeps the movement that it was granted, if that covers any line or is already begun.
    others = ((at, s) for at, s in lines.items() if at != best and (junction.movements[at].alone or s < body.nose))
    return Passage(junction.name, best, lines[best], tuple(others))


def _line(road: Road, movement: Movement, span: LaneSpan, body: Body) -> float:
    """The s of the movement's line on the road. Both run along the span's lane."""
    shift = span.start - movement.lanes[span.lane]
    s = min(max(movement.line + shift - body.nose, 0.0), road.line.length)
    x, y, _ = to_map(road.line, s, road.offset_at(s))
    return float(movement.line + s - to_frenet(movement.road.line, x, y, s - shift)[0])


def _keeps_to(road: Road, line: float, body: Body, movement: Movement, clearance: float) -> bool:
    """All the way through, the body is within that which the zones were drawn for, at about the same position."""
    drawn = movement.drawn
    if drawn is None or movement.body is None:
        return True
    longer, slip = movement.body.length - drawn.length, SLIP * drawn.length
    shifts = np.linspace(-slip - longer, slip, 5 + math.ceil(2 * longer / slip))
    last = min(line + movement.exit / LEAST_HEADWAY, road.line.length)
    fronts = np.arange(max(line, body.nose), last, body.width / 2)
    axles, ways = frames_at(road.line, fronts - body.nose)
    axles = axles + 1j * ways * np.array([road.offset_at(s) for s in (fronts - body.nose).tolist()])
    path, poses = movement.road.line, zip(axles.tolist(), (fronts - line).tolist(), strict=True)
    positions = floats([place_on(path, movement.line, at.real, at.imag, body.nose, way)[0] for at, way in poses])
    outline = OUTLINE.real * body.length + 1j * OUTLINE.imag * body.width
    points = axles[:, None] + ways[:, None] * (body.nose + outline)
    along = (positions + movement.line - drawn.nose)[:, None] + shifts
    places, tangents = (each.reshape(len(fronts), 1, len(shifts)) for each in frames_at(path, along.ravel()))
    local = (points[..., None] - places) / tangents - drawn.nose + drawn.length / 2
    outside = np.maximum(np.abs(local.real) - drawn.length / 2, np.abs(local.imag) - drawn.width / 2).min(axis=-1)
    within = positions[:, None] + outline.real < movement.exit - movement.body.length - slip  # the junction's lanes
    return bool((outside[within] <= ALLOWANCE * clearance).all())
