"""The vehicle that `av-planning check` judges: the one that `drive` would start with the same options."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.components.runtime.component import VehicleContext
from av_planning.core.errors import InputError
from av_planning.formats.site.vehicle_loading import read_vehicle
from av_planning.ros.launch.launch_arguments import LaunchArguments
from av_planning.ros.launch.node_settings import SETTINGS, with_settings
from av_planning.ros.launch.station_graph import VEHICLE_NODES, vehicle_processes

STAND_IN_ROUTE = "road: {length: 100}"


class CheckedVehicle(NamedTuple):
    context: VehicleContext
    has_route: bool
    use_sim_time: bool


def checked_vehicle(arguments: LaunchArguments) -> CheckedVehicle:
    if not any(arguments.values.get(name) for name in ("vehicle", "route", "map", "params")):
        raise InputError("give --vehicle FILE, or a --route that names its model")
    with tempfile.TemporaryDirectory() as folder:
        stand_in = Path(folder, "route.yaml")
        stand_in.write_text(STAND_IN_ROUTE)
        values = arguments.values | ({} if _has_way(arguments) else {"route": str(stand_in)})
        try:
            return _load(arguments._replace(values=values | {"processes": "shared", "period": ""}), stand_in)
        except InputError as error:
            raise InputError(str(error).replace(f"--route {stand_in}: ", "").replace(f"{stand_in}: ", "")) from None


def _has_way(arguments: LaunchArguments) -> bool:
    file = arguments.parameter_file(arguments.namespace())
    in_file = file.values(CommandGate.name).get("map") if file else ""
    return bool(arguments.values["route"] or arguments.values.get("map") or in_file)


def _load(arguments: LaunchArguments, stand_in: Path) -> CheckedVehicle:
    namespace, parameters = arguments.namespace(), vehicle_processes(arguments)[0].parameters
    route, overrides = parameters.get("route", ""), parameters.get("overrides", ())
    vehicle, map_file = parameters.get("vehicle", ""), parameters.get("map", "")
    context = read_vehicle(vehicle, route, namespace or "vehicle", overrides, map_file=map_file)
    file = arguments.parameter_file(namespace)
    given = {key: value for node in VEHICLE_NODES for key, value in file.values(node).items()} if file else {}
    context = with_settings(context, {key: value for key, value in given.items() if key.split(".")[0] in SETTINGS})
    use_sim_time = bool(given.get("use_sim_time", parameters["use_sim_time"]))
    has_route = Path(route) != stand_in and not context.awaits_goal
    return CheckedVehicle(replace(context, wall_clock=not use_sim_time), has_route, use_sim_time)
