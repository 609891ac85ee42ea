"""The check of a plan that steers. Each rule gives the reason to drop it, or an empty string.

Speeds are no reason: the longitudinal bounds cap them. Nothing here knows who made the plan.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.map.road import Road
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.perception.nearby import Nearby
from av_planning.safety.plans.forecast import Forecast, forecast, path_of
from av_planning.safety.plans.margins import DRIFT_TIME, Margins, lanes_to_use
from av_planning.safety.plans.oncoming import divider, oncoming_error

LARGEST_ERROR = 0.6  # of the vehicle's width, between it and the plan's path
STEEPEST = 0.85  # slope, 40°
WINDOW = 0.5  # s over which the steering spreads a bend
RATE_SLACK = 1.5  # spreading a bend also spreads the wheel's motion
CREEP_SLACK = 1.5
MEETING_TIME = 2.0  # s before an oncoming vehicle at which its way must be clear


class View(NamedTuple):
    """What is sensed. Both are asked only when a plan needs them."""

    others: Callable[[], list[Nearby] | None]  # None if the vehicle is blind
    sight: Callable[[], float]  # m ahead of the front bumper, to which the oncoming lane is seen


def plan_error(plan: Trajectory, state: VehicleState, road: Road, margins: Margins, view: View) -> str:
    if not len(plan.d):
        return ""
    motion = forecast(plan, state, road, margins)
    right, left = motion.sides(margins)
    if error := _steering_error(plan, motion, margins) or _road_error(motion, right, left, road, margins):
        return error
    oncoming = _beyond(left, divider(road) - road.lane_width / 2 + margins.tolerance, 1.0, motion, road, margins)
    if not oncoming.any() and np.ptp(motion.d) <= margins.tolerance:
        return ""  # it keeps its line, and the bounds see to what is ahead
    others = view.others()
    if others is None:
        return "it moves sideways while no objects arrive" if np.ptp(motion.d) > margins.wanted_clearance else ""
    back = int(np.flatnonzero(oncoming)[-1]) + 1 if oncoming.any() else 0
    if back and (error := oncoming_error(plan, motion, back, road, margins, others, view.sight)):
        return error
    return _neighbour_error(motion, right, left, back, margins, others)


def _steering_error(plan: Trajectory, motion: Forecast, margins: Margins) -> str:
    body, (s, _, slope) = margins.body, path_of(plan)
    if abs(motion.error.item(0)) > LARGEST_ERROR * body.width:
        return "it does not start where the vehicle is"
    window = np.maximum(WINDOW * motion.speed, body.wheelbase)
    here, later, last = (np.interp(motion.s + k * window, s, slope) for k in range(3))
    bend = (later - here) / window / (1.0 + (0.5 * (here + later)) ** 2) ** 1.5
    tightest = np.maximum(body.max_curvature, np.abs(motion.curvature) + 0.5 * body.max_curvature)
    if np.abs(here).max() > STEEPEST or (np.abs(motion.curvature + bend) > tightest).any():
        return "it turns more tightly than the vehicle can"
    if (np.abs(bend) * motion.speed**2).max() > margins.swerve_accel:
        return "it swerves too hard for the vehicle's speed"
    swing = body.wheelbase * np.abs(last - 2.0 * later + here) * motion.speed / window**2
    if swing.max() > RATE_SLACK * body.max_steer_rate:
        return "it needs faster steering than the vehicle has"
    if np.abs(motion.error).max() > LARGEST_ERROR * body.width:
        return "its d_rate does not fit its d, or the vehicle's heading"
    return ""


def _road_error(motion: Forecast, right: Array, left: Array, road: Road, margins: Margins) -> str:
    d, half = motion.d.item(0), margins.body.width / 2
    tail = d - motion.slope.item(0) * margins.body.rear_overhang  # which leaves a lane last
    first, last = lanes_to_use(road, margins, motion.s, motion.speed, (min(d, tail) - half, max(d, tail) + half))
    off = _beyond(right, first, -1.0, motion, road, margins) | _beyond(left, last, 1.0, motion, road, margins)
    if not off.any():
        return ""
    at = int(off.argmax())
    paved = max(-right[at], left[at]) <= road.width / 2
    return "it runs onto a lane that ends" if paved else "it leaves the road"


def _beyond(side: Array, centre: Array | float, sign: float, motion: Forecast, road: Road, margins: Margins) -> Records:
    """Where a side of the body is over the outer line of the lane at `centre`. `sign` is 1 for the left.

    A body that overhangs even from the lane's centre, as a bus does in a tight bend, may do so by that much.
    """
    body = margins.body
    centred = body.width / 2 + np.maximum(-sign * 0.5 * motion.curvature * body.nose**2, 0.0) + margins.clearance
    return sign * (side - centre) > np.maximum(road.lane_width / 2, centred)


def _neighbour_error(
    motion: Forecast, right: Array, left: Array, back: int, margins: Margins, others: list[Nearby]
) -> str:
    """`back` is the first point after those in an oncoming lane."""
    lowest, highest = right.min() - margins.clearance, left.max() + margins.clearance
    points = list(zip(*(each.tolist() for each in (*motion[:5], motion.overrun)), strict=True))
    for other in others:
        reach = other.half_width + abs(other.d_rate) * DRIFT_TIME
        if lowest - reach < other.d < highest + reach and _crowds(points, back, margins, other):
            towards_us = other.speed < -margins.standstill_speed
            return "it steers into oncoming traffic" if towards_us else "it leaves no room to another road user"
    return ""


def _crowds(points: list[tuple[float, ...]], back: int, margins: Margins, other: Nearby) -> bool:
    """Whether the vehicle moves into line with the other while the one behind could not stop.

    Once they are in line at a safe gap, the one behind answers for it. That does not hold in an oncoming lane,
    where there is no time to brake and wait.
    """
    body, tolerance = margins.body, margins.tolerance
    oncoming, half = other.speed < -margins.standstill_speed, body.width / 2 + other.half_width
    clearance, side, origin = margins.clearance, math.copysign(1.0, other.d - points[0][3]), points[0][3]
    alongside = abs(other.s - points[0][1] + body.length / 2) < other.half_length + body.length / 2
    in_line = abs(other.d - origin) < half and not alongside
    drift = 0.0 if oncoming or in_line else other.d_rate
    for k, (t, s, speed, d, slope, overrun) in enumerate(points):
        ahead = other.s + other.speed * t - s + body.nose  # of the rear axle
        aside = other.d + drift * min(t, DRIFT_TIME) - d
        gap_ahead, gap_behind = ahead - other.half_length - body.nose, -ahead - other.half_length - body.rear_overhang
        # Only the part of the body that is beside the other counts, or else the end that is nearer.
        ends = (min(max(ahead + x, -body.rear_overhang), body.nose) for x in (-other.half_length, other.half_length))
        swings = [x * slope for x in ends]
        swings.append(0.5 * swings[1] + overrun)
        between = max(aside - max(swings), min(swings) - aside) - half
        if between >= clearance:
            in_line, origin = False, origin if side * aside > 0.0 else d
            side = math.copysign(1.0, aside)
            origin = side * min(side * origin, side * d)
            continue
        if oncoming:
            last = k == len(points) - 1
            safe = gap_behind > 0.0 or (gap_ahead > MEETING_TIME * (speed - other.speed) and not last)
        elif gap_ahead > 0.0:
            safe = gap_ahead > margins.safe_gap(speed, other.speed)
        else:
            safe = gap_behind > _gap_for_follower(points[0], speed, margins, other)
        held_up = gap_ahead > 0.0 and not safe and speed > CREEP_SLACK * margins.creep_speed
        if k < back and (held_up or max(gap_ahead, gap_behind) < 0.0):
            return True
        if not (safe or in_line) and side * (d + overrun - origin) > tolerance:
            return True
        in_line = in_line or (safe and not oncoming)
    return False


def _gap_for_follower(now: tuple[float, ...], speed: float, margins: Margins, other: Nearby) -> float:
    """When the vehicle gets in line, at `speed`. One who has a safe gap `now` sees it coming, and can ease off."""
    _, s, present_speed, *_ = now
    needed = margins.safe_gap(other.speed, speed)
    if s - margins.body.length - other.s - other.half_length < margins.safe_gap(other.speed, present_speed):
        return needed
    easing = max(other.speed - speed, 0.0) ** 2 / (2.0 * margins.comfort_decel)
    return min(needed, margins.safe_gap(speed, speed) + easing)
