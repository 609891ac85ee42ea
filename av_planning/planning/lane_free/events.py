"""Which neighbours matter, and when they or the vehicle itself call for a new plan (3.2.2)."""

import math
from typing import Any

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.lane_free.driver import MAX_OBSTACLES, STEPS, Event
from av_planning.planning.lane_free.path import sample_path, stretch
from av_planning.planning.solvers.problem import D, S

NOTICED, PLANNED_FOR = 1.4, 2.0  # half-axes: an obstacle that will come this near calls for a plan, or is in one


@kernel
def nearness_of(me: Any, neighbours: Records, curvature: float) -> Array:
    """How near each neighbour may come within the horizon, in half-axes of its ellipsoid."""
    horizon, own_stretch = STEPS * me.step, stretch(curvature, me.d)
    gaining = 0.5 * min(me.desired_speed - me.speed, me.speed_increment)
    nearness = np.empty(len(neighbours))
    for index in range(len(neighbours)):
        other = neighbours[index]
        ahead = other.s - me.s
        closing = (me.speed + max(gaining, 0.0) * (ahead > 0.0)) / own_stretch
        later = ahead + horizon * (other.speed / stretch(curvature, other.d) - closing)
        least = min(abs(ahead), abs(later)) if ahead * later > 0.0 else 0.0
        half_axis = me.length_factor * (0.5 * me.length + other.half_length) + me.time_gap * me.speed
        # Of those that will be passed, the nearest now come first.
        nearness[index] = (least + 0.02 * abs(ahead)) / half_axis
    return nearness


@kernel
def nearest(neighbours: Records, nearness: Array) -> Records:
    chosen, taken = np.empty(min(len(neighbours), MAX_OBSTACLES), neighbours.dtype), nearness.copy()
    count = 0
    while count < len(chosen):
        best = np.argmin(taken)
        if taken[best] >= PLANNED_FOR:
            break
        chosen[count], taken[best] = neighbours[best], math.inf
        count += 1
    return chosen[:count]


@kernel
def replanning_event(me: Any, neighbours: Records, nearness: Array, now: float) -> Event:
    place = (now - me.planned_at) / me.step
    if not 0.0 <= place < STEPS:
        return Event.START
    if place >= STEPS // 2 - 1e-6:
        return Event.HALF_DRIVEN
    s, d, _, _ = sample_path(me.states, me.step, now - me.planned_at)
    if abs(s - me.s) > me.tolerance_along or abs(d - me.d) > me.tolerance_across:
        return Event.OFF_PLAN
    return _obstacle_event(me, neighbours, nearness, place)


@kernel
def _obstacle_event(me: Any, neighbours: Records, nearness: Array, place: float) -> Event:
    point, share = int(place), place % 1.0
    for index in range(len(neighbours)):
        if nearness[index] >= NOTICED:
            continue
        other, slot = neighbours[index], 0
        while slot < me.obstacles and me.obstacle_ids[slot] != other.id:
            slot += 1
        if slot == me.obstacles:
            if slot < MAX_OBSTACLES:
                return Event.NEW_OBSTACLE
            continue
        for axis, value, tolerance in ((S, other.s, me.tolerance_along), (D, other.d, me.tolerance_across)):
            before, after = me.forecasts[slot, point, axis], me.forecasts[slot, point + 1, axis]
            if abs(before + share * (after - before) - value) > tolerance:
                return Event.OBSTACLE_DEVIATED
    return Event.NONE


@kernel
def remember(me: Any, obstacles: Records, tracks: Array, now: float) -> None:
    me.planned_at, me.obstacles = now, len(obstacles)
    forecasts = me.forecasts
    for slot in range(len(obstacles)):
        me.obstacle_ids[slot] = obstacles[slot].id
        for k in range(STEPS + 1):
            forecasts[slot, k, S], forecasts[slot, k, D] = tracks[slot, k, S], tracks[slot, k, D]
