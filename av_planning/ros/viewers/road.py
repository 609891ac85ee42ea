"""A road that comes from no map, and the roads that meet it at its junctions."""

import cmath
import math
from itertools import pairwise

import numpy as np

from av_planning.map.centreline import to_map
from av_planning.map.road import Road
from av_planning.map.route import Route
from av_planning.ros.viewers.shapes import Shapes

ASPHALT, MARKING = (0.84, 0.85, 0.87), (1.0, 1.0, 1.0)
MAX_SECTIONS, MAX_SIDE_SECTIONS = 400, 60  # along the route, and along each way through a junction
# In lane widths:
DEPTH, LINE = 0.003, 0.05


def draw_roads(shapes: Shapes, route: Route) -> None:
    others = {id(way.road): way.road for junction in route.junctions for way in junction.movements}
    others.pop(id(route.road), None)
    for road in others.values():
        _draw_road(shapes, road, MAX_SIDE_SECTIONS, 3)
    _draw_road(shapes, route.road, MAX_SECTIONS, 2)


def _draw_road(shapes: Shapes, road: Road, most: int, layer: int) -> None:
    line, width = road.line, road.lane_width
    along = np.union1d(np.linspace(0.0, line.length, min(len(line.samples), most)), [each.s for each in road.stretches])
    frames = [
        (complex(x, y), cmath.rect(1.0, yaw + math.pi / 2)) for x, y, yaw in (to_map(line, s, 0.0) for s in along)
    ]
    corners: list[complex] = []
    markings: list[tuple[complex, complex]] = []
    for middle, ((start, across), (end, onward)) in zip((along[1:] + along[:-1]) / 2, pairwise(frames), strict=True):
        right, left = road.edges_at(middle)
        first, second = start + right * across, end + left * onward
        corners += [first, end + right * onward, second, first, second, start + left * across]
        between = np.arange(right + width, left - width / 2, width).tolist()
        markings += [(start + d * across, end + d * onward) for d in between]
    shapes.triangles("lane", corners, -layer * DEPTH * width, ASPHALT)
    shapes.lines("marking", markings, -DEPTH * width, LINE * width, MARKING)
