"""Asks the junction's manager for the right of way, and keeps the vehicle behind the line until it has it."""

import math
from typing import Any, NamedTuple

from av_planning.control.rt_cacc import Following, Limit, Obstacle
from av_planning.cooperation.intersection.approach import approach, style_for
from av_planning.cooperation.intersection.client import blank_tickets, report_due, take_entry
from av_planning.cooperation.intersection.junction import Itinerary, JunctionRoute
from av_planning.cooperation.intersection.messages import CrossingExit, CrossingRequest, CrossingSequence
from av_planning.cooperation.intersection.register import EXITED
from av_planning.model.arrays import Records
from av_planning.model.commands import Bound
from av_planning.model.state import VehicleState
from av_planning.model.trajectory import Trajectory
from av_planning.onboard.component import Handler, Outbox, VehicleContext
from av_planning.onboard.guard import Verdict
from av_planning.onboard.junction_topics import CROSSING_EXIT, CROSSING_REQUEST, CROSSING_SEQUENCE
from av_planning.onboard.topics import Topic

NO_LEADER = (math.nan, 0.0, 0.0)


class _Crossing(NamedTuple):
    number: int
    movement: int
    line: float
    ticket: Records


class JunctionGuard:
    def __init__(self, context: VehicleContext, route: JunctionRoute, law: Following) -> None:
        self._name, self._settings, self._law = context.name, context.settings, law
        self._junction, self._itinerary = route.junction, Itinerary(route)
        settings = context.settings
        self._styles = {
            index: style_for(route.junction, index, settings.crossing, settings.body, settings.longitudinal)
            for index in route.passages
        }
        self._ahead: _Crossing | None = None
        self._behind: list[_Crossing] = []  # whose exit is still being reported
        self._asking_since = math.inf

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {CROSSING_SEQUENCE: self.on_sequence}

    def warm_up(self) -> None:
        ticket, style = blank_tickets(1), next(iter(self._styles.values()))
        take_entry(ticket, 0, 0.0, 0, False, 0.0, NO_LEADER, 1.0, 0.0)
        report_due(ticket, 0, 0.0, 1.0, 1.0, 1.0, 0.0)
        approach(ticket, 0, self._law, style, 0.0, 0.0, 0.0)

    def on_sequence(self, sequence: CrossingSequence, now: float) -> None:
        if self._ahead is None or self._name not in sequence.vehicles or sequence.defect():
            return
        self._recall_exits(sequence, self._ahead.number)
        for crossing in (self._ahead, *self._behind):
            at = sequence.entry(self._name, crossing.number)
            if at is not None and sequence.movement[at] == crossing.movement:
                leader = self._virtual_leader(sequence, int(sequence.leader[at]), crossing.movement)
                told = int(sequence.standing[at]), bool(sequence.warned[at]), sequence.slot.item(at), leader
                take_entry(crossing.ticket, 0, sequence.stamp, *told, self._junction.timeout, now)

    def _recall_exits(self, sequence: CrossingSequence, next_number: int) -> None:
        """After a restart, only the manager knows that a crossing is still open. It would hold its zones for good."""
        for number in {next_number - 2, next_number - 1} - {crossing.number for crossing in self._behind}:
            at, (movement, line) = sequence.entry(self._name, number), self._itinerary.crossing(number)
            if at is not None and sequence.standing[at] != EXITED and math.isfinite(line):
                self._behind.append(_Crossing(number, movement, line, blank_tickets(1)))

    def check(self, state: VehicleState, _plan: Trajectory | None) -> Verdict:
        ahead = self._next_crossing(state.s)
        outbox = self._reports(ahead, state)
        if ahead.line == math.inf:
            return Verdict([], outbox=outbox)
        position, style = state.s - ahead.line, self._styles[ahead.movement]
        binds, accel, by_line = approach(ahead.ticket, 0, self._law, style, position, state.speed, state.stamp)
        if not binds:
            return Verdict([], outbox=outbox)
        return Verdict(
            [Obstacle(-position, 0.0, style.line_gap, Bound.STOP_LINE, gentle=False)],
            warning=self._warning(ahead, position, state.stamp),
            pace=Limit(accel, Bound.STOP_LINE if by_line else Bound.VIRTUAL_LEADER),
            screen=-position,
            outbox=outbox,
        )

    def _next_crossing(self, s: float) -> _Crossing:
        ahead = self._ahead
        if ahead is None or s - ahead.line >= self._junction.movements[ahead.movement].exit:
            self._behind += [] if ahead is None else [ahead]
            number = self._itinerary.next_at(s) if ahead is None else ahead.number + 1
            ahead = self._ahead = _Crossing(number, *self._itinerary.crossing(number), blank_tickets(1))
            self._asking_since = math.inf
        return ahead

    def _reports(self, ahead: _Crossing, state: VehicleState) -> Outbox:
        junction, body, parameters = self._junction, self._settings.body, self._settings.crossing
        outbox: list[tuple[Topic[Any], Any]] = []
        for crossing in (*self._behind, ahead):
            position = state.s - crossing.line
            end = junction.movements[crossing.movement].exit + junction.exit_zone
            if report_due(crossing.ticket, 0, position, junction.storage, end, parameters.report_period, state.stamp):
                common = state.stamp, self._name, crossing.number, crossing.movement, position, state.speed
                if crossing is ahead:
                    flags = bool(ahead.ticket["granted"][0]), parameters.emergency
                    request = CrossingRequest(*common, body.length, body.width, *flags, state.d)
                    outbox.append((CROSSING_REQUEST, request))
                    self._asking_since = min(self._asking_since, state.stamp)
                else:
                    outbox.append((CROSSING_EXIT, CrossingExit(*common)))
            elif position > end and crossing.ticket["confirmed"][0]:
                self._behind = [other for other in self._behind if other is not crossing]
        return outbox

    def _virtual_leader(self, sequence: CrossingSequence, at: int, own: int) -> tuple[float, float, float]:
        if not (0 <= at < len(sequence.vehicles) and 0 <= sequence.movement[at] < len(self._junction.movements)):
            return NO_LEADER
        way = self._junction.leave.item(int(sequence.movement[at]), own) - sequence.position.item(at)
        return (way, sequence.speed.item(at), sequence.measured.item(at)) if way > 0 else NO_LEADER

    def _warning(self, ahead: _Crossing, position: float, now: float) -> str:
        if ahead.ticket["warned"][0]:
            return "junction: a vehicle without the right of way may cross, so the vehicle stops at the line"
        if position > 0:
            return "junction: past the line without the right of way, so the vehicle waits for it"
        # A manager that has just started listens for a while before it answers.
        if now - max(ahead.ticket["heard"][0], self._asking_since + self._junction.timeout) > self._junction.timeout:
            return "junction: the manager does not answer, so the vehicle stops at the line"
        return ""
