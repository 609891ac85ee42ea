"""Puts odometry on the map: by a localiser's transform on TF, or else by the start pose."""

import cmath
import math

from av_planning.components.runtime.component import Handlers, Outbox
from av_planning.core.cadence import Cadence
from av_planning.messages.state import Odometry
from av_planning.messages.topics import TF, TF_STATIC
from av_planning.messages.transforms import Transform, Transforms
from av_planning.model.base import BaseParameters
from av_planning.perception.pose_history import PoseHistory
from av_planning.perception.transform_tree import TransformTree

Placement = tuple[float, float, float]  # x, y and yaw of a frame on the map
ON_THE_MAP: Placement = (0.0, 0.0, 0.0)
MISSED_TRANSFORMS = 3
# Seconds:
LISTENING_TIME = 2.0  # for another node's transform, before ours is published
START_POSE_PERIOD = 0.1
POST_DATING = 0.5  # as localisers do, so that a lookup at the present time succeeds


def placed(odometry: Odometry, placement: Placement) -> Odometry:
    if placement == ON_THE_MAP:
        return odometry
    x, y, yaw = placement
    place = complex(x, y) + complex(odometry.x, odometry.y) * cmath.exp(1j * yaw)
    motion = odometry.speed, odometry.lateral_speed, odometry.yaw_rate
    return Odometry(odometry.stamp, place.real, place.imag, math.remainder(odometry.yaw + yaw, math.tau), *motion)


class OdometryFrame:
    def __init__(self, base: BaseParameters) -> None:
        self._base, self.tree = base, TransformTree()
        self._start: Placement = (base.start_x, base.start_y, base.start_yaw)
        self._localiser = Cadence(0.0)
        self._listening_since, self._published_at = math.inf, -math.inf
        self.placement = self._start  # of the odometry's frame
        self.localised = False  # on TF
        self.warning = ""

    def handlers(self) -> Handlers:
        return {TF: self.tree.add, TF_STATIC: self.tree.add_static}

    def update(self, odometry: Odometry, now: float) -> str:
        """Finds the placement for this message. Returns why there is none, or an empty string."""
        base, frame = self._base, odometry.frame_id or self._base.odom_frame
        self.warning = ""
        if frame == base.map_frame:
            self.placement = self._start if frame == base.odom_frame else ON_THE_MAP
            if self.placement != self._start:
                self.warning = f"odometry: it is in {frame!r} already, so base.start_x, _y and _yaw are not used"
            return ""
        found = self.tree.lookup(base.map_frame, frame)
        if found is not None:
            self.placement, self.localised = found.planar, True
            return self._silence(frame, found.heard, now)
        if frame != base.odom_frame and self.tree.lookup(base.map_frame, base.odom_frame):
            return f"odometry: its frame {frame!r} is not on TF, as base.odom_frame {base.odom_frame!r} is"
        if self.localised or base.require_localiser:
            return (
                f"no transform from {base.map_frame!r} to {frame!r} on TF; start the localiser (base.require_localiser)"
            )
        if frame != base.odom_frame:
            self.warning = f"odometry: its frame {frame!r} is placed by the start pose; set base.odom_frame to it"
        return ""

    def odom_on_map(self) -> Placement:
        """Of base.odom_frame, whichever frame the odometry is in."""
        found = self.tree.lookup(self._base.map_frame, self._base.odom_frame)
        return self._start if found is None else found.planar

    def placement_of(self, frame: str, stamp: float, poses: PoseHistory) -> Placement | None:
        """Of any frame, if it is known. `poses` are the vehicle's."""
        base = self._base
        if base.is_map(frame):
            return ON_THE_MAP
        if frame == base.odom_frame:
            return self.odom_on_map()
        if frame == base.base_frame:
            if (pose := poses.at(stamp) or poses.newest) is None:
                return None
            origin = complex(pose.x, pose.y) + cmath.rect(base.odom_offset, pose.yaw)
            return origin.real, origin.imag, pose.yaw
        found = self.tree.lookup(base.map_frame, frame)
        return None if found is None else found.planar

    def at_rear_axle(self, odometry: Odometry) -> Odometry:
        """From the point that is measured. base.odom_offset says where that is, or else TF."""
        base, child = self._base, odometry.child_frame_id
        x, y, yaw = base.odom_offset, 0.0, 0.0
        if not x and child not in ("", base.base_frame):
            found = self.tree.lookup(base.base_frame, child, avoiding=odometry.frame_id or base.odom_frame)
            x, y, yaw = found.planar if found else (x, y, yaw)
        if not (x or y or yaw):
            return odometry
        heading, mount = odometry.yaw - yaw, complex(x, y)
        place = complex(odometry.x, odometry.y) - mount * cmath.exp(1j * heading)
        yaw_rate = odometry.yaw_rate
        velocity = complex(odometry.speed, odometry.lateral_speed) * cmath.exp(1j * yaw) - 1j * yaw_rate * mount
        return Odometry(odometry.stamp, place.real, place.imag, heading, velocity.real, velocity.imag, yaw_rate)

    def start_pose_transform(self, now: float) -> Outbox:
        """Not on /tf_static, from where it could not be taken back when a localiser starts."""
        base = self._base
        self._listening_since = min(self._listening_since, now)
        wanted = base.tf != "none" and base.map_frame != base.odom_frame and not base.require_localiser
        if not (wanted and self._is_ours(base.odom_frame, now)) or abs(now - self._published_at) < START_POSE_PERIOD:
            return ()
        self._published_at = now
        return ((TF, Transforms(now + POST_DATING, [Transform.own(base.map_frame, base.odom_frame, *self._start)])),)

    def odometry_transform(self, odometry: Odometry, now: float) -> Outbox:
        base = self._base
        if base.tf != "all" or not self._is_ours(base.base_frame, now):
            return ()
        pose = odometry.x, odometry.y, odometry.yaw
        parent = odometry.frame_id or base.odom_frame
        return ((TF, Transforms(odometry.stamp, [Transform.own(parent, base.base_frame, *pose)])),)

    def _is_ours(self, frame: str, now: float) -> bool:
        """A frame has one parent, so nobody else may have given it one."""
        return now - self._listening_since >= LISTENING_TIME and self.tree.parent_of(frame) is None

    def _silence(self, frame: str, heard: float, now: float) -> str:
        if math.isinf(heard):
            return ""
        self._localiser.advance(heard)
        if now - heard <= max(self._base.localiser_timeout, MISSED_TRANSFORMS * self._localiser.period):
            return ""
        return (
            f"the localiser's transform from {self._base.map_frame!r} to {frame!r} is stale; see base.localiser_timeout"
        )
