"""A route that arrives while the vehicle runs: as a planner sends it, and as the line that is fitted to it."""

from dataclasses import dataclass, field

from av_planning.core.arrays import Array, floats
from av_planning.messages.message import FramedMessage, Message

STAMP_STEP = 1e-3  # s; lines are told apart by their stamps, also while the clock stands


@dataclass
class RoutePath(FramedMessage):
    """The positions of a nav_msgs/Path."""

    x: Array = field(default_factory=floats)
    y: Array = field(default_factory=floats)


@dataclass
class RouteLine(Message):
    length: float
    x: Array
    y: Array
    heading: Array
    curvature: Array

    def validation_error(self) -> str:
        if not 2 <= len(self.x) == len(self.y) == len(self.heading) == len(self.curvature):
            return "its arrays differ in length, or are too short"
        return super().validation_error() or ("" if self.length > 0 else "its length is not positive")
