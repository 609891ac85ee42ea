"""95% confidence intervals over independent runs."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

LEVEL = 0.95


class Interval(NamedTuple):
    value: float
    half_width: float  # NaN from a single run

    @property
    def ends(self) -> tuple[float, float]:
        return self.value - self.half_width, self.value + self.half_width

    def __format__(self, form: str) -> str:
        """By default, down to the half width's second digit, and to at most five digits of the value."""
        if form in ("", "+"):
            scale = max(self.half_width * 100 if self.half_width > 0 else 10 * abs(self.value), abs(self.value) / 10)
            form += f".{min(max(3 - math.floor(math.log10(scale)), 0), 6) if scale else 0}f"
        width = "" if math.isnan(self.half_width) else f" ± {self.half_width:{form.lstrip('+')}}"
        return f"{self.value:{form}}{width}"


def mean_interval(values: Any) -> Interval:
    return ratio_interval(values, np.ones(len(values)))


def ratio_interval(numerators: Any, denominators: Any) -> Interval:
    """Of the ratio of two sums whose terms come in pairs, by Student's t and to first order."""
    above, below = np.asarray(numerators, float), np.asarray(denominators, float)
    count, ratio = len(above), float(above.sum() / below.sum())
    if count < 2:
        return Interval(ratio, math.nan)
    error = np.std(above - ratio * below, ddof=1) / math.sqrt(count) / abs(below.mean())
    return Interval(ratio, float(stdtrit(count - 1, (1 + LEVEL) / 2) * error))


def share_bounds(count: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's, which hold for rare events too: none in five runs still allows 52%."""
    low = betaincinv(count, total - count + 1, (1 - LEVEL) / 2) if count else 0.0
    high = betaincinv(count + 1, total - count, (1 + LEVEL) / 2) if count < total else 1.0
    return float(low), float(high)
