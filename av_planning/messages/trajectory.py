"""A timed plan in road coordinates."""

from dataclasses import dataclass, field

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.message import Message

ARRIVAL = "arrival"  # the source of the plans for an arrival window
LANE_PLANNER = "motorway"
MERGING = ", merging"  # in the reason of its plan: the speeds are those of a merge, which no other plan may replace
LANE_FREE_PLANNER = "lane_free"


@dataclass
class Trajectory(Message):
    source: str
    reason: str = ""
    lifetime: float = 0.0
    t: Array = field(default_factory=floats)
    s: Array = field(default_factory=floats)
    speed: Array = field(default_factory=floats)
    accel: Array = field(default_factory=floats)
    d: Array = field(default_factory=floats)
    d_rate: Array = field(default_factory=floats)

    def names(self) -> tuple[str]:
        return (self.source,)

    def validation_error(self) -> str:
        count = len(self.t)
        lateral = len(self.d) == len(self.d_rate) and len(self.d) in (0, count)
        if not (lateral and len(self.s) == len(self.speed) == len(self.accel) == count):
            return "its arrays differ in length"
        return super().validation_error() or ("t does not increase" if np.any(self.t[1:] <= self.t[:-1]) else "")

    def applies_at(self, time: float) -> bool:
        return len(self.t) > 0 and 0.0 <= time - self.stamp <= min(self.lifetime, self.t[-1])
