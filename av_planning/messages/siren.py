"""An emergency vehicle's request for a corridor."""

from dataclasses import dataclass

from av_planning.messages.message import Message


@dataclass
class Siren(Message):
    sender: str
    lifetime: float
    x: float
    y: float
    yaw: float
    speed: float
    length: float
    reach: float
    corridor_d: float
    corridor_width: float
    closes_corridor: bool
    nudge_speed: float

    def names(self) -> tuple[str]:
        return (self.sender,)

    def validation_error(self) -> str:
        sizes = ("lifetime", "speed", "length", "reach", "corridor_width", "nudge_speed")
        negative = (f"{name} is negative" for name in sizes if getattr(self, name) < 0)
        return super().validation_error() or next(negative, "")
