"""One run of a scenario, step by step. `simulate` and the simulator node both drive this."""

from collections.abc import Collection
from typing import Any

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.errors import InputError
from av_planning.map.centreline import to_map
from av_planning.messages.signals import Colour
from av_planning.messages.topics import (
    CLASSIFIED_OBJECTS,
    COMMAND,
    MAP_ROUTE,
    SIGNAL_TIMING,
    STATE,
    STEERING_REQUEST,
    Link,
    Topic,
)
from av_planning.simulation.bodies.bases import Bases
from av_planning.simulation.bodies.bricks import Bricks
from av_planning.simulation.faults.active_faults import Faults
from av_planning.simulation.results import Entry, Results
from av_planning.simulation.scenario.scenario import Kind, Scenario
from av_planning.simulation.world.fast_forward import NANOSECONDS
from av_planning.simulation.world.light_board import ANNOUNCE_PERIOD
from av_planning.simulation.world.sensing.radio import Radio
from av_planning.simulation.world.stacks import SENSED
from av_planning.simulation.world.trace import TraceRecorder
from av_planning.simulation.world.world import World

STEPS_AT_ONCE = 2000  # at most, so that progress is shown and an interrupt is heard


class Episode:
    """Each step: `observe`, hand the stations' answers to `receive`, then `advance`."""

    def __init__(self, scenario: Scenario) -> None:
        if all(each.kind is Kind.ACTOR for each in scenario.participants):
            raise InputError(f"{scenario.path}: vehicles: there is nothing to simulate; add 'vehicles' or 'traffic'")
        spec = scenario.spec
        self.scenario, self.world = scenario, World(scenario)
        self.bricks = Bricks(self.world)
        self.faults = Faults(self.world)
        self._bases = Bases(self.world)
        self._served: Collection[str] = ()  # the stations that take part in this step
        self._radio = Radio(spec.radio, spec.seed)
        self._roadside = dict.fromkeys(each.name for each in (scenario.roadsides() if self.world.has_stations else ()))
        self._outgoing: list[tuple[str, Topic[Any], Any]] = []
        self._journal: list[Entry] = []
        self._trace = TraceRecorder()
        self._announced: dict[str, tuple[float, Colour]] = {}
        # Whole nanoseconds, so that steps and trace rows never drift apart.
        self._step, self._trace_period, self._duration = (
            round(seconds * NANOSECONDS) for seconds in (spec.step, spec.trace_period, spec.duration)
        )
        self._time = self._next_row = 0

    @property
    def now(self) -> float:
        return self._time / NANOSECONDS

    @property
    def done(self) -> bool:
        return self._time >= self._duration

    @property
    def delivered(self) -> tuple[Topic[Any], ...]:
        """The topics that `observe` gives of itself; it also passes on what stations send by radio."""
        return (SIGNAL_TIMING, *([CLASSIFIED_OBJECTS] if self.world.scenario.spec.sensors.classified else []), *SENSED)

    def listens_to(self, station: str, topic: Topic[Any]) -> bool:
        if topic is STEERING_REQUEST:
            return station in self._bases.steering
        reports_its_place = topic is STATE and station in self.bricks.physical
        return topic is COMMAND or topic.journalled or topic.link is Link.RADIO or reports_its_place

    def observe(self) -> dict[str, list[tuple[Topic[Any], Any]]]:
        """What each station hears and senses now."""
        if self.faults.entries:
            self.faults.advance_to(self.now)
        self.world.admit_and_release(self.now)
        self._transmit()
        sensed = self.bricks.sense(self.now)
        inboxes: dict[str, list[tuple[Topic[Any], Any]]] = {name: [] for name in (*sensed, *self._roadside)}
        for name, topic, message in self._radio.arrivals(self.now):
            if name in inboxes:
                inboxes[name].append((topic, message))
        for name, messages in sensed.items():
            inboxes[name] += messages
        self._served = inboxes.keys()
        if not self.faults.entries:
            return inboxes
        return {name: self.faults.incoming(name, inbox) for name, inbox in inboxes.items()}

    def receive(self, station: str, topic: Topic[Any], message: Any) -> None:
        if self.faults.entries and (message := self.faults.outgoing(station, topic, message)) is None:
            return
        if topic is COMMAND:
            self._bases.obey(station, message, self.now)
        elif topic is STEERING_REQUEST:
            self._bases.note(station, message)
        elif topic is MAP_ROUTE and self.world.journeys:
            self.world.journeys.reroute(self.world.index_of[station], message)
        elif topic.link is Link.RADIO:
            self._outgoing.append((station, topic, message))
        elif station in self.bricks.names:
            self.bricks.receive(station, topic, message)
        # On the graph, a vehicle's nodes also run, and complain, before it enters and after it has left.
        world = self.world
        if topic.journalled and (station not in world.index_of or world.index_of[station] in world.present):
            self._journal.append(Entry(station, message))

    def advance(self) -> None:
        self._journal += self._bases.time_out(self._served, self.now)
        end = min(self._time + self._step, self._duration)
        while self._time < end:
            self._record_if_due()
            until = min(end, self._next_row)
            self.world.advance(self.now, until / NANOSECONDS)
            self._time = until
            self.bricks.run_until(self.now)
        if self.done:
            self._record_if_due()

    def fast_forward(self) -> bool:
        """Take many steps at once, if the world has no stations and can. The last one is always left to `advance`."""
        start, step, period = self._time, self._step, self._trace_period
        if period % step == 0:
            end = min(start + STEPS_AT_ONCE * step, (self._duration - 1) // step * step)
            self._time = self.world.fast_forward((start, end, step, period), self._trace)
            self._next_row = -(-self._time // period) * period
        return self._time > start

    def results(self) -> Results:
        self._record_if_due()
        return Results(self.world, self.now, self._trace.finish(), self._journal)

    def _record_if_due(self) -> None:
        if self._time == self._next_row:
            self._trace.record(self.world.fleet, self.world.present, self.now)
            self._next_row += self._trace_period

    def _transmit(self) -> None:
        antennas = self.world.stacks.antennas() | self._roadside
        # By sender, so that the order in which processes answered cannot change the draws.
        for sender, topic, message in sorted(self._outgoing, key=lambda sent: (sent[0], sent[1].name)):
            if sender in antennas:
                others = {name: place for name, place in antennas.items() if name != sender}
                self._radio.send(topic, message, antennas[sender], others, self.now)
        self._outgoing.clear()
        if not (antennas and self.world.signals):
            return
        # A map has too many lights for all to be heard, so a vehicle hears those of its route.
        ahead = self.world.stacks.lights_ahead() if self.scenario.spec.map else None
        for signal_id in self.world.signals if ahead is None else ahead:
            signal = self.world.signals[signal_id]
            colour = signal.showing(self.now)[0]
            due, announced = self._announced.get(signal_id, (0.0, colour))
            if self.now >= due - ROUNDING or colour is not announced:
                self._announced[signal_id] = (self.now + ANNOUNCE_PERIOD, colour)
                if ahead is None:
                    origin, listeners = to_map(self.scenario.route.road.line, signal.line.s, 0.0)[:2], antennas
                else:
                    origin = signal.marks[0].centre.real, signal.marks[0].centre.imag
                    listeners = {name: antennas[name] for name in ahead[signal_id] if name in antennas} | self._roadside
                self._radio.send(SIGNAL_TIMING, signal.announce(self.now), origin, listeners, self.now)
