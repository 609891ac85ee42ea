"""From a chosen manoeuvre to the problem that the solver gets: bounds, cost and first guess."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.map.lanes import lane_centre, road_edges
from av_planning.planning.motorway.cost import HALF_LENGTH, HALF_WIDTH, TIME_GAP, LaneProblem, Weights
from av_planning.planning.motorway.driver import ARRIVAL_TOLERANCE, STEPS, Ego, passing_offset
from av_planning.planning.motorway.economy import brake_weight, coasting_decel, throttle_weight
from av_planning.planning.motorway.gaps import relaxed_time_gap
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE, STEERABLE, TICKS, agility, gap_ahead, min_change_speed
from av_planning.planning.motorway.search import STAGE_STARTS, accel_unit
from av_planning.planning.solvers.prediction import Neighbours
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

# The optimum rests where an ellipse's cost begins to rise, a quarter outside it. That is where the wanted gap is put.
ELLIPSE_SCALE = 0.8
MAX_SPEED_LEAD = 2.0  # seconds of comfortable braking by which the desired speed may exceed the first guess's
EDGE_MARGIN = 1.5  # half widths between the vehicle's centre and the road's edge
BOUND_GAIN = 0.5  # per step: how fast a moving bound closes in on its limit
SETTLING = 0.5  # share of a lane change's time in which a lane's centre is regained


class Formulation(NamedTuple):
    problem: LaneProblem
    system: System
    states: Array  # of the first guess
    controls: Array


@kernel
def formulate(
    ego: Ego, neighbours: Neighbours, tracks: Array, lane: int, start: float, speed: float, accels: Records, count: int
) -> Formulation:
    """`start` is in s from now, `speed` is the desired one in m/s, `accels` are the search's, `count` is in steps."""
    weights = Weights(
        ego.tuning.jerk_weight,
        ego.tuning.accel_weight,
        ego.tuning.lateral_accel_weight,
        ego.tuning.speed_weight,
        ego.tuning.lateral_speed_weight,
        ego.tuning.edge_weight,
        ego.tuning.obstacle_weight,
        ego.tuning.centring_weight,
        throttle_weight(ego),
        brake_weight(ego),
    )
    edge = road_edges(ego.lanes)[1] - min(EDGE_MARGIN * ego.vehicle.half_width, 0.5 * ego.lanes.width)
    system = _bounded_system(ego, count)
    states, controls = _first_guess(ego, system, lane, start, accels, count)
    speeds, centres = np.empty(count + 1), np.empty(count + 1)
    time = 0.0
    for k in range(count + 1):
        # An ellipse's cost has a ceiling, so a far higher desired speed would make it cheaper to drive through.
        speeds[k] = min(speed, states[k, SPEED] + MAX_SPEED_LEAD * ego.law.comfort_decel)
        speeds[k] = min(speeds[k], _turn_speed(ego, lane, start, k))
        centres[k] = lateral_profile(ego, lane, start, time)[0]
        time += pace_across(ego, lane, states[k, SPEED]) * ego.tuning.horizon / STEPS
    ellipses = _ellipses(ego, neighbours, tracks, lane, start, count)
    return Formulation(
        LaneProblem(weights, speeds, edge, centres, ellipses, coasting_decel(ego)), system, states, controls
    )


@kernel
def _turn_speed(ego: Ego, lane: int, start: float, k: int) -> float:
    """The most in m/s that taking turns allows at step k. It no longer counts once the lane is being left."""
    applies = ego.memory.taking_turns and (lane == ego.memory.lane or start > 0.0)
    return ego.memory.turn_speeds[k] if applies else math.inf


@kernel
def pace_across(ego: Ego, lane: int, speed: float) -> float:
    """How fast the time of `lateral_profile` runs at that speed, on the way to `lane`."""
    off_centre = abs(ego.inputs.d - lane_centre(ego.lanes, lane)) > ARRIVAL_TOLERANCE * ego.lanes.width
    return agility(ego, speed) if off_centre or agility(ego, ego.inputs.speed) < STEERABLE else 1.0


@kernel
def lateral_profile(ego: Ego, lane: int, start: float, time: float) -> tuple[float, float]:
    """d (m) and its rate (m/s) at `time` (s), on a cubic to the centre of `lane` that begins at `start` (s)."""
    d, rate, goal = ego.inputs.d, ego.inputs.d_rate, lane_centre(ego.lanes, ego.memory.lane) + ego.memory.side_step
    if pace_across(ego, lane, ego.inputs.speed) < 1.0:
        rate = min(max(ego.inputs.slope, -MAX_SLOPE), MAX_SLOPE) * min_change_speed(ego)
    duration = max(ego.memory.change_end - ego.inputs.now, SETTLING * ego.tuning.change_time)
    if lane != ego.memory.lane and time >= start:
        if start > 0.0:
            d, rate = goal, 0.0
        goal, duration, time = lane_centre(ego.lanes, lane), ego.tuning.change_time, time - start
    share = min(time / duration, 1.0)
    return (
        goal + (1.0 - share) ** 2 * ((d - goal) * (1.0 + 2.0 * share) + rate * duration * share),
        (1.0 - share) * (6.0 * share * (goal - d) / duration + rate * (1.0 - 3.0 * share)),
    )


