"""One vehicle's stack, in a namespace."""

from av_planning.ros.graph import source_parameters, station_processes
from av_planning.ros.launching import describe, flag, node_action, overrides
from av_planning.scenario.loading import load_scenario

ARGUMENTS = {
    "route": ("town", "Road and stop lines: a scenario file, a shipped scenario, or a road CSV."),
    "vehicle": ("", "Vehicle description: car, robot or a file. By default the route's."),
    "namespace": ("ego", "Namespace of its nodes and topics."),
    "period": ("", "Seconds between odometry messages. By default the route's step."),
    "set": ("", "Changes to the route's file: dotted.key=value, separated by spaces."),
    "params": ("", "ROS parameter file."),
    "processes": ("separate", "separate: a process for each node. shared: one for all but the gate."),
    "use_sim_time": ("false", "Follow /clock."),
}


def build(arguments):
    scenario = load_scenario(arguments["route"], overrides(arguments, model="vehicle", step="period"))
    namespace = arguments["namespace"].strip("/")
    parameters = {**source_parameters(scenario), "use_sim_time": flag(arguments, "use_sim_time")}
    processes = station_processes(scenario.own_vehicle(namespace), namespace, arguments["processes"], parameters)
    return [node_action(process, arguments["params"]) for process in processes]


def generate_launch_description():
    return describe(ARGUMENTS, build)
