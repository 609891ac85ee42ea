"""The path that is driven: the plan from now on, kept within the side room."""

import math

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, frame_at
from av_planning.planning.lane_free.driver import STEPS, Ego
from av_planning.planning.lane_free.side_room import side_room, steer_within
from av_planning.planning.solvers.prediction import Neighbours
from av_planning.planning.solvers.problem import ACCEL, D_RATE, SPEED, D, S

SAFE_STEPS = 3  # only a path's first steps keep to the side room, so it expires after them
TRACKING_GAINS = (1.0, 2.0)  # 1/s² and 1/s, back to the plan's d


@kernel
def arc_ratio(curvature: float, d: float) -> float:
    """Distance driven per unit of s, at `d` (m) beside a line of this `curvature` (1/m)."""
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
    faster = (states[point + 1, SPEED] - speed) * since / step
    sideways = (states[point + 1, D_RATE] - d_rate) * since / step
    s, d = states[point, S] + (speed + 0.5 * faster) * since, states[point, D] + (d_rate + 0.5 * sideways) * since
    return s, d, speed + faster, d_rate + sideways


@kernel
def lateral_start(ego: Ego, now: float) -> tuple[float, float]:
    """d (m) and d_rate (m/s) on the last path, so that the steering sees one smooth line; as measured if off it."""
    inputs, tuning, memory = ego.inputs, ego.tuning, ego.memory
    if 0.0 <= now - memory.path_stamp <= SAFE_STEPS * tuning.step:
        _, d, _, d_rate = sample_path(memory.path, tuning.step, now - memory.path_stamp)
        if abs(d - inputs.d) <= tuning.tolerance_across:
            return d, d_rate
    return inputs.d, min(max(inputs.d_rate, -tuning.max_slope * inputs.speed), tuning.max_slope * inputs.speed)


@kernel
def build_path(ego: Ego, line: Centreline, neighbours: Neighbours, d: float, d_rate: float, now: float) -> None:
    """The plan from now on. It begins within the side room, and then rejoins the plan, to show the intention."""
    tuning, vehicle, memory = ego.tuning, ego.vehicle, ego.memory
    to_right, to_left = side_room(ego, neighbours)
    right, left, step, age = d - to_right, d + to_left, tuning.step, now - memory.planned_at
    states, path, curvature = memory.states, memory.path, 0.0
    here = sample_path(states, step, age)
    swing = ego.inputs.heading_error * (vehicle.axle_to_centre + 0.5 * vehicle.length)
    for k in range(STEPS + 1):
        s, planned_d, rate, planned_d_rate = here
        here = sample_path(states, step, age + (k + 1) * step)
        if k <= SAFE_STEPS:
            curvature = frame_at(line, s)[3]
        speed = max(rate, 0.0) * arc_ratio(curvature, d)
        path[k, S], path[k, D], path[k, SPEED], path[k, D_RATE], path[k, ACCEL] = s, d, speed, d_rate, 0.0
        if k > 0:
            path[k - 1, ACCEL] = (speed - path[k - 1, SPEED]) / step
        accel = (here[3] - planned_d_rate) / step
        accel += TRACKING_GAINS[0] * (planned_d - d) + TRACKING_GAINS[1] * (planned_d_rate - d_rate)
        accel = min(max(accel, -tuning.lateral_accel), tuning.lateral_accel)
        if k == SAFE_STEPS:
            right, left = -math.inf, math.inf
        accel = steer_within(ego, accel, d, d_rate, min(speed, max(here[2], 0.0)), right, left, swing)
        d, d_rate = d + (d_rate + 0.5 * accel * step) * step, d_rate + accel * step
    memory.path_stamp = now
