"""A plan as it is told to other vehicles: in the map frame, because each has a route of its own."""

from dataclasses import dataclass, field

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.message import Message

MAX_POINTS = 1000


@dataclass
class LaneRequest(Message):
    side: int


@dataclass
class PlannedPath(Message):
    sender: str
    desired_speed: float = 0.0
    t: Array = field(default_factory=floats)
    x: Array = field(default_factory=floats)
    y: Array = field(default_factory=floats)
    speed: Array = field(default_factory=floats)
    request: int = 0

    def names(self) -> tuple[str]:
        return (self.sender,)

    def validation_error(self) -> str:
        if not len(self.t) == len(self.x) == len(self.y) == len(self.speed):
            return "its arrays differ in length"
        if not 2 <= len(self.t) <= MAX_POINTS:
            return f"it needs 2 to {MAX_POINTS} points"
        if error := super().validation_error():
            return error
        if abs(self.request) > 1:
            return "its request names no side"
        steps = np.diff(self.t)
        if steps.min() <= 0 or not self.t[0] <= 0 < self.t[-1]:
            return "t does not increase through 0"
        if min(self.speed.min(), self.desired_speed) < 0:
            return "a speed is negative"
        # Loosely, because the outside of a bend is longer than the centre line along which speed is planned.
        travelled, driven = np.hypot(np.diff(self.x), np.diff(self.y)).sum(), steps @ self.speed[1:]
        slack = self.speed.max() * steps.max() + 0.5 * max(travelled, driven) + 1e-3
        return "its positions contradict its speeds" if abs(travelled - driven) > slack else ""
