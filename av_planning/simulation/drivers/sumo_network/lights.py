"""One set of lights for SUMO's drivers and ours. The world runs them, unless they answer the traffic."""

from collections.abc import Mapping, MutableMapping, Sequence
from types import ModuleType

from av_planning.formats.maps.sumo_net import COLOURS
from av_planning.map.lane_graph import Control, LaneGraph
from av_planning.messages.signals import Colour
from av_planning.simulation.scenario.scenario import Scenario, Signal
from av_planning.simulation.world.signals import SignalController

LETTERS = {Colour.GREEN: "g", Colour.AMBER: "y"}  # else red. With a small g, the rights of way hold
STATIC = 0  # the type of a programme


class Actuated(SignalController):
    """SUMO runs it. Nobody knows when its colour will end."""

    def __init__(self, signal: Signal) -> None:
        super().__init__(signal)
        self._colour, self._since = Colour.UNKNOWN, 0.0

    def turn(self, colour: Colour, now: float) -> None:
        if colour is not self._colour:
            self._colour, self._since = colour, now

    def showing(self, now: float) -> tuple[Colour, float]:
        return self._colour, max(now - self._since, 0.0)


class SumoLights:
    """Puts `Actuated` ones in `signals` for each controller that is not static, and that the scenario leaves alone."""

    def __init__(
        self, sumo: ModuleType, scenario: Scenario, graph: LaneGraph, signals: MutableMapping[str, SignalController]
    ) -> None:
        self._lights, given = sumo.trafficlight, {each.name for each in scenario.spec.signals}
        self._ours: dict[str, _Programme] = {}
        self._theirs: dict[str, dict[int, Actuated]] = {}
        described = {each.line.signal_id: each for each in scenario.signals}
        for name in self._lights.getIDList():
            links = {
                link: stop.light
                for link, ways in enumerate(self._lights.getControlledLinks(name))
                for _, _, via in ways
                for stop in (graph.lanes[graph.index[via]].stops if via in graph.index else ())
                if stop.control is Control.LIGHT
            }
            logics = {each.programID: each for each in self._lights.getAllProgramLogics(name)}
            logic = logics[self._lights.getProgram(name)]
            if logic.type != STATIC and given.isdisjoint(links.values()):
                actuated = {light: Actuated(described[light]) for light in links.values()}
                self._theirs[name] = {link: actuated[light] for link, light in links.items()}
                signals.update(actuated)
            elif links:
                phases = [phase.state for phase in logic.phases]
                self._ours[name] = _Programme(phases, {link: signals[light] for link, light in links.items()})
        self.read(0.0)

    def write(self, now: float) -> None:
        for name, programme in self._ours.items():
            if state := programme.new_state(now):
                self._lights.setRedYellowGreenState(name, state)

    def read(self, now: float) -> None:
        for name, links in self._theirs.items():
            state = self._lights.getRedYellowGreenState(name)
            for link, signal in links.items():
                signal.turn(COLOURS[state[link]], now)


class _Programme:
    def __init__(self, phases: Sequence[str], links: Mapping[int, SignalController]) -> None:
        self._phases, self._links, self._phase = phases, links, 0
        self._signals, self._shown = [*dict.fromkeys(links.values())], list[Colour]()

    def new_state(self, now: float) -> str:
        """Empty if no colour has changed. The next phase with these colours also says who has priority."""
        if (shown := [signal.showing(now)[0] for signal in self._signals]) == self._shown:
            return ""
        self._shown, count = shown, len(self._phases)
        colours = {link: signal.showing(now)[0] for link, signal in self._links.items()}
        for phase in ((self._phase + ahead) % count for ahead in range(count)):
            if all(COLOURS.get(self._phases[phase][link]) is colour for link, colour in colours.items()):
                self._phase = phase
                return self._phases[phase]
        return "".join(LETTERS.get(colours.get(link, Colour.RED), "r") for link in range(len(self._phases[0])))
