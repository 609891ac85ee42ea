"""From wherever a planner has left the vehicle, back to a lane's centre: gently, and never into a neighbour."""

import math
from collections.abc import Iterable

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following
from av_planning.map.road import Road
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.model.vehicle import SIDE_CLEARANCE, Body
from av_planning.perception.road_objects import RoadObject

SOURCE = "lane_return"
IN_LANE = 0.15  # lane widths from a centre
RETURN_TIME, STRAIGHTENING_TIME = 4.0, 1.0  # s
SHORTEST_WAY = 4.0  # own lengths per RETURN_TIME, so that a slow vehicle's way is not steep
POINTS = np.linspace(0.0, 1.0, 17)


def is_in_lane(road: Road, s: float, d: float) -> bool:
    return abs(d - road.nearest_centre(s, d)) <= IN_LANE * road.lane_width


def in_the_way(
    road: Road, body: Body, law: Following, state: VehicleState, others: Iterable[RoadObject]
) -> list[RoadObject]:
    """Those whom a return would bring in line with the vehicle, too close for the one behind to brake in comfort."""
    centre, found = road.nearest_centre(state.s, state.d), []
    for other in others:
        reach = other.half_width + (0.5 + SIDE_CLEARANCE) * body.width
        ahead = other.s - state.s + body.length / 2
        gap = abs(ahead) - other.half_length - body.length / 2
        heading_for = other.d + other.d_rate * STRAIGHTENING_TIME
        nearer = (other.d - state.d) * (centre - state.d) > 0
        meets = min(abs(other.d - centre), abs(heading_for - centre)) < reach
        in_line = abs(other.d - state.d) < reach - SIDE_CLEARANCE * body.width and gap > 0
        rear, front = (state.speed, other.speed) if ahead > 0 else (other.speed, state.speed)
        braking = max(rear**2 - max(front, 0.0) ** 2, 0.0) / (2 * law.comfort_decel)
        if nearer and meets and not in_line and gap < body.length / 2 + rear * law.time_gap + braking:
            found.append(other)
    return found


def way_to(goal: float | None, body: Body, state: VehicleState, d: float, slope: float) -> Trajectory:
    """A cubic from `d` and `slope` to the goal. With none, it only straightens out."""
    time = STRAIGHTENING_TIME if goal is None else RETURN_TIME
    length = time * max(state.speed, SHORTEST_WAY * body.length / RETURN_TIME)
    goal = d + slope * length / 2 if goal is None else goal
    offsets = goal + (1 - POINTS) ** 2 * ((d - goal) * (1 + 2 * POINTS) + slope * length * POINTS)
    slopes = (1 - POINTS) * (6 * POINTS * (goal - d) / length + slope * (1 - 3 * POINTS))
    # Only its shape is used, so it is timed at unit speed.
    along, unit = length * POINTS, np.ones(len(POINTS))
    return Trajectory(state.stamp, SOURCE, "", math.inf, along, state.s + along, unit, 0 * unit, offsets, slopes)
