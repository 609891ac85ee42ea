"""A CommonRoad file's planning problems as vehicles of a scenario. They are told their goals, and nothing else."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import yaml

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError, located, note
from av_planning.formats.maps.commonroad_problem import GoalState, PlanningProblem, ProblemSet
from av_planning.formats.site.schema import ScenarioFile
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.route import Route
from av_planning.map.routing.compilation.driving_line import Start
from av_planning.map.routing.goal_region import GoalRegion
from av_planning.map.routing.places import NoRouteError, Place
from av_planning.map.routing.region_router import plan_through
from av_planning.simulation.scenario.on_map import placed
from av_planning.simulation.scenario.recorded_vehicles import EGO, replayed
from av_planning.simulation.scenario.scenario import Kind, Participant

MODEL = "bmw_320i"
LONGEST_STEP = 0.1  # s
HAIR = 1e-3  # m
OF_A_ROAD = ("road", "vehicles", "signals", "junction", "junctions", "actors", "ramps", "traffic")


@dataclass(frozen=True)
class Solver(Participant):
    problem: PlanningProblem = field(kw_only=True)


def scenario_of_problem(path: Path, overrides: Sequence[str]) -> str | None:
    """The scenario that a CommonRoad file stands for by itself. None if overrides place things along its road."""
    keys = {each.partition("=")[0].partition(".")[0].strip().lower() for each in overrides}
    if path.suffix.lower() != ".xml":
        return None
    if given := sorted(keys.intersection(OF_A_ROAD)):
        note(f"{path}: with '{given[0]}' given it is taken as 'road.file', without its goal and with no solution")
        return None
    return yaml.safe_dump({"map": {"file": path.name, "problem": True}}, default_flow_style=True, width=math.inf)


def with_defaults(spec: ScenarioFile, problems: ProblemSet) -> ScenarioFile:
    """What the scenario leaves open is as the problems have it."""
    period = problems.problems[0].period
    step = max(period / math.ceil(period / LONGEST_STEP - 1e-9), 0.001)
    duration = min(max(each.duration for each in problems.problems), 1e6)
    defaults = {"model": MODEL, "step": step, "duration": duration}
    return spec.model_copy(update={key: value for key, value in defaults.items() if key not in spec.model_fields_set})


def problem_participants(
    problems: ProblemSet, graph: LaneGraph, settings: VehicleSettings, duration: float
) -> list[Participant]:
    """The lane planner is on where a route changes lanes, or something is parked, unless the settings say."""
    parked = any(each.poses[-1, 0] == math.inf for each in problems.vehicles)
    if parked and "enabled" not in settings.motorway.model_fields_set:
        settings = settings.changed("motorway", enabled=True)
    solvers: list[Participant] = []
    for problem in problems.problems:
        with located(f"planning problem {problem.id}"):
            solvers.append(_solver(f"{EGO}{problem.id}" if solvers else EGO, problem, graph, settings, duration))
    return solvers + replayed([v for v in problems.vehicles if v.poses[0, 0] < duration], solvers[0].route, settings)


def _solver(
    name: str, problem: PlanningProblem, graph: LaneGraph, settings: VehicleSettings, duration: float
) -> Participant:
    x, y, yaw, speed = problem.start.tolist()
    body, habits = settings.body, settings.longitudinal
    if not -habits.standstill_speed <= speed <= body.max_speed:
        raise InputError(f"it starts at {speed:g} m/s, and the vehicle drives at 0 to {body.max_speed:g} m/s")
    to_centre = body.nose - body.length / 2
    start = Place(x - to_centre * math.cos(yaw), y - to_centre * math.sin(yaw), yaw)
    pose = Start(complex(start.x, start.y), yaw, speed)
    fastest = min(max(speed, *(lane.speed_limit for lane in graph.lanes)), speed + body.max_accel * duration)
    reach = fastest * duration + fastest**2 / habits.comfort_decel + 2 * body.length  # so that its end slows nobody

    def route_through(region: GoalRegion) -> Route:
        return plan_through(graph, pose, region, body, habits.stop_line_gap, reach, settings.motorway.enabled)

    route, cause = None, ""
    for goal in problem.goals:
        try:
            route = route_through(goal.region)
        except NoRouteError as error:
            cause = cause or str(error)
        else:
            settings = _with_window(settings, goal, problem.period) if route.goal_zone else settings
            break
    if route is None:
        note(f"planning problem {problem.id}: {cause}; the vehicle drives on along its lane")
        route = route_through(GoalRegion())
    solver = Solver(name, Kind.AUTOMATED, settings.for_road(route.road), route, 0.0, 0.0, 0.0, problem=problem)
    each = placed(replace(solver, speed=max(speed, 0.0)), start)
    # Its wheels are set for the line's bend. A hair before the line, they would be straight.
    return replace(each, s=body.nose + HAIR**2) if -HAIR < each.s - body.nose <= 0.0 else each


def _with_window(settings: VehicleSettings, goal: GoalState, period: float) -> VehicleSettings:
    earliest, latest = (max(step, 0) * period for step in goal.steps)
    slowest, fastest = (max(speed, 0.0) for speed in goal.speeds) if goal.speeds else (0.0, None)
    return settings.changed("arrival", earliest=earliest, latest=latest, min_speed=slowest, max_speed=fastest)
