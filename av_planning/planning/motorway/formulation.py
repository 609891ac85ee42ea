"""From a chosen manoeuvre to the problem that the solver gets: bounds, cost and first guess."""

import math
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.cost import HALF_LENGTH, HALF_WIDTH, TIME_GAP, LaneProblem, Weights
from av_planning.planning.motorway.driver import STEPS, centre_of, side_reach
from av_planning.planning.motorway.gaps import relaxed_time_gap
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE, TICKS, gap_ahead
from av_planning.planning.motorway.search import STAGE_STARTS, accel_unit
from av_planning.planning.solvers.problem import (
    ACCEL,
    ACROSS,
    ALONG,
    CEILING,
    CONTROLS,
    D_RATE,
    FLOOR,
    SPEED,
    STATES,
    D,
    S,
    System,
    new_system,
    take_step,
)

# The optimum rests where an ellipse's wall begins, a quarter outside it. That is where the wanted gap is put.
WALL_SHARE = 0.8
LURE = 2.0  # seconds of comfortable braking by which the desired speed may exceed the first guess's
EDGE_ROOM = 1.5  # half widths between the vehicle's centre and the road's edge
BOUND_GAIN = 0.5  # per step: how fast a moving bound closes in on its limit
SETTLING = 0.5  # share of a lane change's time in which a lane's centre is regained


class Posed(NamedTuple):
    problem: LaneProblem
    system: System
    states: Array  # of the first guess
    controls: Array


@kernel
def pose(
    me: Any, neighbours: Records, tracks: Array, lane: int, start: float, speed: float, accels: Records, count: int
) -> Posed:
    """`speed` is the desired one, `accels` are the search's, and `count` is the number of steps."""
    weights = Weights(
        me.jerk_weight,
        me.accel_weight,
        me.lateral_accel_weight,
        me.speed_weight,
        me.lateral_speed_weight,
        me.edge_weight,
        me.obstacle_weight,
        me.centring_weight,
    )
    edge = 0.5 * me.lanes * me.lane_width - min(EDGE_ROOM * me.half_width, 0.5 * me.lane_width)
    system = _bounded_system(me, count)
    states, controls = _first_guess(me, system, lane, start, accels, count)
    speeds, centres = np.empty(count + 1), np.empty(count + 1)
    for k in range(count + 1):
        # An ellipse's cost has a ceiling, so a far higher desired speed would make it cheaper to drive through.
        speeds[k] = min(speed, states[k, SPEED] + LURE * me.comfort_decel)
        centres[k] = way_across(me, lane, start, k * me.horizon / STEPS)[0]
    problem = LaneProblem(weights, speeds, edge, centres, _ellipses(me, neighbours, tracks, lane, start, count))
    return Posed(problem, system, states, controls)


@kernel
def way_across(me: Any, lane: int, start: float, time: float) -> tuple[float, float]:
    """d and its rate on a cubic to the centre of `lane`. Until `start`, it keeps to the present lane."""
    d, rate, goal = me.d, me.d_rate, centre_of(me, me.lane)
    duration = max(me.change_end - me.now, SETTLING * me.change_time)
    if lane != me.lane and time >= start:
        if start > 0.0:
            d, rate = goal, 0.0
        goal, duration, time = centre_of(me, lane), me.change_time, time - start
    share = min(time / duration, 1.0)
    return (
        goal + (1.0 - share) ** 2 * ((d - goal) * (1.0 + 2.0 * share) + rate * duration * share),
        (1.0 - share) * (6.0 * share * (goal - d) / duration + rate * (1.0 - 3.0 * share)),
    )


