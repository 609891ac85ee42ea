"""What each launch file starts. `graph_request.py` runs this as a program, under the Python of the nodes."""

import json
import os
import sys

from av_planning.core.errors import InputError, ProcessError
from av_planning.ros.launch.autoware_graph import autoware_processes
from av_planning.ros.launch.graph_request import Graph
from av_planning.ros.launch.launch_arguments import LaunchArguments
from av_planning.ros.launch.station_graph import vehicle_processes


def build_graph(name: str, arguments: LaunchArguments) -> Graph:
    """`name` is the launch file's."""
    if name == "vehicle":
        return Graph(vehicle_processes(arguments), {})
    if name == "autoware":
        return Graph(autoware_processes(arguments), {})
    from av_planning.simulation_nodes import scenario_launch_graphs  # a vehicle does without

    return getattr(scenario_launch_graphs, name)(arguments)


def main() -> None:
    """Reads a request from stdin, and prints the answer as its last line. Both are JSON."""
    name, *arguments = json.load(sys.stdin)
    try:
        answer = build_graph(name, LaunchArguments(*arguments))._asdict()
    except (InputError, ProcessError) as error:
        answer = {"error": str(error), "bad_input": isinstance(error, InputError)}
    print(f"\n{json.dumps(answer)}", flush=True)
    os._exit(0)  # the nodes wait for this process, and a tidy exit takes a tenth of a second


if __name__ == "__main__":
    main()
