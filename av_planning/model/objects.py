"""Other road users, as sensed and as they lie on the vehicle's own route."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from av_planning.model.arrays import Array, floats
from av_planning.model.centreline import Centreline, first_pass, to_frenet
from av_planning.model.kernels import kernel
from av_planning.model.message import FramedMessage
from av_planning.model.road import Road


class RoadObject(NamedTuple):
    row: int  # in the Objects message
    s: float  # of its centre
    d: float
    speed: float  # along the route
    d_rate: float
    half_length: float  # of its shadow along the route
    half_width: float  # and across it


@dataclass
class Objects(FramedMessage):
    ids: list[str] = field(default_factory=list)
    x: Array = field(default_factory=floats)
    y: Array = field(default_factory=floats)
    yaw: Array = field(default_factory=floats)
    speed: Array = field(default_factory=floats)
    length: Array = field(default_factory=floats)
    width: Array = field(default_factory=floats)

    def _columns(self) -> tuple[Array, ...]:
        return self.x, self.y, self.yaw, self.speed, self.length, self.width

    def names(self) -> list[str]:
        return self.ids

    def defect(self) -> str:
        if set(map(len, self._columns())) != {len(self.ids)}:
            return "its arrays differ in length"
        if min(self.length.tolist() + self.width.tolist(), default=0.0) < 0:
            return "an object has a negative size"
        return super().defect()

    def on_road(self, road: Road, start: float, span: float) -> list[RoadObject]:
        """The objects that touch the road with their centre in [start, start + span]."""
        rows = _place(road.line, road.width / 2, floats(self._columns()), start, span).tolist()
        return [RoadObject(row, *values) for row, values in enumerate(rows) if not math.isnan(values[0])]


def warm_up_placing(road: Road) -> None:
    Objects(0.0, [""], *[floats([1.0])] * 6).on_road(road, 0.0, 1.0)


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
