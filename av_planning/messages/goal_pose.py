"""Where a vehicle on a map is to drive."""

import math
from dataclasses import dataclass

from av_planning.messages.message import LARGEST_VALUE, FramedMessage


@dataclass
class GoalPose(FramedMessage):
    """A geometry_msgs/PoseStamped. The yaw is NaN if its orientation is no rotation, which leaves the heading open."""

    x: float
    y: float
    yaw: float

    def validation_error(self) -> str:
        return "" if math.hypot(self.x, self.y) < LARGEST_VALUE else "its position is not finite, or out of range"
