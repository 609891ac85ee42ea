"""Where a map has road: its lanes and paved areas in a grid, so that a question costs the same on any size of map."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.polyline import Points, ragged_range

Indices = NDArray[np.intp]

CELL = 1.5  # usual lane widths
REACH = 0.25  # the same; up to here, distances from the road are exact
ROW = 2**32  # cells
TINY = 1e-12


def as_points(rows: Array) -> Points:
    return np.asarray(rows[:, 0] + 1j * rows[:, 1], np.complex128)


def nearest_on(polyline: Points, point: complex) -> tuple[int, float, float]:
    """The nearest segment, the share of it at which the foot lies, and the distance."""
    steps, offsets = np.diff(polyline), point - polyline[:-1]
    shares = _shares(offsets, steps)
    distances = np.where(steps == 0, np.inf, np.abs(offsets - shares * steps))
    row = int(distances.argmin())
    return row, shares.item(row), distances.item(row)


class Grid:
    """Finds the shapes whose boxes may hold a point."""

    def __init__(self, low: Points, high: Points, cell: float) -> None:
        self._cell = cell
        (first_x, first_y), (last_x, last_y) = self._cells(low), self._cells(high)
        columns = last_x - first_x + 1
        shape, count = ragged_range(columns * (last_y - first_y + 1))
        keys = (first_x[shape] + count % columns[shape]) * ROW + first_y[shape] + count // columns[shape]
        order = np.argsort(keys, kind="stable")
        self._keys, self._shapes = keys[order], shape[order]

    def _cells(self, points: Points) -> tuple[Indices, Indices]:
        x, y = (np.floor(np.clip(each / self._cell, -ROW / 4, ROW / 4)) for each in (points.real, points.imag))
        return x.astype(np.intp), y.astype(np.intp)

    def pairs(self, points: Points) -> tuple[Indices, Indices]:
        """Of a point and a shape, in the order of the points."""
        x, y = self._cells(points)
        first, end = (np.searchsorted(self._keys, x * ROW + y, side) for side in ("left", "right"))  # type: ignore[call-overload]
        point, count = ragged_range(end - first)
        return point, self._shapes[first[point] + count]


class Surface:
    def __init__(self, graph: LaneGraph) -> None:
        left = as_points(np.concatenate([lane.left_edge for lane in graph.lanes]))
        right = as_points(np.concatenate([lane.right_edge for lane in graph.lanes]))
        owner = np.repeat(np.arange(len(graph.lanes)), [len(lane.centre) for lane in graph.lanes])
        widths = np.abs(left - right)
        self.lane_width = float(np.median(widths[widths > 0])) if widths.any() else 1.0
        self.reach, self._cell = REACH * self.lane_width, CELL * self.lane_width

        # A long piece of lane is cut up, or its box would cover many cells that it does not touch.
        rows = np.flatnonzero(owner[1:] == owner[:-1])
        counts = np.ceil(np.abs(left[rows + 1] - left[rows]) / (2 * self._cell) + TINY).astype(np.intp)
        piece, count = ragged_range(counts)
        rows, begins, ends = rows[piece], count / counts[piece], (count + 1) / counts[piece]
        corners = (left, begins), (right, begins), (right, ends), (left, ends)
        self._quads = np.stack([edge[rows] + share * (edge[rows + 1] - edge[rows]) for edge, share in corners], axis=1)
        self._owner, self._paved = owner[rows], [as_points(each) for each in graph.paved if len(each) > 2]
        self._low, self._high = self._box(self._quads)
        self._lanes = Grid(self._low, self._high, self._cell)
        boxes = np.array([self._box(outline) for outline in self._paved], np.complex128).reshape(-1, 2)
        self._areas = Grid(boxes[:, 0], boxes[:, 1], 4 * self._cell)

    def _box(self, corners: Points) -> tuple[Points, Points]:
        x, y, margin = corners.real, corners.imag, self.reach * (1 + 1j)
        return x.min(axis=-1) + 1j * y.min(axis=-1) - margin, x.max(axis=-1) + 1j * y.max(axis=-1) + margin

    def outside(self, points: Points) -> Array:
        """How far each point is from the road: 0 on it, and at most `reach`."""
        flat = points.ravel()
        distances = np.full(len(flat), self.reach)
        point, quad = self._near(flat)
        distances[point[encloses(self._quads[quad], flat[point])]] = 0.0
        point, quad = point[distances[point] > 0], quad[distances[point] > 0]
        if len(point):
            np.minimum.at(distances, point, _to_outline(self._quads[quad], flat[point]))
        if self._paved and len(off := np.flatnonzero(distances)):
            point, area = self._areas.pairs(flat[off])
            for number in np.unique(area).tolist():
                rows, outline = off[point[area == number]], self._paved[number][None]
                apart = np.where(encloses(outline, flat[rows]), 0.0, _to_outline(outline, flat[rows]))
                distances[rows] = np.minimum(distances[rows], apart)
        return distances.reshape(points.shape)

    def _near(self, points: Points) -> tuple[Indices, Indices]:
        point, quad = self._lanes.pairs(points)
        above, below = points[point] - self._low[quad], self._high[quad] - points[point]
        boxed = np.minimum(np.minimum(above.real, above.imag), np.minimum(below.real, below.imag)) >= 0
        return point[boxed], quad[boxed]

    def lanes_near(self, point: complex, radius: float) -> dict[int, float]:
        """Each lane within the radius, with its distance, which is 0 for one under the point."""
        steps = np.linspace(-radius, radius, int(2 * radius / self._cell) + 2)
        quads = np.unique(self._lanes.pairs((point + steps + 1j * steps[:, None]).ravel())[1])
        outlines, points = self._quads[quads], np.full(len(quads), point, np.complex128)
        distances = np.where(encloses(outlines, points), 0.0, _to_outline(outlines, points))
        found: dict[int, float] = {}
        for lane, distance in zip(self._owner[quads].tolist(), distances.tolist(), strict=True):
            if distance <= found.get(lane, radius):
                found[lane] = distance
        return found


def _shares(offsets: Points, steps: Points) -> Array:
    return np.clip((offsets * steps.conj()).real / np.maximum(np.abs(steps) ** 2, TINY), 0.0, 1.0)


def encloses(outlines: Points, points: Points) -> NDArray[np.bool_]:
    """A ray from the point crosses its outline an odd number of times."""
    starts = outlines - points[:, None]
    ends = np.roll(starts, -1, axis=1)
    rises, to_the_left = ends.imag > 0, starts.real * ends.imag > starts.imag * ends.real
    return np.asarray(np.logical_xor.reduce(((starts.imag > 0) != rises) & (to_the_left == rises), axis=1))


def _to_outline(outlines: Points, points: Points) -> Array:
    offsets, steps = points[:, None] - outlines, np.roll(outlines, -1, axis=1) - outlines
    return np.abs(offsets - _shares(offsets, steps) * steps).min(axis=1)


_surfaces: WeakKeyDictionary[LaneGraph, Surface] = WeakKeyDictionary()


def surface_of(graph: LaneGraph) -> Surface:
    if graph not in _surfaces:
        _surfaces[graph] = Surface(graph)
    return _surfaces[graph]
