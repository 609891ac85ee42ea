"""The estimator's part in base.goal_topic: a goal in any frame in, the same on the map out."""

import cmath
import math

from av_planning.components.estimation.odometry_frame import OdometryFrame
from av_planning.components.runtime.component import Outbox
from av_planning.messages.goal_pose import GoalPose
from av_planning.messages.topics import GOAL
from av_planning.perception.pose_history import PoseHistory

ECHO_TIME = 1.0  # s within which the same goal again is only its copy from another subscription


class GoalInput:
    def __init__(self, frame: OdometryFrame, poses: PoseHistory) -> None:
        self._frame, self._poses = frame, poses
        self._pending: GoalPose | None = None
        self._last, self._heard_at = "", -math.inf

    def offer(self, goal: GoalPose, now: float) -> None:
        if (text := repr(goal)) != self._last or abs(now - self._heard_at) > ECHO_TIME:  # as text, NaN equals NaN
            self._pending, self._last, self._heard_at = goal, text, now

    def hand_over(self, now: float) -> Outbox:
        """Call when the vehicle knows where it is. A goal that cannot be placed keeps its frame, and is refused."""
        goal, self._pending = self._pending, None
        if goal is None:
            return ()
        if (placement := self._frame.placement_of(goal.frame_id, goal.stamp, self._poses)) is None:
            return ((GOAL, GoalPose(now, goal.x, goal.y, goal.yaw, frame_id=goal.frame_id)),)
        place = complex(*placement[:2]) + complex(goal.x, goal.y) * cmath.rect(1.0, placement[2])
        return ((GOAL, GoalPose(now, place.real, place.imag, goal.yaw + placement[2])),)
