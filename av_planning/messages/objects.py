"""Other road users, as sensed."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from av_planning.core.arrays import Array, Records, floats
from av_planning.messages.message import FramedMessage

MAX_CLASSIFIED = 1000  # objects in a message


class ObjectClass(IntEnum):
    UNKNOWN = 0
    CAR = 1  # or any other motor vehicle
    CYCLIST = 2
    PEDESTRIAN = 3


CLASSES = frozenset(ObjectClass)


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
        return _table_error(self) or super().validation_error()


@dataclass
class ClassifiedObjects(FramedMessage):
    ids: list[str] = field(default_factory=list)
    kinds: list[int] = field(default_factory=list)  # of ObjectClass
    x: Array = field(default_factory=floats)
    y: Array = field(default_factory=floats)
    yaw: Array = field(default_factory=floats)
    vx: Array = field(default_factory=floats)
    vy: Array = field(default_factory=floats)
    length: Array = field(default_factory=floats)
    width: Array = field(default_factory=floats)

    def columns(self) -> tuple[Array | list[int], ...]:
        return self.kinds, self.x, self.y, self.yaw, self.vx, self.vy, self.length, self.width

    def names(self) -> list[str]:
        return self.ids

    def validation_error(self) -> str:
        if len(self.ids) > MAX_CLASSIFIED:
            return f"it has more than {MAX_CLASSIFIED} objects"
        if unknown := set(self.kinds) - CLASSES:
            return f"{min(unknown)} is not a class"
        return _table_error(self) or super().validation_error()

    def as_tracks(self) -> "Tracks":
        """Taken as known without doubt."""
        return _certain(self.as_objects(), np.array(self.kinds, np.uint8), self.vx, self.vy)

    def as_objects(self) -> Objects:
        """Without the class, and with only that part of the velocity which is along yaw."""
        speed = self.vx * np.cos(self.yaw) + self.vy * np.sin(self.yaw)
        columns = self.x, self.y, self.yaw, speed, self.length, self.width
        return Objects(self.stamp, self.ids, *columns, frame_id=self.frame_id)


Frame = Objects | ClassifiedObjects  # what a sensor sends


def _table_error(objects: Frame) -> str:
    if set(map(len, objects.columns())) != {len(objects.ids)}:
        return "its arrays differ in length"
    if objects.ids and min(objects.length.tolist() + objects.width.tolist()) < 0:
        return "an object has a negative size"
    return ""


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

    @staticmethod
    def exactly(objects: Objects) -> "Tracks":
        """For objects that are known without doubt, and move the way they point."""
        vx, vy = objects.speed * np.cos(objects.yaw), objects.speed * np.sin(objects.yaw)
        return _certain(objects, np.zeros(len(objects.ids), np.uint8), vx, vy)


def _certain(objects: Objects, kind: Records, vx: Array, vy: Array) -> Tracks:
    count = len(objects.ids)
    accel, position_sigma, velocity_sigma, unseen_for = np.zeros((4, count))
    x, y, yaw, speed, length, width = objects.columns()
    rest = kind, vx, vy, accel, position_sigma, velocity_sigma, np.ones(count, np.bool_), unseen_for
    return Tracks(objects.stamp, objects.ids, x, y, yaw, speed, length, width, *rest)
