"""95% confidence intervals over independent runs, by Student's t."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

LEVEL = 0.95


class Interval(NamedTuple):
    value: float
    half_width: float  # NaN from a single run

    @property
    def ends(self) -> tuple[float, float]:
        return self.value - self.half_width, self.value + self.half_width

    def __format__(self, form: str) -> str:
        width = "" if math.isnan(self.half_width) else f" ± {self.half_width:{form.lstrip('+')}}"
        return f"{self.value:{form}}{width}"


def mean_interval(values: Any) -> Interval:
    return ratio_interval(values, np.ones(len(values)))


def ratio_interval(numerators: Any, denominators: Any) -> Interval:
    """Of the ratio of two sums whose terms come in pairs, to first order."""
    above, below = np.asarray(numerators, float), np.asarray(denominators, float)
    count, ratio = len(above), float(above.sum() / below.sum())
    if count < 2:
        return Interval(ratio, math.nan)
    error = np.std(above - ratio * below, ddof=1) / math.sqrt(count) / abs(below.mean())
    return Interval(ratio, float(stdtrit(count - 1, (1 + LEVEL) / 2) * error))
