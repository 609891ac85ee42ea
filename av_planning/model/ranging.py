"""Distance sensors. As in REP 117, +inf is no echo, -inf is too close to measure, and NaN is a failure."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from av_planning.model.arrays import Array
from av_planning.model.message import LARGEST_VALUE, Message


@dataclass
class Range(Message):
    frame: ClassVar[str] = "base_link"
    distance: float
    max_range: float
    field_of_view: float

    def defect(self) -> str:
        return "the distance is not a number" if math.isnan(self.distance + self.stamp) else ""


@dataclass
class Scan(Message):
    frame: ClassVar[str] = "base_link"
    first_angle: float
    angle_step: float
    range_min: float
    range_max: float
    distances: Array

    def defect(self) -> str:
        if not abs(self.stamp) + abs(self.first_angle) + abs(self.angle_step) < LARGEST_VALUE:
            return "its angles are not finite"
        return "no ray has a valid reading" if np.isnan(self.distances).all() else ""
