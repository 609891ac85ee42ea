"""Traffic signals, as announced and as seen."""

from dataclasses import dataclass, field
from enum import IntEnum

from av_planning.model.arrays import Array, floats
from av_planning.model.message import Message

UNKNOWN_TIME = -1.0


class Colour(IntEnum):
    UNKNOWN = 0
    RED = 1
    AMBER = 2
    GREEN = 3


@dataclass
class SignalView(Message):
    signal_id: str
    colour: Colour


@dataclass
class SignalTiming(SignalView):
    elapsed: float = UNKNOWN_TIME
    min_remaining: float = UNKNOWN_TIME
    likely_remaining: float = UNKNOWN_TIME
    max_remaining: float = UNKNOWN_TIME
    past_red: Array = field(default_factory=floats)
    past_amber: Array = field(default_factory=floats)
    past_green: Array = field(default_factory=floats)

    def defect(self) -> str:
        if 0 <= self.max_remaining < self.min_remaining:
            return "max_remaining is less than min_remaining"
        return super().defect()
