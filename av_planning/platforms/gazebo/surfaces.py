"""Roads and their markings as flat triangles. Points are complex, and each piece is an array of rows of three."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.polyline import Points, distances_along, frames_at, interpolate
from av_planning.map.road import Road
from av_planning.map.routing.stop_marks import stop_marks

Surfaces = tuple[list[Points], list[Points]]  # asphalt and paint
MAX_SLICES = 20_000  # of one road or line
LINE, STOP_LINE, DASH, STRIPE = 0.04, 0.12, 0.8, 0.15  # lane widths


def road_surfaces(road: Road) -> Surfaces:
    count = min(math.ceil(road.line.length / road.lane_width / DASH * 2), MAX_SLICES)
    s = np.linspace(0.0, road.line.length, count + 1)
    places, tangents = frames_at(road.line, s)
    first, last = np.array([road.lanes_at(each)[2:] for each in (s[:-1] + s[1:]) / 2]).T
    half, dashes = LINE * road.lane_width / 2, np.arange(count) % 6 < 2

    def band(right: float, left: float, where: Any) -> Points:
        return _quads(places + 1j * tangents * left, places + 1j * tangents * right)[where].reshape(-1, 3)

    asphalt, paint = [], []
    for lane in range(road.lanes + 1):
        edge = lane * road.lane_width - road.width / 2  # its right one
        asphalt.append(band(edge, edge + road.lane_width, (first <= lane) & (lane <= last)))
        solid = (lane == first) | (lane == last + 1)
        paint.append(band(edge - half, edge + half, solid | (dashes & (first < lane) & (lane <= last))))
    return asphalt, paint


def map_surfaces(graph: LaneGraph, lane_width: float) -> Surfaces:
    asphalt = [_filled(outline, lane_width) for outline in graph.paved]
    paint = [stop_line(mark.centre, mark.direction, mark.width, lane_width) for mark in stop_marks(graph)]
    paint += [stripe for each in graph.crosswalks for stripe in _zebra(_points(each.outline), STRIPE * lane_width)]
    for lane in graph.lanes:
        left, right = _points(lane.left_edge), _points(lane.right_edge)
        asphalt.append(_quads(left, right).reshape(-1, 3))
        for edge, beside in () if lane.junction else ((left, lane.left), (right, lane.right)):
            dashed = bool(beside and beside.may_change)
            if not (dashed and edge is right and beside and not beside.oncoming):  # which that lane paints
                paint.append(_line(edge, lane_width, dashed))
    return asphalt, paint


def stop_line(centre: complex, direction: complex, width: float, lane_width: float) -> Points:
    """It begins at `centre`."""
    along = centre + direction * np.array([0.0, STOP_LINE * lane_width])
    return _quads(along + 0.5j * width * direction, along - 0.5j * width * direction).reshape(-1, 3)


def wavefront(pieces: Iterable[Points], origin: complex) -> Iterator[str]:
    """The lines of an OBJ file, with every face turned up."""
    triangles = np.concatenate([*pieces]) - origin
    area = ((triangles[:, 1] - triangles[:, 0]).conjugate() * (triangles[:, 2] - triangles[:, 0])).imag
    triangles = np.where(area[:, None] > 0, triangles, triangles[:, ::-1])[area != 0]
    yield "vn 0 0 1\n"
    yield from (f"v {point.real:.4f} {point.imag:.4f} 0\n" for point in triangles.ravel().tolist())
    yield from (f"f {at}//1 {at + 1}//1 {at + 2}//1\n" for at in range(1, triangles.size, 3))


def _points(rows: Array) -> Points:
    return rows @ np.array([1, 1j])


def _quads(left: Points, right: Points) -> Points:
    """A row of two triangles for each step along both sides."""
    return np.column_stack([left[:-1], right[:-1], right[1:], left[:-1], right[1:], left[1:]])


def _resampled(line: Points, spacing: float) -> Points:
    along = distances_along(line)
    count = min(max(math.ceil(along[-1] / spacing), 1), MAX_SLICES)
    return interpolate(np.linspace(0.0, along[-1], count + 1), along, line)


def _line(edge: Points, lane_width: float, dashed: bool) -> Points:
    points = _resampled(edge, DASH * lane_width / 2) if dashed else edge
    aside = 0.5j * LINE * lane_width * np.exp(1j * np.angle(np.gradient(points)))
    quads = _quads(points + aside, points - aside)
    return quads[np.arange(len(quads)) % 6 < (2 if dashed else 6)].reshape(-1, 3)


def _crossings(outline: Points, x: float) -> Array:
    """Each y at which the closed outline crosses this x."""
    start, end = outline, np.roll(outline, -1)
    start, end = (each[(start.real <= x) != (end.real <= x)] for each in (start, end))
    return start.imag + (end - start).imag * (x - start.real) / (end - start).real


def _filled(outline: Array, lane_width: float) -> Points:
    """It may be concave. Sides this short are edges of the triangulation, so each triangle is in or out."""
    corners = _points(outline - outline[0])
    sides = (_resampled(np.array(side), lane_width / 4) for side in zip(corners, np.roll(corners, -1), strict=True))
    points = np.unique(np.concatenate([*sides]))
    try:
        triangles = points[scipy.spatial.Delaunay(np.column_stack([points.real, points.imag])).simplices]
    except scipy.spatial.QhullError:  # it has no area
        return np.empty((0, 3), complex)
    inside = [np.count_nonzero(_crossings(corners, each.real) > each.imag) % 2 == 1 for each in triangles.mean(axis=1)]
    return triangles[inside] + complex(*outline[0])


def _zebra(outline: Points, stripe: float) -> Iterator[Points]:
    """People walk along the outline's longest side, and the stripes lie across it."""
    sides = np.roll(outline, -1) - outline
    walk = np.exp(1j * np.angle(sides[np.abs(sides).argmax()]))
    turned = (outline - outline[0]) / walk
    for x in np.arange(turned.real.min() + stripe, turned.real.max() - stripe / 2, 2 * stripe):
        ends, along = _crossings(turned, x), x + np.array([-stripe, stripe]) / 2
        yield outline[0] + walk * _quads(along + 1j * ends.max(), along + 1j * ends.min()).reshape(-1, 3)
