"""One NXT robot of a scenario on the wall clock: its driver and its stack."""

from av_planning.ros.launch.launching import describe

ARGUMENTS = {
    "port": (None, "A serial device such as /dev/rfcomm0, or usb."),
    "scenario": ("robots", "A scenario file or a shipped scenario, with the table and where each robot starts."),
    "robot": ("", "Which of its robots this is, and so its namespace. By default the first."),
    "set": ("", "Changes to the scenario: dotted.key=value, separated by spaces."),
    "params": ("", "ROS parameter file."),
}


def generate_launch_description():
    return describe("nxt", ARGUMENTS)
