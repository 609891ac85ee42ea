"""Distance sensors. As in REP 117, +inf is no echo, -inf is too close to measure, and NaN is a failure."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from av_planning.model.arrays import Array
from av_planning.model.message import LARGEST_VALUE, FramedMessage, Message


@dataclass
class Range(FramedMessage):
    frame: ClassVar[str] = "base_link"
    distance: float
    max_range: float
    field_of_view: float
    min_range: float = 0.0

    def defect(self) -> str:
        return "the distance is not a number" if math.isnan(self.distance + self.stamp) else ""


@dataclass
class Scan(FramedMessage):
    frame: ClassVar[str] = "base_link"
    first_angle: float
    angle_step: float
    range_min: float
    range_max: float
    distances: Array
    time_step: float = 0.0  # from one ray to the next; the stamp is the first one's

    def defect(self) -> str:
        if not abs(self.stamp) + abs(self.first_angle) + abs(self.angle_step) < LARGEST_VALUE:
            return "its angles are not finite"
        return "no ray has a valid reading" if np.isnan(self.distances).all() else ""


@dataclass
class Visibility(Message):
    frame: ClassVar[str] = "base_link"
    distance: float
    clearance: float
    fault: str = ""
