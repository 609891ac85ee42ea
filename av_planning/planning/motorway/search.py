"""The first guess (Typaldos, 3.4.2): the best coarse accelerations for a manoeuvre, by branching or by DP.

Both search one lattice. Speeds and places are whole multiples of what one unit of acceleration does in one tick.
"""

import math

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import inline_kernel, kernel
from av_planning.planning.motorway.driver import Ego
from av_planning.planning.motorway.lane_selection import TERMINAL_HORIZONS
from av_planning.planning.motorway.manoeuvres import LEADER_SPEED, ROOM, TICKS, TIME_GAP, Manoeuvre

STAGE_STARTS = (0, 1, 2, 4, 6, 8)  # ticks; an acceleration is held for longer, further ahead
STAGES = len(STAGE_STARTS) - 1
ACCELS = (0, 1, -1, -3)  # units; the cheapest first, which gives the branching an early bound
HARDEST, QUICKEST = min(ACCELS), max(ACCELS)
CONTACT_COST = 1e7


@inline_kernel
def accel_unit(ego: Ego) -> float:
    """The lattice's step of acceleration, in m/s²."""
    return 0.5 * ego.law.comfort_decel


@inline_kernel
def _stage(
    ego: Ego, leaders: Array, desired_speed: float, stage: int, place: int, speed: int, accel: int
) -> tuple[float, int, int]:
    """The cost of one stage, and the lattice's place and speed after it."""
    tick_time, unit = ego.tuning.horizon / TICKS, accel_unit(ego)
    cost = 0.0
    for tick in range(STAGE_STARTS[stage] + 1, STAGE_STARTS[stage + 1] + 1):
        place, speed = place + 2 * speed + accel, speed + accel
        v = ego.inputs.speed + speed * unit * tick_time
        if (accel < 0 and v <= -2.0 * unit * tick_time) or (accel > 0 and v > desired_speed + unit * tick_time):
            return math.inf, place, speed
        v = max(v, 0.0)
        s = (ego.inputs.speed * tick + 0.5 * place * unit * tick_time) * tick_time
        misses = (v - desired_speed) ** 2
        for lane in range(2):
            room = leaders[tick, lane, ROOM] - s
            closing = max(v**2 - leaders[tick, lane, LEADER_SPEED] ** 2, 0.0) / (2.0 * ego.law.max_decel)
            wanted = leaders[tick, lane, TIME_GAP] * v
            wanted = max(wanted, min(wanted, (ego.law.reaction_time + ego.law.lag) * v) + closing)
            misses += (max(wanted - room, 0.0) / tick_time) ** 2
            if room < -ego.vehicle.standstill_gap:
                cost += CONTACT_COST
        cost += (ego.tuning.accel_weight * (accel * unit) ** 2 + ego.tuning.speed_weight * misses) * tick_time
    return cost, place, speed


@inline_kernel
def _terminal_cost(ego: Ego, free_distance: float, desired_speed: float, place: int, speed: int) -> float:
    """The cost of the lane after the horizon. Without it, a slow leader is seen too late to pass."""
    tick_time, unit, tail = ego.tuning.horizon / TICKS, accel_unit(ego), TERMINAL_HORIZONS * ego.tuning.horizon
    s = (ego.inputs.speed * TICKS + 0.5 * place * unit * tick_time) * tick_time
    attainable = min(max((free_distance - s) / tail, 0.0), desired_speed)
    adjustment = ego.inputs.speed + speed * unit * tick_time - attainable
    return ego.tuning.speed_weight * (tail * (desired_speed - attainable) ** 2 + tick_time * adjustment**2)


@kernel
def branch_and_bound(ego: Ego, manoeuvre: Manoeuvre, bound: float, best: Records) -> float:
    """Depth first. Returns the lowest cost and fills in `best`, or returns `bound` if nothing is below it."""
    leaders, desired_speed = manoeuvre.leaders, manoeuvre.desired_speed
    nodes, costs = np.zeros((STAGES + 1, 3), np.int64), np.empty(STAGES + 1)  # place, speed and children tried
    costs[0], stage = manoeuvre.cost, 0
    while stage >= 0:
        if nodes[stage, 2] == len(ACCELS) or costs[stage] >= bound:
            stage -= 1
            continue
        accel = ACCELS[nodes[stage, 2]]
        nodes[stage, 2] += 1
        cost, place, speed = _stage(ego, leaders, desired_speed, stage, nodes[stage, 0], nodes[stage, 1], accel)
        cost += costs[stage]
        if stage < STAGES - 1:
            stage += 1
            nodes[stage, 0], nodes[stage, 1], nodes[stage, 2], costs[stage] = place, speed, 0, cost
            continue
        cost += _terminal_cost(ego, manoeuvre.free_distance, desired_speed, place, speed)
        if cost < bound:
            bound = cost
            for earlier in range(STAGES):
                best[earlier] = ACCELS[nodes[earlier, 2] - 1]
    return bound


@kernel
def dynamic_programming(ego: Ego, manoeuvre: Manoeuvre, bound: float, best: Records) -> float:
    """The same result from the cost to go of every lattice state, backwards in time."""
    leaders, desired_speed, free_distance = manoeuvre.leaders, manoeuvre.desired_speed, manoeuvre.free_distance
    # Indices below zero count from the end, so the tables need no offsets.
    shape = STAGES + 1, (QUICKEST - HARDEST) * TICKS**2 + 1, (QUICKEST - HARDEST) * TICKS + 1
    to_go, choices = np.empty(shape), np.zeros(shape, np.int8)
    for stage in range(STAGES, -1, -1):
        tick = STAGE_STARTS[stage]
        for place in range(HARDEST * tick**2, QUICKEST * tick**2 + 1):
            for speed in range(HARDEST * tick, QUICKEST * tick + 1):
                if stage == STAGES:
                    to_go[stage, place, speed] = _terminal_cost(ego, free_distance, desired_speed, place, speed)
                    continue
                to_go[stage, place, speed] = math.inf
                for accel in ACCELS:
                    cost, next_place, next_speed = _stage(ego, leaders, desired_speed, stage, place, speed, accel)
                    if cost < math.inf and cost + to_go[stage + 1, next_place, next_speed] < to_go[stage, place, speed]:
                        to_go[stage, place, speed] = cost + to_go[stage + 1, next_place, next_speed]
                        choices[stage, place, speed] = accel
    if manoeuvre.cost + to_go[0, 0, 0] >= bound:
        return bound
    place = speed = 0
    for stage in range(STAGES):
        best[stage] = choices[stage, place, speed]
        _, place, speed = _stage(ego, leaders, desired_speed, stage, place, speed, best[stage])
    return manoeuvre.cost + to_go[0, 0, 0]
