"""The node graph as launch_ros actions. This runs under the system's Python, and the nodes under their own."""

import os
from collections.abc import Callable
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from av_planning.core.errors import BAD_INPUT
from av_planning.ros.launch.graph_request import LAUNCH_SPELLING, request_graph
from av_planning.ros.launch.interpreter import find_python
from av_planning.ros.launch.process_spec import DEFAULT_ENVIRONMENT, NODES_MODULE, Process


def describe(
    name: str,
    arguments: dict[str, tuple[str | None, str]],
    arrange: Callable[[list[Node], dict[str, Any]], list[Any]] = lambda nodes, _: nodes,
) -> LaunchDescription:
    """`name` is that of a function in `launch_graphs.py`. `arguments` holds each one's default (None if required)
    and help. `arrange` gets the nodes and the graph's details, and may add to them.
    """

    def start(context: Any) -> list[Any]:
        python, given = find_python(), context.launch_configurations
        values = {argument: given[argument] for argument in arguments}
        graph = request_graph(python, name, values, LAUNCH_SPELLING, given.get("ros_namespace") or "")
        return arrange([_node_action(process, python) for process in graph.processes], graph.details)

    declared = [
        DeclareLaunchArgument(argument, default_value=default, description=description)
        for argument, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _node_action(process: Process, python: str) -> Node:
    parameters = {name: as_it_is(value) for name, value in process.parameters.items()}
    return Node(
        executable=python,
        exec_name=process.label,
        namespace=process.namespace,
        arguments=["-m", NODES_MODULE, *process.arguments],
        remappings=list(process.remappings),
        parameters=[parameters, *filter(None, [process.parameter_file])],
        additional_env={name: value for name, value in DEFAULT_ENVIRONMENT.items() if name not in os.environ},
        output="screen",
        sigterm_timeout="30",  # the simulator writes its results, and the recorder its index
        respawn=process.respawn,
        on_exit=lambda event, _: Shutdown() if process.ends_launch or event.returncode == BAD_INPUT else None,
    )


def as_it_is(value: Any) -> Any:
    """launch_ros would read text as YAML, and turn a vehicle named `on` into True."""
    if isinstance(value, list):
        return ParameterValue(value, value_type=list[str])
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
