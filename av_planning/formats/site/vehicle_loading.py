"""What a vehicle of its own loads: its description and its route. The rest of a scenario is not even checked."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError
from av_planning.formats.road_files import scenario_of_road
from av_planning.formats.site.route_loading import RouteLoader, tight_bend
from av_planning.formats.site.schema import ScenarioFile, SignalSpec, VehicleSpec
from av_planning.formats.site.vehicle_files import merge_settings, read_description
from av_planning.formats.text.document import Document, OverrideError
from av_planning.formats.text.files import find_file, locate
from av_planning.map.route import Route
from av_planning.model.vehicle import Body

# Known keys are dropped and unknown ones stay, so that a misspelt `signals` cannot cost the stop lines.
OF_THE_ROUTE = {"format", "step", "model", "settings", "road", "ramps", "map", "signals", "junction", "junctions"}
NOT_OF_THE_ROUTE = ScenarioFile.model_fields.keys() - OF_THE_ROUTE
NOT_OF_A_STOP_LINE = SignalSpec.model_fields.keys() - {"at", "name", "amber"}
NOT_OF_A_JOURNEY = VehicleSpec.model_fields.keys() - {"name", "from", "to"}
NOT_OF_THE_ZONES = ("shares", "stalls", "outages")
OPTIONS = ("--vehicle ", "--route ")


def load_vehicle(
    vehicle: str | Path, route: str | Path, name: str = "ego", overrides: Sequence[str] = ()
) -> VehicleContext:
    """`vehicle` is a file or a shipped description, or empty for the route's `model`. `route` is a road file, a
    scenario file or a shipped scenario, and `overrides` change it. Raises InputError, naming the option and the cause.
    """
    context = read_vehicle(vehicle, route, name, overrides)
    check_fit(context, vehicle, route)
    return context


def read_vehicle(
    vehicle: str | Path, route: str | Path, name: str, overrides: Sequence[str], labels: tuple[str, str] = OPTIONS
) -> VehicleContext:
    """Without `check_fit`, as ROS parameters may yet change the body. `labels` precede the two files in errors."""
    with naming(labels[1], route):
        path = find_file(route, "scenario")
        document = Document(path, scenario_of_road(path, overrides))
    document.override(overrides)
    description = None
    if vehicle and not document.overridden(("model",)):
        with naming(labels[0], vehicle):
            description = read_description(find_vehicle(vehicle, path))
    document.data = _route_keys(document.data)
    with naming(labels[1], route):
        loader = _VehicleLoader(document, description)
        settings = loader.settings()
        driven, settings = loader.journey(name, settings) if loader.spec.map else (loader.route(), settings)
    if contradiction := settings.contradiction():
        raise InputError(f"{labels[0]}{vehicle}: {contradiction}")
    return VehicleContext(name, settings, driven, loader.spec.step)


def find_vehicle(vehicle: str | Path, route: Path) -> Path:
    """Where it was typed, or else beside the route, or else a shipped description."""
    here, beside = (os.path.isfile(locate(vehicle, folder)) for folder in (Path(), route.parent))  # noqa: PTH113
    return find_file(vehicle, "vehicle", route.parent if beside and not here else Path())


def check_fit(
    context: VehicleContext, vehicle: str | Path, route: str | Path, labels: tuple[str, str] = OPTIONS
) -> None:
    if fault := misfit(context):
        who = f"{labels[0]}{vehicle}" if vehicle else "its own 'model'"
        raise InputError(f"{labels[1]}{route} does not suit {who}: {fault}")


def misfit(context: VehicleContext) -> str:
    """Why the vehicle could not drive its route, or an empty string."""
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

    def journey(self, name: str, settings: VehicleSettings) -> tuple[Route, VehicleSettings]:
        """That of the listed vehicle of this name, or else of the first."""
        names = [each.name for each in self.spec.vehicles]
        if not names:
            raise self._document.error(("map",), "list a vehicle with 'from' and 'to' under 'vehicles'")
        route = self._map(simulated=False).route(names.index(name) if name in names else 0, settings)
        return route, settings.for_road(route.road)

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
        return kept | {
            "vehicles": [_without(each, NOT_OF_A_JOURNEY) for each in listed] if isinstance(listed, list) else []
        }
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