@kernel
def _ellipses(me: Any, neighbours: Records, tracks: Array, lane: int, start: float, count: int) -> Array:
    """Of the leaders alone. A follower at constant speed would push the vehicle along, or drive through it."""
    ellipses = np.empty((len(neighbours), count + 1, 6))
    used = 0
    for index in range(len(neighbours)):
        other = neighbours[index]
        gap, _ = gap_ahead(me, other, lane, start)
        if math.isnan(gap):
            continue
        lengths = me.half_length + other.half_length
        for k in range(count + 1):
            ellipses[used, k, S], ellipses[used, k, D] = tracks[index, k, S], tracks[index, k, D]
            ellipses[used, k, SPEED] = max(tracks[index, k, SPEED], 0.0)
            ellipses[used, k, TIME_GAP] = WALL_SHARE * relaxed_time_gap(me, gap, k * me.horizon / STEPS)
            ellipses[used, k, HALF_LENGTH] = max(WALL_SHARE * (lengths + me.standstill_gap), lengths)
            ellipses[used, k, HALF_WIDTH] = side_reach(me, other)
        used += 1
    return ellipses[:used]


@kernel
def _bounded_system(me: Any, count: int) -> System:
    """Jerk keeps the speed above zero (3.10) and the acceleration comfortable. No sideways motion without speed."""
    step = me.horizon / STEPS
    system = new_system(count, step, True)
    _, limits, slopes, offsets = system
    gain = BOUND_GAIN / step
    limits[ALONG, FLOOR], limits[ALONG, CEILING] = -me.max_jerk, me.max_jerk
    limits[ACROSS, FLOOR], limits[ACROSS, CEILING] = -me.max_lateral_accel, me.max_lateral_accel
    # Both poles at 1 - BOUND_GAIN, so that the speed does not swing below zero.
    slopes[ALONG, FLOOR, SPEED], slopes[ALONG, FLOOR, ACCEL] = -(gain**2), -gain * (2.0 - 0.5 * BOUND_GAIN)
    slopes[ALONG, CEILING, ACCEL] = slopes[ACROSS, FLOOR, D_RATE] = slopes[ACROSS, CEILING, D_RATE] = -gain
    slopes[ACROSS, FLOOR, SPEED], slopes[ACROSS, CEILING, SPEED] = -gain * MAX_SLOPE, gain * MAX_SLOPE
    for k in range(count):
        offsets[k, ALONG, FLOOR], offsets[k, ALONG, CEILING] = 0.0, gain * me.comfort_accel
        offsets[k, ACROSS, FLOOR], offsets[k, ACROSS, CEILING] = -gain * me.standstill_speed, gain * me.standstill_speed
    return system


@kernel
def _first_guess(me: Any, system: System, lane: int, start: float, accels: Records, count: int) -> tuple[Array, Array]:
    """Follow the coarse path by feedback, which makes up for what the bounds clip."""
    step = me.horizon / STEPS
    gain = BOUND_GAIN / step
    states, controls = np.empty((count + 1, STATES)), np.empty((count, CONTROLS))
    states[0, S], states[0, D], states[0, SPEED], states[0, D_RATE] = me.s, me.d, me.speed, me.d_rate
    # Braking that the jerk bound could not release before standstill would reverse the vehicle.
    releasable = min(math.sqrt(me.max_jerk * me.speed), 0.5 * gain * me.speed)
    states[0, ACCEL] = min(max(me.accel, -releasable), me.comfort_accel)
    speed, stage = me.speed, 0
    for k in range(count):
        if k * TICKS >= STAGE_STARTS[stage + 1] * STEPS:
            stage += 1
        accel = max(accels[stage] * accel_unit(me), -speed / step)
        releasable = math.sqrt(me.max_jerk * max(states[k, SPEED], 0.0))
        wanted = max(accel + 0.5 * gain * (speed - states[k, SPEED]), -releasable)
        controls[k, ALONG] = 1.5 * gain * (wanted - states[k, ACCEL])
        d, d_rate = way_across(me, lane, start, (k + 1) * step)
        controls[k, ACROSS] = (d_rate - states[k, D_RATE]) / step + gain**2 * (d - states[k, D] - d_rate * step)
        take_step(system, states, controls, k)
        speed += accel * step
    return states, controls
