"""Which neighbours matter, and when they or the vehicle itself call for a new plan (3.2.2)."""

import math

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.lane_free.driver import MAX_OBSTACLES, STEPS, Ego, Event
from av_planning.planning.lane_free.path import arc_ratio, sample_path
from av_planning.planning.solvers.prediction import NEIGHBOUR, Neighbours
from av_planning.planning.solvers.problem import D, S

REPLAN_RANGE = 1.4  # half-axes; a neighbour that will come this near can cause a new plan
OBSTACLE_RANGE = 2.0  # half-axes; one that will come this near is an obstacle in the plan


@kernel
def closest_approaches(ego: Ego, neighbours: Neighbours, curvature: float) -> Array:
    """How near each neighbour may come within the horizon, in half-axes of its ellipsoid."""
    inputs, tuning = ego.inputs, ego.tuning
    horizon, own_ratio = STEPS * tuning.step, arc_ratio(curvature, inputs.d)
    gaining = 0.5 * min(inputs.desired_speed - inputs.speed, tuning.speed_increment)
    approaches = np.empty(len(neighbours))
    for index in range(len(neighbours)):
        other = neighbours[index]
        ahead = other.s - inputs.s
        closing = (inputs.speed + max(gaining, 0.0) * (ahead > 0.0)) / own_ratio
        later = ahead + horizon * (other.speed / arc_ratio(curvature, other.d) - closing)
        least = min(abs(ahead), abs(later)) if ahead * later > 0.0 else 0.0
        lengths = 0.5 * ego.vehicle.length + other.half_length
        half_axis = tuning.length_factor * lengths + tuning.time_gap * inputs.speed
        # Of those that will be passed, the nearest now come first.
        approaches[index] = (least + 0.02 * abs(ahead)) / half_axis
    return approaches


@kernel
def select_obstacles(neighbours: Neighbours, approaches: Array) -> Neighbours:
    chosen, taken = np.empty(min(len(neighbours), MAX_OBSTACLES), NEIGHBOUR), approaches.copy()
    count = 0
    while count < len(chosen):
        best = int(np.argmin(taken))
        if taken[best] >= OBSTACLE_RANGE:
            break
        chosen[count], taken[best] = neighbours[best], math.inf
        count += 1
    return chosen[:count]


@kernel
def replanning_event(ego: Ego, neighbours: Neighbours, approaches: Array, now: float) -> Event:
    place = (now - ego.memory.planned_at) / ego.tuning.step
    if not 0.0 <= place < STEPS:
        return Event.START
    if place >= STEPS // 2 - 1e-6:
        return Event.HALF_DRIVEN
    s, d, _, _ = sample_path(ego.memory.states, ego.tuning.step, now - ego.memory.planned_at)
    if abs(s - ego.inputs.s) > ego.tuning.tolerance_along or abs(d - ego.inputs.d) > ego.tuning.tolerance_across:
        return Event.OFF_PLAN
    return _obstacle_event(ego, neighbours, approaches, place)


@kernel
def _obstacle_event(ego: Ego, neighbours: Neighbours, approaches: Array, place: float) -> Event:
    tuning, memory = ego.tuning, ego.memory
    point, share = int(place), place % 1.0
    for index in range(len(neighbours)):
        if approaches[index] >= REPLAN_RANGE:
            continue
        other, slot = neighbours[index], 0
        while slot < memory.obstacle_count and memory.obstacle_ids[slot] != other.id:
            slot += 1
        if slot == memory.obstacle_count:
            if slot < MAX_OBSTACLES:
                return Event.NEW_OBSTACLE
            continue
        for axis, value, tolerance in ((S, other.s, tuning.tolerance_along), (D, other.d, tuning.tolerance_across)):
            before, after = memory.forecasts[slot, point, axis], memory.forecasts[slot, point + 1, axis]
            if abs(before + share * (after - before) - value) > tolerance:
                return Event.OBSTACLE_DEVIATED
    return Event.NONE


@kernel
def store_predictions(ego: Ego, obstacles: Neighbours, tracks: Array, now: float) -> None:
    ego.memory.planned_at, ego.memory.obstacle_count = now, len(obstacles)
    forecasts = ego.memory.forecasts
    for slot in range(len(obstacles)):
        ego.memory.obstacle_ids[slot] = obstacles[slot].id
        for k in range(STEPS + 1):
            forecasts[slot, k, S], forecasts[slot, k, D] = tracks[slot, k, S], tracks[slot, k, D]
