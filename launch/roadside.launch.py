"""The nodes at the roadside that a scenario file switches on."""

from av_planning.model.errors import InputError
from av_planning.ros.graph import SPAT_GATEWAY, Process, source_parameters, station_processes
from av_planning.ros.launching import describe, flag, node_action, overrides
from av_planning.scenario.loading import load_scenario

ARGUMENTS = {
    "site": (None, "A scenario file or a shipped scenario, with the signals or the junction to serve."),
    "set": ("", "Changes to that file: dotted.key=value, separated by spaces."),
    "spat": ("udp", "The SPaT gateway's source: udp, or a file to replay. It runs if a signal has a 'group'."),
    "memory": ("", "JSON file in which the gateway keeps what it has learned."),
    "params": ("", "ROS parameter file."),
    "use_sim_time": ("false", "Follow /clock."),
}


def build(arguments):
    scenario = load_scenario(arguments["site"], overrides(arguments))
    station = scenario.roadside()
    gateway = any(signal.spec.group is not None for signal in scenario.signals)
    if not (station.components or gateway):
        raise InputError(f"{scenario.path}: roadside: no node is switched on")
    parameters = source_parameters(scenario) | {
        "station": station.name,
        "use_sim_time": flag(arguments, "use_sim_time"),
    }
    processes = station_processes(station, station.name, "separate", parameters)
    if gateway:
        sources = {"source": arguments["spat"], "memory": arguments["memory"]}
        processes.append(Process((SPAT_GATEWAY,), station.name, parameters | sources))
    return [node_action(process, arguments["params"]) for process in processes]


def generate_launch_description():
    return describe(ARGUMENTS, build)
