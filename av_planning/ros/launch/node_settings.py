"""Which parameters each node takes. It needs no ROS, so a parameter file is checked before anything starts."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from pydantic import ValidationError

from av_planning.components.runtime.roadside_context import RoadsideSettings
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError
from av_planning.core.parameters import nested_model
from av_planning.formats.text.document import explain
from av_planning.ros.launch.graph import SPAT_GATEWAY, VISUALISER
from av_planning.stations.stack import COMPONENTS, VEHICLE

EVERY_VEHICLE_NODE = ("base", "gate")  # they say how inputs arrive, and when they are stale
EVERY_NODE = ("scenario", "overrides", "peers", "use_sim_time", "start_type_description_service")
EVERY_STATION_NODE = ("route", "map", "vehicle", "station")
EVERY_COMPONENT = ("simulated_radio", "state_folder")
SPAT_GATEWAY_PARAMETERS = (
    "source",
    "host",
    "port",
    "skip",
    "memory",
    "maps",
    "events",
    "events_intersection",
    "status_bits",
)
NODES = (*COMPONENTS, VISUALISER, SPAT_GATEWAY)  # all that are ever given a parameter file
# The keys of each section.
SETTINGS = {
    name: tuple((nested_model(field.annotation) or model).model_fields)
    for model in (VehicleSettings, RoadsideSettings)
    for name, field in model.model_fields.items()
}


def node_sections(node: str) -> tuple[str, ...]:
    """Of the settings, which the node declares as parameters."""
    if node not in COMPONENTS:
        return ("base", "body") if node == VISUALISER else ()
    kind = COMPONENTS[node]
    return tuple(dict.fromkeys(kind.sections + (EVERY_VEHICLE_NODE if kind in VEHICLE else ())))


@cache
def parameter_names(node: str) -> frozenset[str]:
    own = SPAT_GATEWAY_PARAMETERS if node == SPAT_GATEWAY else EVERY_STATION_NODE
    settings = (f"{section}.{key}" for section in node_sections(node) for key in SETTINGS[section])
    return frozenset((*EVERY_NODE, *own, *(EVERY_COMPONENT if node in COMPONENTS else ()), *settings))


def with_settings(context: Any, changes: Mapping[str, Any]) -> Any:
    """`changes` are by `section.key`, and are checked as a file's would be."""
    model, values = type(context.settings), context.settings.model_dump()
    for key, value in changes.items():
        section, _, name = key.partition(".")
        values[section][name] = value
    try:
        settings = model.model_validate(values)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise InputError(f"parameter {'.'.join(map(str, error['loc']))}: {explain(model, error)}") from None
    if contradiction := settings.contradiction():
        raise InputError(contradiction)
    return replace(context, settings=settings)
