"""Reads the planning problems of a CommonRoad file, with its map and its recorded vehicles."""

import cmath
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError, located, note
from av_planning.formats.maps.commonroad import RecordedVehicle, open_commonroad
from av_planning.formats.maps.commonroad_map import commonroad_graph
from av_planning.formats.maps.elements import attribute, missing, quoted, to_number
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.polyline import Points
from av_planning.map.routing.goal_region import GoalRegion
from av_planning.map.routing.programmes import shifted
from av_planning.map.routing.surface import as_points

CIRCLE = np.exp(1j * np.linspace(0.0, math.tau, 128, endpoint=False))
RECTANGLE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
MAX_PROBLEMS = 32


class GoalState(NamedTuple):
    """It is reached when all of it holds at one step."""

    region: GoalRegion
    steps: tuple[int, int]  # the first and the last, counted from the problem's start
    speeds: tuple[float, float] | None  # m/s


class PlanningProblem(NamedTuple):
    id: int
    start: Array  # the centre's x and y, yaw and speed
    goals: tuple[GoalState, ...]  # any one will do
    first_step: int
    period: float  # s
    benchmark: str  # the file's id and the format's version, as a solution names them

    @property
    def duration(self) -> float:
        """In s, until the last window closes."""
        return round(max(1, *(goal.steps[1] for goal in self.goals)) * self.period, 6)


class ProblemSet(NamedTuple):
    graph: LaneGraph  # its lights' time 0 is the problems' start
    problems: tuple[PlanningProblem, ...]
    vehicles: list[RecordedVehicle]


def read_problems(path: Path) -> ProblemSet:
    file = open_commonroad(path)
    scene, first_step = file.scene, file.first_step
    benchmark = f"{scene.scenario_id}:{file.root.get('commonRoadVersion')}"
    with located(path):
        if len(file.starts) > MAX_PROBLEMS:
            raise InputError(f"it has {len(file.starts)} planning problems, and the limit is {MAX_PROBLEMS}")
        problems = []
        for element in file.root.findall("planningProblem"):
            number = int(attribute(element, "id"))
            step, start = file.starts[number]
            if step != first_step:
                note(f"{path}: planning problem {number} is left out, since it does not start at step {first_step}")
                continue
            with located(f"planning problem {number}"):
                goals = tuple(_goal(each, scene.lanelet_network, step) for each in element.findall("goalState"))
                if not goals:
                    raise InputError("it has no <goalState>")
            problems.append(PlanningProblem(number, start, goals, step, scene.dt, benchmark))
        # Where there is no sign, the traffic that is seen at the start tells the road's speed, and so do the goals.
        speeds = [each.poses[0, 4] for each in file.vehicles if each.poses[0, 0] == 0]
        speeds += [each.start[3] for each in problems]
        speeds += [sum(goal.speeds) / 2 for each in problems for goal in each.goals if goal.speeds]
        graph = commonroad_graph(scene, least_unsigned_limit=float(max(speeds)))
    if first_step:
        lights = (each._replace(programme=shifted(each.programme, first_step * scene.dt)) for each in graph.lights)
        graph = replace(graph, lights=tuple(lights))
    return ProblemSet(graph, tuple(problems), file.vehicles)


def _goal(element: Element, network: Any, first_step: int) -> GoalState:
    """From the XML, since commonroad-io's classes of shapes differ between its versions."""
    if (steps := _interval(element, "time")) is None:
        raise InputError("its goal has no <time>")
    shapes = element.findall("position/*")
    lanes = tuple(attribute(each, "ref") for each in shapes if each.tag == "lanelet")
    region = GoalRegion(tuple(_outline(each, network) for each in shapes), lanes=lanes)
    if headings := _interval(element, "orientation"):
        region = region._replace(headings=headings)
    first, last = (round(step) - first_step for step in steps)
    return GoalState(region, (first, last), _interval(element, "velocity"))


def _interval(goal: Element, tag: str) -> tuple[float, float] | None:
    if (element := goal.find(tag)) is None:
        return None
    ends = ("intervalStart", "intervalEnd") if element.find("exact") is None else ("exact", "exact")
    first, last = (to_number(element.findtext(end), f"its goal's {tag}") for end in ends)
    if last < first:
        raise InputError(f"its goal's {tag} ends at {last:g}, before it starts at {first:g}")
    return first, last


def _outline(shape: Element, network: Any) -> Points:
    def value(path: str, default: str | None = None, within: Element = shape) -> float:
        return to_number(within.findtext(path, default), f"the {path} of its goal's {shape.tag}")

    if shape.tag == "lanelet":
        if (lanelet := network.find_lanelet_by_id(int(to_number(shape.get("ref"), "a lanelet's id")))) is None:
            raise missing(shape.get("ref"), "lanelet")
        return as_points(np.vstack([lanelet.left_vertices, lanelet.right_vertices[::-1]])[:, :2])
    if shape.tag == "polygon":
        return np.array([complex(value("x", within=each), value("y", within=each)) for each in shape.findall("point")])
    centre = complex(value("center/x", "0"), value("center/y", "0"))
    if shape.tag == "circle":
        return centre + value("radius") * CIRCLE
    if shape.tag == "rectangle":
        corners = RECTANGLE.real * value("length") + 1j * RECTANGLE.imag * value("width")
        return centre + corners * cmath.rect(1.0, value("orientation", "0"))
    raise InputError(f"its goal's position is a {quoted(shape.tag)}, and must be a shape or lanelets")
