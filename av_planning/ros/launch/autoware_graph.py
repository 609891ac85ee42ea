"""The processes of autoware.launch.py: a vehicle on a map, with Autoware's topics, sizes and limits."""

import os
from pathlib import Path

from av_planning.formats.site.vehicle_loading import Labels, naming, read_vehicle
from av_planning.formats.text.document import Override
from av_planning.formats.text.files import existing_file
from av_planning.platforms.autoware.interface import ODOMETRY_TOPIC
from av_planning.platforms.autoware.vehicle_info import read_vehicle_info
from av_planning.ros.launch.launch_arguments import LaunchArguments
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.launch.station_graph import vehicle_processes
from av_planning.ros.transport.autoware_messages import require_messages

MAP_FILE = "lanelet2_map.osm"  # in Autoware's map_path
ALWAYS = ("autoware.enabled=true", f"base.odom_topic={ODOMETRY_TOPIC}", "base.tf=none", "base.perception=objects")


def autoware_processes(arguments: LaunchArguments) -> list[Process]:
    require_messages()
    values = arguments.values | {"route": "", "period": ""}
    if not values["map"]:
        raise arguments.error("map", "give Autoware's map_path, or the Lanelet2 file in it")
    if os.path.isdir(os.path.expanduser(values["map"])):  # noqa: PTH111, PTH112
        values["map"] = str(Path(values["map"], MAP_FILE))
    arguments = arguments._replace(values=values)
    presets: list[str] = [*_dimensions(arguments), *_choices(arguments)]
    presets += [*_gate_limits(arguments, presets), *(f"settings.{each}" for each in ALWAYS)]
    return vehicle_processes(arguments, presets)


def _dimensions(arguments: LaunchArguments) -> list[Override]:
    if not (given := arguments.values["vehicle_info"]):
        if not arguments.values["vehicle"]:
            raise arguments.error("vehicle_info", "give Autoware's vehicle_info.param.yaml, or a vehicle:= of ours")
        return []
    with naming(arguments.label("vehicle_info"), given):
        body = read_vehicle_info(existing_file(given, Path()))
    return [arguments.override("vehicle_info", f"settings.body.{key}", value) for key, value in body.items()]


def _choices(arguments: LaunchArguments) -> list[Override]:
    given = {name: arguments.values[name] for name in ("output", "objects")}
    return [arguments.override(name, f"settings.autoware.{name}", value) for name, value in given.items() if value]


def _gate_limits(arguments: LaunchArguments, presets: list[str]) -> list[str]:
    """The safety bound may count only on the braking that Autoware's gate lets through."""
    values, labels = arguments.values, Labels(*map(arguments.label, ("vehicle", "map", "map")))
    overrides = [*presets, *arguments.overrides()]
    settings = read_vehicle(values["vehicle"], "", "", overrides, labels, values["map"], reads_map=False).settings
    limits = settings.changed("autoware", enabled=True).autoware.exceeded_limits(settings.body)
    return [f"settings.body.{key}={limit}" for key, limit in limits.items()]
