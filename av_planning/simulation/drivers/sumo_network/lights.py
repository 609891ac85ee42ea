"""One set of lights for SUMO's drivers and ours."""

from collections.abc import Mapping
from types import ModuleType

from av_planning.formats.maps.sumo_net import COLOURS
from av_planning.map.lane_graph import Control, LaneGraph
from av_planning.messages.signals import Colour
from av_planning.simulation.world.signals import SignalController

LETTERS = {Colour.GREEN: "g", Colour.AMBER: "y"}  # else red. With a small g, the rights of way hold


class SumoLights:
    """The links of one of SUMO's controllers show the world's colours."""

    def __init__(self, sumo: ModuleType, name: str, graph: LaneGraph, signals: Mapping[str, SignalController]) -> None:
        self._sumo, self._name, lights = sumo, name, sumo.trafficlight
        self._links: dict[int, SignalController] = {}
        for link, ways in enumerate(lights.getControlledLinks(name)):
            stops = (stop for _, _, via in ways if via in graph.index for stop in graph.lanes[graph.index[via]].stops)
            for stop in (stop for stop in stops if stop.control is Control.LIGHT):
                self._links[link] = signals[stop.light]
        logic = next(each for each in lights.getAllProgramLogics(name) if each.programID == lights.getProgram(name))
        self._phases, self._phase = [phase.state for phase in logic.phases], 0
        self._signals, self._shown = [*dict.fromkeys(self._links.values())], list[Colour]()

    def show(self, now: float) -> None:
        """By the programme's next phase with these colours, which also says who has priority, and when people walk."""
        if (shown := [signal.showing(now)[0] for signal in self._signals]) == self._shown:
            return
        self._shown, count = shown, len(self._phases)
        colours = {link: shown[self._signals.index(signal)] for link, signal in self._links.items()}
        state = "".join(LETTERS.get(colours.get(link, Colour.RED), "r") for link in range(len(self._phases[0])))
        for phase in ((self._phase + ahead) % count for ahead in range(count)):
            if all(COLOURS.get(self._phases[phase][link]) is colour for link, colour in colours.items()):
                self._phase, state = phase, self._phases[phase]
                break
        self._sumo.trafficlight.setRedYellowGreenState(self._name, state)
