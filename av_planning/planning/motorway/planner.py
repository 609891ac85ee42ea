"""One whole plan: predict, search for a first guess, optimise, and override the result if it is unsafe."""

import math
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import STEPS, Drivers, lane_of
from av_planning.planning.motorway.events import remember
from av_planning.planning.motorway.formulation import Posed, pose, way_across
from av_planning.planning.motorway.lane_selection import side_to_request
from av_planning.planning.motorway.manoeuvres import earliest_start, gap_ahead, manoeuvre_to
from av_planning.planning.motorway.parameters import MotorwayParameters
from av_planning.planning.motorway.search import HARDEST, STAGES, by_branching, by_dp
from av_planning.planning.solvers.first_order import solve_fda
from av_planning.planning.solvers.newton import solve_newton
from av_planning.planning.solvers.prediction import path_at, predict
from av_planning.planning.solvers.problem import ACCEL, D_RATE, SPEED, STATES, D, S

NEWTON_ITERATIONS, NEWTON_TOLERANCE = 40, 1e-3
FDA_ITERATIONS, FDA_TOLERANCE = 200, 1e-2
OVERRIDE_SPEED = 0.95  # of the leader's


class Methods(NamedTuple):
    """True or None, because numba then compiles only the methods that are chosen."""

    dp: bool | None
    fda: bool | None

    @classmethod
    def of(cls, parameters: MotorwayParameters) -> "Methods":
        return cls(parameters.first_guess == "dp" or None, parameters.solver == "fda" or None)


class Choice(NamedTuple):
    lane: int
    start: float
    desired_speed: float
    accels: Records
    cost: float


@kernel
def replan(drivers: Drivers, index: int, neighbours: Records, paths: Array, methods: Methods) -> None:
    """Leaves the plan in `drivers.plans[index]`."""
    me, plan = drivers.records[index], drivers.plans[index]
    _take_stock(me, drivers.plans, index)
    me.request = side_to_request(me)
    tracks = predict(neighbours, paths, me.horizon / STEPS, STEPS)
    lane, start, speed, accels, _ = choose(me, neighbours, tracks, methods.dp)
    count, me.overridden = STEPS, False
    while True:
        posed = pose(me, neighbours, tracks, lane, start, speed, accels, count)
        optimise(posed, methods.fda)
        struck = _first_struck(me, neighbours, tracks, posed.states, lane, start)
        if struck < 0 or me.overridden:
            break
        # The safety override (3.4.3): half the horizon, and less than the leader's speed.
        lane, start, count, me.overridden = me.lane, 0.0, STEPS // 2, True
        speed = min(speed, OVERRIDE_SPEED * max(neighbours[struck].speed, 0.0))
        accels.fill(HARDEST)
    _adopt(me, plan, posed.states, lane, start)
    remember(drivers, index, neighbours, tracks)


@kernel
def choose(me: Any, neighbours: Records, tracks: Array, dp: bool | None) -> Choice:
    """The cheapest manoeuvre, with its coarse accelerations."""
    best = Choice(me.lane, 0.0, me.desired_speed, np.zeros(STAGES, np.int64), math.inf)
    for lane in (me.lane, me.lane + 1, me.lane - 1):
        start = 0.0 if lane == me.lane else earliest_start(me, neighbours, lane)
        if start < math.inf:
            manoeuvre = manoeuvre_to(me, neighbours, tracks, lane, start)
            if dp is None:
                cost = by_branching(me, manoeuvre, best.cost, best.accels)
            else:
                cost = by_dp(me, manoeuvre, best.cost, best.accels)
            if cost < best.cost:
                best = Choice(lane, start, manoeuvre.desired_speed, best.accels, cost)
    return best


@kernel
def optimise(posed: Posed, fda: bool | None) -> tuple[float, int]:
    """Turns the first guess into the optimum. Returns its cost and the iterations."""
    problem, system, states, controls = posed
    if fda is None:
        return solve_newton(problem, system, states, controls, NEWTON_ITERATIONS, NEWTON_TOLERANCE)
    return solve_fda(problem, system, states, controls, FDA_ITERATIONS, FDA_TOLERANCE)


@kernel
def _take_stock(me: Any, plans: Array, index: int) -> None:
    age = me.now - me.planned_at
    _, d, _, d_rate = path_at(plans, index, me.horizon / STEPS, min(max(age, 0.0), me.horizon))
    lane = lane_of(me, me.d)
    if not 0.0 <= age <= me.horizon or abs(lane - me.lane) > 1:
        me.lane, me.from_lane, me.change_end, me.barred_until = lane, lane, me.now, me.now
    elif abs(d - me.d) < 0.25 * me.half_width:
        # Going on from the old plan leaves small errors to the steering, and keeps noise out of the path.
        me.d, me.d_rate = d, d_rate


@kernel
def _first_struck(me: Any, neighbours: Records, tracks: Array, states: Array, lane: int, start: float) -> int:
    """The leader that the path would run into first, or -1. Passing through one between two steps counts."""
    struck, struck_at = -1, len(states)
    for index in range(len(neighbours)):
        other = neighbours[index]
        if math.isnan(gap_ahead(me, other, lane, start)[0]):
            continue
        lengths, widths = me.half_length + other.half_length, me.half_width + other.half_width
        for k in range(1, struck_at):
            before, after = tracks[index, k - 1, S] - states[k - 1, S], tracks[index, k, S] - states[k, S]
            if before > -lengths and after < lengths and abs(tracks[index, k, D] - states[k, D]) < widths:
                struck, struck_at = index, k
                break
    return struck


@kernel
def _adopt(me: Any, plan: Array, states: Array, lane: int, start: float) -> None:
    """A change that is still to come stays out of the plan, because the safety bound covers all of its d."""
    step, last = me.horizon / STEPS, len(states) - 1
    # Sensor noise would otherwise make a standing vehicle creep up on its leader.
    resting = me.speed < me.standstill_speed and states[last, S] - me.s < 0.5 * me.standstill_gap
    for k in range(STEPS + 1):
        for i in range(STATES):
            plan[k, i] = states[min(k, last), i]
        if resting:
            plan[k, S], plan[k, SPEED], plan[k, ACCEL] = me.s, 0.0, 0.0
        plan[k, SPEED] = max(plan[k, SPEED], 0.0)
        if k > last:
            plan[k, S], plan[k, D_RATE], plan[k, ACCEL] = plan[k - 1, S] + plan[k, SPEED] * step, 0.0, 0.0
        if start > 0.0:
            plan[k, D], plan[k, D_RATE] = way_across(me, me.lane, 0.0, k * step)
    me.change_at = me.now + start if start > 0.0 else math.inf
    if lane != me.lane and start == 0.0:
        me.lane, me.change_end = lane, me.now + me.change_time
