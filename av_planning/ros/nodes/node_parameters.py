"""A node's ROS parameters: which files it loads, its sections of the settings, and changes to those as it runs."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from av_planning.components.runtime.component import VehicleContext
from av_planning.core.errors import InputError, located
from av_planning.core.parameters import Declaration, declarations
from av_planning.formats.site.vehicle_loading import Labels, misfit, read_vehicle
from av_planning.formats.text.document import Override
from av_planning.ros.launch.node_settings import with_settings as with_settings
from av_planning.stations.stack import Station, vehicle_station

if TYPE_CHECKING:
    from av_planning.simulation.scenario.scenario import Scenario


def declare(node: Node, name: str, default: Any, description: str) -> Any:
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    value = node.declare_parameter(name, default, descriptor).value
    if type(value) is int and type(default) is float:
        return float(value)
    if type(value) is not type(default):
        raise InputError(
            f"{node.get_name()}: parameter {name}: should be of type {type(default).__name__}, not {value!r}"
        )
    return value


def declare_scenario(node: Node) -> "Scenario":
    if (scenario := declare_scenario_if_given(node)) is None:
        raise InputError(f"{node.get_name()}: the parameter 'scenario' is required")
    return scenario


def declare_scenario_if_given(node: Node) -> "Scenario | None":
    source, overrides = _declare_source(node)
    return _scenario(source, overrides) if source else None


def declare_station(node: Node, reads_map: bool = True) -> Station:
    """A station of a scenario needs all of that file. A vehicle of its own reads only its description and route."""
    scenario, overrides = _declare_source(node)
    route = declare(node, "route", "", "Road file, scenario file or shipped scenario to drive; `scenario` wins.")
    map_file = declare(node, "map", "", "Map file. Without a route, the vehicle waits for a goal.")
    vehicle = declare(node, "vehicle", "", "Vehicle file or shipped description. By default the route's.")
    station = declare(node, "station", "", "Which of the scenario's stations this is; empty for a vehicle of its own.")
    if not (scenario or route or (map_file and not station)):
        raise InputError(f"{node.get_name()}: the parameter 'route' or 'scenario' is required, or else 'map'")
    if station and (given := "vehicle" if vehicle else map_file and "map"):
        raise InputError(f"{node.get_name()}: parameter {given}: the scenario describes {station}; omit 'station'")
    if station:
        return _scenario(scenario or route, overrides).station(station)
    name = node.get_namespace().strip("/") or "vehicle"
    labels = Labels(*(f"parameter {each}: " for each in ("vehicle", "scenario" if scenario else "route", "map")))
    return _vehicle(vehicle, scenario or route, name, overrides, labels, map_file, reads_map)


def _declare_source(node: Node) -> tuple[str, tuple[str, ...]]:
    source = declare(node, "scenario", "", "Scenario file, shipped scenario or road file.")
    overrides = declare(node, "overrides", [""], "Changes to it, each as dotted.key=value.")
    return source, tuple(Override.of(each, f"parameter overrides: {each}") for each in overrides if each)


@cache  # the nodes of one process share it
def _scenario(source: str, overrides: tuple[str, ...]) -> "Scenario":
    from av_planning.simulation.scenario.loading import load_scenario  # a vehicle of its own does without

    return replace(load_scenario(source, overrides), takes_goals=True)


@cache
def _vehicle(*arguments: Any) -> Station:
    return vehicle_station(read_vehicle(*arguments))


def declare_settings(node: Node, context: Any, sections: tuple[str, ...], tunable: tuple[str, ...] = ()) -> Any:
    """The context with the node's parameters applied. The files give their defaults."""
    values = {}
    for name in sections:
        section = getattr(context.settings, name)
        defaults = section.model_dump()
        for declared in declarations(type(section)):
            key, default = f"{name}.{declared.key}", defaults[declared.key]
            fixed = not (key in tunable or (name in tunable and isinstance(default, float)))
            values[key] = _declare_setting(node, key, default, declared, fixed)
    with located(node.get_name()):
        context = with_settings(context, values)
        if "body" in sections and isinstance(context, VehicleContext) and (fault := misfit(context)):
            raise InputError(f"the vehicle does not fit its route: {fault}")
    return context


def _declare_setting(node: Node, key: str, default: Any, declared: Declaration, fixed: bool) -> Any:
    # Declared twice: first without limits, so that a bad value gets our message and 2 may stand for 2.0.
    value = node.declare_parameter(key, default, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(key)
    descriptor = ParameterDescriptor(
        description=declared.description + (f" [{declared.unit}]" if declared.unit else ""),
        additional_constraints=declared.allowed,
        read_only=fixed,
        dynamic_typing=not fixed or default is None or type(value) is not type(default),  # ROS has no type for None
    )
    limits = declared.limits
    low, high = limits.get("gt", limits.get("ge", -math.inf)), limits.get("lt", limits.get("le", math.inf))
    if isinstance(value, float) and limits and low <= value <= high:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return node.declare_parameter(key, default, descriptor).value


def accept_changes(node: Node, context: Callable[[], Any], apply: Callable[[Any], None]) -> None:
    """`apply` gets each changed context. rclpy has already refused, with its reason, what is declared read-only."""

    def changed(parameters: list[Parameter]) -> Any:
        sections = type(context().settings).model_fields
        changes = {each.name: each.value for each in parameters if each.name.partition(".")[0] in sections}
        return with_settings(context(), changes) if changes else None

    def check(parameters: list[Parameter]) -> SetParametersResult:
        try:
            changed(parameters)
        except InputError as error:
            node.get_logger().warning(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def commit(parameters: list[Parameter]) -> None:
        if (new := changed(parameters)) is not None:
            apply(new)

    node.add_on_set_parameters_callback(check)
    node.add_post_set_parameters_callback(commit)
