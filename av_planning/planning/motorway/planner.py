"""One whole plan: predict, search for a first guess, optimise, and override the result if it is unsafe."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import borrowed, kernel
from av_planning.map.lanes import lane_at, road_edges
from av_planning.planning.motorway.driver import STEPS, Drivers, Ego
from av_planning.planning.motorway.events import store_predictions
from av_planning.planning.motorway.formulation import Formulation, formulate, lateral_profile, pace_across
from av_planning.planning.motorway.gaps import crossing_time
from av_planning.planning.motorway.lane_selection import side_to_request
from av_planning.planning.motorway.manoeuvres import earliest_start, gap_ahead, manoeuvre_to
from av_planning.planning.motorway.merging import take_turns
from av_planning.planning.motorway.parameters import MotorwayParameters
from av_planning.planning.motorway.search import HARDEST, STAGES, branch_and_bound, dynamic_programming
from av_planning.planning.motorway.shielding import foresee_leaders, spare_followers
from av_planning.planning.solvers.first_order import solve_fda
from av_planning.planning.solvers.newton import solve_newton
from av_planning.planning.solvers.prediction import Neighbours, path_at, predict
from av_planning.planning.solvers.problem import ACCEL, D_RATE, SPEED, STATES, D, S

NEWTON_ITERATIONS, NEWTON_TOLERANCE = 40, 1e-3
FDA_ITERATIONS, FDA_TOLERANCE = 200, 1e-2
OVERRIDE_SPEED = 0.95  # of the leader's
TRACE_OF_SPEED = 1e-3  # standstill speeds; a plan gives its heading as the ratio of two speeds


class Methods(NamedTuple):
    """True or None, because numba then compiles only the methods that are chosen."""

    dp: bool | None
    fda: bool | None

    @classmethod
    def of(cls, parameters: MotorwayParameters) -> "Methods":
        return cls(parameters.first_guess == "dp" or None, parameters.solver == "fda" or None)


class Choice(NamedTuple):
    lane: int
    start: float  # s from now
    desired_speed: float  # m/s
    accels: Records  # of each stage, in multiples of `accel_unit`
    cost: float


@kernel
def replan(drivers: Drivers, index: int, neighbours: Neighbours, paths: Array, methods: Methods) -> None:
    """Leaves the plan in `drivers.plans[index]`."""
    drivers, neighbours, paths = borrowed(drivers), borrowed(neighbours), borrowed(paths)
    ego, plan = drivers.egos[index], drivers.plans[index]
    _continue_last_plan(ego, drivers.plans, index)
    ego.memory.request = side_to_request(ego)
    tracks = predict(neighbours, paths, ego.tuning.horizon / STEPS, STEPS)
    foresee_leaders(ego, neighbours, tracks)
    take_turns(ego, neighbours, tracks)
    lane, start, speed, accels, _ = choose_manoeuvre(ego, neighbours, tracks, methods.dp)
    count, ego.memory.overridden = STEPS, False
    while True:
        formulation = formulate(ego, neighbours, tracks, lane, start, speed, accels, count)
        optimise(formulation, methods.fda)
        hit = _first_collision(ego, neighbours, tracks, formulation.states, lane, start)
        if hit < 0 or ego.memory.overridden:
            break
        # The safety override (3.4.3): half the horizon, and less than the leader's speed.
        lane, start, count, ego.memory.overridden = ego.memory.lane, 0.0, STEPS // 2, True
        speed = min(speed, OVERRIDE_SPEED * max(neighbours[hit].speed, 0.0))
        accels.fill(HARDEST)
    _store_plan(ego, plan, formulation.states, lane, start)
    store_predictions(drivers, index, neighbours, tracks)


@kernel
def choose_manoeuvre(ego: Ego, neighbours: Neighbours, tracks: Array, dp: bool | None) -> Choice:
    """The cheapest manoeuvre, with its coarse accelerations."""
    best = Choice(ego.memory.lane, 0.0, ego.inputs.desired_speed, np.zeros(STAGES, np.int64), math.inf)
    for lane in (ego.memory.lane, ego.memory.lane + 1, ego.memory.lane - 1):
        start = 0.0 if lane == ego.memory.lane else earliest_start(ego, neighbours, lane)
        if start < math.inf:
            manoeuvre = manoeuvre_to(ego, neighbours, tracks, lane, start)
            if dp is None:
                cost = branch_and_bound(ego, manoeuvre, best.cost, best.accels)
            else:
                cost = dynamic_programming(ego, manoeuvre, best.cost, best.accels)
            if cost < best.cost:
                best = Choice(lane, start, manoeuvre.desired_speed, best.accels, cost)
    return best


@kernel
def optimise(formulation: Formulation, fda: bool | None) -> tuple[float, int]:
    """Turns the first guess into the optimum. Returns its cost and the iterations."""
    problem, system, states, controls = formulation
    if fda is None:
        return solve_newton(problem, system, states, controls, NEWTON_ITERATIONS, NEWTON_TOLERANCE)
    return solve_fda(problem, system, states, controls, FDA_ITERATIONS, FDA_TOLERANCE)


@kernel
def _continue_last_plan(ego: Ego, plans: Array, index: int) -> None:
    """Continue sideways from the last plan, or start afresh in the measured lane if that plan no longer holds."""
    inputs, tuning, memory = ego.inputs, ego.tuning, ego.memory
    age = inputs.now - memory.planned_at
    _, d, _, d_rate = path_at(plans, index, tuning.horizon / STEPS, min(max(age, 0.0), tuning.horizon))
    lane = lane_at(ego.lanes, inputs.d)
    if not 0.0 <= age <= tuning.horizon or abs(lane - memory.lane) > 1:
        memory.lane, memory.from_lane, memory.change_end, memory.cooldown_end = lane, lane, inputs.now, inputs.now
    elif abs(d - inputs.d) < 0.25 * ego.vehicle.half_width and pace_across(ego, memory.lane, inputs.speed) == 1.0:
        # Going on from the old plan leaves small errors to the steering, and keeps noise out of the path.
        inputs.d, inputs.d_rate = d, d_rate


@kernel
def _first_collision(ego: Ego, neighbours: Neighbours, tracks: Array, states: Array, lane: int, start: float) -> int:
    """The leader that the path would run into first, or -1. Passing through one between two steps counts."""
    hit, hit_at = -1, len(states)
    for index in range(len(neighbours)):
        other = neighbours[index]
        if math.isnan(gap_ahead(ego, other, lane, start)[0]):
            continue
        lengths, widths = ego.vehicle.half_length + other.half_length, ego.vehicle.half_width + other.half_width
        for k in range(1, hit_at):
            before, after = tracks[index, k - 1, S] - states[k - 1, S], tracks[index, k, S] - states[k, S]
            if before > -lengths and after < lengths and abs(tracks[index, k, D] - states[k, D]) < widths:
                hit, hit_at = index, k
                break
    return hit


@kernel
def _store_plan(ego: Ego, plan: Array, states: Array, lane: int, start: float) -> None:
    """A change that is still to come stays out of the plan, because the safety bound covers all of its d."""
    inputs, memory = ego.inputs, ego.memory
    step, last = ego.tuning.horizon / STEPS, len(states) - 1
    # Sensor noise would otherwise make a standing vehicle creep up on its leader.
    resting = inputs.speed < ego.law.standstill_speed and states[last, S] - inputs.s < 0.5 * ego.vehicle.standstill_gap
    for k in range(STEPS + 1):
        for i in range(STATES):
            plan[k, i] = states[min(k, last), i]
        if resting:
            plan[k, S], plan[k, SPEED], plan[k, ACCEL] = inputs.s, 0.0, 0.0
            plan[k, D], plan[k, D_RATE] = inputs.d, 0.0
        plan[k, S], plan[k, SPEED] = max(plan[k, S], plan[max(k - 1, 0), S]), max(plan[k, SPEED], 0.0)
        if k > last:
            plan[k, S], plan[k, D_RATE], plan[k, ACCEL] = plan[k - 1, S] + plan[k, SPEED] * step, 0.0, 0.0
        if start > 0.0:
            plan[k, D], plan[k, D_RATE] = lateral_profile(ego, memory.lane, 0.0, k * step)
    if memory.pulls_away and lane != memory.lane and start == 0.0:
        memory.pull_end = inputs.now + crossing_time(ego, inputs.speed)
    if memory.wary and not resting:
        spare_followers(ego, plan)
    slow = pace_across(ego, lane, plan[:, SPEED].min()) < 1.0
    memory.by_distance = start == 0.0 and (slow or _leaves_the_road(ego, plan))
    if memory.by_distance:
        _steer_by_distance(ego, plan, lane)
    memory.change_at = inputs.now + start if start > 0.0 else math.inf
    if lane != memory.lane and start == 0.0:
        memory.lane, memory.change_end = lane, inputs.now + ego.tuning.change_time


@kernel
def _leaves_the_road(ego: Ego, plan: Array) -> bool:
    """From inside a close leader's ellipse, the way out at its side can cost less than the road's edge does."""
    right, left = road_edges(ego.inputs.open_lanes)
    return plan[:, D].min() < right + ego.vehicle.half_width or plan[:, D].max() > left - ego.vehicle.half_width


@kernel
def _steer_by_distance(ego: Ego, plan: Array, lane: int) -> None:
    """The optimiser's point can slide and turn at a standstill. A vehicle needs one smooth path, however it stops."""
    step, time = ego.tuning.horizon / STEPS, 0.0
    for k in range(STEPS + 1):
        if k:
            time += pace_across(ego, lane, (plan[k, S] - plan[k - 1, S]) / step) * step
        plan[k, D], rate = lateral_profile(ego, lane, 0.0, time)
        plan[k, SPEED] = max(plan[k, SPEED], TRACE_OF_SPEED * ego.law.standstill_speed)
        plan[k, D_RATE] = rate * pace_across(ego, lane, plan[k, SPEED])
