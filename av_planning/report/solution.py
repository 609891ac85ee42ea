"""CommonRoad's solution file: the true states of the vehicles that drove its planning problems."""

import math
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from av_planning.simulation.world.judging.problem_journeys import YAW, ProblemJourneys

SOLUTION, SOLUTION_MARK = "solution.xml", "<!-- av_planning -->"
VEHICLE, COST_FUNCTION = "KS2", "SM1"  # the BMW 320i's kinematic single-track model; a solution must name some cost
TAGS = ("x", "y", "steeringAngle", "velocity", "orientation")


def solution_text(journeys: ProblemJourneys) -> str:
    """Each trajectory ends at its goal, or else with the run."""
    problems = journeys.problems
    lists = (",".join([name] * len(problems)) for name in (VEHICLE, COST_FUNCTION))
    names = [f"[{each}]" if len(problems) > 1 else each for each in lists]
    root = Element("CommonRoadSolution", benchmark_id=":".join([*names, next(iter(problems.values())).benchmark]))
    for index, problem in problems.items():
        trajectory = SubElement(root, "ksTrajectory", planningProblem=str(problem.id))
        for step, state in enumerate(journeys.states[index], problem.first_step):
            element, values = SubElement(trajectory, "ksState"), state.tolist()
            values[YAW] = math.fmod(values[YAW], math.tau)  # CommonRoad allows one turn either way
            for tag, value in zip(TAGS, values, strict=True):
                SubElement(element, tag).text = f"{value:.6f}"
            SubElement(element, "time").text = str(step)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{SOLUTION_MARK}\n{tostring(root, encoding="unicode")}\n'
