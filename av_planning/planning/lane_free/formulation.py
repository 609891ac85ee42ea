"""From what a vehicle knows to the problem that it solves."""

import math

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.lane_free.bounds import HOLD_SHARE, keep_between
from av_planning.planning.lane_free.cost import WORKSPACE, Problem, Weights
from av_planning.planning.lane_free.driver import STEPS, Ego
from av_planning.planning.lane_free.path import arc_ratio
from av_planning.planning.lane_free.side_room import edge_limit, too_close
from av_planning.planning.solvers.prediction import SILENT, Neighbours, predict
from av_planning.planning.solvers.problem import ACCEL, ACROSS, ALONG, D_RATE, SPEED, D, S, System

YIELD_SPEED = 0.7  # of the speed of a vehicle that is in the way
LATERAL_GAIN = 0.5  # 1/s, towards an emergency vehicle's preferred d
PREFERRED_D_WEIGHT = 20.0  # the factor on w₄ meanwhile


@kernel
def adapt_to_traffic(ego: Ego, neighbours: Neighbours, now: float) -> tuple[float, float]:
    """The desired speed of (3.45) in m/s, and the time gap in s, which is shorter wherever room is short.

    The traffic beside a corridor does not hold back the vehicle that it was opened for.
    """
    inputs, tuning = ego.inputs, ego.tuning
    zone, count, total = STEPS * tuning.step * inputs.desired_speed, 0, 0.0
    for other in neighbours:
        if 0.0 < other.s - inputs.s <= zone:
            count, total = count + 1, total + other.speed
    slowing = tuning.siren_slowing if is_narrowed(ego) else 0.0
    speed = min(inputs.speed + tuning.speed_increment, (1.0 - slowing) * inputs.desired_speed)
    regained = 0.0 if is_narrowed(ego) else min(max(now - ego.memory.released_at, 0.0) / tuning.closing_time, 1.0)
    time_gap = tuning.time_gap - (1.0 - regained) * max(tuning.time_gap - tuning.corridor_time_gap, 0.0)
    dense_count = tuning.dense_traffic * zone / 1000.0
    if count <= dense_count or ego.role.has_corridor:
        return speed, time_gap
    traffic_speed = max(total / count, 0.0)
    dense_time_gap = tuning.time_gap * (dense_count / count) ** 2
    return min(speed, traffic_speed + tuning.dense_increment), min(time_gap, dense_time_gap)


@kernel
def is_narrowed(ego: Ego) -> bool:
    return ego.memory.max_d - ego.memory.min_d < 2.0 * edge_limit(ego)


@kernel
def store_siren_bounds(ego: Ego, right: float, left: float, drift: float, now: float) -> None:
    """Store the range of d (m) and the drift (m/s) that a siren asks for, or that its end gives back."""
    if is_narrowed(ego):
        ego.memory.released_at = now
    if right != ego.memory.min_d or left != ego.memory.max_d:
        ego.memory.warned_at, ego.memory.warned_d = now, ego.inputs.d
    ego.memory.min_d, ego.memory.max_d, ego.memory.drift = right, left, drift


@kernel
def ramp_siren_bounds(ego: Ego, system: System, now: float) -> None:
    """A boundary starts where the vehicle was when warned, which leaves time to find a gap without hard braking."""
    memory, limit = ego.memory, edge_limit(ego)
    start = min(max(memory.warned_d, -limit), limit)
    for k in range(STEPS):
        to_go = min(max(1.0 - (now + k * ego.tuning.step - memory.warned_at) / ego.tuning.opening_time, 0.0), 1.0)
        right = memory.min_d + to_go * min(start - memory.min_d, 0.0)
        left = memory.max_d + to_go * max(start - memory.max_d, 0.0)
        keep_between(system, k, right, left)


@kernel
def is_in_corridor(ego: Ego, d: float) -> bool:
    """Whether a vehicle at d is in the corridor that this one has been asked to keep clear."""
    memory = ego.memory
    margin, limit = HOLD_SHARE * ego.vehicle.width, edge_limit(ego)
    return (memory.max_d < limit and d > memory.max_d + margin) or (memory.min_d > -limit and d < memory.min_d - margin)


