"""Builds a site's junctions, and the route of each movement with all that it passes."""

import pathlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from av_planning.components.runtime.rerouting import stop_lines_along
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.cooperation.intersection.layouts import four_leg, self_crossing, side_road
from av_planning.cooperation.intersection.path_matching import match_junction
from av_planning.cooperation.intersection.zoning import Path, zone_junction
from av_planning.core.errors import InputError
from av_planning.formats.maps.sumo_junction import read_sumo_paths
from av_planning.formats.road_files import read_roads
from av_planning.formats.site.schema import ScenarioFile
from av_planning.formats.text.document import Document, Key
from av_planning.map.junction import Junction
from av_planning.map.road import Road
from av_planning.map.route import Passage, Route, own_passages
from av_planning.model.vehicle import Body

CLEARANCE_SHARE = 0.15  # of the width
MARGIN_LENGTHS = 4  # vehicle lengths before and after a junction in which conflicts are looked for


class Network(NamedTuple):
    main: Route  # of a vehicle that names no movement
    paths: dict[str, list[Path]]  # by junction
    routes: dict[str, Route]  # by the movement's full name


def usual_storage(speed_limit: float, settings: VehicleSettings, length: float) -> float:
    """Room to stop and then to reach full speed again."""
    speed, habits = min(speed_limit, settings.body.max_speed), settings.longitudinal
    return speed**2 / 2 * (1 / habits.comfort_decel + 1 / habits.comfort_accel) + 6 * length


def short_timeout(file: ScenarioFile, timeout: float) -> str:
    """Why a junction cannot have it, or an empty string."""
    period = max(file.step, file.roadside.junction_manager.period)
    return f"it must be at least four times the manager's period of {period:g} s" if timeout < 4 * period else ""


class JunctionLoader:
    def __init__(self, document: Document, file: ScenarioFile, find: Callable[[Key, str], pathlib.Path]) -> None:
        self._document, self._file, self._find = document, file, find
        self._keys: dict[str, Key] = {"": ("junction",)}
        self._keys |= {each.name: ("junctions", index) for index, each in enumerate(file.junctions)}
        self._on_the_road = any(spec.on_the_road for spec in file.managed.values())

    def network(self, route: Route, settings: VehicleSettings, bodies: list[Body]) -> Network:
        """`route` is the file's road with its signals. If no junction lies on it, the first movement stands in."""
        self._check_keys()
        built = {name: self._junction(name, route.road, settings, bodies) for name in self._file.managed}
        junctions = [junction for _, junction in built.values()]
        main = route if self._on_the_road else Route(junctions[0].movements[0].road, route.stop_lines)
        if any(line.s > main.road.line.length for line in main.stop_lines):
            cause = f"they stand along the first movement, which ends at {main.road.line.length:.1f} m"
            raise self._document.error(("signals",), cause)
        ways = {
            name: movement.road
            for each in junctions
            for name, movement in zip(each.full_names, each.movements, strict=True)
        }
        body = max(bodies, key=lambda each: (each.width, each.length, each.nose))
        # A signal on the first movement also holds for the lanes to its left, which are other movements.
        wide = main if self._on_the_road else replace(main, road=replace(main.road, lanes=2 * route.road.lanes - 1))
        routes: dict[int, Route] = {}
        for name, road in ways.items():
            if id(road) not in routes:
                own = main if road is main.road else Route(road, tuple(stop_lines_along(road.line, wide, body)))
                passages = (passage for each in junctions for passage in self._passages(name, road, each, body))
                routes[id(road)] = replace(own, features=(*own.features, *passages))
        spaced = tuple(self._spaced(each, junctions, list(routes.values())) for each in junctions)
        routes = {key: replace(each, junctions=spaced) for key, each in routes.items()}
        paths = {name: own for name, (own, _) in built.items()}
        return Network(routes[id(main.road)], paths, {name: routes[id(road)] for name, road in ways.items()})

    def _passages(self, name: str, road: Road, junction: Junction, body: Body) -> list[Passage]:
        """The junction's own movements on the road, or else those that the road follows."""
        if own := own_passages(junction, road):
            return own
        match = match_junction(road.line, junction, body)
        if match.reason:
            cause = f"the road of {name} runs into it after {match.end:.1f} m, along none of its movements"
            raise self._document.error(self._keys[junction.name], cause)
        return match.passages

    def _spaced(self, junction: Junction, junctions: Sequence[Junction], routes: Sequence[Route]) -> Junction:
        """Its storage begins past any junction before it. Holding one grant while waiting for another can deadlock."""
        by_name = {each.name: each for each in junctions}
        rooms = [
            (distance - by_name[before.junction].movements[before.movement].exit, before.junction)
            for route in routes
            for own in route.passages
            for before in route.passages
            if own.junction == junction.name != before.junction
            and (distance := route.road.distance_ahead(before.s, own.s)) >= 0
        ]
        room, other = min([(junction.storage, ""), *rooms])
        if room < junction.longest:
            cause = f"its line is {room:.3g} m past {other!r}, and a vehicle needs {junction.longest:g} m to wait there"
            raise self._document.error(self._keys[junction.name], cause)
        return replace(junction, storage=room)

    def _junction(
        self, name: str, road: Road, settings: VehicleSettings, bodies: list[Body]
    ) -> tuple[list[Path], Junction]:
        spec, key = self._file.managed[name], self._keys[name]
        files = [self._find((*key, "movements", index, "file"), each.file) for index, each in enumerate(spec.movements)]
        files += [self._find((*key, "network"), spec.network)] if spec.network else []
        habits = settings.longitudinal
        longest, widest = max(body.length for body in bodies), max(body.width for body in bodies)
        limit = road.speed_limit if spec.at is None else road.stretch_at(spec.at).speed_limit
        storage = spec.storage or usual_storage(limit, settings, longest)
        margin = MARGIN_LENGTHS * longest
        clearance = CLEARANCE_SHARE * widest if spec.clearance is None else spec.clearance
        with self._document.blame(key):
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
                lines = [fit.line for fit in read_roads(files, False, self._file.road.noise, road.lane_width)]
                paths = [
                    Path(each.name, Road(line, road.speed_limit, 1, road.lane_width), 0.0, line.length)
                    for each, line in zip(spec.movements, lines, strict=True)
                ]
            if len({path.name for path in paths}) < len(paths):
                raise InputError("two movements have the same name")
            junction = zone_junction(paths, bodies, clearance, storage, spec.timeout, habits.standstill_gap)
        return paths, replace(junction, name=name)

    def _check_keys(self) -> None:
        file = self._file
        faults: dict[Key, object] = {("junctions",): file.junction and file.junctions and "give it or 'junction'"}
        for name, spec in file.managed.items():
            layout = f"'layout: {spec.layout}'"
            faults[(*self._keys[name], "timeout")] = short_timeout(file, spec.timeout)
            if file.road.lanes > 1 and not spec.on_the_road and (spec.layout != "four_leg" or len(file.managed) > 1):
                faults["road", "lanes"] = f"under {layout} each movement has one lane"
            if not self._on_the_road:
                nowhere = f"{layout} has no one road to put them on"
                faults["traffic", "count"] = file.traffic.count and f"{nowhere}; use 'inflow'"
                faults["road", "stretches"] = file.road.stretches and nowhere
                faults["road", "closed"] = file.road.closed and f"under {layout} the roads are open"
        self._refuse_any(faults)

    def _refuse_any(self, faults: dict[Key, object]) -> None:
        for key, fault in faults.items():
            if fault:
                raise self._document.error(key, str(fault))
