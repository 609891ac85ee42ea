"""What a vehicle of its own loads: its description and its route. The rest of a scenario is not even checked."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError
from av_planning.formats.road_files import scenario_of_road
from av_planning.formats.site.route_loading import RouteLoader, tight_bend
from av_planning.formats.site.schema import ScenarioFile, SignalSpec, VehicleSpec
from av_planning.formats.site.vehicle_files import merge_settings, read_description
from av_planning.formats.text.document import Document, OverrideError
from av_planning.formats.text.files import existing_file, find_file, locate
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.road import Road, straight_line
from av_planning.map.route import Route
from av_planning.map.routing.matching import match_route
from av_planning.map.routing.places import NoRouteError
from av_planning.model.vehicle import Body

if TYPE_CHECKING:
    from av_planning.formats.site.map_loading import MapLoader

# Known keys are dropped and unknown ones stay, so that a misspelt `signals` cannot cost the stop lines.
OF_THE_ROUTE = {"format", "step", "model", "settings", "road", "ramps", "map", "signals", "junction", "junctions"}
NOT_OF_THE_ROUTE = ScenarioFile.model_fields.keys() - OF_THE_ROUTE
NOT_OF_A_STOP_LINE = SignalSpec.model_fields.keys() - {"at", "name", "amber"}
NOT_OF_A_JOURNEY = VehicleSpec.model_fields.keys() - {"name", "from", "to"}
NOT_OF_THE_ZONES = ("shares", "stalls", "outages")
STAND_IN_LENGTHS = 25  # of the body, for the route of a vehicle that has no goal yet


class Labels(NamedTuple):
    """What precedes each file in errors."""

    vehicle: str = "--vehicle "
    route: str = "--route "
    map: str = "--map "


OPTIONS = Labels()


def load_vehicle(
    vehicle: str | Path, route: str | Path, name: str = "ego", overrides: Sequence[str] = (), map_file: str | Path = ""
) -> VehicleContext:
    """`vehicle` is a file or a shipped description, or empty for the route's `model`. `route` is a road file, a
    scenario file or a shipped scenario, and `overrides` change it. With a `map_file` it may be empty, and the vehicle
    then waits for a goal. Raises InputError, naming the option and the cause.
    """
    context = read_vehicle(vehicle, route, name, overrides, map_file=map_file)
    check_fit(context, vehicle, route or map_file, OPTIONS if route else OPTIONS._replace(route=OPTIONS.map))
    return context


def read_vehicle(
    vehicle: str | Path,
    route: str | Path,
    name: str,
    overrides: Sequence[str],
    labels: Labels = OPTIONS,
    map_file: str | Path = "",
    reads_map: bool = True,
) -> VehicleContext:
    """Without `check_fit`, as ROS parameters may yet change the body.

    Without `reads_map`, the map is left unread unless the first route has to be found on it.
    """
    source = (labels.route, route) if route else (labels.map, map_file)
    with naming(labels.map, map_file):
        map_path = existing_file(str(map_file), Path()) if map_file else None
    with naming(*source):
        path = map_path if map_path and not route else find_file(route, "scenario")
        document = Document(path, scenario_of_road(path, overrides) if route else "{}")
    document.override(overrides)
    description = None
    if vehicle and not document.overridden(("model",)):
        with naming(labels.vehicle, vehicle):
            description = read_description(find_vehicle(vehicle, path))
    if map_path and _entry(document.data, "road") is None:
        document.data = _without(document.data, ["map"]) | {"map": {"file": str(map_path.absolute())}}
    document.data = _route_keys(document.data)
    with naming(*source):
        loader = _VehicleLoader(document, description)
        settings = loader.settings()
    if contradiction := settings.contradiction():
        raise InputError(f"{labels.vehicle}{vehicle}: {contradiction}")
    without_goal = bool(loader.spec.map and not loader.spec.vehicles)
    with naming(labels.map, map_file):
        graph = _read_map(map_path) if map_path and (reads_map or not without_goal) else None
    with naming(*source):
        if without_goal:
            driven = _stand_in(loader.site(graph).graph if reads_map else None, settings)
        elif loader.spec.map:
            driven = loader.journey(name, settings, graph)
        else:
            driven = loader.matched(graph, settings, f"{labels.map}{map_file}") if graph else loader.route()
    context = VehicleContext(name, settings, driven, loader.spec.step, without_goal=without_goal).for_any_goal()
    projection = driven.graph.projection if driven.graph else loader.projection
    return replace(context, settings=context.settings.for_road(driven.road), projection=projection)


def _read_map(path: Path) -> LaneGraph:
    from av_planning.formats.maps.loading import read_map  # most vehicles do without

    return read_map(path)


def _stand_in(graph: LaneGraph | None, settings: VehicleSettings) -> Route:
    """It is never driven. Its limit is the map's highest, since some parts are sized by the first that they see."""
    body = settings.body
    limit = max(lane.speed_limit for lane in graph.lanes) if graph else body.max_speed
    road = Road(straight_line(STAND_IN_LENGTHS * body.length), limit, 1, 2 * body.width)
    return Route(road, stops_at_end=True, junctions=graph.managed if graph else (), graph=graph)


def find_vehicle(vehicle: str | Path, route: Path) -> Path:
    """Where it was typed, or else beside the route, or else a shipped description."""
    here, beside = (os.path.isfile(locate(vehicle, folder)) for folder in (Path(), route.parent))  # noqa: PTH113
    return find_file(vehicle, "vehicle", route.parent if beside and not here else Path())


def check_fit(context: VehicleContext, vehicle: str | Path, route: str | Path, labels: Labels = OPTIONS) -> None:
    if fault := misfit(context):
        who = f"{labels.vehicle}{vehicle}" if vehicle else "its own 'model'"
        raise InputError(f"{labels.route}{route} does not suit {who}: {fault}")