@kernel
def _ellipses(ego: Ego, neighbours: Neighbours, tracks: Array, lane: int, start: float, count: int) -> Array:
    """Of the leaders alone. A follower at constant speed would push the vehicle along, or drive through it."""
    ellipses = np.empty((len(neighbours), count + 1, 6))
    used = 0
    for index in range(len(neighbours)):
        other = neighbours[index]
        gap, _ = gap_ahead(ego, other, lane, start)
        if math.isnan(gap):
            continue
        lengths = ego.vehicle.half_length + other.half_length
        for k in range(count + 1):
            ellipses[used, k, S], ellipses[used, k, D] = tracks[index, k, S], tracks[index, k, D]
            ellipses[used, k, SPEED] = max(tracks[index, k, SPEED], 0.0)
            ellipses[used, k, TIME_GAP] = ELLIPSE_SCALE * relaxed_time_gap(ego, gap, k * ego.tuning.horizon / STEPS)
            ellipses[used, k, HALF_LENGTH] = max(ELLIPSE_SCALE * (lengths + ego.vehicle.standstill_gap), lengths)
            ellipses[used, k, HALF_WIDTH] = passing_offset(ego, other)
        used += 1
    return ellipses[:used]


@kernel
def _bounded_system(ego: Ego, count: int) -> System:
    """Jerk keeps the speed above zero (3.10) and the acceleration comfortable. No sideways motion without speed."""
    tuning, creep_speed = ego.tuning, ego.law.standstill_speed
    step = tuning.horizon / STEPS
    system = new_system(count, step, True)
    _, limits, slopes, offsets = system
    gain = BOUND_GAIN / step
    limits[ALONG, FLOOR], limits[ALONG, CEILING] = -tuning.max_jerk, tuning.max_jerk
    limits[ACROSS, FLOOR], limits[ACROSS, CEILING] = -tuning.max_lateral_accel, tuning.max_lateral_accel
    # Both poles at 1 - BOUND_GAIN, so that the speed does not swing below zero.
    slopes[ALONG, FLOOR, SPEED], slopes[ALONG, FLOOR, ACCEL] = -(gain**2), -gain * (2.0 - 0.5 * BOUND_GAIN)
    slopes[ALONG, CEILING, ACCEL] = slopes[ACROSS, FLOOR, D_RATE] = slopes[ACROSS, CEILING, D_RATE] = -gain
    slopes[ACROSS, FLOOR, SPEED], slopes[ACROSS, CEILING, SPEED] = -gain * MAX_SLOPE, gain * MAX_SLOPE
    for k in range(count):
        offsets[k, ALONG, FLOOR], offsets[k, ALONG, CEILING] = 0.0, gain * ego.vehicle.comfort_accel
        offsets[k, ACROSS, FLOOR], offsets[k, ACROSS, CEILING] = -gain * creep_speed, gain * creep_speed
    return system


@kernel
def _first_guess(ego: Ego, system: System, lane: int, start: float, accels: Records, count: int) -> tuple[Array, Array]:
    """Follow the coarse path by feedback, which makes up for what the bounds clip."""
    inputs, tuning = ego.inputs, ego.tuning
    step = tuning.horizon / STEPS
    gain = BOUND_GAIN / step
    states, controls = np.empty((count + 1, STATES)), np.empty((count, CONTROLS))
    states[0, S], states[0, D], states[0, SPEED], states[0, D_RATE] = inputs.s, inputs.d, inputs.speed, inputs.d_rate
    # Braking that the jerk bound could not release before standstill would reverse the vehicle.
    releasable = min(math.sqrt(tuning.max_jerk * inputs.speed), 0.5 * gain * inputs.speed)
    states[0, ACCEL] = min(max(inputs.accel, -releasable), ego.vehicle.comfort_accel)
    speed, stage, time = inputs.speed, 0, 0.0
    for k in range(count):
        if k * TICKS >= STAGE_STARTS[stage + 1] * STEPS:
            stage += 1
        accel = min(accels[stage] * accel_unit(ego), (_turn_speed(ego, lane, start, k + 1) - speed) / step)
        accel = max(accel, -speed / step)
        releasable = math.sqrt(tuning.max_jerk * max(states[k, SPEED], 0.0))
        wanted = max(accel + 0.5 * gain * (speed - states[k, SPEED]), -releasable)
        controls[k, ALONG] = 1.5 * gain * (wanted - states[k, ACCEL])
        pace = pace_across(ego, lane, states[k, SPEED])
        time += pace * step
        d, d_rate = lateral_profile(ego, lane, start, time)
        d_rate *= pace
        controls[k, ACROSS] = (d_rate - states[k, D_RATE]) / step + gain**2 * (d - states[k, D] - d_rate * step)
        take_step(system, states, controls, k)
        speed += accel * step
    return states, controls
