"""Other road users, as sensed."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from av_planning.core.arrays import Array, Records, floats
from av_planning.messages.message import FramedMessage


class ObjectClass(IntEnum):
    UNKNOWN = 0
    CAR = 1  # or any other motor vehicle
    CYCLIST = 2
    PEDESTRIAN = 3


@dataclass
class Objects(FramedMessage):
    ids: list[str] = field(default_factory=list)
    x: Array = field(default_factory=floats)
    y: Array = field(default_factory=floats)
    yaw: Array = field(default_factory=floats)
    speed: Array = field(default_factory=floats)
    length: Array = field(default_factory=floats)
    width: Array = field(default_factory=floats)

    def columns(self) -> tuple[Array, ...]:
        return self.x, self.y, self.yaw, self.speed, self.length, self.width

    def names(self) -> list[str]:
        return self.ids

    def validation_error(self) -> str:
        if set(map(len, self.columns())) != {len(self.ids)}:
            return "its arrays differ in length"
        if min(self.length.tolist() + self.width.tolist(), default=0.0) < 0:
            return "an object has a negative size"
        return super().validation_error()


@dataclass
class Tracks(Objects):
    """Objects as the tracker knows them, at the stamp of the newest frame. Never sent: each reader has its own."""

    kind: Records = field(default_factory=lambda: np.empty(0, np.uint8))  # of ObjectClass
    vx: Array = field(default_factory=floats)  # m/s in the map's frame, whichever way the body points
    vy: Array = field(default_factory=floats)
    accel: Array = field(default_factory=floats)  # m/s² along the velocity
    position_sigma: Array = field(default_factory=floats)  # m
    velocity_sigma: Array = field(default_factory=floats)  # m/s
    confirmed: Records = field(default_factory=lambda: np.empty(0, np.bool_))  # seen in more than one frame
    unseen_for: Array = field(default_factory=floats)  # s

    @classmethod
    def exactly(cls, objects: Objects) -> "Tracks":
        """For objects that are known without doubt, and move the way they point."""
        count = len(objects.ids)
        vx, vy = objects.speed * np.cos(objects.yaw), objects.speed * np.sin(objects.yaw)
        accel, position_sigma, velocity_sigma, unseen_for = np.zeros((4, count))
        kind, confirmed = np.zeros(count, np.uint8), np.ones(count, np.bool_)
        x, y, yaw, speed, length, width = objects.columns()
        rest = kind, vx, vy, accel, position_sigma, velocity_sigma, confirmed, unseen_for
        return cls(objects.stamp, objects.ids, x, y, yaw, speed, length, width, *rest)
