"""The path that is driven: the plan from now on, kept within the side room."""

import math
from typing import Any

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, frame_at
from av_planning.planning.lane_free.driver import STEPS
from av_planning.planning.lane_free.side_room import side_room, steer_within
from av_planning.planning.solvers.problem import ACCEL, D_RATE, SPEED, D, S

SAFE_STEPS = 3  # only a path's first steps keep to the side room, so it expires after them
TRACKING_GAINS = (1.0, 2.0)  # 1/s² and 1/s, back to the plan's d


@kernel
def stretch(curvature: float, d: float) -> float:
    """Distance driven per unit of s."""
    return max(1.0 - curvature * d, 0.1)


@kernel
def sample_path(states: Array, step: float, time: float) -> tuple[float, float, float, float]:
    """s, d, speed and d_rate of double integrators. Past the end, speed and d stay as they are."""
    point = int(time / step + 1e-9)
    if point >= STEPS:
        speed = states[STEPS, SPEED]
        return states[STEPS, S] + speed * (time - STEPS * step), states[STEPS, D], speed, 0.0
    since = time - point * step
    speed, d_rate = states[point, SPEED], states[point, D_RATE]
    faster, sideways = (
        (states[point + 1, SPEED] - speed) * since / step,
        (states[point + 1, D_RATE] - d_rate) * since / step,
    )
    s, d = states[point, S] + (speed + 0.5 * faster) * since, states[point, D] + (d_rate + 0.5 * sideways) * since
    return s, d, speed + faster, d_rate + sideways


@kernel
def lateral_start(me: Any, now: float) -> tuple[float, float]:
    """Where the last path has got to, so that the steering sees one smooth line; the measurement if that is lost."""
    if 0.0 <= now - me.steered_at <= SAFE_STEPS * me.step:
        _, d, _, d_rate = sample_path(me.path, me.step, now - me.steered_at)
        if abs(d - me.d) <= me.tolerance_across:
            return d, d_rate
    return me.d, min(max(me.d_rate, -me.max_slope * me.speed), me.max_slope * me.speed)


@kernel
def lay_path(me: Any, line: Centreline, neighbours: Records, d: float, d_rate: float, now: float) -> None:
    """The plan from now on. It begins within the side room, and then rejoins the plan, to show the intention."""
    to_right, to_left = side_room(me, neighbours)
    right, left, step, age = d - to_right, d + to_left, me.step, now - me.planned_at
    states, path, curvature = me.states, me.path, 0.0
    here, swing = sample_path(states, step, age), me.heading_error * (me.centre_arm + 0.5 * me.length)
    for k in range(STEPS + 1):
        s, planned_d, rate, planned_d_rate = here
        here = sample_path(states, step, age + (k + 1) * step)
        if k <= SAFE_STEPS:
            curvature = frame_at(line, s)[3]
        speed = max(rate, 0.0) * stretch(curvature, d)
        path[k, S], path[k, D], path[k, SPEED], path[k, D_RATE], path[k, ACCEL] = s, d, speed, d_rate, 0.0
        if k > 0:
            path[k - 1, ACCEL] = (speed - path[k - 1, SPEED]) / step
        accel = (here[3] - planned_d_rate) / step
        accel += TRACKING_GAINS[0] * (planned_d - d) + TRACKING_GAINS[1] * (planned_d_rate - d_rate)
        accel = min(max(accel, -me.lateral_accel), me.lateral_accel)
        if k == SAFE_STEPS:
            right, left = -math.inf, math.inf
        accel = steer_within(me, accel, d, d_rate, min(speed, max(here[2], 0.0)), right, left, swing)
        d, d_rate = d + (d_rate + 0.5 * accel * step) * step, d_rate + accel * step
    me.steered_at = now
