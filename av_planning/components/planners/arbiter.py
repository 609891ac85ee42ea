"""The one rule for which planner is followed: the first in PRIORITY that has a live plan which passes the check.

A lane change or a merge comes before the plans that give a speed alone, so that none of them can cut it short.
"""

import numpy as np

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.plan_checker import PlanChecker
from av_planning.control.lateral.lane_return import IN_LANE
from av_planning.messages.commands import Level
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import PROPOSAL, STATE, STEERED_PATH, TRAJECTORY
from av_planning.messages.trajectory import LANE_PLANNER, MERGING, Trajectory

PRIORITY = ("lane_free", "lane change", "arrival", "glosa", "wave_damper", "motorway")  # any other follows, by name
MAX_SOURCES = 16  # whose plans are kept
WARNING_TIME = 1.0  # s for which a dropped plan is reported, unless its planner sends a good one


class Arbiter(VehicleComponent):
    name = "arbiter"
    sections = ("body", "longitudinal")
    publishes = (TRAJECTORY,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._plans: dict[str, Trajectory] = {}
        self._followed: Trajectory | None = None
        self._checker = PlanChecker(context)
        self._state: VehicleState | None = None
        self._dropped = Trajectory(0.0, "")  # the withdrawal that stands for the last dropped plan

    def warm_up(self) -> None:
        self._checker.warm_up()

    def handlers(self) -> Handlers:
        objects = self._checker.objects.handlers()
        return {**objects, STATE: self.on_state, PROPOSAL: self.on_proposal, STEERED_PATH: self.on_steered_path}

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        self._state = state
        return self._status(now) if self._dropped.reason else ()

    def on_proposal(self, proposal: Trajectory, now: float) -> Outbox:
        if error := proposal.validation_error() or self._error(proposal):
            proposal = self._drop(proposal, error, now)
        elif proposal.source == self._dropped.source:
            self._dropped = Trajectory(now, "")
        return self._choose(proposal, now)

    def on_steered_path(self, path: Trajectory, now: float) -> Outbox:
        """The lateral controller checks a plan all along, and gives a reason when it no longer passes."""
        plan = self._followed
        if path.reason and plan is not None and (error := self._error(plan, begun=True)):
            return self._choose(self._drop(plan, error, now), now)
        return ()

    def _error(self, plan: Trajectory, begun: bool = False) -> str:
        """Without a state there is nothing to check against. The lateral controller checks before it steers."""
        state = self._state
        if not len(plan.d) or not len(plan.t) or state is None or state.unusable():
            return ""
        return self._checker.error(plan, state, begun)

    def _drop(self, plan: Trajectory, error: str, now: float) -> Trajectory:
        self._dropped = Trajectory(now, plan.source, f"plan from {plan.source} dropped: {error}")
        return self._dropped

    def _choose(self, newest: Trajectory, now: float) -> Outbox:
        self._plans[newest.source] = newest
        ahead = self.context.timeout  # the clock may trail the stamps by a step
        live = [p for p in self._plans.values() if p.applies_at(max(now, p.stamp)) and p.stamp <= now + ahead]
        ranked = sorted(live, key=lambda plan: self._rank(plan, now))[:MAX_SOURCES]
        # One that has waited behind a better one may no longer fit.
        while ranked and ranked[0] is not newest and ranked[0] is not self._followed:
            if not (error := self._error(ranked[0])):
                break
            self._drop(ranked.pop(0), error, now)
        self._plans, chosen = {plan.source: plan for plan in ranked}, next(iter(ranked), None)
        if chosen is self._followed:
            return self._status(now)
        self._followed = chosen
        return ((TRAJECTORY, chosen or Trajectory(newest.stamp, newest.source, newest.reason)), *self._status(now))

    def _status(self, now: float) -> Outbox:
        if abs(now - self._dropped.stamp) > WARNING_TIME:
            self._dropped = Trajectory(now, "")
        return self.report(now, self._dropped.reason, Level.WARN)

    def _rank(self, plan: Trajectory, now: float) -> tuple[int, str]:
        name = plan.source
        if name == LANE_PLANNER and len(plan.d):
            to_go = np.abs(plan.d[-1] - np.interp(np.maximum(plan.t, now - plan.stamp), plan.t, plan.d)).max()
            changes = to_go > IN_LANE * self.context.route.road.lane_width or MERGING in plan.reason
            name = "lane change" if changes else name
        return PRIORITY.index(name) if name in PRIORITY else len(PRIORITY), plan.source
