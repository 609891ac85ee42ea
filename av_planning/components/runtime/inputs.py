"""Holding on to the newest message, and knowing when it cannot be trusted."""

from typing import Generic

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

    def offer(self, plan: Trajectory, now: float) -> None:
        if self._next is not None and self._next.stamp < min(plan.stamp, now):
            self._current = self._next
        self._next = Trajectory(now, plan.source) if plan.validation_error() else plan

    def at(self, time: float) -> Trajectory | None:
        # A plan counts from the state after its own, so the order of arrival within a step cannot matter.
        if self._next is not None and self._next.stamp < time:
            self._current, self._next = self._next, None
        return self._current if self._current is not None and self._current.applies_at(time) else None
