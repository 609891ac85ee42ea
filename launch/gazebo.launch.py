"""A scenario in Gazebo Harmonic: Gazebo, the bridge, the stage, and a stack for each automated vehicle."""

from launch.actions import ExecuteProcess, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch_ros.actions import Node

from av_planning.ros.launch.launching import as_it_is, describe

ARGUMENTS = {
    "scenario": ("town", "A scenario file, or a shipped scenario."),
    "map": ("", "A map file, in place of the scenario's."),
    "lidar": ("", "Automated vehicles that drive on a lidar, wheel odometry and TF, separated by commas."),
    "out": ("", "Folder for the world and the results. By default results/<scenario>_gazebo."),
    "set": ("", "Changes to the scenario: dotted.key=value, separated by spaces."),
    "gui": ("true", "Show Gazebo's window."),
    "rviz": ("false", "Show the first automated vehicle in RViz."),
}


def arrange(nodes, details):
    # Not by ros_gz_sim's launch file: its shell swallows the signal to stop, and Gazebo would outlive the launch.
    # It takes its time to end its server and its window, which would be left behind if it were killed.
    patience = {"sigterm_timeout": "30"}
    gazebo = ExecuteProcess(cmd=details["gazebo"], name="gazebo", output="screen", on_exit=Shutdown(), **patience)
    # Gazebo's clock starts only when the nodes are ready, or they would miss the scenario's first seconds.
    when_ready = OnProcessIO(
        target_action=nodes[0], on_stdout=lambda event: gazebo if details["ready"] in event.text.decode() else None
    )
    bridge = {"config_file": as_it_is(details["bridge"])}
    view = {"arguments": ["-d", details["rviz_view"]], "parameters": [{"use_sim_time": True}]}
    return [
        RegisterEventHandler(when_ready),
        Node(package="ros_gz_bridge", executable="parameter_bridge", parameters=[bridge]),
        *nodes,
        *(Node(package="rviz2", executable="rviz2", namespace=name, **view) for name in details["rviz_namespaces"]),
    ]


def generate_launch_description():
    return describe("gazebo", ARGUMENTS, arrange)
