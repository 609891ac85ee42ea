"""Traffic signals, as announced and as seen."""

from dataclasses import dataclass, field
from enum import IntEnum

from av_planning.core.arrays import Array, floats
from av_planning.messages.message import Message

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
    likely_confidence: float = -1.0
    learned_remaining: Array = field(default_factory=floats)

    def past(self, colour: Colour) -> Array:
        return {Colour.RED: self.past_red, Colour.AMBER: self.past_amber, Colour.GREEN: self.past_green}[colour]

    def validation_error(self) -> str:
        if 0 <= self.max_remaining < self.min_remaining:
            return "max_remaining is less than min_remaining"
        return super().validation_error()


@dataclass
class SignalForecast(SignalView):
    remaining: Array
    probabilities: Array


@dataclass
class SignalAdviceRequest(Message):
    signal_id: str
    vehicle: str
    distance: float
    speed: float


@dataclass
class SignalAdvice(Message):
    signal_id: str
    vehicle: str
    t: Array = field(default_factory=floats)
    position: Array = field(default_factory=floats)
    speed: Array = field(default_factory=floats)

    def validation_error(self) -> str:
        if not len(self.t) == len(self.position) == len(self.speed):
            return "its arrays differ in length"
        return super().validation_error() or ("t does not increase" if (self.t[1:] <= self.t[:-1]).any() else "")
