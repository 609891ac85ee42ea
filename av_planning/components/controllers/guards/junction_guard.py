"""Asks one junction's manager for the right of way, and keeps the vehicle behind the line until it has it."""

import math
from typing import Any, NamedTuple

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.runtime.component import Handler, Outbox, VehicleContext
from av_planning.control.longitudinal.rt_cacc import Following, Limit, Obstacle
from av_planning.cooperation.intersection.approach import Style, approach, style_for
from av_planning.cooperation.intersection.client import (
    blank_tickets,
    drop_if_stranded,
    gives_back,
    leader_way,
    report_due,
    take_entry,
)
from av_planning.cooperation.intersection.register import EXITED
from av_planning.core.arrays import Records
from av_planning.map.centreline import to_frenet, to_map
from av_planning.map.junction import Junction, place_on
from av_planning.map.route import Itinerary, Route
from av_planning.messages.commands import Bound
from av_planning.messages.crossing import CrossingExit, CrossingRequest, CrossingSequence
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import CROSSING_EXIT, CROSSING_REQUEST, CROSSING_SEQUENCE, Topic, at_junction
from av_planning.messages.trajectory import Trajectory

NO_LEADER = (math.nan, 0.0, 0.0, math.nan)
MOST_RECALLED = 4  # open crossings that the manager may remind the vehicle of at a time


class _Crossing(NamedTuple):
    number: int
    movement: int
    line: float
    ticket: Records


