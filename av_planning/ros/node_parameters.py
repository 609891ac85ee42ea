"""A node's ROS parameters: which scenario it belongs to, and its sections of the settings."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from pydantic import ValidationError
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node

from av_planning.model.errors import InputError
from av_planning.model.parameters import Declaration, declarations
from av_planning.onboard.stack import Station
from av_planning.scenario.document import explain
from av_planning.scenario.loading import load_scenario
from av_planning.scenario.scenario import Scenario

_load_once = cache(load_scenario)  # the nodes of one process share it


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


def declare_scenario(node: Node) -> Scenario:
    source = declare(node, "scenario", "", "Scenario file, shipped scenario or road CSV.")
    overrides = declare(node, "overrides", [""], "Changes to it, each as dotted.key=value.")
    if not source:
        raise InputError(f"{node.get_name()}: the parameter 'scenario' is required")
    return _load_once(source, tuple(filter(None, overrides)))


def declare_station(node: Node) -> Station:
    scenario = declare_scenario(node)
    name = declare(node, "station", "", "Which of the scenario's stations this is; empty for a vehicle of its own.")
    return scenario.station(name) if name else scenario.own_vehicle(node.get_namespace().strip("/") or "vehicle")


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
    try:
        return with_settings(context, values)
    except InputError as error:
        raise InputError(f"{node.get_name()}: {error}") from None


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


def _declare_setting(node: Node, key: str, default: Any, declared: Declaration, fixed: bool) -> Any:
    # Declared twice: first without limits, so that a bad value gets our message and 2 may stand for 2.0.
    value = node.declare_parameter(key, default, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(key)
    descriptor = ParameterDescriptor(
        description=declared.description + (f" [{declared.unit}]" if declared.unit else ""),
        additional_constraints=declared.allowed,
        read_only=fixed,
        dynamic_typing=not fixed or type(value) is not type(default),
    )
    limits = declared.limits
    low, high = limits.get("gt", limits.get("ge", -math.inf)), limits.get("lt", limits.get("le", math.inf))
    if isinstance(value, float) and limits and low <= value <= high:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return node.declare_parameter(key, default, descriptor).value
