"""The rhythm of a stream of messages, as its stamps show it."""

import math
from collections import deque

RECENT = 9  # intervals, whose median is the period
PAUSE = 0.12  # s; a shorter gap between states may be the odometry's jitter, however fast they usually come
PEAK_DECAY = 0.02  # s per s


def median_low(values: deque[float]) -> float:
    """As in `statistics`, which takes twice the time and is slow to import."""
    return sorted(values)[(len(values) - 1) // 2]


class Cadence:
    def __init__(self, first_guess: float) -> None:
        self.period = first_guess  # s; a drop or a pause does not change it
        self.stamp = math.nan  # the last
        self._intervals: deque[float] = deque(maxlen=RECENT)

    @property
    def shortest(self) -> float:
        """Of the recent intervals, which no run of drops lengthens. 0 until there are a few."""
        return min(self._intervals) if len(self._intervals) > 2 else 0.0

    def advance(self, stamp: float) -> float:
        """Returns the time since the last stamp: never negative, and one period for the first."""
        elapsed, self.stamp = stamp - self.stamp, stamp
        if not elapsed > 0:
            return self.period if math.isnan(elapsed) else 0.0
        self._intervals.append(elapsed)
        if len(self._intervals) > 1 or elapsed < self.period:  # one long interval may be a pause
            self.period = median_low(self._intervals)
        return elapsed


class PeakAge:
    """The greatest recent age of an input. A bound that went by the present age would saw up and down with it."""

    def __init__(self) -> None:
        self.value, self._time = 0.0, math.inf

    def update(self, age: float, time: float) -> float:
        self.value = max(self.value - PEAK_DECAY * max(time - self._time, 0.0), age, 0.0)
        self._time = time
        return self.value
