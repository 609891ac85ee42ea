"""One NXT robot of a scenario on the wall clock: its driver and its stack."""

from av_planning.model.errors import InputError
from av_planning.ros.graph import source_parameters, station_processes
from av_planning.ros.launching import describe, node_action, overrides
from av_planning.scenario.loading import load_scenario

ARGUMENTS = {
    "port": (None, "A serial device such as /dev/rfcomm0, or usb."),
    "scenario": ("robots", "A scenario file or a shipped scenario, with the table and where each robot starts."),
    "robot": ("", "Which of its robots this is, and so its namespace. By default the first."),
    "set": ("", "Changes to the scenario: dotted.key=value, separated by spaces."),
    "params": ("", "ROS parameter file."),
}


def build(arguments):
    scenario = load_scenario(arguments["scenario"], overrides(arguments))
    robots = [each.name for each in scenario.participants if each.has_brick]
    name = arguments["robot"] or next(iter(robots), "")
    if name not in robots:
        raise InputError(f"robot: {scenario.path} has no NXT robot {name!r}, only {', '.join(robots) or 'none'}")
    parameters = source_parameters(scenario) | {"station": name, "nxt.port": arguments["port"]}
    processes = station_processes(scenario.station(name), name, "shared", parameters)
    return [node_action(process, arguments["params"]) for process in processes]


def generate_launch_description():
    return describe(ARGUMENTS, build)
