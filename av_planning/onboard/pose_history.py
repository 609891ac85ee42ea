"""Where the vehicle was when a sensor measured, which is earlier than when the measurement arrives."""

import math
from bisect import bisect_left
from collections import deque
from dataclasses import replace
from operator import attrgetter

from av_planning.model.state import VehicleState


class PoseHistory:
    def __init__(self, span: float) -> None:
        """`span` is how many seconds are remembered, and how far past either end a state is extended."""
        self._span = span
        self._states: deque[VehicleState] = deque()

    @property
    def newest(self) -> VehicleState | None:
        return self._states[-1] if self._states else None

    def add(self, state: VehicleState) -> None:
        """Unusable states are passed over."""
        states = self._states
        if state.unusable():
            return
        while states and states[-1].stamp >= state.stamp:
            states.pop()
        states.append(state)
        while states[0].stamp < state.stamp - self._span:
            states.popleft()

    def at(self, time: float) -> VehicleState | None:
        """The nearest state, moved on or back along its arc. None if there is none within the span."""
        states = self._states
        after = bisect_left(states, time, key=attrgetter("stamp"))
        around = [states[index] for index in (after - 1, after) if 0 <= index < len(states)]
        nearest = min(around, key=lambda state: abs(state.stamp - time), default=None)
        if nearest is None or not abs(elapsed := time - nearest.stamp) <= self._span:
            return None
        distance, turn = nearest.speed * elapsed, nearest.yaw_rate * elapsed
        direction = nearest.yaw + nearest.slip + turn / 2
        x, y = nearest.x + distance * math.cos(direction), nearest.y + distance * math.sin(direction)
        return replace(nearest, stamp=time, x=x, y=y, yaw=nearest.yaw + turn, s=nearest.s + distance)
