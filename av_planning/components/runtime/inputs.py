"""Holding on to the newest message, and knowing when it cannot be trusted."""

import math
from typing import Generic

from av_planning.messages.message import MAX_NAME_LENGTH
from av_planning.messages.topics import M
from av_planning.messages.trajectory import Trajectory

ROUNDING = 1e-6  # s
CLOCK_RESET = 0.1  # s by which a clock must go back for a component to start afresh
REPEAT_PERIOD = 0.5  # s between repeats of the state's uncertainty, and of a disengaged gate's mode
CLOCK_MISMATCH = 50  # timeouts; no message is this long on its way


class Latest(Generic[M]):
    def __init__(self, label: str, timeout: float) -> None:
        self._label, self._timeout = label, timeout + ROUNDING
        self.max_age = self._timeout  # may be raised for a slow source; a stamp may still lead by the timeout only
        self._validation_error, self._late_on_arrival = "", False
        self.message: M | None = None

    def offer(self, message: M, now: float) -> None:
        """Keep it, unless it is damaged or a newer one is still fresh."""
        self._validation_error = message.validation_error()
        overtaken = self.message is not None and message.stamp < self.message.stamp <= now + self._timeout
        from_the_future = message.stamp > now + self._timeout and self.fresh(now) is not None
        if not (self._validation_error or overtaken or from_the_future):
            self.message, self._late_on_arrival = message, now - message.stamp > CLOCK_MISMATCH * self._timeout

    def fresh(self, now: float) -> M | None:
        """The last good message, while it is young enough."""
        message = self.message
        return message if message is not None and -self._timeout <= now - message.stamp <= self.max_age else None

    def problem(self, now: float) -> str:
        if self._validation_error:
            return f"{self._label}: {self._validation_error}"
        if self.message is None:
            return f"{self._label}: nothing received yet"
        if self.fresh(now) is not None:
            return ""
        if self.message.stamp > now or self._late_on_arrival:
            when = "in the future" if self.message.stamp > now else "far in the past"
            return f"{self._label}: stamped {when}; the clocks disagree, so check use_sim_time on every node"
        return f"{self._label}: {self._staleness()}"

    def _staleness(self) -> str:
        return f"stale, older than {self.max_age:.3g} s"


class FollowedPlan:
    """The trajectory to follow. A bad one is dropped: a planner's failure costs only its benefit."""

    def __init__(self) -> None:
        self._current: Trajectory | None = None
        self._next: Trajectory | None = None
        self.damaged = ""  # why the last bad one was dropped

    def offer(self, plan: Trajectory, now: float) -> None:
        if self._next is not None and self._next.stamp < min(plan.stamp, now):
            self._current = self._next
        self._next = plan
        if error := plan.validation_error():
            self._next = Trajectory(now, "")
            self.damaged = f"plan from {plan.source[:MAX_NAME_LENGTH]} dropped: {error}"

    def at(self, time: float) -> Trajectory | None:
        # A plan counts from the state after its own, so the order of arrival within a step cannot matter.
        if self._next is not None and self._next.stamp < time:
            self._current, self._next = self._next, None
        return self._current if self._current is not None and self._current.applies_at(time) else None


class SteeredPlan(FollowedPlan):
    """The trajectory, unless the lateral controller says that it steers something else.

    It then repeats, with each state, the plan that it follows and the way that it steers without one. A way has no
    lifetime. A message with no points ends that.
    """

    def __init__(self, timeout: float) -> None:
        super().__init__()
        self._timeout = timeout
        self._heard_at = -math.inf
        self._steered: Trajectory | None = None
        self._way: Trajectory | None = None

    def on_steered_path(self, path: Trajectory, now: float) -> None:
        if path.validation_error():
            return
        self._heard_at = now if len(path.t) else -math.inf
        if path.lifetime > 0.0:
            self._steered, self._way = path, self._way if not len(path.d) else None
        else:
            self._steered, self._way = None, path if len(path.d) else None

    def at(self, time: float) -> Trajectory | None:
        plan = super().at(time)
        return self._steered if abs(time - self._heard_at) <= self._timeout else plan

    def way(self, time: float) -> Trajectory | None:
        return self._way if abs(time - self._heard_at) <= self._timeout else None
