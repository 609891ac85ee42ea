"""A scenario's map, with the lights as they run there, and each listed vehicle's route across it."""

import difflib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.formats.maps.loading import read_map
from av_planning.formats.site.map_spec import PlaceSpec
from av_planning.formats.site.schema import ScenarioFile, SignalSpec
from av_planning.formats.text.document import Document, Key
from av_planning.map.lane_graph import LaneGraph, Light
from av_planning.map.route import Route
from av_planning.map.routing.compilation.compiler import along_longest_lane
from av_planning.map.routing.places import Place, starts_at
from av_planning.map.routing.programmes import shifted, with_programmes
from av_planning.map.routing.router import plan_route
from av_planning.messages.signals import Colour
from av_planning.model.vehicle import Body

Fleet = Callable[[], tuple[VehicleSettings, list[Body]]]  # the site's settings, and all that zones are drawn for


class MapLoader:
    def __init__(
        self,
        document: Document,
        spec: ScenarioFile,
        path: Path,
        simulated: bool,
        fleet: Fleet,
        graph: LaneGraph | None = None,
    ) -> None:
        """Only in a simulation is it known how the lights run for which the map has no programme."""
        self._document, self._spec, self.path = document, spec, path
        with document.blame(("map", "file")):
            graph = self.graph = graph or read_map(path)
        if spec.junctions:
            from av_planning.formats.site.map_junctions import with_managers  # most maps do without

            graph = with_managers(document, spec, graph, *fleet(), self._place)
        if begin := spec.traffic.begin:  # the map's programmes run on the clock of its demand
            lights = (light._replace(programme=shifted(light.programme, begin)) for light in graph.lights)
            graph = replace(graph, lights=tuple(lights))
        self.graph = self._with_signals(with_programmes(graph) if simulated else graph)

    def _with_signals(self, graph: LaneGraph) -> LaneGraph:
        lights = {light.id: light for light in graph.lights}
        for index, signal in enumerate(self._spec.signals):
            if (name := signal.name or "") not in lights:
                if any(light.id == name for light in self.graph.lights):
                    raise self._document.error(("signals", index, "name"), "a manager takes that light's place")
                nearest = difflib.get_close_matches(name, lights, n=1, cutoff=0)
                hint = f"did you mean {nearest[0]!r}?" if nearest else "it has none"
                raise self._document.error(("signals", index, "name"), f"the map has no light {name!r}; {hint}")
            lights[name] = _as_given(lights[name], signal)
        return replace(graph, lights=tuple(lights.values())) if self._spec.signals else graph

    def place(self, index: int, end: str) -> Place:
        """`end` is `from` or `to`."""
        return self._place(getattr(self._spec.vehicles[index], end), ("vehicles", index, end))

    def _place(self, spec: PlaceSpec, key: Key) -> Place:
        if spec.lane is not None:
            return Place(lane=spec.lane)
        if spec.lat is None or spec.lon is None:
            return Place(spec.x or 0.0, spec.y or 0.0, spec.yaw)
        if self.graph.projection is None:
            raise self._document.error(key, "the map is not tied to the earth; give 'x' and 'y'")
        with self._document.blame(key):
            return Place(*self.graph.projection(spec.lat, spec.lon), spec.yaw)

    def route(self, index: int, settings: VehicleSettings) -> Route:
        each, body, blame = self._spec.vehicles[index], settings.body, self._document.blame
        start, goal = self.place(index, "from"), self.place(index, "to")
        with blame(("vehicles", index, "from")):
            starts_at(self.graph, start, body)
        is_human, humans = each.driver != "automated", self._spec.humans
        gap = humans.standstill_gap if is_human else settings.longitudinal.stop_line_gap
        keeps_its_lane = each.replay is not None or (is_human and not humans.lane_changes.enabled)
        spare = settings.motorway.enabled and not (is_human or keeps_its_lane)
        with blame(("vehicles", index, "to")):
            return plan_route(
                self.graph, start, goal, body, gap, spare_lanes=spare, draw_changes=keeps_its_lane, speed=each.speed
            )

    def any_route(self, settings: VehicleSettings) -> Route:
        """For a scenario that lists no vehicle: along the longest lane."""
        return along_longest_lane(self.graph, settings.body)


def _as_given(light: Light, spec: SignalSpec) -> Light:
    if spec.green is not None and spec.red is not None:
        phases = (Colour.GREEN, spec.green), (Colour.AMBER, spec.amber), (Colour.RED, spec.red)
        return light._replace(programme=shifted(phases, spec.offset))
    if spec.recording is not None:
        return light._replace(programme=(), amber=spec.amber)
    amber = spec.amber if "amber" in spec.model_fields_set else None
    return light._replace(programme=shifted(light.programme, spec.offset), amber=amber)
