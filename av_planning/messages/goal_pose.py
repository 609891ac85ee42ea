"""Where a vehicle on a map is to drive."""

import math
from dataclasses import dataclass

from av_planning.messages.message import LARGEST_VALUE, FramedMessage, Message


@dataclass
class GoalPose(FramedMessage):
    """A geometry_msgs/PoseStamped. The yaw is NaN if its orientation is no rotation, which leaves the heading open."""

    x: float
    y: float
    yaw: float

    def validation_error(self) -> str:
        return "" if math.hypot(self.x, self.y) < LARGEST_VALUE else "its position is not finite, or out of range"


@dataclass
class LaneGoal(Message):
    """A goal on the map, with the only lanes by which it may be reached."""

    x: float
    y: float
    yaw: float
    preferred_lane_ids: list[str]
    other_lane_ids: list[str]

    def names(self) -> list[str]:
        return self.preferred_lane_ids + self.other_lane_ids