class JunctionGuard:
    def __init__(self, context: VehicleContext, junction: Junction, law: Following) -> None:
        self._name, self._settings, self._law = context.name, context.settings, law
        self._route, self._styles = context.site or context.route, dict[int, Style]()
        self._junction, self._itinerary = junction, Itinerary(self._route, junction)
        self._requests, self._exits = self.topics(junction)
        self._learn_styles()
        self._ahead: _Crossing | None = None
        self._place = 0  # of that crossing in the itinerary
        self._behind: list[_Crossing] = []  # whose exit is still being reported
        self._abandoned: list[_Crossing] = []  # no longer on the route, but the vehicle may still need their zones
        self._withdrawn: list[_Crossing] = []  # given up, which is reported until the manager confirms it
        self._asking_since = math.inf
        self._last: tuple[Route, float] | None = None  # the route and s of the last check
        self._rerouted, self._highest_number = False, -1

    @staticmethod
    def topics(junction: Junction) -> tuple[Topic[CrossingRequest], Topic[CrossingExit]]:
        """That it sends on."""
        return at_junction(CROSSING_REQUEST, junction.name), at_junction(CROSSING_EXIT, junction.name)

    def reroute(self, route: Route) -> None:
        """From now on, the s and d of each state are on this route. The next check carries the crossings over."""
        self._route, self._itinerary, self._rerouted = route, Itinerary(route, self._junction), True
        self._learn_styles()

    def _learn_styles(self) -> None:
        settings, itinerary = self._settings, self._itinerary
        for index in {index for place in range(len(itinerary.passages) or 1) for index in itinerary.choices(place)}:
            if index not in self._styles:
                own = settings.crossing, settings.body, settings.longitudinal
                self._styles[index] = style_for(self._junction, index, *own)

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {at_junction(CROSSING_SEQUENCE, self._junction.name): self.on_sequence}

    def warm_up(self) -> None:
        ticket, style = blank_tickets(1), next(iter(self._styles.values()))
        take_entry(ticket, 0, 0.0, 0, False, 0.0, NO_LEADER, 1.0, 0.0)
        report_due(ticket, 0, 0.0, 1.0, 1.0, 1.0, 0.0)
        approach(ticket, 0, self._law, style, 0.0, 0.0, 0.0)
        gives_back(ticket, 0, 0.0, False, 1.0, 0.0)
        drop_if_stranded(ticket, 0, False)
        leader_way(0, 0.0, 0.0, 0.0)
        place_on(self._route.road.line, 0.0, 0.0, 0.0, 0.0, 0.0)

    def on_sequence(self, sequence: CrossingSequence, now: float) -> None:
        if self._ahead is None or self._name not in sequence.vehicles or sequence.validation_error():
            return
        if not self._rerouted:
            self._recall_exits(sequence, self._ahead.number)
        elif abs(now - sequence.stamp) <= self._junction.timeout:
            self._recall_abandoned(sequence, self._ahead)
        for crossing in (self._ahead, *self._behind, *self._abandoned, *self._withdrawn):
            at = sequence.entry(self._name, crossing.number)
            if at is not None and sequence.movement[at] == crossing.movement:
                leader = self._virtual_leader(sequence, at)
                told = int(sequence.standing[at]), bool(sequence.warned[at]), sequence.slot.item(at), leader
                take_entry(crossing.ticket, 0, sequence.stamp, *told, self._junction.timeout, now)

    def _recall_exits(self, sequence: CrossingSequence, next_number: int) -> None:
        """After a restart, only the manager knows that a crossing is still open. It would hold its zones for good."""
        for number in {next_number - 2, next_number - 1} - {crossing.number for crossing in self._behind}:
            at, (movement, line) = sequence.entry(self._name, number), self._itinerary.crossing(number)
            if at is not None and sequence.standing[at] != EXITED and math.isfinite(line):
                self._behind.append(_Crossing(number, movement, line, blank_tickets(1)))

    def _recall_abandoned(self, sequence: CrossingSequence, ahead: _Crossing) -> None:
        """The same along a path, where a crossing's number does not tell where it was."""
        known = {crossing.number for crossing in (ahead, *self._behind, *self._abandoned, *self._withdrawn)}
        for at, name in enumerate(sequence.vehicles):
            if name != self._name or sequence.standing[at] == EXITED or self._last is None:
                continue
            number, movement = int(sequence.crossing[at]), int(sequence.movement[at])
            room = len(self._abandoned) + len(self._withdrawn) < MOST_RECALLED
            if room and number not in known and 0 <= movement < len(self._junction.movements):
                line = self._last[1] - sequence.position.item(at)
                self._abandoned.append(_Crossing(number, movement, line, blank_tickets(1)))

    def check(self, state: VehicleState, _plan: Trajectory | None) -> Constraints:
        if self._last is not None and self._last[0] is not self._route:
            self._carry_over(*self._last, state)
        self._last = self._route, state.s
        ahead = self._next_crossing(state)
        stands = bool(state.speed <= self._settings.longitudinal.standstill_speed)
        drop_if_stranded(ahead.ticket, 0, stands)
        if self._junction.map_id and ahead.line < math.inf:
            ahead = self._kept_or_given_back(ahead, state, stands)
        if self._abandoned:
            self._release(ahead, state)
        outbox = self._reports(ahead, state)
        if ahead.line == math.inf:
            return Constraints([], warning=self._route.cut_short, outbox=outbox)
        position, style = self._place_of(ahead, state)[0], self._styles[ahead.movement]
        gap, accel, by_line = approach(ahead.ticket, 0, self._law, style, position, state.speed, state.stamp)
        if gap == math.inf:
            return Constraints([], outbox=outbox)
        return Constraints(
            [Obstacle(gap, 0.0, style.line_gap, Bound.STOP_LINE, gentle=False)],
            warning=self._warning(ahead, position, state.stamp),
            pace=Limit(accel, Bound.STOP_LINE if by_line else Bound.VIRTUAL_LEADER),
            screen=gap,
            outbox=outbox,
        )

    def _next_crossing(self, state: VehicleState) -> _Crossing:
        ahead = self._ahead
        if ahead is None or self._place_of(ahead, state)[0] >= self._junction.movements[ahead.movement].exit:
            self._behind += [] if ahead is None else [ahead]
            self._place = self._itinerary.next_at(state.s) if ahead is None else self._place + 1
            ahead = self._ahead = self._new_crossing(state.stamp)
        return ahead

    def _kept_or_given_back(self, ahead: _Crossing, state: VehicleState, stands: bool) -> _Crossing:
        if gives_back(ahead.ticket, 0, state.s - ahead.line, stands, self._junction.timeout, state.stamp):
            self._withdrawn.append(ahead)
            self._rerouted = True  # from now on a crossing's number does not tell where it is
            ahead = self._ahead = self._new_crossing(state.stamp)
        return ahead

    def _new_crossing(self, now: float) -> _Crossing:
        # Paths start anew, so their crossings are numbered by the clock: not even a restart uses a number twice.
        number = max(self._highest_number + 1, int(now) % 2**30) if self._rerouted else self._place
        self._highest_number, self._asking_since = number, math.inf
        return _Crossing(number, *self._itinerary.crossing(self._place), blank_tickets(1))

    def _carry_over(self, old: Route, old_s: float, state: VehicleState) -> None:
        """A crossing is the same on the new route if it has the same movement, about as far away."""
        nose = self._settings.body.nose
        shift = state.s - nose - to_frenet(old.road.line, *self._axle(state), old_s - nose)[0]
        asked = [self._ahead] if self._ahead is not None and self._ahead.ticket["reported"][0] > -math.inf else []
        self._behind = [each._replace(line=each.line + shift) for each in self._behind]
        self._abandoned = [each._replace(line=each.line + shift) for each in (*asked, *self._abandoned)]
        self._place = self._itinerary.next_at(state.s)
        if any(self._line_on_route(each) is not None for each in self._behind):
            self._place += 1  # just left, although by the new route's measure not quite
        for crossing in self._abandoned:
            if (line := self._line_on_route(crossing)) is not None:
                self._abandoned = [other for other in self._abandoned if other is not crossing]
                self._ahead = crossing._replace(line=line)
                return
        self._ahead = self._new_crossing(state.stamp)

    def _line_on_route(self, crossing: _Crossing) -> float | None:
        line = self._itinerary.choices(self._place).get(crossing.movement, math.inf)
        return line if abs(line - crossing.line) <= self._junction.longest else None

    def _axle(self, state: VehicleState) -> tuple[float, float]:
        return to_map(self._route.road.line, state.s - self._settings.body.nose, state.d)[:2]

    def _release(self, ahead: _Crossing, state: VehicleState) -> None:
        """An abandoned crossing keeps its zones while the vehicle is in the junction, or cannot stop before it."""
        body, law, speed = self._settings.body, self._law, state.speed
        stopping = speed * (law.lag + law.ramp_time) + speed**2 / (2 * law.max_decel)
        standing = speed <= self._settings.longitudinal.standstill_speed
        succeeded = ahead.ticket["granted"][0] or (standing and ahead.ticket["heard"][0] > -math.inf)
        abandoned, self._abandoned = self._abandoned, []
        for crossing in abandoned:
            movement = self._junction.movements[crossing.movement]
            near = movement.line + state.s - crossing.line - body.nose
            s, d, _ = to_frenet(movement.road.line, *self._axle(state), near)
            position, aside = s + body.nose - movement.line, abs(d) - (movement.road.width + body.width) / 2
            crossing = crossing._replace(line=state.s - position)
            if succeeded or position + stopping < 0 or aside > (movement.exit if position > 0 else 0.0):
                self._withdrawn.append(crossing)
            else:
                (self._behind if position >= movement.exit else self._abandoned).append(crossing)

    def _withdrawals(self, state: VehicleState) -> list[tuple[Topic[Any], Any]]:
        """The protocol has no withdrawal, so it is an exit: far enough out to leave room in the exit lane."""
        junction, period = self._junction, self._settings.crossing.report_period
        self._withdrawn = [crossing for crossing in self._withdrawn if not crossing.ticket["confirmed"][0]]
        outbox: list[tuple[Topic[Any], Any]] = []
        for number, movement, _, ticket in self._withdrawn:
            position = junction.movements[movement].exit + junction.longest + 2 * junction.standstill_gap
            if report_due(ticket, 0, position, junction.storage, math.inf, period, state.stamp):
                outbox.append((self._exits, CrossingExit(state.stamp, self._name, number, movement, position, 0.0)))
        return outbox

    def _reports(self, ahead: _Crossing, state: VehicleState) -> Outbox:
        junction, body, parameters = self._junction, self._settings.body, self._settings.crossing
        outbox = self._withdrawals(state) if self._withdrawn else []
        for crossing in (*self._behind, *self._abandoned, ahead):
            position, offset = self._place_of(crossing, state)
            end = junction.movements[crossing.movement].exit + junction.exit_zone
            storage = self._itinerary.storage(self._place) if crossing is ahead else junction.storage
            if report_due(crossing.ticket, 0, position, storage, end, parameters.report_period, state.stamp):
                common = state.stamp, self._name, crossing.number, crossing.movement, position, state.speed
                if not any(crossing is other for other in self._behind):
                    flags = bool(crossing.ticket["granted"][0]), parameters.emergency
                    request = CrossingRequest(*common, body.length, body.width, *flags, offset)
                    outbox.append((self._requests, request))
                    self._asking_since = min(self._asking_since, state.stamp)
                else:
                    outbox.append((self._exits, CrossingExit(*common)))
            elif position > end and crossing.ticket["confirmed"][0]:
                self._behind = [other for other in self._behind if other is not crossing]
        return outbox

    def _place_of(self, crossing: _Crossing, state: VehicleState) -> tuple[float, float]:
        """The position and the offset on its movement's path, which on a map is not the route's line."""
        way, movement = state.s - crossing.line, self._junction.movements[crossing.movement]
        if not self._junction.map_id or way < -self._junction.storage:
            return way, state.d
        return place_on(movement.road.line, movement.line, *self._axle(state), self._settings.body.nose, way)

    def _virtual_leader(self, sequence: CrossingSequence, entry: int) -> tuple[float, float, float, float]:
        junction, at = self._junction, int(sequence.leader[entry])
        if not (0 <= at < len(sequence.vehicles) and 0 <= sequence.movement[at] < len(junction.movements)):
            return NO_LEADER
        own, its = int(sequence.movement[entry]), int(sequence.movement[at])
        enter, leave = junction.enter.item(own, its), junction.leave.item(its, own)
        way = leader_way(int(sequence.standing[entry]), enter, leave, sequence.position.item(at))
        return way, sequence.speed.item(at), sequence.measured.item(at), enter

    def _warning(self, ahead: _Crossing, position: float, now: float) -> str:
        label = self._junction.label
        if ahead.ticket["warned"][0]:
            return f"{label}: a vehicle without the right of way may cross, so the vehicle stops at the line"
        if position > 0 and not ahead.ticket["granted"][0]:
            return f"{label}: past the line without the right of way, so the vehicle waits for it"
        # A manager that has just started listens for a while before it answers.
        if now - max(ahead.ticket["heard"][0], self._asking_since + self._junction.timeout) > self._junction.timeout:
            place = "short of the next zone" if position > 0 else "at the line"
            return f"{label}: the manager does not answer, so the vehicle stops {place}"
        return ""
