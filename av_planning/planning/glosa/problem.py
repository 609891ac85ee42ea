"""The GLOSA problem and its solution. Positions count from the vehicle's front bumper at time 0."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats


class Problem(NamedTuple):
    """The defaults are the thesis's set-up, which has no stopping margin."""

    distance: float  # m, to the stop line
    speed: float  # m/s
    exit_distance: float = 70.0  # m, past the line
    exit_speed: float = 11.0  # m/s
    max_speed: float = 16.0  # m/s
    max_accel: float = 3.0  # m/s²
    max_decel: float = 3.0  # m/s²
    step: float = 1.0  # s
    time_weight: float = 0.05  # m²/s⁴
    # Until green, position + margin_time·v + v²/(2·margin_decel) stays before the line.
    margin_time: float = 0.0  # s
    margin_decel: float = np.inf  # m/s²


class Switch(NamedTuple):
    """When the light changes: seconds from now in ascending order, and the probability of each."""

    times: Array
    probabilities: Array

    @classmethod
    def known(cls, time: float) -> "Switch":
        return cls(floats([time]), floats([1.0]))

    @classmethod
    def uniform(cls, earliest: float, latest: float, step: float) -> "Switch":
        count = int(np.ceil((latest - earliest) / step - 1e-9)) + 1
        return cls(np.minimum(earliest + step * np.arange(count, dtype=float), latest), np.full(count, 1 / count))

    def per_step(self, step: float) -> Array:
        """The probability that green is first seen at each step."""
        steps = np.ceil(self.times / step - 1e-9).astype(int)
        return np.bincount(steps, self.probabilities) / self.probabilities.sum()

    def chance_by(self, time: float) -> float:
        return float(self.probabilities[self.times <= time].sum())

    def quantile(self, share: float) -> float:
        return self.times.item(min(int(self.probabilities.cumsum().searchsorted(share)), len(self.times) - 1))

    def delayed(self, delay: float) -> "Switch":
        return Switch(np.maximum(self.times + delay, 0.0), self.probabilities)


class Cycle(NamedTuple):
    """A green light that will end, and the red after it (Typaldos, chapter 6). Probabilities are per step."""

    green_end: Array
    next_green: Array
    follows: bool = False  # `next_green` counts from the end of the green, not from now
    # The vehicle passes if position + clear_time·v + v²/(2·clear_decel) has reached the line as the green ends.
    clear_time: float = 0.0  # s
    clear_decel: float = np.inf  # m/s²


@dataclass(frozen=True)
class Plan:
    """The motion while the light stays red; for a known switch, all the way to the exit.

    In a full cycle, the motion while each colour lasts its longest, until the vehicle may leave for the exit.
    """

    objective: float  # m²/s³
    energy: float  # m²/s³, the expected ½∫a²
    t: Array  # s
    position: Array  # m
    speed: Array  # m/s
    acceleration: Array  # m/s², held from each time to the next, so one entry fewer
    final_time: float | None  # s, at the exit, for a known switch
    solver: str
    passing: float | None = None  # probability of passing in the present green, for a full cycle


def positions(speeds: Array, step: float) -> Array:
    """From 0, with constant acceleration over each step."""
    return step * (np.cumsum(speeds) - 0.5 * (speeds + speeds[0]))
