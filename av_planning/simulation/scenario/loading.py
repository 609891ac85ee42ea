"""From a scenario file to a Scenario, with every cross-check."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import located
from av_planning.formats.data_files import Interval, read_speed_trace
from av_planning.formats.maps.commonroad_problem import read_problems
from av_planning.formats.road_files import scenario_of_road
from av_planning.formats.site.route_loading import RouteLoader, tight_bend
from av_planning.formats.site.schema import SignalSpec, VehicleSpec
from av_planning.formats.text.document import Document
from av_planning.formats.text.files import find_file
from av_planning.formats.timing_table import read_recording
from av_planning.map.ramps import ramp_at, ramp_route
from av_planning.map.road import Road
from av_planning.map.route import Route, StopLine
from av_planning.messages.signals import SignalTiming
from av_planning.planning.glosa.law_file import load_law
from av_planning.simulation.scenario.actors import load_actors
from av_planning.simulation.scenario.fault_checks import check_faults
from av_planning.simulation.scenario.junction_traffic import JunctionTraffic
from av_planning.simulation.scenario.key_checks import check_keys
from av_planning.simulation.scenario.mixing import mix_traffic
from av_planning.simulation.scenario.on_map import check_clear_of_each_other, map_signals, placed
from av_planning.simulation.scenario.oncoming import oncoming_traffic, reversed_road
from av_planning.simulation.scenario.planning_problems import problem_participants, scenario_of_problem, with_defaults
from av_planning.simulation.scenario.recorded_vehicles import recorded_participants
from av_planning.simulation.scenario.scenario import Cue, Kind, Participant, Scenario, Signal
from av_planning.simulation.scenario.size import check_size
from av_planning.simulation.scenario.traffic import generate_traffic

if TYPE_CHECKING:
    from av_planning.formats.site.map_loading import MapLoader


def load_scenario(source: str | Path, overrides: Sequence[str] = (), seed: int | None = None) -> Scenario:
    """Read a scenario file, a shipped scenario by name, or a road or CommonRoad file by itself.

    `overrides` are `dotted.key=value`. Raises InputError, naming the file, the line or key, and the cause.
    """
    path = find_file(source, "scenario")
    document = Document(path, scenario_of_problem(path, overrides) or scenario_of_road(path, overrides))
    overrides = (*overrides, *([] if seed is None else [f"seed={seed}"]))
    document.override(overrides)
    loader = _Loader(document)
    return loader.load_on_map(overrides) if loader.spec.map else loader.load(overrides)


class _Loader(RouteLoader):
    def load(self, overrides: tuple[str, ...]) -> Scenario:
        recording = self._recording
        spec = recording.complete(self.spec) if recording else self.spec
        route = self._route(stops_at_end=not (spec.total_inflow or recording))
        lines = {line.signal_id: line for line in route.stop_lines}
        signals = tuple(self._signal(at, each, lines[each.name or str(at)]) for at, each in enumerate(spec.signals))
        settings = self._site_settings()
        check_keys(self._document, spec)
        back = Route(reversed_road(route.road), (), route.stops_at_end and not spec.traffic.oncoming)
        ramps: dict[object, Route] = {ramp: ramp_route(route, ramp) for ramp in route.road.ramps}
        ways = [back if v.oncoming else ramps.get(ramp_at(route.road, v.at, v.lane), route) for v in spec.vehicles]
        named = [self._participant(at, each, ways[at]) for at, each in enumerate(spec.vehicles)]
        with self._document.blame(("traffic",)):
            generated = mix_traffic(spec, named, generate_traffic(spec, route, settings, [*ramps.values()]))
        with self._document.blame(("traffic", "oncoming")):
            generated += oncoming_traffic(spec, back, settings, [*named, *generated]) if spec.traffic.oncoming else []
        participants = (*named, *generated, *(recorded_participants(recording, route, settings) if recording else ()))
        check_size(self._document, spec, participants)
        self._check_unique([each.name for each in participants], "vehicles")
        if spec.managed:
            junctions = JunctionTraffic(self._document, spec, self._file)
            route, participants = junctions.load(route, settings, self._site_bodies(), participants)
        for used in {id(each.route.road): each.route.road for each in participants}.values():
            self._check_apart(participants[: len(named) + len(generated)], used)  # recordings are as they are
            steered = (each for each in participants if each.kind is Kind.AUTOMATED and each.route.road is used)
            if fault := tight_bend(used, [each.settings.body for each in steered]):
                raise self._document.error(("road",), fault)
        return self._completed(Scenario(self._document.path, overrides, spec, route, settings, signals, participants))

    def load_on_map(self, overrides: tuple[str, ...]) -> Scenario:
        problems = None
        if self.spec.map and self.spec.map.problem:
            problems = read_problems(self._file(("map", "file"), self.spec.map.file))
            self.spec = with_defaults(self.spec, problems)
        spec, settings = self.spec, self._site_settings()
        site = self._map(simulated=True, graph=problems.graph if problems else None)
        check_keys(self._document, spec)
        participants = tuple(self._traveller(index, each, site) for index, each in enumerate(spec.vehicles))
        check_clear_of_each_other(self._document, participants)
        if problems:
            with located(site.path):
                participants = (*participants, *problem_participants(problems, site.graph, settings, spec.duration))
        ignored: dict[str, int] = {}
        if spec.traffic.routes is not None:
            from av_planning.simulation.scenario.demand import demand_participants  # most scenarios do without

            path = self._file(("traffic", "routes"), spec.traffic.routes)
            trips, ignored = demand_participants(path, spec, site.graph, settings)
            participants = (*participants, *trips)
        check_size(self._document, spec, participants)
        self._check_unique([each.name for each in participants], "vehicles")
        if spec.junctions:
            JunctionTraffic(self._document, spec, self._file).check_on_map(site.graph.managed, participants)
        route = participants[0].route if participants else site.any_route(settings)
        given = [
            self._signal(at, each, StopLine(each.name or "", math.nan, 0.0)) for at, each in enumerate(spec.signals)
        ]
        signals = map_signals(site.graph, route, given)
        scenario = Scenario(self._document.path, overrides, spec, route, settings, signals, participants)
        return self._completed(replace(scenario, map_file=site.path, ignored=ignored))

    def _completed(self, scenario: Scenario) -> Scenario:
        spec, participants = scenario.spec, scenario.participants
        self._check_bricks(participants)
        if spec.actors:
            participants = (*participants, *load_actors(self._document, spec, scenario.route.road, [*participants]))
            check_size(self._document, spec, participants)
            scenario = replace(scenario, participants=participants)
        check_faults(self._document, scenario)
        return scenario

    def _traveller(self, index: int, spec: VehicleSpec, site: "MapLoader") -> Participant:
        key = ("vehicles", index)
        settings = self._consistent(self._listed_settings(index, spec), (*key, "settings"))
        if spec.speed > settings.body.max_speed:
            cause = f"{spec.speed:g} is too much: body.max_speed is {settings.body.max_speed:g}"
            raise self._document.error((*key, "speed"), cause)
        route = site.route(index, settings)
        each = self._driven(index, settings.for_road(route.road), route, settings.body.nose, route.road.offset_at(0.0))
        return placed(each, site.place(index, "from")) if each.kind is Kind.AUTOMATED else each

    def _signal(self, index: int, spec: SignalSpec, line: StopLine) -> Signal:
        key = ("signals", index)
        recorded: list[Interval] = []
        announced: list[SignalTiming] = []
        if spec.recording is not None and spec.phase is not None:
            path = self._file((*key, "recording"), spec.recording)
            recorded, announced = read_recording(path, spec.phase, spec.amber, spec.intersection)
            if spec.offset >= recorded[-1].end:
                raise self._document.error((*key, "offset"), f"the recording ends at {recorded[-1].end:g} s")
        law = None if spec.law is None else load_law(self._file((*key, "law"), spec.law))
        return Signal(line, spec, recorded, announced, law)

    def _participant(self, index: int, spec: VehicleSpec, route: Route) -> Participant:
        key, road = ("vehicles", index), route.road
        settings = self._consistent(self._listed_settings(index, spec), (*key, "settings"))
        d = road.lane_centre(spec.lane) + spec.lateral_offset
        faults = {
            "lane": spec.lane >= road.lanes and f"the road's lanes are 0 to {road.lanes - 1}",
            "at": not road.line.closed and spec.at > road.line.length and f"the road ends at {road.line.length:.1f} m",
            "speed": spec.speed > settings.body.max_speed and f"body.max_speed is {settings.body.max_speed:g}",
            "lateral_offset": abs(d) > road.width / 2 + settings.body.width and f"the road is {road.width:g} m wide",
        }
        if spec.movement is not None and not self.spec.managed:
            raise self._document.error((*key, "movement"), "the scenario has no 'junction'")
        for name, fault in faults.items():
            if fault:
                raise self._document.error((*key, name), f"{getattr(spec, name):g} is too much: {fault}")
        if spec.movement is None and not (here := road.lanes_at(spec.at)).first <= spec.lane <= here.last:
            raise self._document.error((*key, "lane"), f"at {spec.at:g} m the lanes are {here.first} to {here.last}")
        return self._driven(index, settings, route, spec.at, d)

    def _driven(self, index: int, settings: VehicleSettings, route: Route, s: float, d: float) -> Participant:
        spec = self.spec.vehicles[index]
        if spec.replay is None:
            kind = Kind.AUTOMATED if spec.driver == "automated" else Kind.HUMAN
            return self._cued(index, Participant(spec.name, kind, settings, route, s, d, spec.speed))
        path = self._file(("vehicles", index, "replay"), spec.replay)
        trace = read_speed_trace(path, spec.replay_column, spec.replay_time_column)
        speed = float(trace.speed[0])
        return self._cued(index, Participant(spec.name, Kind.REPLAY, settings, route, s, d, speed, trace=trace))

    def _cued(self, index: int, each: Participant) -> Participant:
        entry, each = self.spec.vehicles[index].enters, replace(each, oncoming=self.spec.vehicles[index].oncoming)
        if entry is None:
            return each
        others = (other.name for other in self.spec.vehicles if other.name != each.name)
        if entry.vehicle is not None and entry.vehicle not in others:
            key = ("vehicles", index, "enters", "vehicle")
            raise self._document.error(key, f"no other vehicle is named {entry.vehicle!r}")
        return replace(each, arrival=entry.time, cue=Cue(entry.vehicle, entry.past or 0.0))

    def _check_bricks(self, participants: Sequence[Participant]) -> None:
        robots = {each.name: each for each in participants if each.has_brick}
        for index, each in enumerate(participants):
            own = self.spec.vehicles[index].true_body.model_fields_set if index < len(self.spec.vehicles) else ()
            if each.has_brick and (own or self.spec.true_body.model_fields_set or self.spec.road.slope):
                cause = f"{each.name} is an NXT robot, which takes no 'true_body' and no 'road.slope'; see 'bricks'"
                raise self._document.error(("bricks",), cause)
            if each.has_brick and each.arrival is not None:
                key = ("vehicles", index, "enters") if each.cue else ("traffic", "inflow")
                raise self._document.error(key, "NXT robots must be on the table from the start")
        for index, outage in enumerate(self.spec.bricks.outages):
            if outage.vehicle not in robots:
                raise self._document.error(("bricks", "outages", index), f"no NXT robot is named {outage.vehicle!r}")

    def _check_apart(self, participants: Sequence[Participant], road: Road) -> None:
        present = [each for each in participants if each.arrival is None and each.route.road is road]
        s, d = np.array([each.s for each in present]), np.array([each.d for each in present])
        widths = np.array([each.settings.body.width for each in present])
        for index, each in enumerate(present):
            behind = (each.s - s) % road.line.length if road.line.closed else each.s - s
            in_line = 2 * abs(d - each.d) < widths + widths[index]
            for other in np.flatnonzero(in_line & (behind >= 0) & (behind < each.settings.body.length)):
                if other != index:
                    named = [one.name for one in participants].index(present[min(index, int(other))].name)
                    key = ("vehicles", named, "at") if named < len(self.spec.vehicles) else ("traffic", "count")
                    raise self._document.error(key, f"{present[other].name} and {each.name} overlap at the start")
