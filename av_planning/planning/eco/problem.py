"""The eco-driving problem (Typaldos, 2.4) and its solution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array


class Trip(NamedTuple):
    distance: float  # m
    speed: float  # m/s
    final_speed: float  # m/s
    duration: float  # s
    # The vehicle may not be past `stop_at` before `stop_until`.
    stop_at: float = np.inf  # m
    stop_until: float = 0.0  # s


@dataclass(frozen=True)
class EcoPlan:
    fuel: float  # ml, by the ARRB model without smoothing
    energy: float  # m²/s³, ½∫a²
    t: Array  # s
    position: Array  # m
    speed: Array  # m/s
    acceleration: Array  # m/s², the mean from each time to the next, so one entry fewer
    method: str
    iterations: int  # of the feasible direction algorithm; 0 for a closed form
