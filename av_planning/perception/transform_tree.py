"""The newest transform of each link, as a tree. tf2_ros is not on PyPI, and this needs little of it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.transforms import Transform, Transforms

MAX_FRAMES = 1000


class Found(NamedTuple):
    matrix: Array  # homogeneous; takes points from the source frame to the target frame
    heard: float  # s, when the oldest moving link on the way arrived; inf if all are static

    @property
    def planar(self) -> tuple[float, float, float]:
        """x, y and yaw of the source frame in the target frame."""
        matrix = self.matrix
        return matrix.item(0, 3), matrix.item(1, 3), math.atan2(matrix.item(1, 0), matrix.item(0, 0))


class TransformTree:
    """Only the newest of each link is kept. That suits mounts and a localiser's correction, which change slowly."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[Transform, float]] = {}  # by child, with when it was heard

    def add(self, message: Transforms, now: float) -> None:
        for transform in message.transforms:
            has_room = transform.child in self._links or len(self._links) < MAX_FRAMES
            if has_room and transform.is_valid and not transform.is_own:
                self._links[transform.child] = transform, now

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
