"""One vehicle's stack, in a namespace."""

from av_planning.ros.launch.launching import describe

ARGUMENTS = {
    "route": ("", "Road and stop lines: a scenario file, a shipped scenario, or a road file. Without a map, town."),
    "map": ("", "A map file. Without a route, the vehicle waits for a goal on /goal_pose."),
    "vehicle": ("", "Vehicle description: car, robot or a file. By default the route's."),
    "namespace": ("ego", "Namespace of its nodes and topics."),
    "period": ("", "A first guess of the seconds between odometry messages. It wins over base.period."),
    "set": ("", "Changes to the route's file: dotted.key=value, separated by spaces."),
    "spat": ("", "Also start the SPaT gateway, with this source: udp, or a capture to replay."),
    "params": ("", "ROS parameter file."),
    "processes": ("separate", "separate: a process for each node. shared: one for all but the gate."),
    "use_sim_time": ("false", "Follow /clock."),
}


def generate_launch_description():
    return describe("vehicle", ARGUMENTS)
