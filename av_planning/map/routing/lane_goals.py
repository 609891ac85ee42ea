"""A goal that may be reached only by certain lanes."""

import cmath
import math

from av_planning.map.lane_graph import LaneGraph
from av_planning.map.route import Route
from av_planning.map.routing.places import SNAP
from av_planning.messages.goal_pose import LaneGoal
from av_planning.model.vehicle import Body

OTHER_LANE = 20.0  # s for each lane that is not preferred: more than easy lane changes out of it and back
SAME_END = 0.25  # body lengths along the lane


def lane_costs(graph: LaneGraph, goal: LaneGoal) -> dict[int, float]:
    """In s, for the search. A lane that the goal does not name costs infinity."""
    costs = dict.fromkeys(goal.other_lane_ids, OTHER_LANE) | dict.fromkeys(goal.preferred_lane_ids, 0.0)
    return {number: costs.get(lane.id, math.inf) for number, lane in enumerate(graph.lanes)}


def leads_to(route: Route, goal: LaneGoal, body: Body) -> bool:
    """By its lanes alone. A goal beside the lane counts as reached abreast of it."""
    if route.goal is None or route.graph is None:
        return False
    miss = complex(goal.x - route.goal.x, goal.y - route.goal.y) * cmath.rect(1.0, -route.goal.yaw)
    there = abs(miss.real) < SAME_END * body.length and abs(miss.imag) < (SNAP + 1) * route.road.lane_width
    return there and {route.graph.lanes[span.lane].id for span in route.spans} <= set(goal.names())
