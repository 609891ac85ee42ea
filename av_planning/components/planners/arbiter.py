"""The one rule for which planner is followed: the first in PRIORITY that has a live plan.

A lane change comes before the plans that give a speed alone, so that none of them can cut it short.
"""

import numpy as np

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.control.lateral.lane_return import IN_LANE
from av_planning.messages.commands import Level
from av_planning.messages.topics import PROPOSAL, TRAJECTORY
from av_planning.messages.trajectory import LANE_PLANNER, Trajectory

PRIORITY = ("lane_free", "lane change", "glosa", "wave_damper", "motorway")  # any other source follows, by name
MAX_SOURCES = 16  # whose plans are kept


class Arbiter(VehicleComponent):
    name = "arbiter"
    sections = ()
    publishes = (TRAJECTORY,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._plans: dict[str, Trajectory] = {}
        self._followed: Trajectory | None = None

    def handlers(self) -> Handlers:
        return {PROPOSAL: self.on_proposal}

    def on_proposal(self, proposal: Trajectory, now: float) -> Outbox:
        error = proposal.validation_error()
        if error:
            proposal = Trajectory(now, proposal.source, f"plan from {proposal.source} dropped: {error}")
        self._plans[proposal.source] = proposal
        ahead = self.context.timeout  # the clock may trail the stamps by a step
        self._plans = {
            source: plan
            for source, plan in self._plans.items()
            if plan.applies_at(max(now, plan.stamp)) and plan.stamp <= now + ahead
        }
        ranked = sorted(self._plans.values(), key=lambda plan: self._rank(plan, now))[:MAX_SOURCES]
        self._plans, chosen = {plan.source: plan for plan in ranked}, next(iter(ranked), None)
        status = self.report(now, proposal.reason if error else "", Level.WARN)
        if chosen is self._followed:
            return status
        self._followed = chosen
        return ((TRAJECTORY, chosen or Trajectory(proposal.stamp, proposal.source, proposal.reason)), *status)

    def _rank(self, plan: Trajectory, now: float) -> tuple[int, str]:
        name = plan.source
        if name == LANE_PLANNER and len(plan.d):
            to_go = plan.d[-1] - np.interp(now - plan.stamp, plan.t, plan.d)
            name = "lane change" if abs(to_go) > IN_LANE * self.context.route.road.lane_width else name
        return PRIORITY.index(name) if name in PRIORITY else len(PRIORITY), plan.source
