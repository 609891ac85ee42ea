"""The line that the rear axle should follow: the road's centre line, moved sideways."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.kernels import light_kernel
from av_planning.map.centreline import Centreline, frame_at, to_frenet, to_map, wrap_angle
from av_planning.messages.trajectory import Trajectory
from av_planning.safety.plans.forecast import path_of


class Deviation(NamedTuple):
    s: float  # m
    offset: float  # m, to the left of the path
    heading: float  # rad, to the left of the path's


class ReferencePath:
    """Follows the plan's d as a function of place, so that running late does not bend it; else `lane_d`."""

    def __init__(self, line: Centreline, lane_d: float, plan: Trajectory | None = None, nose: float = 0.0) -> None:
        self._line, self._lane_d = line, lane_d
        self._plan = None
        if plan is not None and len(plan.d):
            s, d, slope = path_of(plan)
            self._plan = s - nose, d, slope

    def d(self, s: float) -> float:
        return self._lane_d if self._plan is None else float(np.interp(s, self._plan[0], self._plan[1]))

    def point(self, s: float) -> tuple[float, float]:
        return to_map(self._line, s, self.d(s))[:2]

    def heading(self, s: float) -> float:
        return frame_at(self._line, s)[2] + self.heading_error(s)

    def curvature(self, s: float, window: float) -> float:
        """The mean over a window centred on s."""
        start, end = s - window / 2, s + window / 2
        turn = _turn(self._line, start, end, self.heading_error(start), self.heading_error(end))
        return turn / max(window - self.d(s) * turn, 0.1 * window)

    def deviation(self, x: float, y: float, direction: float, near_s: float) -> Deviation:
        s, d, heading = to_frenet(self._line, x, y, near_s)
        return Deviation(s, d - self.d(s), wrap_angle(direction - heading - self.heading_error(s)))

    def heading_error(self, s: float) -> float:
        if self._plan is None:
            return 0.0
        return math.atan(np.interp(s, self._plan[0], self._plan[2], right=0.0))


@light_kernel
def _turn(line: Centreline, start: float, end: float, first_error: float, last_error: float) -> float:
    """In rad, of a path that has these angles to the line at `start` and at `end`."""
    return wrap_angle((frame_at(line, end)[2] + last_error) - (frame_at(line, start)[2] + first_error))
