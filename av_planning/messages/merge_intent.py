"""What connected vehicles tell each other to agree on a gap."""

from dataclasses import dataclass

from av_planning.messages.message import Message


@dataclass
class MergeIntent(Message):
    sender: str
    side: int = 0
    distance: float = 0.0
    offers: bool = False
    offer_from: float = 0.0

    def names(self) -> tuple[str]:
        return (self.sender,)

    def validation_error(self) -> str:
        return super().validation_error() or ("it names no side" if abs(self.side) > 1 else "")
