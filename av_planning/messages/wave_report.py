"""What one wave damper tells the others."""

from dataclasses import dataclass

from av_planning.messages.message import Message


@dataclass
class WaveReport(Message):
    sender: str
    x: float
    y: float
    yaw: float
    speed: float
    reference_speed: float
    has_leader: bool
    leader_distance: float
    leader_speed: float

    def names(self) -> tuple[str]:
        return (self.sender,)

    def validation_error(self) -> str:
        is_negative = min(self.speed, self.reference_speed) < 0
        return super().validation_error() or ("a speed is negative" if is_negative else "")
