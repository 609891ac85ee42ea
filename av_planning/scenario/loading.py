"""From a scenario file to a Scenario, with every cross-check."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from av_planning.model.centreline import to_map
from av_planning.model.errors import InputError
from av_planning.model.road import Road, Route, StopLine, Stretch, circle, straight_line
from av_planning.model.signals import SignalTiming
from av_planning.onboard.settings import VehicleSettings
from av_planning.planning.glosa.law_file import load_law
from av_planning.scenario.commonroad import Recording, read_commonroad
from av_planning.scenario.data_files import Interval, read_speed_trace
from av_planning.scenario.document import Document, Key
from av_planning.scenario.fault_checks import check_faults
from av_planning.scenario.junction_loading import JunctionLoader
from av_planning.scenario.mixing import mix_traffic
from av_planning.scenario.road_files import read_road, scenario_of_road
from av_planning.scenario.scenario import Cue, Kind, Participant, Scenario, Signal
from av_planning.scenario.schema import ScenarioFile, SignalSpec, VehicleFile, VehicleSpec
from av_planning.scenario.size import check_size
from av_planning.scenario.text import existing_file, find_file
from av_planning.scenario.timing_table import read_recording
from av_planning.scenario.traffic import generate_traffic
from av_planning.scenario.yaml_text import MAX_DEPTH


def load_scenario(source: str | Path, overrides: Sequence[str] = (), seed: int | None = None) -> Scenario:
    """Read a scenario file, a shipped scenario by name, or a road or CommonRoad file by itself.

    `overrides` are `dotted.key=value`. Raises InputError, naming the file, the line or key, and the cause.
    """
    path = find_file(source, "scenario")
    document = Document(path, scenario_of_road(path, overrides))
    overrides = (*overrides, *([] if seed is None else [f"seed={seed}"]))
    document.override(overrides)
    return _Loader(document).load(overrides)


def merge_settings(*layers: VehicleSettings) -> VehicleSettings:
    """Each layer's own values on top of those before."""
    merged: dict[str, dict[str, object]] = {}
    for layer in layers:
        for name, values in layer.model_dump(exclude_unset=True, exclude={"format", "extends"}).items():
            merged.setdefault(name, {}).update(values)
    return VehicleSettings.model_validate(merged)


def _description(path: Path, extended_by: tuple[Path, ...] = ()) -> VehicleSettings:
    document = Document(path)
    own = document.check(VehicleFile)
    if own.extends is None:
        return own
    try:
        parent = find_file(own.extends, "vehicle", path.parent).resolve()
    except InputError as error:
        raise document.error(("extends",), str(error)) from None
    if parent in extended_by or len(extended_by) >= MAX_DEPTH:
        raise document.error(("extends",), f"the descriptions extend each other in a circle, or over {MAX_DEPTH} deep")
    return merge_settings(_description(parent, (*extended_by, parent)), own)


