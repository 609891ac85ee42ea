"""Distance sensors. As in REP 117, +inf is no echo, -inf is too close to measure, and NaN is a failure."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from av_planning.core.arrays import Array
from av_planning.messages.message import LARGEST_VALUE, FramedMessage, Message

LONGEST_SWEEP = 2.0  # s


@dataclass
class Range(FramedMessage):
    frame: ClassVar[str] = "base_link"
    distance: float
    max_range: float
    field_of_view: float
    min_range: float = 0.0

    def validation_error(self) -> str:
        if not abs(self.stamp) < LARGEST_VALUE:
            return "its stamp is not finite"
        if self.max_range <= 0 or self.min_range > self.max_range or self.min_range == math.inf:
            return "its max_range is not positive, or is under its min_range"
        return "the distance is not a number" if math.isnan(self.distance) else ""


@dataclass
class Scan(FramedMessage):
    frame: ClassVar[str] = "base_link"
    first_angle: float
    angle_step: float
    range_min: float
    range_max: float
    distances: Array
    time_step: float = 0.0  # from one ray to the next; the stamp is the first one's

    def validation_error(self) -> str:
        if not abs(self.stamp) + abs(self.first_angle) + abs(self.angle_step) < LARGEST_VALUE:
            return "its angles are not finite"
        if np.isnan(self.distances).all():
            return "no ray has a valid reading"
        if abs(self.angle_step) < 1e-9 or abs(self.angle_step) * (len(self.distances) - 1) > 1.1 * math.tau:
            return "its angle_increment is 0, or its rays span well over a turn; angles are in radians"
        if self.range_max <= 0 or self.range_max <= self.range_min or self.range_min == math.inf:
            return "its range_max is not above its range_min"
        return ""

    @property
    def sweep_time(self) -> float:
        """From the first ray to the last. A time_step that cannot be true counts as none."""
        duration = float(self.time_step) * (len(self.distances) - 1)
        return duration if abs(duration) <= LONGEST_SWEEP else 0.0


@dataclass
class Visibility(Message):
    frame: ClassVar[str] = "base_link"
    distance: float
    clearance: float
    fault: str = ""
