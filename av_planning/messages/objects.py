"""Other road users, as sensed."""

from dataclasses import dataclass, field

from av_planning.core.arrays import Array, floats
from av_planning.messages.message import FramedMessage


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
