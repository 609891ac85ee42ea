"""The eco-driving problem (Typaldos, 2.4) and its solution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array


class Trip(NamedTuple):
    distance: float
    speed: float
    final_speed: float
    duration: float
    # The vehicle may not be past `stop_at` before `stop_until`.
    stop_at: float = np.inf
    stop_until: float = 0.0


@dataclass(frozen=True)
class EcoPlan:
    fuel: float  # ml, by the ARRB model without smoothing
    energy: float  # ½∫a²
    t: Array
    position: Array
    speed: Array
    acceleration: Array  # the mean from each time to the next, so one entry fewer
    method: str
    iterations: int  # of the feasible direction algorithm; 0 for a closed form
