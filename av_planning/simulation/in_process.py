"""Runs a scenario in this process, as fast as it can."""

from collections.abc import Callable

from av_planning.core.errors import InputError
from av_planning.simulation.episode import Episode
from av_planning.simulation.faults.faulty_bus import FaultyBus
from av_planning.simulation.results import Results
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.stations.bus import Bus


class InProcess:
    def __init__(self, scenario: Scenario) -> None:
        self.episode = Episode(scenario)
        if physical := self.episode.bricks.physical:
            raise InputError(
                f"{scenario.path}: {min(physical)} has a port, and a physical robot needs 'av-planning run'"
            )
        stations = scenario.stations() if self.episode.world.has_stations else []
        self._stations = {station.name: station for station in stations}
        self.buses: dict[str, Bus] = {}  # of the stations that are on the road

    def step(self) -> None:
        episode, now = self.episode, self.episode.now
        inboxes = episode.observe()
        self.buses = {name: self.buses.get(name) or self._new_bus(name) for name in inboxes}
        for name, inbox in inboxes.items():
            for topic, message in self.buses[name].step(inbox, now):
                episode.receive(name, topic, message)
        episode.advance()

    def advance(self) -> None:
        """By many steps where that is possible, and else by one."""
        if not self.episode.fast_forward():
            self.step()

    def run(self, on_step: Callable[[float], object] | None = None) -> Results:
        while not self.episode.done:
            self.advance()
            if on_step:
                on_step(self.episode.now)
        return self.episode.results()

    def _new_bus(self, name: str) -> Bus:
        station, faults = self._stations[name], self.episode.faults
        return FaultyBus(station, faults) if any(fault.station == name for fault in faults.entries) else Bus(station)


def simulate(scenario: Scenario) -> Results:
    return InProcess(scenario).run()


def warm_up(scenario: Scenario) -> None:
    """Compile, and cache on disk, every kernel that the scenario's processes will need."""
    for kind, context in {kind: each.context for each in scenario.stations() for kind in each.components}.items():
        kind(context).warm_up()
    episode = Episode(scenario.until(2 * scenario.spec.step))
    while not episode.done:
        episode.observe()
        episode.advance()