class _Loader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._spec = document.check(ScenarioFile)
        self._descriptions: dict[Path, VehicleSettings] = {}

    def load(self, overrides: tuple[str, ...]) -> Scenario:
        recording = self._recording()
        spec = recording.complete(self._spec) if recording else self._spec
        road = self._with_stretches(recording.road if recording else self._road())
        signals = tuple(self._signal(index, signal, road) for index, signal in enumerate(spec.signals))
        self._check_unique([signal.line.signal_id for signal in signals], "signals")
        stops_at_end = not (road.line.closed or spec.traffic.inflow or recording)
        route = Route(road, tuple(signal.line for signal in signals), stops_at_end)
        settings = self._settings(("model",), spec.model, ("settings",))
        named = [self._participant(index, vehicle, route) for index, vehicle in enumerate(spec.vehicles)]
        with self._blame("traffic"):
            generated = mix_traffic(spec, named, generate_traffic(spec, route, settings))
        participants = (*named, *generated, *(recording.participants(route, settings) if recording else ()))
        check_size(self._document, spec, participants)
        self._check_unique([each.name for each in participants], "vehicles")
        if spec.junction is not None:
            junction = JunctionLoader(self._document, spec, spec.junction, self._file)
            route, participants = junction.load(route, settings, participants)
        for used in {id(each.route.road): each.route.road for each in participants}.values():
            self._check_apart(participants[: len(named) + len(generated)], used)  # recordings are as they are
            steered = (each for each in participants if each.kind is Kind.AUTOMATED and each.route.road is used)
            self._check_turns(used, [each.settings for each in steered])
        self._check_bricks(participants)
        scenario = Scenario(self._document.path, overrides, spec, route, settings, signals, participants)
        check_faults(self._document, scenario)
        return scenario

    @contextmanager
    def _blame(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._document.error(key, str(error)) from None

    def _folder(self, key: Key, name: str) -> Path:
        """The scenario's. A path typed on the command line may also be relative to where it was typed."""
        folder = self._document.path.parent
        return Path() if self._document.overridden(key) and not (folder / name).exists() else folder

    def _file(self, key: Key, name: str) -> Path:
        with self._blame(*key):
            return existing_file(name, self._folder(key, name))

    def _recording(self) -> Recording | None:
        spec = self._spec
        if not (spec.road.file or "").lower().endswith(".xml"):
            return None
        if spec.traffic.count or spec.traffic.inflow:
            raise self._document.error(("traffic",), "a CommonRoad file brings its own traffic")
        return read_commonroad(self._file(("road", "file"), spec.road.file or ""), spec.road)

    def _road(self) -> Road:
        spec = self._spec.road
        if spec.file is not None:
            line = read_road(self._file(("road", "file"), spec.file), spec.closed, spec.noise)
        else:
            line = (circle if spec.closed else straight_line)(spec.length or 0.0)
        return Road(line, spec.speed_limit, spec.lanes, spec.lane_width)

    def _with_stretches(self, road: Road) -> Road:
        stretches = [Stretch(0.0, road.speed_limit)]
        for index, spec in enumerate(self._spec.road.stretches):
            key = ("road", "stretches", index, "at")
            if spec.at >= road.line.length:
                raise self._document.error(key, f"{spec.at:g} m is past the road's end at {road.line.length:.1f} m")
            if index and spec.at <= stretches[-1].start:
                raise self._document.error(key, f"the stretch before it begins at {stretches[-1].start:g} m")
            stretch = Stretch(spec.at, spec.speed_limit or stretches[-1].speed_limit, spec.lane_free)
            stretches = [*stretches, stretch] if spec.at else [stretch]
        if not self._spec.road.stretches:
            return road
        return replace(road, speed_limit=max(each.speed_limit for each in stretches), stretches=tuple(stretches))

    def _signal(self, index: int, spec: SignalSpec, road: Road) -> Signal:
        key = ("signals", index)
        if spec.at > road.line.length:
            raise self._document.error(
                (*key, "at"), f"{spec.at:g} m is past the road's end at {road.line.length:.1f} m"
            )
        recorded: list[Interval] = []
        announced: list[SignalTiming] = []
        if spec.recording is not None and spec.phase is not None:
            path = self._file((*key, "recording"), spec.recording)
            recorded, announced = read_recording(path, spec.phase, spec.amber)
            if spec.offset >= recorded[-1].end:
                raise self._document.error((*key, "offset"), f"the recording ends at {recorded[-1].end:g} s")
        law = None if spec.law is None else load_law(self._file((*key, "law"), spec.law))
        return Signal(StopLine(spec.name or str(index), spec.at, spec.amber), spec, recorded, announced, law)

    def _settings(self, model_key: Key, model: str, key: Key, *changes: VehicleSettings) -> VehicleSettings:
        with self._blame(*model_key):
            path = find_file(model, "vehicle", self._folder(model_key, model))
        if path not in self._descriptions:
            self._descriptions[path] = _description(path)
        settings = merge_settings(self._descriptions[path], self._spec.settings, *changes)
        if contradiction := settings.contradiction():
            raise self._document.error(key, contradiction)
        return settings

    def _participant(self, index: int, spec: VehicleSpec, route: Route) -> Participant:
        key, road = ("vehicles", index), route.road
        settings = self._settings((*key, "model"), spec.model or self._spec.model, (*key, "settings"), spec.settings)
        d = road.lane_centre(spec.lane) + spec.lateral_offset
        faults = {
            "lane": spec.lane >= road.lanes and f"the road's lanes are 0 to {road.lanes - 1}",
            "at": not road.line.closed and spec.at > road.line.length and f"the road ends at {road.line.length:.1f} m",
            "speed": spec.speed > settings.body.max_speed and f"body.max_speed is {settings.body.max_speed:g}",
            "lateral_offset": abs(d) > road.width / 2 + settings.body.width and f"the road is {road.width:g} m wide",
        }
        if spec.movement is not None and self._spec.junction is None:
            raise self._document.error((*key, "movement"), "the scenario has no 'junction'")
        for name, fault in faults.items():
            if fault:
                raise self._document.error((*key, name), f"{getattr(spec, name):g} is too much: {fault}")
        if spec.replay is None:
            kind = Kind.AUTOMATED if spec.driver == "automated" else Kind.HUMAN
            return self._cued(index, Participant(spec.name, kind, settings, route, spec.at, d, spec.speed))
        trace = read_speed_trace(self._file((*key, "replay"), spec.replay))
        speed = float(trace.speed[0])
        return self._cued(index, Participant(spec.name, Kind.REPLAY, settings, route, spec.at, d, speed, trace=trace))

    def _cued(self, index: int, each: Participant) -> Participant:
        entry = self._spec.vehicles[index].enters
        if entry is None:
            return each
        if entry.vehicle is not None:
            others = [other.name for other in self._spec.vehicles if other.name != each.name]
            if entry.vehicle not in others:
                key = ("vehicles", index, "enters", "vehicle")
                raise self._document.error(key, f"no other vehicle is named {entry.vehicle!r}")
        return replace(each, arrival=entry.time, cue=Cue(entry.vehicle, entry.past or 0.0))

    def _check_unique(self, names: list[str], section: str) -> None:
        first_use: dict[str, int] = {}
        for index, name in enumerate(names):
            if first_use.setdefault(name, index) != index:
                listed = index if index < len(getattr(self._spec, section)) else first_use[name]
                raise self._document.error((section, listed, "name"), f"the name {name!r} is used twice")

    def _check_bricks(self, participants: Sequence[Participant]) -> None:
        robots = {each.name: each for each in participants if each.has_brick}
        for index, each in enumerate(participants):
            if each.has_brick and each.arrival is not None:
                key = ("vehicles", index, "enters") if each.cue else ("traffic", "inflow")
                raise self._document.error(key, "NXT robots must be on the table from the start")
        for index, outage in enumerate(self._spec.bricks.outages):
            if outage.vehicle not in robots:
                raise self._document.error(("bricks", "outages", index), f"no NXT robot is named {outage.vehicle!r}")

    def _check_apart(self, participants: Sequence[Participant], road: Road) -> None:
        present = [each for each in participants if each.arrival is None and each.route.road is road]
        s, d = np.array([each.s for each in present]), np.array([each.d for each in present])
        widths = np.array([each.settings.body.width for each in present])
        for index, each in enumerate(present):
            behind = (each.s - s) % road.line.length if road.line.closed else each.s - s
            inside = (
                (behind >= 0) & (behind < each.settings.body.length) & (2 * abs(d - each.d) < widths + widths[index])
            )
            for other in np.flatnonzero(inside):
                if other != index:
                    named = [one.name for one in participants].index(present[min(index, int(other))].name)
                    key = ("vehicles", named, "at") if named < len(self._spec.vehicles) else ("traffic", "count")
                    raise self._document.error(key, f"{present[other].name} and {each.name} overlap at the start")

    def _check_turns(self, road: Road, steered: list[VehicleSettings]) -> None:
        curvature = np.abs(road.line.samples[:, 3])
        limit = min((settings.body.max_curvature for settings in steered), default=math.inf)
        spacing = road.line.length / (len(curvature) - 1)
        # A kink that asks for only a little more than full lock is cut, at a small error.
        if np.maximum(curvature - limit, 0).sum() * spacing > 0.2 and curvature.max() > 1.2 * limit:
            s = float(curvature.argmax() * spacing)
            x, y, _ = to_map(road.line, s, 0.0)
            raise self._document.error(
                ("road",),
                f"the bend at {s:.1f} m (x = {x:.1f}, y = {y:.1f}) has a radius of {1 / curvature.max():.2g} m, and the"
                f" vehicle needs {1 / limit:.2g} m. Check the points there, or 'closed', or smooth them with 'noise'",
            )
