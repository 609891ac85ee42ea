"""The processes of a station on the wall clock, from the arguments of a launch file or of `av-planning drive`."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.components.runtime.component import VehicleContext
from av_planning.core.errors import InputError, located
from av_planning.formats.site.vehicle_loading import Labels, check_fit, find_vehicle, naming, read_vehicle
from av_planning.formats.text.document import Override
from av_planning.formats.text.files import existing_file, find_file
from av_planning.ros.launch.graph import SPAT_GATEWAY, VISUALISER, station_processes
from av_planning.ros.launch.graph_request import LAUNCH_SPELLING
from av_planning.ros.launch.launch_arguments import LaunchArguments
from av_planning.ros.launch.node_settings import SETTINGS, with_settings
from av_planning.ros.launch.parameter_file import ParameterFile
from av_planning.ros.launch.process_spec import Process
from av_planning.stations.stack import VEHICLE, vehicle_station

PERIODS = (0.001, 4.0)  # s, the least and the most
DEFAULT_ROUTE = "town"  # of the launch file
VEHICLE_NODES = (*(kind.name for kind in VEHICLE), VISUALISER)


def vehicle_processes(arguments: LaunchArguments, presets: Sequence[str] = ()) -> list[Process]:
    """`presets` are changes to the files, over which the user's own win."""
    namespace, layout, use_sim_time = arguments.namespace(), arguments.layout(), arguments.flag("use_sim_time")
    file = arguments.parameter_file(namespace)
    vehicle, route, map_file, overrides, labels = _files(arguments, file)
    overrides = [*presets, *overrides]
    context = read_vehicle(vehicle, route, namespace or "vehicle", overrides, labels, map_file)
    context, switches = switched(context, file, arguments)
    # Every node gets these, also one that does not take their section, so that all agree on who is there.
    overrides += [f"settings.{key}={json.dumps(value)}" for key, value in switches.items()]
    as_driven = _as_node_sees_it(context, file, CommandGate.name) if file else context
    check_fit(as_driven, vehicle, route or map_file, labels if route else labels._replace(route=labels.map))

    paths = {"route": find_file(route, "scenario")} if route else {}
    paths |= {"map": existing_file(map_file, Path())} if map_file else {}
    parameters: dict[str, Any] = {name: str(path.absolute()) for name, path in paths.items()}
    parameters["use_sim_time"], path = use_sim_time, paths.get("route") or paths["map"]
    with suppress(InputError):  # then `set` has replaced it
        parameters |= {"vehicle": str(find_vehicle(vehicle, path).absolute())} if vehicle else {}
    parameters |= {"overrides": overrides} if overrides else {}  # ROS cannot type an empty list
    processes = station_processes(vehicle_station(context), namespace, layout, parameters)
    if arguments.values.get("spat"):
        if context.projection is None:
            raise arguments.error(
                "spat", "a junction's MAP needs a route in latitude and longitude, or a map that has them"
            )
        processes.append(gateway_process(arguments, namespace, {"use_sim_time": use_sim_time}))
    return with_parameter_file(processes, context, file, arguments)


def gateway_process(arguments: LaunchArguments, namespace: str, parameters: dict[str, Any]) -> Process:
    sources = {"source": arguments.values["spat"], "memory": arguments.values.get("memory", "")}
    return Process((SPAT_GATEWAY,), namespace, parameters | sources)


def switched(
    context: VehicleContext, file: ParameterFile | None, arguments: LaunchArguments
) -> tuple[VehicleContext, dict[str, Any]]:
    """With the file's settings that decide which nodes run, whichever node they are given to; and those settings."""
    if file is None:
        return context, {}
    with naming(arguments.label("params"), arguments.values["params"]):
        switches = _switches(context, file)
        return with_settings(context, switches), switches


def with_parameter_file(
    processes: list[Process], context: Any, file: ParameterFile | None, arguments: LaunchArguments
) -> list[Process]:
    """Checks the values that each node would get."""
    if file is None:
        return processes
    with naming(arguments.label("params"), arguments.values["params"]):
        for process in processes:
            for node in process.nodes:
                _as_node_sees_it(context, file, node)
    return [process._replace(parameter_file=str(file.path.absolute())) for process in processes]


def _files(arguments: LaunchArguments, file: ParameterFile | None) -> tuple[str, str, str, list[str], Labels]:
    """The vehicle, route and map, the changes, and what errors call the three. A parameter file wins, as in ROS."""
    given = file.values(CommandGate.name) if file else {}
    in_file = f"{arguments.label('params')}{arguments.values['params']}: "

    def chosen(argument: str, *parameters: str) -> tuple[str, str]:
        found = ((str(given[name]), f"{in_file}{name}: ") for name in parameters if given.get(name))
        return next(found, (arguments.values.get(argument, ""), arguments.label(argument)))

    (vehicle, vehicle_label), (route, route_label) = chosen("vehicle", "vehicle"), chosen("route", "scenario", "route")
    map_file, map_label = chosen("map", "map")
    if not (route or map_file):
        if arguments.spelling != LAUNCH_SPELLING:
            raise InputError("give --route FILE, or --map FILE to drive to goals")
        route = DEFAULT_ROUTE
    overrides: list[str] = [*arguments.overrides()]
    if arguments.values["period"]:
        overrides.insert(0, arguments.override("period", "settings.base.period", arguments.number("period", *PERIODS)))
    if isinstance(given.get("overrides"), list):
        overrides = [Override.of(str(each), f"{in_file}overrides: {each}") for each in given["overrides"] if each]
    return vehicle, route, map_file, overrides, Labels(vehicle_label, route_label, map_label)


def _settings(file: ParameterFile, node: str) -> dict[str, Any]:
    return {key: value for key, value in file.values(node).items() if key.partition(".")[0] in SETTINGS}


def _as_node_sees_it(context: Any, file: ParameterFile, node: str) -> Any:
    with located(node):
        return with_settings(context, _settings(file, node))


def _switches(context: VehicleContext, file: ParameterFile) -> dict[str, Any]:
    given = {node: _settings(file, node) for node in VEHICLE_NODES}
    changes: dict[str, Any] = {}
    for node, values in given.items():
        _as_node_sees_it(context, file, node)
        changes |= {key: value for key, value in values.items() if value != _value(context, key)}
    without_any, with_all = _nodes(context, {}), _nodes(context, changes)
    switches = {
        key: value
        for key, value in changes.items()
        if _nodes(context, {key: value}) != without_any
        or _nodes(context, changes | {key: _value(context, key)}) != with_all
    }
    for key, value in switches.items():
        if other := next((node for node, values in given.items() if values.get(key, value) != value), None):
            raise InputError(f"{other}: {key}: decides which nodes run, and another node is given {value!r}")
    return switches


def _value(context: VehicleContext, key: str) -> Any:
    section, _, name = key.partition(".")
    return getattr(getattr(context.settings, section), name)


def _nodes(context: VehicleContext, changes: Mapping[str, Any]) -> tuple[type, ...]:
    """The changes are not checked together, since a part of them may be contradictory."""
    settings = context.settings
    for key, value in changes.items():
        section, _, name = key.partition(".")
        settings = settings.model_copy(update={section: getattr(settings, section).model_copy(update={name: value})})
    return vehicle_station(replace(context, settings=settings)).components
