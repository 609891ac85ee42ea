"""Keeps the wheel from jumping when another planner's reference path is followed, or a driver hands back."""

import math

from av_planning.core.cadence import PAUSE, Cadence
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body

LONGEST_FADE = 1.0  # s, so that the vehicle is never far from the reference path that the bounds count on


class HandOver:
    def __init__(self, body: Body, jerk: float, period: float) -> None:
        self._body, self._jerk, self._cadence = body, jerk, Cadence(period)
        self._last: float | None = None  # angle
        self._excess = self._least_rate = 0.0

    @property
    def fading(self) -> bool:
        return bool(self._excess)

    def follow(self, steer: float, state: VehicleState) -> None:
        """Somebody else holds the wheel at this angle."""
        self._cadence.advance(state.stamp)
        self._last, self._excess = steer, 0.0

    def blend(self, steer: float, state: VehicleState, handed_over: bool) -> float:
        """The step between the two reference paths fades at the comfortable jerk."""
        elapsed = self._cadence.advance(state.stamp)
        if handed_over and self._last is not None and elapsed < max(2 * self._cadence.period, PAUSE):
            self._excess = self._last - steer
            self._least_rate = abs(self._excess) / LONGEST_FADE
        if self._excess:
            rate = min(self._jerk * self._body.wheelbase / max(state.speed**2, 1e-9), self._body.max_steer_rate)
            left = abs(self._excess) - max(rate, self._least_rate) * elapsed
            # If the law has come back meanwhile, what is left must not turn the wheel the wrong way.
            behind = math.copysign(1.0, self._excess) * ((steer if self._last is None else self._last) - steer)
            self._excess = math.copysign(max(min(left, behind - rate * elapsed), 0.0), self._excess)
        self._last = steer + self._excess
        return self._last
