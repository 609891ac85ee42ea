"""A whole scenario on simulated time: the graph that `av-planning run` starts."""

from av_planning.ros.launch.launching import describe

ARGUMENTS = {
    "scenario": ("town", "A scenario file, or a shipped scenario."),
    "map": ("", "A map file in place of the scenario's own."),
    "out": ("", "Folder for the results. By default results/<scenario>."),
    "seed": ("", "By default the scenario's."),
    "set": ("", "Changes to the scenario: dotted.key=value, separated by spaces."),
    "processes": ("shared", "separate: a process for each node. shared: one for all but the gate."),
    "rate": ("1", "Simulated seconds per real second, at most; 0 for no limit."),
}


def generate_launch_description():
    return describe("scenario", ARGUMENTS)
