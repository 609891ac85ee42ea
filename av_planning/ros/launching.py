"""The node graph as launch_ros actions."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from av_planning.model.errors import BAD_INPUT, InputError
from av_planning.ros.graph import GAZEBO_STAGE, RECORDER, SIMULATOR, Process
from av_planning.scenario.text import shipped_folder

Arguments = dict[str, str]


def describe(
    arguments: dict[str, tuple[str | None, str]], build: Callable[[Arguments], list[Any]]
) -> LaunchDescription:
    """`arguments` holds each one's default (None if required) and help. `build` gets their values."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    actions = OpaqueFunction(
        function=lambda context: build({name: context.launch_configurations[name] for name in arguments})
    )
    return LaunchDescription([*declared, actions])


def flag(arguments: Arguments, name: str) -> bool:
    if arguments[name].lower() not in ("true", "false"):
        raise InputError(f"{name}: must be true or false, not {arguments[name]!r}")
    return arguments[name].lower() == "true"


def overrides(arguments: Arguments, **keys: str) -> list[str]:
    """The words of `set`, and each scenario key whose launch argument was given."""
    return [
        *(f"{key}={arguments[name]}" for key, name in keys.items() if arguments[name]),
        *shlex.split(arguments["set"]),
    ]


def node_action(process: Process, parameter_file: str = "") -> Node:
    """A station's process is started again when it dies, unless of bad input. The launch ends with its simulator."""
    if parameter_file and not Path(parameter_file).is_file():
        raise InputError(f"params: {parameter_file}: no such file")
    parameters = {name: _as_it_is(value) for name, value in process.parameters.items()}
    leads = process.nodes[0] in (SIMULATOR, GAZEBO_STAGE)
    return Node(
        package="av_planning",
        executable="nodes",
        exec_name=process.label,
        namespace=process.namespace,
        arguments=process.arguments,
        remappings=list(process.remappings),
        parameters=[parameters, *filter(None, [parameter_file])],
        output="screen",
        sigterm_timeout="30",  # the simulator writes its results, and the recorder its index
        respawn=not leads and process.nodes[0] != RECORDER,  # which would start its bag afresh
        on_exit=lambda event, _: Shutdown() if leads or event.returncode == BAD_INPUT else None,
    )


def rviz_action(namespace: str, use_sim_time: bool) -> Node:
    view = str(shipped_folder("config", "rviz", "vehicle.rviz"))
    parameters = [{"use_sim_time": use_sim_time}]
    return Node(package="rviz2", executable="rviz2", namespace=namespace, arguments=["-d", view], parameters=parameters)


def _as_it_is(value: Any) -> Any:
    """launch_ros would read text as YAML, and turn a vehicle named `on` into True."""
    if isinstance(value, list):
        return ParameterValue(value, value_type=list[str])
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
