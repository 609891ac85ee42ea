"""Builds a site's junction, and the route of each movement."""

import pathlib
from collections.abc import Callable
from dataclasses import replace

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.cooperation.intersection.junction import Junction, JunctionRoute
from av_planning.cooperation.intersection.layouts import four_leg, self_crossing, side_road
from av_planning.cooperation.intersection.zoning import Path, zone_junction
from av_planning.core.errors import InputError
from av_planning.formats.maps.sumo_junction import read_sumo_paths
from av_planning.formats.road_files import read_roads
from av_planning.formats.site.junction_schema import JunctionSpec
from av_planning.formats.site.schema import ScenarioFile
from av_planning.formats.text.document import Document, Key
from av_planning.map.road import Road
from av_planning.map.route import Route
from av_planning.model.vehicle import Body

CLEARANCE_SHARE = 0.15  # of the width
MARGIN_LENGTHS = 4  # vehicle lengths before and after a junction in which conflicts are looked for


class JunctionLoader:
    def __init__(
        self, document: Document, file: ScenarioFile, spec: JunctionSpec, find: Callable[[Key, str], pathlib.Path]
    ) -> None:
        self._document, self._file, self._spec, self._find = document, file, spec, find
        self._on_the_road = spec.layout in ("self_crossing", "side_road")  # else `road` only gives the measures

    def first_route(self, route: Route, settings: VehicleSettings, bodies: list[Body]) -> JunctionRoute:
        """That of a vehicle which the file does not list."""
        self._check_keys()
        return self._movements(route, settings, bodies)[1][0]

    def _movements(
        self, route: Route, settings: VehicleSettings, bodies: list[Body]
    ) -> tuple[list[Path], list[JunctionRoute]]:
        files = [
            self._find(("junction", "movements", index, "file"), each.file)
            for index, each in enumerate(self._spec.movements)
        ]
        files += [self._find(("junction", "network"), self._spec.network)] if self._spec.network else []
        try:
            paths, junction = self._build(route, settings, bodies, files)
        except InputError as error:
            raise self._document.error(("junction",), str(error)) from None
        main = JunctionRoute(route.road, route.stop_lines, route.stops_at_end, junction=junction)
        routes = [main if path.road is route.road else JunctionRoute(path.road, junction=junction) for path in paths]
        return paths, routes

    def _build(
        self, route: Route, settings: VehicleSettings, bodies: list[Body], files: list[pathlib.Path]
    ) -> tuple[list[Path], Junction]:
        spec, road, habits = self._spec, route.road, settings.longitudinal
        longest, widest = max(body.length for body in bodies), max(body.width for body in bodies)
        speed = min(self._limit_near(road), settings.body.max_speed)
        # Room to stop and then to reach full speed again.
        storage = spec.storage or speed**2 / 2 * (1 / habits.comfort_decel + 1 / habits.comfort_accel) + 6 * longest
        margin = MARGIN_LENGTHS * longest
        if spec.layout == "four_leg":
            paths = four_leg(road, spec.turn_radius or 2 / min(body.max_curvature for body in bodies), margin)
        elif spec.layout == "self_crossing":
            paths = self_crossing(road)
        elif spec.layout == "side_road":
            if (spec.at or 0.0) > road.line.length:
                raise InputError(f"'at' is past the road's end at {road.line.length:.1f} m")
            paths = side_road(road, spec.at or 0.0, storage + road.width + margin, margin)
        elif spec.layout == "sumo":
            paths = read_sumo_paths(files[0], spec.node, max(road.line.length / 2, 2 * margin), margin)
        else:
            lines = read_roads(files, False, self._file.road.noise)
            paths = [
                Path(each.name, replace(road, line=line), 0.0, line.length)
                for each, line in zip(spec.movements, lines, strict=True)
            ]
        if len({path.name for path in paths}) < len(paths):
            raise InputError("two movements have the same name")
        clearance = CLEARANCE_SHARE * widest if spec.clearance is None else spec.clearance
        return paths, zone_junction(paths, bodies, clearance, storage, spec.timeout, (settings.body, habits))

    def _limit_near(self, road: Road) -> float:
        return road.speed_limit if self._spec.at is None else road.stretch_at(self._spec.at).speed_limit

    def _check_keys(self) -> None:
        file, layout = self._file, f"'layout: {self._spec.layout}'"
        faults: dict[Key, object] = {}
        period = max(file.step, file.roadside.junction_manager.period)
        if self._spec.timeout < 4 * period:
            faults["junction", "timeout"] = f"it must be at least four times the manager's period of {period:g} s"
        if not self._on_the_road:
            faults |= {
                ("signals",): file.signals and f"{layout} has no one road to put them on",
                ("traffic", "count"): file.traffic.count and f"{layout} has no one road to put them on; use 'inflow'",
                ("road", "stretches"): file.road.stretches and f"{layout} has no one road to put them on",
                ("road", "lanes"): file.road.lanes > 1 and f"under {layout} each movement has one lane",
                ("road", "closed"): file.road.closed and f"under {layout} the roads are open",
            }
        self._refuse_any(faults)

    def _refuse_any(self, faults: dict[Key, object]) -> None:
        for key, fault in faults.items():
            if fault:
                raise self._document.error(key, str(fault))
