"""A map, and the routes and goals on it, as data for the top view."""

import math
from typing import Any

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.centreline import to_map
from av_planning.map.lane_graph import Control, LaneGraph
from av_planning.map.layers import map_layers
from av_planning.map.road import Road
from av_planning.map.routing.surface import surface_of
from av_planning.report.goals import GoalOutcome
from av_planning.simulation.results import Results

MAX_MAP_POINTS = 150_000  # of a larger map, only what is nearest to the drive is drawn
MAX_ROUTE_POINTS = 100_000  # of all routes together
UNSEEN = "#aab0b8"  # a light's line, under the colour that it shows


def map_view(results: Results, graph: LaneGraph) -> dict[str, Any]:
    width, layers = surface_of(graph).lane_width, map_layers(graph)
    digits = 2 + math.ceil(-math.log10(width / 3))
    shapes = [shape for layer in layers for shape in layer.shapes]
    kept = {id(each) for each in _nearest(shapes, np.column_stack([results.trace["x"], results.trace["y"]]))}
    drawn = [
        {
            "colour": UNSEEN if layer.name == Control.LIGHT.value else layer.colour,
            "width": layer.width,
            "dashed": layer.dashed,
            "detail": layer.name in ("lane change", "way through", "way that yields", "direction"),
            "shapes": [_anticlockwise(each).round(digits).tolist() for each in layer.shapes if id(each) in kept],
        }
        for layer in layers
    ]
    return {"layers": drawn, "lane_width": width, "cropped": len(kept) < len(shapes)}


def goal_views(goals: list[GoalOutcome], colours: dict[str, str]) -> list[dict[str, Any]]:
    most = MAX_ROUTE_POINTS // max(sum(len(each.legs) for each in goals), 1) + 2
    return [
        {
            "vehicle": each.vehicle,
            "colour": colours[each.vehicle],
            "place": [round(each.goal.x, 3), round(each.goal.y, 3)],
            "outcome": each.outcome,
            "ended": each.ended,
            "legs": [
                {"since": leg.since, "until": leg.until, "line": _driven(leg.route.road, most)} for leg in each.legs
            ],
        }
        for each in goals
    ]


def _driven(road: Road, most: int) -> list[list[float]]:
    along = np.linspace(0.0, road.line.length, min(math.ceil(2 * road.line.length / road.lane_width) + 1, most))
    return np.round([to_map(road.line, s, road.offset_at(s))[:2] for s in along.tolist()], 3).tolist()


def _nearest(shapes: list[Array], driven: Array) -> list[Array]:
    if sum(map(len, shapes)) <= MAX_MAP_POINTS or not len(driven):
        return shapes
    low, high = driven.min(axis=0), driven.max(axis=0)
    apart = [np.maximum(np.maximum(low - each.max(axis=0), each.min(axis=0) - high), 0.0).max() for each in shapes]
    order = np.argsort(apart, kind="stable").tolist()
    fits = np.cumsum([len(shapes[at]) for at in order]) <= MAX_MAP_POINTS
    return [shapes[at] for at, fit in zip(order, fits, strict=True) if fit or not apart[at]]


def _anticlockwise(shape: Array) -> Array:
    """Overlapping outlines that run opposite ways would leave a hole."""
    x, y = (shape - shape[0]).T
    return shape if x[:-1] @ y[1:] >= x[1:] @ y[:-1] else shape[::-1]
