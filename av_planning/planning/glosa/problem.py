"""The GLOSA problem and its solution. Positions count from the vehicle's front bumper at time 0."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from av_planning.model.arrays import Array, floats


class Problem(NamedTuple):
    """The defaults are the thesis's set-up, which has no stopping margin."""

    distance: float  # to the stop line
    speed: float
    exit_distance: float = 70.0  # past the line
    exit_speed: float = 11.0
    max_speed: float = 16.0
    max_accel: float = 3.0
    max_decel: float = 3.0
    step: float = 1.0
    time_weight: float = 0.05
    # Until green, position + margin_time·v + v²/(2·margin_decel) stays before the line.
    margin_time: float = 0.0
    margin_decel: float = np.inf


class Switch(NamedTuple):
    """When the light turns green: seconds from now, and the probability of each."""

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


@dataclass(frozen=True)
class Plan:
    """The motion while the light stays red; for a known switch, all the way to the exit."""

    objective: float
    energy: float  # the expected ½∫a²
    t: Array
    position: Array
    speed: Array
    acceleration: Array  # held from each time to the next, so one entry fewer
    final_time: float | None  # at the exit, for a known switch
    solver: str