@kernel
def formulate(
    ego: Ego, neighbours: Neighbours, obstacles: Neighbours, paths: Array, curvature: float, now: float
) -> Problem:
    inputs, tuning = ego.inputs, ego.tuning
    tracks, sizes = predict(obstacles, paths, tuning.step, STEPS), np.empty((len(obstacles), 2))
    for index in range(len(obstacles)):
        other = obstacles[index]
        sizes[index, S] = tuning.length_factor * (0.5 * ego.vehicle.length + other.half_length)
        if is_in_corridor(ego, inputs.d) or is_in_corridor(ego, other.d):
            sizes[index, S] += tuning.merging_gap * inputs.speed
        sizes[index, D] = tuning.width_factor * (0.5 * ego.vehicle.width + other.half_width)
        for k in range(STEPS + 1 if other.path == SILENT else 0):
            tracks[index, k, S] = other.s + k * tuning.step * other.speed / arc_ratio(curvature, other.d)
    lateral_gain, lateral_weight = 0.0, tuning.lateral_speed_weight
    if ego.role.has_preferred_d and ego.memory.drift == 0.0:
        lateral_gain, lateral_weight = LATERAL_GAIN, PREFERRED_D_WEIGHT * lateral_weight
    weights = Weights(
        tuning.accel_weight,
        tuning.lateral_accel_weight,
        tuning.speed_weight,
        lateral_weight,
        tuning.obstacle_weight,
        tuning.coupling_weight,
        tuning.continuity_weight,
    )
    speed, time_gap = adapt_to_traffic(ego, neighbours, now)
    desired, drift = speed / arc_ratio(curvature, inputs.d), ego.memory.drift + lateral_gain * ego.role.preferred_d
    slope, side_gap, workspace = tuning.max_slope, tuning.lateral_time_gap, np.empty(1, WORKSPACE)
    return Problem(weights, desired, drift, lateral_gain, slope, time_gap, side_gap, tracks, sizes, workspace)


@kernel
def first_guess(ego: Ego, d: float, d_rate: float, curvature: float, now: float) -> None:
    """The rest of the last plan. A slight lean to the left breaks the tie straight behind another vehicle."""
    inputs, memory = ego.inputs, ego.memory
    states, controls = memory.states, memory.controls
    driven = min(max((now - memory.planned_at) / ego.tuning.step + 1e-6, 0.0), STEPS)
    shift = int(driven)
    states[0, ACCEL] = controls[max(shift - 1, 0), ALONG] if shift < STEPS else 0.0
    for k in range(STEPS):
        for control in (ALONG, ACROSS):
            controls[k, control] = controls[k + shift, control] if k + shift < STEPS else 0.0
    controls[0, ACROSS] += 0.01 * ego.tuning.lateral_accel
    states[0, S], states[0, D] = inputs.s, d
    states[0, SPEED], states[0, D_RATE] = inputs.speed / arc_ratio(curvature, d), d_rate


@kernel
def corridor_exit_speed(ego: Ego, neighbours: Neighbours) -> float:
    """A speed limit in m/s for leaving a corridor: a silent vehicle ahead makes no room, so it falls behind that."""
    inputs, memory = ego.inputs, ego.memory
    if not is_in_corridor(ego, inputs.d):
        return math.inf
    side = 1.0 if inputs.d < memory.min_d else -1.0
    goal, speed = memory.min_d if side > 0.0 else memory.max_d, math.inf
    for other in neighbours:
        reach = other.half_width + ego.vehicle.width * (0.5 + ego.tuning.side_clearance)
        in_the_way = side * (other.d - inputs.d) > 0.0 and side * (other.d - goal) < reach
        gap = other.s - inputs.s - 0.5 * ego.vehicle.length - other.half_length
        silent_ahead = other.path == SILENT and other.s > inputs.s
        if silent_ahead and in_the_way and too_close(ego, gap, inputs.speed, other.speed):
            speed = min(speed, YIELD_SPEED * max(other.speed, 0.0))
    return speed
