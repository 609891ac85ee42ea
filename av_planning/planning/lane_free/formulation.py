"""From what a vehicle knows to the problem that it solves."""

import math
from typing import Any

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.lane_free.bounds import HOLD_SHARE, keep_between
from av_planning.planning.lane_free.cost import Problem, Weights
from av_planning.planning.lane_free.driver import STEPS
from av_planning.planning.lane_free.path import stretch
from av_planning.planning.lane_free.side_room import edge_limit, too_close
from av_planning.planning.solvers.prediction import SILENT, predict
from av_planning.planning.solvers.problem import ACCEL, ACROSS, ALONG, D_RATE, SPEED, D, S, System

FALLING_BACK = 0.7  # of the speed of a vehicle that is in the way
HOMING, HOME_WEIGHT = 0.5, 20.0  # 1/s towards an emergency vehicle's place, and the factor on w₄ for it


@kernel
def adapt(me: Any, neighbours: Records, now: float) -> tuple[float, float]:
    """The desired speed of (3.45), and the time gap, which is shorter wherever room is short.

    The traffic beside a corridor does not hold back the vehicle that it was opened for.
    """
    zone, count, total = STEPS * me.step * me.desired_speed, 0, 0.0
    for other in neighbours:
        if 0.0 < other.s - me.s <= zone:
            count, total = count + 1, total + other.speed
    speed = min(me.speed + me.speed_increment, me.desired_speed)
    regained = 0.0 if is_narrowed(me) else min(max(now - me.released_at, 0.0) / me.closing_time, 1.0)
    time_gap = me.time_gap - (1.0 - regained) * max(me.time_gap - me.corridor_time_gap, 0.0)
    dense_count = me.dense_traffic * zone / 1000.0
    if count <= dense_count or me.has_corridor:
        return speed, time_gap
    traffic_speed = max(total / count, 0.0)
    return min(speed, traffic_speed + me.dense_increment), min(time_gap, me.time_gap * (dense_count / count) ** 2)


@kernel
def is_narrowed(me: Any) -> bool:
    return me.left - me.right < 2.0 * edge_limit(me)


@kernel
def heed(me: Any, right: float, left: float, drift: float, now: float) -> None:
    """Take on the boundaries and the drift that a siren asks for, or that its end gives back."""
    if is_narrowed(me):
        me.released_at = now
    if right != me.right or left != me.left:
        me.warned_at, me.warned_d = now, me.d
    me.right, me.left, me.drift = right, left, drift


@kernel
def open_gradually(me: Any, system: System, now: float) -> None:
    """A boundary starts where the vehicle was when warned, which leaves time to find a gap without hard braking."""
    limit = edge_limit(me)
    start = min(max(me.warned_d, -limit), limit)
    for k in range(STEPS):
        to_go = min(max(1.0 - (now + k * me.step - me.warned_at) / me.opening_time, 0.0), 1.0)
        right, left = me.right + to_go * min(start - me.right, 0.0), me.left + to_go * max(start - me.left, 0.0)
        keep_between(system, k, right, left)


@kernel
def is_leaving(me: Any, d: float) -> bool:
    """Whether a vehicle at d is in the corridor that this one has been asked to keep clear."""
    margin, limit = HOLD_SHARE * me.width, edge_limit(me)
    return (me.left < limit and d > me.left + margin) or (me.right > -limit and d < me.right - margin)


@kernel
def pose(me: Any, neighbours: Records, obstacles: Records, paths: Array, curvature: float, now: float) -> Problem:
    tracks, sizes = predict(obstacles, paths, me.step, STEPS), np.empty((len(obstacles), 2))
    for index in range(len(obstacles)):
        other = obstacles[index]
        sizes[index, S] = me.length_factor * (0.5 * me.length + other.half_length)
        if is_leaving(me, me.d) or is_leaving(me, other.d):
            sizes[index, S] += me.merging_gap * me.speed
        sizes[index, D] = me.width_factor * (0.5 * me.width + other.half_width)
        for k in range(STEPS + 1 if other.path == SILENT else 0):
            tracks[index, k, S] = other.s + k * me.step * other.speed / stretch(curvature, other.d)
    homing, lateral_weight = 0.0, me.lateral_speed_weight
    if me.keeps_home and me.drift == 0.0:
        homing, lateral_weight = HOMING, HOME_WEIGHT * lateral_weight
    weights = Weights(
        me.accel_weight,
        me.lateral_accel_weight,
        me.speed_weight,
        lateral_weight,
        me.obstacle_weight,
        me.coupling_weight,
        me.continuity_weight,
    )
    speed, time_gap = adapt(me, neighbours, now)
    desired, drift = speed / stretch(curvature, me.d), me.drift + homing * me.home_d
    return Problem(weights, desired, drift, homing, me.max_slope, time_gap, me.lateral_time_gap, tracks, sizes)


@kernel
def first_guess(me: Any, d: float, d_rate: float, curvature: float, now: float) -> None:
    """The rest of the last plan. A slight lean to the left breaks the tie straight behind another vehicle."""
    states, controls = me.states, me.controls
    driven = min(max((now - me.planned_at) / me.step + 1e-6, 0.0), STEPS)
    shift = int(driven)
    states[0, ACCEL] = controls[max(shift - 1, 0), ALONG] if shift < STEPS else 0.0
    for k in range(STEPS):
        for control in (ALONG, ACROSS):
            controls[k, control] = controls[k + shift, control] if k + shift < STEPS else 0.0
    controls[0, ACROSS] += 0.01 * me.lateral_accel
    states[0, S], states[0, D], states[0, SPEED], states[0, D_RATE] = me.s, d, me.speed / stretch(curvature, d), d_rate


@kernel
def speed_to_leave(me: Any, neighbours: Records) -> float:
    """A silent vehicle ahead will not make room for one that must leave a corridor, which so has to fall behind it."""
    if not is_leaving(me, me.d):
        return math.inf
    side = 1.0 if me.d < me.right else -1.0
    goal, speed = me.right if side > 0.0 else me.left, math.inf
    for other in neighbours:
        reach = other.half_width + me.width * (0.5 + me.side_clearance)
        in_the_way = side * (other.d - me.d) > 0.0 and side * (other.d - goal) < reach
        gap = other.s - me.s - 0.5 * me.length - other.half_length
        if other.path == SILENT and in_the_way and other.s > me.s and too_close(me, gap, me.speed, other.speed):
            speed = min(speed, FALLING_BACK * max(other.speed, 0.0))
    return speed
