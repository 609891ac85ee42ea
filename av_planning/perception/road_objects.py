"""Sensed objects as they lie on the vehicle's own route."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, first_pass, to_frenet
from av_planning.map.road import Road
from av_planning.messages.objects import Objects

S, D, SPEED, D_RATE, HALF_LENGTH, HALF_WIDTH, WIDTH = range(7)  # as in RoadObject, and the body's own width
COLUMNS = 7
NO_OBJECTS = np.empty((0, COLUMNS))
SOME_OBJECT = Objects(0.0, [""], *[floats([1.0])] * 6)  # to compile with


class RoadObject(NamedTuple):
    row: int  # in the Objects message
    s: float  # of its centre
    d: float
    speed: float  # along the route
    d_rate: float
    half_length: float  # of its shadow along the route
    half_width: float  # and across it


def objects_on_road(objects: Objects, road: Road, start: float, span: float) -> list[RoadObject]:
    """Those that touch the road with their centre in [start, start + span], which are metres along it."""
    rows = place_objects(objects, road, start, span)[:, :WIDTH].tolist()
    return [RoadObject(row, *values) for row, values in enumerate(rows) if not math.isnan(values[S])]


def place_objects(objects: Objects, road: Road, start: float, span: float) -> Array:
    """The same as a table, with a row of NaN for each of the others."""
    return _place(road.line, road.width / 2, floats(objects.columns()), start, span)


def warm_up_placing(road: Road) -> None:
    objects_on_road(SOME_OBJECT, road, 0.0, 1.0)


@kernel
def shadow(length: float, width: float, cos: float, sin: float) -> tuple[float, float]:
    """Half of a body's extent along the road and across it, given the cosine and sine of the angle between them."""
    return 0.5 * (length * abs(cos) + width * abs(sin)), 0.5 * (length * abs(sin) + width * abs(cos))


@kernel
def placing_reach(half_road: float, length: float, width: float) -> float:
    """How far a body's centre can be from the centre line if it touches the road."""
    return half_road + 0.5 * math.sqrt(length**2 + width**2)


@kernel
def _place(line: Centreline, half_road: float, columns: Array, start: float, span: float) -> Array:
    placed = np.full((columns.shape[1], COLUMNS), np.nan)
    for row in range(len(placed)):
        x, y, yaw, speed, length, width = columns[:, row]
        s = first_pass(line, x, y, start, span, placing_reach(half_road, length, width))
        if not math.isnan(s):
            placed[row, S], placed[row, D], heading = to_frenet(line, x, y, s)
            cos, sin = math.cos(yaw - heading), math.sin(yaw - heading)
            placed[row, SPEED], placed[row, D_RATE], placed[row, WIDTH] = speed * cos, speed * sin, width
            placed[row, HALF_LENGTH], placed[row, HALF_WIDTH] = shadow(length, width, cos, sin)
    return placed
