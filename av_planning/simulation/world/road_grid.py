"""Which roads pass a place. With hundreds of roads, a vehicle is looked for only on those that pass its cell."""

import math
from collections.abc import Sequence

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.map.centreline import Centreline, frame_at
from av_planning.map.road import Road

CELL = 3.0  # lane widths
ROW = 2**32  # keys in a row of cells


class Pass:
    """Where a road comes nearest to a cell. One that comes back has another."""

    cell: int
    road: int
    s: float  # m


def road_grid(roads: Sequence[Road], margin: float) -> tuple[Records, float]:
    """The passes in order of their cells, and a cell's size. They find all that is within `margin` m of a road."""
    size = CELL * min((road.lane_width for road in roads), default=0.0)
    found = [
        (cell, number, s)
        for number, road in enumerate(roads)
        for cell, s in _passes(road.line, size, 0.5 * road.width + margin)
    ]
    return np.array(sorted(found), dtype_of(Pass)), size


@kernel
def _passes(line: Centreline, size: float, reach: float) -> list[tuple[int, float]]:
    steps, found = math.ceil(2.0 * line.length / size), []
    step, radius = line.length / steps, reach + size  # which covers half a cell's diagonal and half a step
    for at in range(steps + 1):
        before, here, after = _point(line, (at - 1) * step), _point(line, at * step), _point(line, (at + 1) * step)
        for column in range(math.floor((here.real - radius) / size), math.floor((here.real + radius) / size) + 1):
            for row in range(math.floor((here.imag - radius) / size), math.floor((here.imag + radius) / size) + 1):
                centre = complex(column + 0.5, row + 0.5) * size
                distance = abs(here - centre)
                nearest = (at == 0 or distance <= abs(before - centre)) and (
                    at == steps or distance < abs(after - centre)
                )
                if distance <= radius and nearest:
                    found.append((row * ROW + column, at * step))
    return found


@kernel
def _point(line: Centreline, s: float) -> complex:
    x, y, _, _ = frame_at(line, s)
    return complex(x, y)


@kernel
def passes_at(grid: RecordArray[Pass], size: float, x: float, y: float) -> tuple[int, int]:
    """The first row of that place's cell, and the end of its rows."""
    cell = math.floor(y / size) * ROW + math.floor(x / size)
    return _first_from(grid, cell), _first_from(grid, cell + 1)


@kernel
def _first_from(grid: RecordArray[Pass], cell: int) -> int:
    low, high = 0, len(grid)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if grid[middle].cell < cell else (low, middle)
    return low
