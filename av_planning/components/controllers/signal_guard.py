"""The stop lines that the vehicle may not pass."""

from dataclasses import dataclass
from typing import Any

from av_planning.components.controllers.guard import Constraints
from av_planning.components.runtime.component import Handler, VehicleContext
from av_planning.components.runtime.inputs import Latest
from av_planning.control.longitudinal.brake_response import BrakeResponse
from av_planning.control.longitudinal.rt_cacc import Obstacle
from av_planning.core.cadence import Cadence
from av_planning.map.route import Route, StopLine
from av_planning.messages.commands import Bound
from av_planning.messages.signals import Colour, SignalTiming, SignalView
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import SIGNAL_TIMING, SIGNAL_VIEW, Topic
from av_planning.messages.trajectory import Trajectory
from av_planning.safety.signal_permission import Approach, Passage, next_passage


@dataclass
class _Watch:
    seen: Latest[SignalView]
    heard: Latest[SignalTiming]
    passage: Passage = Passage.STOP
    red_from: float = 0.0  # the earliest time at which it can be red
    approached: bool = False  # a vehicle that starts beyond the line has made no decision about it

    def colour(self, now: float) -> SignalView | None:
        """The newer of the two sources. The vehicle's own sensor wins a tie, and its red always."""
        seen, heard = self.seen.fresh(now), self.heard.fresh(now)
        if seen is None or heard is None or heard.colour is Colour.UNKNOWN:
            return seen or heard
        if seen.colour is Colour.UNKNOWN:
            return heard
        return heard if heard.stamp > seen.stamp and heard.colour is not Colour.GREEN else seen


class SignalGuard:
    def __init__(self, context: VehicleContext, brakes: BrakeResponse) -> None:
        self._brakes, self._body, self._parameters = brakes, context.settings.body, context.settings.longitudinal
        self._route, self._cadence = context.route, Cadence(context.period)
        timeout = max(self._parameters.signal_timeout, context.timeout)
        self._watches = {
            line.signal_id: _Watch(Latest("signal view", timeout), Latest("signal timing", timeout))
            for line in (context.site or context.route).stop_lines
        }

    def reroute(self, route: Route) -> None:
        """A decision to stop or to pass stays in force."""
        self._route = route

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {SIGNAL_VIEW: self.on_view, SIGNAL_TIMING: self.on_timing}

    def on_view(self, view: SignalView, now: float) -> None:
        if view.signal_id in self._watches:
            self._watches[view.signal_id].seen.offer(view, now)

    def on_timing(self, timing: SignalTiming, now: float) -> None:
        if timing.signal_id in self._watches:
            self._watches[timing.signal_id].heard.offer(timing, now)

    def check(self, state: VehicleState, _plan: Trajectory | None) -> Constraints:
        if not self._route.stop_lines:
            return Constraints([])
        self._cadence.advance(state.stamp)
        law, margin = self._brakes.law, self._parameters.stop_line_gap
        obstacles, warning, committed = [], "", False
        # A line counts until the whole body is past it, so a vehicle that stops astride it waits there.
        behind = max(self._body.length, margin)
        for distance, line in self._route.lines_ahead(state.s - behind):
            distance -= behind
            watch = self._watches[line.signal_id]
            amber_decel = min(self._parameters.amber_decel, law.max_decel)
            approach = Approach(distance, state.speed, law.delay + self._cadence.period, law.max_decel, amber_decel)
            if not watch.approached and distance < -margin:
                watch.passage = Passage.GREEN
            watch.approached = True
            colour = self._update(watch, line, approach, state.stamp)
            if watch.passage is Passage.STOP:
                obstacles.append(Obstacle(distance, 0.0, margin, Bound.STOP_LINE))
                if colour is Colour.UNKNOWN and distance < 2 * margin + state.speed**2 / law.comfort_decel:
                    warning = f"signal {line.signal_id}: its colour is unknown, so the vehicle stops at the line"
                break
            if distance < -margin:
                continue
            if watch.passage is Passage.COMMITTED:
                committed = True
            elif not approach.clears_within(max(watch.red_from - state.stamp, law.reaction_time)):
                # Were the green to end now, the vehicle could not pass before red. So it stays able to stop.
                obstacles.append(Obstacle(distance + margin / 2, 0.0, margin, Bound.STOP_LINE, gentle=False))
        return Constraints(obstacles, warning=warning, committed=committed)

    def _update(self, watch: _Watch, line: StopLine, approach: Approach, now: float) -> Colour:
        view = watch.colour(now)
        colour = Colour.UNKNOWN if view is None else view.colour
        if view is not None and colour is Colour.GREEN:
            watch.red_from = view.stamp + line.amber
            heard = watch.heard.fresh(now)
            if heard is not None and heard.colour is Colour.GREEN:
                watch.red_from = max(watch.red_from, heard.stamp + heard.min_remaining + line.amber)
        if approach.distance > 0 or watch.passage is Passage.STOP:
            watch.passage = next_passage(watch.passage, colour, watch.red_from - now, approach)
        elif colour is Colour.RED and approach.speed < self._parameters.standstill_speed:
            watch.passage = Passage.STOP  # it was held up on the line, and the others are about to go
        return colour
