"""Whether the vehicle may pass a signal. Permission is observed, never predicted."""

import math
from enum import Enum, auto
from typing import NamedTuple

from av_planning.messages.signals import Colour

CLEARING_MARGIN = 0.4  # s before red by which the line should be behind the vehicle


class Passage(Enum):
    STOP = auto()
    GREEN = auto()
    COMMITTED = auto()  # the green is over, and it was too late to stop


class Approach(NamedTuple):
    distance: float  # m
    speed: float  # m/s
    delay: float  # s, until the brakes act
    max_decel: float  # m/s²
    amber_decel: float  # m/s², braking that is always preferred to passing at amber

    @property
    def needed_decel(self) -> float:
        room = self.distance - self.speed * self.delay
        return self.speed**2 / (2 * room) if room > 0 else math.inf

    def clears_within(self, time: float) -> bool:
        return self.distance <= self.speed * time


def next_passage(passage: Passage, colour: Colour, time_to_red: float, approach: Approach) -> Passage:
    """STOP changes only on green, so the vehicle never wavers. `time_to_red` is the least that is left."""
    if colour is Colour.GREEN:
        return Passage.GREEN
    if passage is Passage.STOP or colour is Colour.RED:
        return Passage.STOP
    can_stop = approach.needed_decel <= approach.max_decel
    if passage is Passage.COMMITTED:
        # Only being held up, as by a leader, undoes the decision.
        held_up = not approach.clears_within(time_to_red - CLEARING_MARGIN / 2)
        return Passage.STOP if held_up and can_stop else Passage.COMMITTED
    stops_gently = approach.needed_decel <= approach.amber_decel
    clears = colour is Colour.AMBER and approach.clears_within(time_to_red - CLEARING_MARGIN)
    return Passage.STOP if stops_gently or (can_stop and not clears) else Passage.COMMITTED
