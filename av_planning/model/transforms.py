"""TF: transforms between frames, and the newest of each as a tree. tf2_ros is not on PyPI, and this needs little."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from av_planning.model.arrays import Array, floats
from av_planning.model.message import LARGEST_VALUE, MAX_NAME_LENGTH, Message

MAX_FRAMES = 1000
OWN_HEIGHT = 2.0**-40  # m. Marks our own transforms, since rclpy does not say who sent a message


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


class Found(NamedTuple):
    matrix: Array  # homogeneous; takes points from the source frame to the target frame
    heard: float  # when the oldest moving link on the way arrived; inf if all are static

    @property
    def planar(self) -> tuple[float, float, float]:
        """x, y and yaw of the source frame in the target frame."""
        matrix = self.matrix
        return matrix.item(0, 3), matrix.item(1, 3), math.atan2(matrix.item(1, 0), matrix.item(0, 0))


class TransformTree:
    """Only the newest of each link is kept. That suits mounts and a localiser's correction, which change slowly."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[Transform, float]] = {}  # by child, with when it was heard
        self.changes = 0  # counts the links that were taken in, for those who keep what they have looked up

    def add(self, message: Transforms, now: float) -> None:
        for transform in message.transforms:
            has_room = transform.child in self._links or len(self._links) < MAX_FRAMES
            if has_room and transform.is_valid and not transform.is_own:
                self._links[transform.child] = transform, now
                self.changes += 1

    def add_static(self, message: Transforms, _now: float) -> None:
        self.add(message, math.inf)

    def parent_of(self, frame: str) -> str | None:
        return self._links[frame][0].parent if frame in self._links else None

    def lookup(self, target: str, source: str, avoiding: str | None = None) -> Found | None:
        """None if no chain joins the two frames, or if it passes through the frame `avoiding`."""
        up, down = list(self._ancestry(source)), list(self._ancestry(target))
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return None
        up, down = up[: up.index(common)], down[: down.index(common)]
        if avoiding in {*up, *down, common} - {target, source}:
            return None
        heard = min((self._links[frame][1] for frame in up + down), default=math.inf)
        return Found(floats(np.linalg.solve(self._chain(down), self._chain(up))) if down else self._chain(up), heard)

    def _ancestry(self, frame: str | None) -> Iterator[str]:
        seen = set()
        while frame is not None and frame not in seen:  # a faulty tree may hold a loop
            seen.add(frame)
            yield frame
            frame = self.parent_of(frame)

    def _chain(self, frames: list[str]) -> Array:
        matrix = np.eye(4)
        for frame in frames:
            matrix = self._links[frame][0].matrix() @ matrix
        return matrix
