"""A whole scenario on simulated time: the graph that `av-planning run` starts."""

from pathlib import Path

from av_planning.report.output import prepare_folder
from av_planning.ros.graph import scenario_processes
from av_planning.ros.launching import describe, node_action, overrides
from av_planning.scenario.loading import load_scenario

ARGUMENTS = {
    "scenario": ("town", "A scenario file, or a shipped scenario."),
    "out": ("", "Folder for the results. By default results/<scenario>."),
    "seed": ("", "By default the scenario's."),
    "set": ("", "Changes to the scenario: dotted.key=value, separated by spaces."),
    "processes": ("shared", "separate: a process for each node. shared: one for all but the gate."),
    "rate": ("1", "Simulated seconds per real second, at most; 0 for no limit."),
}


def build(arguments):
    scenario = load_scenario(arguments["scenario"], overrides(arguments, seed="seed"))
    out = Path(arguments["out"] or Path("results", scenario.name))
    processes = scenario_processes(scenario, out, arguments["processes"], float(arguments["rate"]))
    prepare_folder(out)
    return [node_action(process) for process in processes]


def generate_launch_description():
    return describe(ARGUMENTS, build)
