"""A scenario in Gazebo Harmonic: Gazebo, the bridge, the stage, and a stack for each automated vehicle."""

import shutil
from pathlib import Path

from launch.actions import ExecuteProcess, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch_ros.actions import Node

from av_planning.model.errors import ProcessError
from av_planning.platforms.gazebo.world_files import load_for_gazebo, write_gazebo_files
from av_planning.report.output import prepare_folder
from av_planning.ros.graph import GAZEBO_STAGE, READY, scenario_processes
from av_planning.ros.launching import describe, flag, node_action, overrides, rviz_action

ARGUMENTS = {
    "scenario": ("town", "A scenario file, or a shipped scenario."),
    "out": ("", "Folder for the world and the results. By default results/<scenario>_gazebo."),
    "set": ("", "Changes to the scenario: dotted.key=value, separated by spaces."),
    "gui": ("true", "Show Gazebo's window."),
    "rviz": ("false", "Show the first automated vehicle in RViz."),
}


def build(arguments):
    if not shutil.which("gz"):
        raise ProcessError("gz is not on PATH; install Gazebo Harmonic and the bridge with ros-jazzy-ros-gz")
    scenario = load_for_gazebo(arguments["scenario"], overrides(arguments))
    out = Path(arguments["out"] or Path("results", f"{scenario.name}_gazebo")).absolute()
    prepare_folder(out)
    world, bridge = write_gazebo_files(scenario, out)
    # Not by ros_gz_sim's launch file: its shell swallows the signal to stop, and Gazebo would outlive the launch.
    command = ["gz", "sim", "-r", *([] if flag(arguments, "gui") else ["-s"]), str(world), "--force-version", "8"]
    gazebo = ExecuteProcess(cmd=command, name="gazebo", output="screen", on_exit=Shutdown())

    stage, *others = scenario_processes(scenario, out, leader=GAZEBO_STAGE)
    stage_node = node_action(stage)
    # Gazebo's clock starts only when the nodes are ready, or they would miss the scenario's first seconds.
    when_ready = OnProcessIO(
        target_action=stage_node, on_stdout=lambda event: gazebo if READY in event.text.decode() else None
    )
    vehicles = [station.name for station in scenario.stations() if station.is_vehicle]
    return [
        RegisterEventHandler(when_ready),
        Node(package="ros_gz_bridge", executable="parameter_bridge", parameters=[{"config_file": str(bridge)}]),
        stage_node,
        *map(node_action, others),
        *(rviz_action(name, use_sim_time=True) for name in vehicles[:1] if flag(arguments, "rviz")),
    ]


def generate_launch_description():
    return describe(ARGUMENTS, build)
