"""The one rule for which planner is followed: the first in PRIORITY that has a live plan."""

from typing import Any

from av_planning.model.commands import Level
from av_planning.model.trajectory import Trajectory
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.topics import PROPOSAL, TRAJECTORY, Topic

PRIORITY = ("lane_free", "glosa", "motorway", "wave_damper")  # any other source comes after these, by name


def _rank(plan: Trajectory) -> tuple[int, str]:
    return PRIORITY.index(plan.source) if plan.source in PRIORITY else len(PRIORITY), plan.source


class Arbiter(VehicleComponent):
    name = "arbiter"
    sections = ()
    publishes = (TRAJECTORY,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._plans: dict[str, Trajectory] = {}
        self._followed: Trajectory | None = None

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {PROPOSAL: self.on_proposal}

    def on_proposal(self, proposal: Trajectory, now: float) -> Outbox:
        defect = proposal.defect()
        if defect:
            proposal = Trajectory(now, proposal.source, f"plan from {proposal.source} dropped: {defect}")
        self._plans[proposal.source] = proposal
        ahead = self.context.timeout  # the clock may trail the stamps by a step
        self._plans = {
            source: plan
            for source, plan in self._plans.items()
            if plan.applies_at(max(now, plan.stamp)) and plan.stamp <= now + ahead
        }
        chosen = min(self._plans.values(), key=_rank, default=None)
        status = self.report(now, proposal.reason if defect else "", Level.WARN)
        if chosen is self._followed:
            return status
        self._followed = chosen
        return ((TRAJECTORY, chosen or Trajectory(proposal.stamp, proposal.source, proposal.reason)), *status)
