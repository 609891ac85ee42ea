"""The choices of lane that the first guess is made for: keep it, or change once to either side."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import STEPS, Ego, changes_needed, is_open, must_vacate, occupies
from av_planning.planning.motorway.gaps import accepts_gap, kept_time_gap, relaxed_time_gap
from av_planning.planning.motorway.lane_selection import TERMINAL_HORIZONS, allowed_speed, choice_cost
from av_planning.planning.solvers.prediction import Neighbour, Neighbours
from av_planning.planning.solvers.problem import SPEED, S

TICKS = 8  # coarse steps in the horizon
LATEST_START = 3  # tick; the second half of a plan is never driven
CROSSING = 0.6  # share of a lane change after which the old lane no longer matters
MAX_SLOPE = 0.25  # sideways speed per forward speed
STEERABLE = 0.25  # of the least speed for a lane change; below it, even a small move in a given time is too steep
ROOM, LEADER_SPEED, TIME_GAP = range(3)


class Manoeuvre(NamedTuple):
    lane: int
    start: float  # s until it begins
    cost: float  # of the choice itself
    desired_speed: float  # m/s
    leaders: Array  # [tick, old or new lane, (ROOM, LEADER_SPEED, TIME_GAP)] of the nearest, in m, m/s and s
    free_distance: float  # m that the new lane lets the vehicle travel by the end of the TERMINAL_HORIZONS


@kernel
def min_change_speed(ego: Ego) -> float:
    """The speed in m/s below which a lane change would be too steep. A cubic's peak rate is 1.5 times its mean."""
    return 1.5 * ego.lanes.width / (ego.tuning.change_time * MAX_SLOPE)


@kernel
def agility(ego: Ego, speed: float) -> float:
    """The share of its usual pace at which a lane change goes on. Below 1, it takes a fixed way and no fixed time."""
    return min(max(speed, 0.0) / min_change_speed(ego), 1.0)


@kernel
def earliest_start(ego: Ego, neighbours: Neighbours, lane: int) -> float:
    """The wait in s for a safe change to `lane`. Infinite if none comes in time."""
    inputs, memory = ego.inputs, ego.memory
    merges = lane == memory.lane + inputs.merge.side  # from a standstill, if it must
    able = inputs.merge.opens <= 0.0 if merges else inputs.speed >= min_change_speed(ego)
    # No lane that ends sooner is a way round anything, since the vehicle might not get out of it again.
    able &= changes_needed(ego, lane) <= changes_needed(ego, memory.lane) or must_vacate(ego, memory.lane)
    if is_open(ego, lane) and memory.lane == memory.from_lane and able:
        for tick in range(1 if merges else LATEST_START + 1):
            wait = tick * ego.tuning.horizon / TICKS
            free = inputs.now + wait >= memory.cooldown_end and wait >= inputs.fault_pause
            if free and accepts_gap(ego, neighbours, lane, wait):
                return wait
    return math.inf


@kernel
def gap_ahead(ego: Ego, other: Neighbour, lane: int, start: float) -> tuple[float, bool]:
    """The gap in m to a vehicle that will lead ours, or NaN; and whether it does so in the new lane."""
    lengths = ego.vehicle.half_length + other.half_length
    later = other.s - ego.inputs.s + (other.speed - ego.inputs.speed) * start
    if occupies(ego, other, lane) and later > 0.0:
        return later - lengths, True
    if occupies(ego, other, ego.memory.from_lane) and other.s > ego.inputs.s:
        return other.s - ego.inputs.s - lengths, False
    return math.nan, False


@kernel
def manoeuvre_to(ego: Ego, neighbours: Neighbours, tracks: Array, lane: int, start: float) -> Manoeuvre:
    inputs, tuning, vehicle, memory = ego.inputs, ego.tuning, ego.vehicle, ego.memory
    leaders = np.zeros((TICKS + 1, 2, 3))
    for tick in range(TICKS + 1):
        leaders[tick, 0, ROOM] = leaders[tick, 1, ROOM] = math.inf
    end = start + tuning.change_time if lane != memory.lane else memory.change_end - inputs.now
    crossed = end - (1.0 - CROSSING) * tuning.change_time
    free_distance = math.inf
    for index in range(len(neighbours)):
        other = neighbours[index]
        gap, in_new_lane = gap_ahead(ego, other, lane, start)
        if math.isnan(gap):
            continue
        in_old_lane = occupies(ego, other, memory.from_lane) and other.s > inputs.s
        which, room, speed = int(in_new_lane), 0.0, 0.0
        for tick in range(TICKS + 1):
            time, k = tick * tuning.horizon / TICKS, tick * (STEPS // TICKS)
            room = tracks[index, k, S] - inputs.s - vehicle.half_length - other.half_length - vehicle.standstill_gap
            speed = max(tracks[index, k, SPEED], 0.0)
            matters = (in_new_lane and time >= start) or (in_old_lane and time <= crossed)
            if matters and room < leaders[tick, which, ROOM]:
                leaders[tick, which, ROOM], leaders[tick, which, LEADER_SPEED] = room, speed
                leaders[tick, which, TIME_GAP] = relaxed_time_gap(ego, gap, time)
        if in_new_lane:
            free_distance = min(free_distance, room + speed * (TERMINAL_HORIZONS * tuning.horizon - kept_time_gap(ego)))
    allowed = allowed_speed(ego, neighbours, lane)
    return Manoeuvre(lane, start, choice_cost(ego, neighbours, lane, start, allowed), allowed, leaders, free_distance)
