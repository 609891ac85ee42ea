"""Sensed objects as they lie on the vehicle's own route."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, first_pass, to_frenet
from av_planning.map.road import Road
from av_planning.messages.objects import Objects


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
    rows = _place(road.line, road.width / 2, floats(objects.columns()), start, span).tolist()
    return [RoadObject(row, *values) for row, values in enumerate(rows) if not math.isnan(values[0])]


def warm_up_placing(road: Road) -> None:
    objects_on_road(Objects(0.0, [""], *[floats([1.0])] * 6), road, 0.0, 1.0)


@kernel
def _place(line: Centreline, half_road: float, columns: Array, start: float, span: float) -> Array:
    placed = np.full((columns.shape[1], 6), np.nan)
    for row in range(len(placed)):
        x, y, yaw, speed, length, width = columns[:, row]
        s = first_pass(line, x, y, start, span, half_road + 0.5 * math.hypot(length, width))
        if not math.isnan(s):
            s, d, heading = to_frenet(line, x, y, s)
            cos, sin = math.cos(yaw - heading), math.sin(yaw - heading)
            placed[row, 0], placed[row, 1], placed[row, 2], placed[row, 3] = s, d, speed * cos, speed * sin
            placed[row, 4] = 0.5 * (length * abs(cos) + width * abs(sin))
            placed[row, 5] = 0.5 * (length * abs(sin) + width * abs(cos))
    return placed
