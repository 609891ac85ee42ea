"""From a place to a goal: the quickest route that the body can drive, or the reason why there is none."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType

import numpy as np

from av_planning.map.lane_graph import LaneGraph
from av_planning.map.route import Route
from av_planning.map.routing.changes import LEFT, RIGHT, SHORTEST_DRAWN, open_beside
from av_planning.map.routing.compilation.compiler import TooTightError, compile_route
from av_planning.map.routing.compilation.driving_line import Start
from av_planning.map.routing.passages import check_goal
from av_planning.map.routing.places import LanePoint, NoRouteError, Place, goals_at, starts_at
from av_planning.map.routing.search import Step, find_lanes
from av_planning.model.vehicle import Body

ATTEMPTS = 40  # routes that are tried, each without the tight places of those before


def plan_route(
    graph: LaneGraph,
    start: Place,
    goal: Place,
    body: Body,
    stop_gap: float,
    *,
    spare_lanes: bool = False,
    draw_changes: bool = False,
    barred: Collection[Step] = (),
    extra_cost: Mapping[int, float] = MappingProxyType({}),
    lead: float = 0.0,
    speed: float = 0.0,
) -> Route:
    """`start` is the rear axle's, and `goal` the front's. Raises NoRouteError, which says why.

    `stop_gap` is what the vehicle keeps to the end of a route. No lane change and no goal come within `lead` metres.
    `extra_cost` is in s, by lane, and infinite for one that must not be used.
    """
    starts, goals = starts_at(graph, start, body), goals_at(graph, goal, body)
    pose = Start(complex(start.x, start.y), start.yaw, speed) if start.lane is None else None
    point = complex(goal.x, goal.y) if goal.lane is None else None
    compiled = partial(compile_route, graph, pose=pose, point=point, stop_gap=stop_gap, spare_lanes=spare_lanes)
    barred, tight = set(barred), list[str]()
    search = partial(find_lanes, graph, goals=goals, body=body, barred=barred, nose=body.nose + lead)
    for _ in range(ATTEMPTS):
        if (found := search(starts, extra_cost=extra_cost)) is None:
            break
        try:
            route = compiled(found.lanes, body, start=found.start, goal=found.goal, draw_changes=draw_changes)
        except TooTightError as error:
            tight.append(str(error))
            barred.update(error.steps)
            starts = [each for each in starts if error.steps or each.lane != found.lanes[0]]
        else:
            check_goal(route, body, stop_gap)
            return replace(route, detour=f"the route goes a longer way, because {tight[0]}") if tight else route
    if extra_cost and not tight and search(starts):
        raise NoRouteError("the lanes that it is given do not lead there from the vehicle", f"from {start} to {goal}")
    cause = _all_too_tight(tight) if tight else _why_not(graph, starts, goals, body)
    raise NoRouteError(cause, f"from {start} to {goal}")


def _all_too_tight(tight: list[str]) -> str:
    if len(tight) == 1:
        return f"{tight[0]}, and there is no way round"
    return f"{tight[0]}; none of the {len(tight)} ways that were tried has room"


def _why_not(graph: LaneGraph, starts: list[LanePoint], goals: list[LanePoint], body: Body) -> str:
    start, goal = (graph.lanes[each[0].lane].id for each in (starts, goals))
    thin, any_change = body.model_copy(update={"width": 0.0}), [(1e-3, 0.0)]
    if find_lanes(graph, starts, goals, body):
        return "it is too late for the turn, the lane change or the stop that this takes"
    if find_lanes(graph, starts, goals, thin, changes=any_change):
        lane = graph.lanes[goals[0].lane]
        if (width := np.interp(goals[0].at, lane.stations, lane.widths)) < body.width:
            return f"lane {goal!r} is too tight at the goal: it is {width:.2f} m wide, and the body {body.width:g} m"
        return (
            f"it takes a lane change with too little room: the vehicle needs {SHORTEST_DRAWN * body.length:g} m"
            " of two lanes side by side, each as wide as it is"
        )
    if find_lanes(graph, [each._replace(at=0.0) for each in starts], goals, thin, changes=any_change, nose=0.0):
        return f"the goal is behind the vehicle's front, and no lanes lead from {start!r} back to it"
    if not any(graph.predecessors[each.lane] or _has_way_in(graph, each.lane) for each in goals):
        return f"the goal is in lane {goal!r}, which no other leads into"
    return f"no lanes lead from {start!r} to {goal!r}"


def _has_way_in(graph: LaneGraph, number: int) -> bool:
    """From a lane beside it."""
    return any(open_beside(lane, side) == number for lane in graph.lanes for side in (LEFT, RIGHT))