def misfit(context: VehicleContext) -> str:
    """Why the vehicle could not drive its route, or an empty string."""
    if context.on_map and context.settings.base.route_topic:
        return "a path on base.route_topic would ignore the map's lights and rules; send goals, or give no map"
    body, junction = context.settings.body, next(iter(context.route.junctions), None)  # all are drawn alike
    if junction and (body.length > junction.longest or body.width > junction.widest):
        return (
            f"the vehicle is {body.length:g} m by {body.width:g} m, and the junction's zones are drawn for"
            f" {junction.longest:g} m by {junction.widest:g} m, so the manager would never let it cross. In the file"
            " that both read, make it the 'model', or list it under 'vehicles'"
        )
    return "" if context.settings.base.route_topic else tight_bend(context.route.road, [body])


@contextmanager
def naming(label: str, value: str | Path) -> Iterator[None]:
    """Has errors begin with the argument as it was typed."""
    try:
        yield
    except OverrideError:
        raise
    except InputError as error:
        cause, file = str(error), f"{Path(value)}:"
        cause = cause.removeprefix(file) if cause.startswith(file) else f" {cause}"
        raise InputError(f"{label}{value}:{cause}") from None


class _VehicleLoader(RouteLoader):
    def __init__(self, document: Document, description: VehicleSettings | None) -> None:
        super().__init__(document)
        self._given = description

    def _own_bodies(self) -> list[Body]:
        return [self.settings().body]

    def settings(self) -> VehicleSettings:
        if (description := self._given) is None:
            return self._site_settings()
        settings = merge_settings(description, self.spec.settings)
        return settings if description.contradiction() else self._consistent(settings, ("settings",))

    def site(self, graph: LaneGraph | None) -> "MapLoader":
        return self._map(simulated=False, graph=graph)

    def journey(self, name: str, settings: VehicleSettings, graph: LaneGraph | None) -> Route:
        """That of the listed vehicle of this name, or else of the first."""
        names = [each.name for each in self.spec.vehicles]
        return self.site(graph).route(names.index(name) if name in names else 0, settings)

    def matched(self, graph: LaneGraph, settings: VehicleSettings, map_name: str) -> Route:
        """Along the road, with the map's lanes, limits and rules."""
        spec, gap = self.spec, settings.longitudinal.stop_line_gap
        placed = {("signals",): spec.signals, ("ramps",): spec.ramps, ("road", "stretches"): spec.road.stretches}
        for key, given in (placed | {("junction",): spec.junction, ("junctions",): spec.junctions}).items():
            if given:
                raise self._document.error(key, f"with {map_name}, the map says what lies along the road")
        try:
            return match_route(graph, self.route().road.line, settings.body, gap, settings.motorway.enabled)
        except NoRouteError as error:
            raise InputError(f"the road cannot be followed on {map_name}: {error}") from None

    def route(self) -> Route:
        route, spec = self._route(stops_at_end=True), self.spec
        if not spec.managed:
            return route
        from av_planning.formats.site.junction_loading import JunctionLoader  # most routes do without

        # Drawn for the site's bodies and never for this vehicle's, which the manager does not know.
        loader = JunctionLoader(self._document, spec, self._file)
        first = loader.network(route, self._site_settings(), self._site_bodies()).main
        return replace(first, stops_at_end=not first.road.line.closed)


def _route_keys(data: dict[str, Any]) -> dict[str, Any]:
    kept = _without(data, NOT_OF_THE_ROUTE)
    if _entry(data, "map") is not None:
        listed = _entry(data, "vehicles")
        journeys = [_without(each, NOT_OF_A_JOURNEY) for each in listed] if isinstance(listed, list) else []
        if not _entry(data, "junctions"):
            return kept | {"vehicles": journeys}
        sized = zip(_bodies(data)["vehicles"], journeys, strict=True)
        vehicles = [_without(size, ("name",)) | each if isinstance(each, dict) else each for size, each in sized]
        traffic = {key: _entry(data, "traffic", key) for key in ("routes", "point_masses")}
        return kept | {"vehicles": vehicles, "traffic": traffic}
    for key, value in kept.items():
        if key.lower() == "signals" and isinstance(value, list):
            kept[key] = [_without(signal, NOT_OF_A_STOP_LINE) for signal in value]
        elif key.lower() == "junction":
            kept[key] = _without(value, NOT_OF_THE_ZONES)
        elif key.lower() == "junctions" and isinstance(value, list):
            kept[key] = [_without(junction, ("shares",)) for junction in value]
    return kept if _entry(data, "junction") is None and not _entry(data, "junctions") else kept | _bodies(data)


def _bodies(data: dict[str, Any]) -> dict[str, Any]:
    """Of the site's vehicles and traffic, the sizes alone."""
    listed = _entry(data, "vehicles")
    vehicles = [
        {"name": "any", "model": _entry(each, "model"), "settings": {"body": _entry(each, "settings", "body") or {}}}
        for each in (listed if isinstance(listed, list) else ())
    ]
    return {"vehicles": vehicles, "traffic": {"mix": {"classes": _entry(data, "traffic", "mix", "classes") or []}}}


def _without(entries: Any, keys: Collection[str]) -> Any:
    if not isinstance(entries, dict):
        return entries
    return {key: value for key, value in entries.items() if key.lower() not in keys}


def _entry(entries: Any, *keys: str) -> Any:
    for key in keys:
        found = (value for name, value in entries.items() if name.lower() == key) if isinstance(entries, dict) else ()
        entries = next(iter(found), None)
    return entries
