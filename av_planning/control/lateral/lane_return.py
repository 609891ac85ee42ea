"""From wherever the vehicle is, to a place in its lane: gently, and never into a neighbour."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from av_planning.map.road import Road
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.perception.nearby import Nearby
from av_planning.safety.plans.corridor import Range
from av_planning.safety.plans.margins import DRIFT_TIME, STEERING_DELAY, Margins

SOURCE = "lane_return"
IN_LANE = 0.15  # lane widths from a centre
RETURN_TIME, STRAIGHTENING_TIME = 4.0, 1.0  # s
SHORTEST_WAY = 4.0  # own lengths per RETURN_TIME, so that a slow vehicle's way is not steep
HURRIED_WAY = 1.5  # own lengths, at least, for moving over
POINTS = np.linspace(0.0, 1.0, 17)


class Way(NamedTuple):
    path: Trajectory  # only its shape is used: it has no lifetime, and is timed at unit speed
    goal: float  # m
    straightens: bool = False  # it only stops a sideways motion, as firmly as a plan may steer

    def is_done(self, state: VehicleState) -> bool:
        return state.s >= self.path.s.item(-1)


def is_in_lane(road: Road, s: float, d: float) -> bool:
    return abs(d - road.nearest_centre(s, d)) <= IN_LANE * road.lane_width


def in_the_way(road: Road, margins: Margins, state: VehicleState, others: Iterable[Nearby]) -> list[Nearby]:
    """Those whom a return would bring in line with the vehicle, too close for the one behind to brake in comfort."""
    body, centre, found = margins.body, road.nearest_centre(state.s, state.d), []
    for other in others:
        reach = other.half_width + body.width / 2 + margins.clearance
        ahead = other.s - state.s + body.length / 2
        gap = abs(ahead) - other.half_length - body.length / 2
        heading_for = other.d + other.d_rate * DRIFT_TIME
        nearer = (other.d - state.d) * (centre - state.d) > 0
        meets = min(abs(other.d - centre), abs(heading_for - centre)) < reach
        in_line = abs(other.d - state.d) < reach - margins.clearance and gap > 0
        rear, front = (state.speed, other.speed) if ahead > 0 else (other.speed, state.speed)
        braking = max(rear**2 - max(front, 0.0) ** 2, 0.0) / (2 * margins.comfort_decel)
        if nearer and meets and not in_line and gap < body.length / 2 + rear * margins.time_gap + braking:
            found.append(other)
    return found


def straightened(margins: Margins, state: VehicleState, d: float, slope: float) -> float:
    """The d at which the vehicle ends if it only straightens out."""
    return d + slope * STRAIGHTENING_TIME * _pace(margins, state) / 2


def way_within(
    way: Way | None, goal: float, limits: Range, time: float, margins: Margins, state: VehicleState, *start: float
) -> Way:
    """The present way while it serves, or a new one from the d and slope in `start`, in `time` (s) if it can be.

    If a gentle one would first swing out of the limits, the sideways motion is stopped before.
    """
    body, (d, slope) = margins.body, start
    if way is not None and state.s >= way.path.s.item(0) - body.length:
        if way.straightens and not way.is_done(state):
            return way
        near = abs(goal - way.goal) < margins.tolerance / 2 and (goal == way.goal or not way.is_done(state))
        if near and not way.straightens and not _swings_out(way, limits, margins, state, d):
            return way
    gentle = RETURN_TIME * _pace(margins, state)
    if abs(goal - straightened(margins, state, d, slope)) < margins.tolerance and abs(goal - d) > margins.tolerance:
        gentle *= STRAIGHTENING_TIME / RETURN_TIME
    quickest = max(state.speed * math.sqrt(6.0 * abs(goal - d) / margins.comfort_decel), HURRIED_WAY * body.length)
    in_time = state.speed * (time - STEERING_DELAY) if time < math.inf else math.inf
    way = Way(_cubic(state, d, slope, goal, min(gentle, max(in_time, quickest))), goal)
    if not _swings_out(way, limits, margins, state, d):
        return way
    length = max(abs(slope) * max(state.speed**2 / margins.swerve_accel, 2.0 / body.max_curvature), body.wheelbase)
    goal = d + slope * length / 2
    return Way(_cubic(state, d, slope, goal, length), goal, straightens=True)


def _pace(margins: Margins, state: VehicleState) -> float:
    return max(state.speed, SHORTEST_WAY * margins.body.length / RETURN_TIME)


def _swings_out(way: Way, limits: Range, margins: Margins, state: VehicleState, d: float) -> bool:
    """Beyond the limits, and beyond where the vehicle is and where it is going."""
    ahead = way.path.d[way.path.s > state.s].tolist()
    right, left = min(limits.right, d, way.goal), max(limits.left, d, way.goal)
    return bool(ahead) and max(right - min(ahead), max(ahead) - left) > margins.tolerance / 2


def _cubic(state: VehicleState, d: float, slope: float, goal: float, length: float) -> Trajectory:
    offsets = goal + (1 - POINTS) ** 2 * ((d - goal) * (1 + 2 * POINTS) + slope * length * POINTS)
    slopes = (1 - POINTS) * (6 * POINTS * (goal - d) / length + slope * (1 - 3 * POINTS))
    along, unit = length * POINTS, np.ones(len(POINTS))
    return Trajectory(state.stamp, SOURCE, "", 0.0, along, state.s + along, unit, 0 * unit, offsets, slopes)
