"""The nodes at the roadside that a scenario file switches on."""

from av_planning.ros.launch.launching import describe

ARGUMENTS = {
    "site": ("", "A scenario with the signals or the junctions to serve. Without one, only the SPaT gateway runs."),
    "junction": ("", "Start only the manager of this one of the file's 'junctions'."),
    "set": ("", "Changes to that file: dotted.key=value, separated by spaces."),
    "spat": ("udp", "The SPaT gateway's source: udp, or a file to replay."),
    "memory": ("", "JSON file in which the gateway keeps what it has learned."),
    "params": ("", "ROS parameter file."),
    "use_sim_time": ("false", "Follow /clock."),
}


def generate_launch_description():
    return describe("roadside", ARGUMENTS)
