"""The part of a scenario file that a vehicle needs too: the road, the stop lines and the descriptions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.formats.maps.commonroad import Recording, read_commonroad
from av_planning.formats.road_files import read_placed_road
from av_planning.formats.site.map_keys import check_map_keys
from av_planning.formats.site.ramp_spec import add_ramps
from av_planning.formats.site.schema import ScenarioFile, VehicleSpec
from av_planning.formats.site.vehicle_files import merge_settings, read_description
from av_planning.formats.text.document import Document, Key
from av_planning.formats.text.files import existing_file, find_file
from av_planning.map.centreline import to_map
from av_planning.map.lane_graph import LaneGraph, Projection
from av_planning.map.road import Road, Stretch, circle, straight_line
from av_planning.map.route import Route, StopLine
from av_planning.model.vehicle import Body

if TYPE_CHECKING:
    from av_planning.formats.site.map_loading import MapLoader


def tight_bend(road: Road, bodies: Sequence[Body]) -> str:
    """Where the road bends more than one of the bodies can, or an empty string."""
    curvature = np.abs(road.bends)
    limit = min((body.max_curvature for body in bodies), default=math.inf)
    spacing = road.line.length / (len(curvature) - 1)
    # A kink that asks for only a little more than full lock is cut, at a small error.
    if np.maximum(curvature - limit, 0).sum() * spacing <= 0.2 or curvature.max() <= 1.2 * limit:
        return ""
    s = float(curvature.argmax() * spacing)
    x, y, _ = to_map(road.line, s, 0.0)
    return (
        f"the bend at {s:.1f} m (x = {x:.1f}, y = {y:.1f}) has a radius of {1 / curvature.max():.2g} m, and the"
        f" vehicle needs {1 / limit:.2g} m. Check the points there, or 'closed', or smooth them with 'noise'"
    )


class RouteLoader:
    """What the loaders of a whole scenario and of one vehicle share, so that both see the same site."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.spec = document.check(ScenarioFile)
        self._descriptions: dict[Path, VehicleSettings] = {}
        self.projection: Projection | None = None  # of the road, once that is read
        check_map_keys(document, self.spec)

    def _map(self, simulated: bool, graph: LaneGraph | None = None) -> "MapLoader":
        """`graph` is the map's, if it has been read."""
        from av_planning.formats.site.map_loading import MapLoader  # most scenarios do without

        path = self._file(("map", "file"), self.spec.map.file if self.spec.map else "")
        self._check_unique([each.name or "" for each in self.spec.signals], "signals")
        self._check_unique([each.name or str(at) for at, each in enumerate(self.spec.junctions)], "junctions")
        return MapLoader(
            self._document, self.spec, path, simulated, lambda: (self._site_settings(), self._site_bodies()), graph
        )

    def _route(self, stops_at_end: bool) -> Route:
        road = self._two_way(self._with_stretches(self._recording.road if self._recording else self._road()))
        with self._document.blame(("ramps",)):
            road = add_ramps(road, self.spec.ramps)
        lines = []
        for index, spec in enumerate(self.spec.signals):
            if spec.at > road.line.length:
                cause = f"{spec.at:g} m is past the road's end at {road.line.length:.1f} m"
                raise self._document.error(("signals", index, "at"), cause)
            lines.append(StopLine(spec.name or str(index), spec.at, spec.amber))
        self._check_unique([line.signal_id for line in lines], "signals")
        self._check_unique([each.name for each in self.spec.junctions], "junctions")
        return Route(road, tuple(lines), stops_at_end and not road.line.closed)

    def _site_settings(self) -> VehicleSettings:
        """Of a vehicle that changes nothing."""
        own = self._description(("model",), self.spec.model)
        return self._consistent(merge_settings(own, self.spec.settings), ("settings",))

    def _listed_settings(self, index: int, spec: VehicleSpec) -> VehicleSettings:
        own = self._description(("vehicles", index, "model"), spec.model or self.spec.model)
        return merge_settings(own, self.spec.settings, spec.settings)

    def _site_bodies(self) -> list[Body]:
        """All that a junction's zones are drawn for. They depend on the file alone, and not on the seed."""
        usual = self._site_settings()
        sizes = [(each.length, each.width) for each in self.spec.traffic.mix.classes]
        sizes += [(length, width) for _, length, width, _ in self._recording.vehicles] if self._recording else []
        if self.spec.traffic.routes is not None:
            from av_planning.formats.maps.sumo_demand import read_demand  # most scenarios do without

            types = read_demand(self._file(("traffic", "routes"), self.spec.traffic.routes), 0.0, 0.0, 0, 1).types
            sizes += [(each.length or usual.body.length, each.width or usual.body.width) for each in types]
        listed = [self._listed_settings(index, spec) for index, spec in enumerate(self.spec.vehicles)]
        return list({each.body for each in (usual, *listed, *(usual.resized(*size) for size in sizes))})

    def _description(self, key: Key, model: str) -> VehicleSettings:
        with self._document.blame(key):
            path = find_file(model, "vehicle", self._folder(key, model))
        if path not in self._descriptions:
            self._descriptions[path] = read_description(path)
        return self._descriptions[path]

    def _consistent(self, settings: VehicleSettings, key: Key) -> VehicleSettings:
        if contradiction := settings.contradiction():
            raise self._document.error(key, contradiction)
        return settings

    def _folder(self, key: Key, name: str) -> Path:
        """The scenario's. A path typed on the command line may also be relative to where it was typed."""
        folder = self._document.path.parent
        return Path() if self._document.overridden(key) and not (folder / name).exists() else folder

    def _file(self, key: Key, name: str) -> Path:
        with self._document.blame(key):
            return existing_file(name, self._folder(key, name))

    @cached_property
    def _recording(self) -> Recording | None:
        spec = self.spec
        if not (spec.road.file or "").lower().endswith(".xml"):
            return None
        if spec.traffic.count or spec.total_inflow:
            raise self._document.error(("traffic",), "a CommonRoad file brings its own traffic")
        return read_commonroad(self._file(("road", "file"), spec.road.file or ""), spec.road)

    def _road(self) -> Road:
        spec = self.spec.road
        if spec.file is not None:
            bodies = [body for body in self._cornering_bodies() if body.width <= spec.lane_width]
            radius = max((1 / body.max_curvature for body in bodies), default=0.0)
            path = self._file(("road", "file"), spec.file)
            line, self.projection = read_placed_road(path, spec.closed, spec.noise, spec.lane_width, radius)
        else:
            line = (circle if spec.closed else straight_line)(spec.length or 0.0)
        return Road(line, spec.speed_limit, spec.lanes, spec.lane_width)

    def _cornering_bodies(self) -> list[Body]:
        """Those for which the road's corners are rounded.

        Rounding shortens the road. So if anything is placed along it, only the site's model counts, which all know.
        """
        spec = self.spec
        placed = spec.signals or spec.managed or spec.road.stretches or spec.ramps
        return [self._site_settings().body] if placed else self._own_bodies()

    def _own_bodies(self) -> list[Body]:
        listed = [self._listed_settings(index, spec).body for index, spec in enumerate(self.spec.vehicles)]
        return [*listed, self._site_settings().body]

    def _with_stretches(self, road: Road) -> Road:
        stretches, every = [Stretch(0.0, road.speed_limit)], (0, road.lanes - 1)
        for index, spec in enumerate(self.spec.road.stretches):
            key = ("road", "stretches", index, "at")
            if spec.at >= road.line.length:
                raise self._document.error(key, f"{spec.at:g} m is past the road's end at {road.line.length:.1f} m")
            if index and spec.at <= stretches[-1].start:
                raise self._document.error(key, f"the stretch before it begins at {stretches[-1].start:g} m")
            first, last = stretches[-1].lanes or every
            first = first if spec.first_lane is None else spec.first_lane
            last = last if spec.last_lane is None else spec.last_lane
            if not first <= last < road.lanes:
                cause = f"it would have the lanes {first} to {last}, and the road's are 0 to {road.lanes - 1}"
                raise self._document.error(key[:-1], cause)
            lanes = None if (first, last) == every else (first, last)
            stretch = Stretch(spec.at, spec.speed_limit or stretches[-1].speed_limit, spec.lane_free, lanes)
            stretches = [*stretches, stretch] if spec.at else [stretch]
        if not self.spec.road.stretches:
            return road
        for before, after in pairwise(stretches + stretches[:1] * road.line.closed):
            firsts, lasts = zip(before.lanes or every, after.lanes or every, strict=True)
            if max(firsts) > min(lasts):
                raise self._document.error(("road", "stretches"), f"no lane goes on at {after.start:g} m")
        return replace(road, speed_limit=max(each.speed_limit for each in stretches), stretches=tuple(stretches))

    def _two_way(self, road: Road) -> Road:
        if not (oncoming := self.spec.road.oncoming_lanes):
            return road
        key, road = ("road", "oncoming_lanes"), replace(road, oncoming_lanes=oncoming)
        if road.own_lanes < 1:
            raise self._document.error(key, f"that leaves none for us: 'lanes' counts both ways, and is {road.lanes}")
        for start, first, last in road.layout.sections.tolist():
            if not first < road.own_lanes <= last:
                raise self._document.error(key, f"from {start:g} m on, one of the two directions would have no lane")
        return road

    def _check_unique(self, names: list[str], section: str) -> None:
        first_use: dict[str, int] = {}
        for index, name in enumerate(names):
            if first_use.setdefault(name, index) != index:
                listed = index if index < len(getattr(self.spec, section)) else first_use[name]
                raise self._document.error((section, listed, "name"), f"the name {name!r} is used twice")
