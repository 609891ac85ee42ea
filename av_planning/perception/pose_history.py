"""Where the vehicle was when a sensor measured, which is earlier than when the measurement arrives."""

import cmath
import math
from bisect import bisect_left
from collections import deque
from dataclasses import replace
from operator import attrgetter

from av_planning.messages.state import VehicleState


class PoseHistory:
    def __init__(self, span: float, standstill_speed: float = 0.0) -> None:
        """`span` is how many seconds are remembered, and how far past either end a state is extended."""
        self._span, self._standstill_speed = span, standstill_speed
        self._states: deque[VehicleState] = deque()
        self._corrections: deque[complex] = deque()  # one for each state
        self._is_unbroken = False

    @property
    def newest(self) -> VehicleState | None:
        return self._states[-1] if self._states else None

    def add(self, state: VehicleState) -> None:
        """Unusable states are passed over."""
        states, corrections = self._states, self._corrections
        if state.unusable():
            self._is_unbroken = False
            return
        correction = corrections[-1] if corrections else 0j
        while states and states[-1].stamp >= state.stamp:
            states.pop()
            corrections.pop()
        if states and self._is_unbroken and state.stamp - states[-1].stamp <= self._span:
            correction = corrections[-1] + self._unexplained(states[-1], state)
        states.append(state)
        corrections.append(correction)
        self._is_unbroken = True
        while states[0].stamp < state.stamp - self._span:
            states.popleft()
            corrections.popleft()

    def at(self, time: float) -> VehicleState | None:
        """The nearest state, moved on or back along its arc. None if there is none within the span."""
        if not self._states:
            return None
        nearest = self._states[self._nearest(time)]
        if not abs(elapsed := time - nearest.stamp) <= self._span:
            return None
        distance, turn = nearest.speed * elapsed, nearest.yaw_rate * elapsed
        direction = nearest.yaw + nearest.slip + turn / 2
        x, y = nearest.x + distance * math.cos(direction), nearest.y + distance * math.sin(direction)
        return replace(nearest, stamp=time, x=x, y=y, yaw=nearest.yaw + turn, s=nearest.s + distance)

    def correction_at(self, time: float) -> complex:
        """The sum, as x + y·j, of all moves of the pose that its speed does not explain, such as a localiser's."""
        return self._corrections[self._nearest(time)] if self._states else 0j

    def _nearest(self, time: float) -> int:
        states = self._states
        after = bisect_left(states, time, key=attrgetter("stamp"))
        around = (index for index in (after - 1, after) if 0 <= index < len(states))
        return min(around, key=lambda index: abs(states[index].stamp - time))

    def _unexplained(self, last: VehicleState, state: VehicleState) -> complex:
        speed = (last.speed + state.speed) / 2
        distance = speed * (state.stamp - last.stamp) if speed > self._standstill_speed else 0.0  # noise would add up
        direction = last.yaw + (math.remainder(state.yaw - last.yaw, math.tau) + last.slip + state.slip) / 2
        return complex(state.x - last.x, state.y - last.y) - cmath.rect(distance, direction)
