"""A scenario in Gazebo Harmonic: Gazebo, the bridge, the stage, and a stack for each automated vehicle."""

import shlex
from pathlib import Path

from launch.actions import IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnProcessIO
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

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
    scenario = load_for_gazebo(arguments["scenario"], overrides(arguments))
    out = Path(arguments["out"] or Path("results", f"{scenario.name}_gazebo")).absolute()
    prepare_folder(out)
    world, bridge = write_gazebo_files(scenario, out)
    gz_sim = Path(FindPackageShare("ros_gz_sim").find("ros_gz_sim"), "launch", "gz_sim.launch.py")
    gz_args = f"-r {'' if flag(arguments, 'gui') else '-s '}{shlex.quote(str(world))}"
    gazebo = IncludeLaunchDescription(
        str(gz_sim), launch_arguments={"gz_args": gz_args, "on_exit_shutdown": "true"}.items()
    )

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
