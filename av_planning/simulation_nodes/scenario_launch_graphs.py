"""What those launch files start that read a whole scenario."""

import json
import shutil
from pathlib import Path

from av_planning.components.runtime.roadside_context import ROADSIDE_NAME
from av_planning.core.errors import ProcessError
from av_planning.formats.site.vehicle_loading import naming, read_vehicle
from av_planning.formats.text.files import locate, shipped_folder
from av_planning.ros.launch.graph import GAZEBO_STAGE, station_processes
from av_planning.ros.launch.graph_request import Graph
from av_planning.ros.launch.launch_arguments import LaunchArguments
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.launch.station_graph import gateway_process, switched, with_parameter_file
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation_nodes.scenario_graph import READY, scenario_processes, source_parameters
from av_planning.stations.stack import vehicle_station


def roadside(arguments: LaunchArguments) -> Graph:
    if not arguments.values["site"]:
        return _gateway_alone(arguments)
    site = _load(arguments, "site")
    only, use_sim_time = arguments.values["junction"], arguments.flag("use_sim_time")
    managed = [each.name for each in site.route.junctions]
    if only and only not in managed:
        known = ", ".join(managed) or "none"
        raise arguments.error("junction", f"{site.path} has no junction of that name, only {known}")
    processes: list[Process] = []
    for name in [only] if only else dict.fromkeys(["", *managed]):
        station = site.roadside(name)
        parameters = source_parameters(site) | {"station": station.name, "use_sim_time": use_sim_time}
        own = station_processes(station, station.name, "separate", parameters)
        if not name and any(signal.spec.group is not None for signal in site.signals):
            own.append(gateway_process(arguments, station.name, parameters))
        if own:
            processes += with_parameter_file(own, station.context, arguments.parameter_file(station.name), arguments)
    if processes:
        return Graph(processes, {})
    if read_vehicle("", site.path, "vehicle", arguments.overrides()).projection is None:
        raise arguments.error("site", "roadside: no node is switched on")
    return _gateway_alone(arguments)


def _gateway_alone(arguments: LaunchArguments) -> Graph:
    """It serves whatever junctions it hears."""
    if arguments.values["junction"]:
        raise arguments.error("junction", "needs a site")
    gateway = gateway_process(arguments, ROADSIDE_NAME, {"use_sim_time": arguments.flag("use_sim_time")})
    file = arguments.parameter_file(ROADSIDE_NAME)
    return Graph([gateway._replace(parameter_file=str(file.path.absolute())) if file else gateway], {})


def nxt(arguments: LaunchArguments) -> Graph:
    table = _load(arguments, "scenario")
    robots = [each.name for each in table.participants if each.has_brick]
    name = arguments.values["robot"] or next(iter(robots), "")
    if name not in robots:
        raise arguments.error("robot", f"{table.path} has no such NXT robot, only {', '.join(robots) or 'none'}")
    file = arguments.parameter_file(name)
    context, _ = switched(table.station(name).context, file, arguments)
    parameters = source_parameters(table) | {"station": name, "nxt.port": arguments.values["port"]}
    processes = station_processes(vehicle_station(context), name, "shared", parameters)
    return Graph(with_parameter_file(processes, context, file, arguments), {})


def scenario(arguments: LaunchArguments) -> Graph:
    from av_planning.report.output import prepare_folder

    seed = [arguments.override("seed", "seed", arguments.values["seed"])] if arguments.values["seed"] else []
    loaded = _load(arguments, "scenario", *seed, *_map(arguments))
    out = Path(arguments.values["out"] or Path("results", loaded.name))
    processes = scenario_processes(loaded, out, arguments.layout(), arguments.number("rate", 0))
    with naming(arguments.label("out"), out):
        prepare_folder(out)
    return Graph(processes, {})


def gazebo(arguments: LaunchArguments) -> Graph:
    from av_planning.report.output import prepare_folder
    from av_planning.simulation.gazebo_world import load_for_gazebo, write_gazebo_files

    gui, rviz, carriers = arguments.flag("gui"), arguments.flag("rviz"), arguments.values.get("lidar")
    names = json.dumps(carriers.replace(",", " ").split()) if carriers else ""
    lidar = [arguments.override("lidar", "gazebo.lidar", names)] if names else []
    overrides = [*_map(arguments), *lidar, *arguments.overrides()]
    if not shutil.which("gz"):
        raise ProcessError("gz is not on PATH; install Gazebo Harmonic and the bridge with ros-jazzy-ros-gz")
    with naming(arguments.label("scenario"), arguments.values["scenario"]):
        loaded = load_for_gazebo(arguments.values["scenario"], overrides)
    out = Path(arguments.values["out"] or Path("results", f"{loaded.name}_gazebo")).absolute()
    with naming(arguments.label("out"), out):
        prepare_folder(out)
    world, bridge = write_gazebo_files(loaded, out)
    vehicles = [station.name for station in loaded.stations() if station.is_vehicle]
    details = {
        "gazebo": [
            "gz",
            "sim",
            "-r",
            *([] if gui else ["-s", "--headless-rendering"]),
            str(world),
            "--force-version",
            "8",
        ],
        "bridge": str(bridge),
        "ready": READY,
        "rviz_namespaces": vehicles[:1] if rviz else [],
        "rviz_view": str(shipped_folder("config", "rviz", "vehicle.rviz")),
    }
    return Graph(scenario_processes(loaded, out, leader=GAZEBO_STAGE), details)


def _map(arguments: LaunchArguments) -> list[str]:
    if not (typed := arguments.values.get("map")):
        return []
    return [
        arguments.override("map", "map.file", json.dumps(str(locate(typed, Path()).absolute()), ensure_ascii=False))
    ]


def _load(arguments: LaunchArguments, name: str, *first: str) -> Scenario:
    overrides = [*first, *arguments.overrides()]
    with naming(arguments.label(name), arguments.values[name]):
        return load_scenario(arguments.values[name], overrides)
