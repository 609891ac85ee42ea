"""TF: the transforms between frames."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from av_planning.core.arrays import Array
from av_planning.messages.message import LARGEST_VALUE, MAX_NAME_LENGTH, Message

OWN_HEIGHT = 2.0**-40  # m. Marks our own transforms, since rclpy does not say who sent a message


def yaw_of(w: float, x: float, y: float, z: float) -> float:
    """NaN for what is not a rotation, such as all zeros."""
    if not 0.5 < math.hypot(w, x, y, z) < 2:
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


class Transform(NamedTuple):
    """The pose of `child` in `parent`."""

    parent: str
    child: str
    translation: tuple[float, float, float]
    rotation: tuple[float, float, float, float]  # w first

    @classmethod
    def own(cls, parent: str, child: str, x: float, y: float, yaw: float) -> "Transform":
        return cls(parent, child, (x, y, OWN_HEIGHT), (math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)))

    @property
    def is_own(self) -> bool:
        """Sent by this package, for this vehicle or for another on the same /tf."""
        return self.translation[2] == OWN_HEIGHT

    @property
    def is_valid(self) -> bool:
        named = self.parent != self.child and all(0 < len(name) <= MAX_NAME_LENGTH for name in self[:2])
        return named and math.hypot(*self.translation) < LARGEST_VALUE and 0.5 < math.hypot(*self.rotation) < 2

    def matrix(self) -> Array:
        result = np.eye(4)
        result[:3, :3], result[:3, 3] = quat2mat(self.rotation), self.translation
        return result


@dataclass
class Transforms(Message):
    """A tf2_msgs/TFMessage, with the stamp of its first transform."""

    transforms: list[Transform] = field(default_factory=list)
