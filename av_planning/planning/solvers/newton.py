"""Gauss-Newton steps by a Riccati recursion: control-limited DDP, with bounds that move with the state."""

import math
from typing import Any

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import borrowed, inline_kernel, kernel
from av_planning.planning.solvers.problem import (
    ACCEL,
    ACROSS,
    ALONG,
    CONTROLS,
    D_RATE,
    SPEED,
    STATES,
    VARIABLES,
    D,
    Integrators,
    S,
    System,
    by_controls,
    by_states,
    control_range,
    evaluate,
    take_step,
)
from av_planning.planning.solvers.vectors import (
    ZERO,
    Matrix,
    Vector,
    dot,
    load,
    plus,
    plus_outer,
    scaled,
    store,
    symmetric,
)

SHORTEST_STEP = 1e-3  # so an iteration evaluates the cost at most eight times
SUFFICIENT_DECREASE = 0.05
NEGLIGIBLE_COST = 1e-3


@kernel
def solve_newton(
    problem: Any, system: System, states: Array, controls: Array, max_iterations: int, tolerance: float
) -> tuple[float, int]:
    """Improve `controls` in place from `states[0]`, and fill in the other states. Returns cost and iterations.

    It stops once a full step promises less than `tolerance` of the cost. Nothing is allocated after its start.
    """
    problem, system, count = borrowed(problem), borrowed(system), len(controls)
    gradient, hessian = np.empty((count + 1, VARIABLES)), np.empty((count + 1, VARIABLES, VARIABLES))
    law = np.empty((count, CONTROLS, STATES + 1))
    for k in range(count):
        take_step(system, states, controls, k)
    cost = evaluate(problem, states, controls, gradient, hessian)
    new_states, new_controls = states.copy(), controls.copy()
    for iteration in range(max_iterations):
        promised = _backward_pass(system, states, controls, gradient, hessian, law)
        if not promised > tolerance * (cost + NEGLIGIBLE_COST):
            return cost, iteration
        share = 1.0
        while True:
            _forward_pass(system, states, controls, law, share, new_states, new_controls)
            new_cost = evaluate(problem, new_states, new_controls, gradient, hessian)
            if new_cost < cost - SUFFICIENT_DECREASE * share * promised:
                break
            share *= 0.4
            if share < SHORTEST_STEP:
                return cost, iteration
        cost = new_cost
        for k in range(count):
            for i in range(STATES):
                states[k + 1, i] = new_states[k + 1, i]
            for i in range(CONTROLS):
                controls[k, i] = new_controls[k, i]
    return cost, max_iterations


@inline_kernel
def _forward_pass(
    system: System, states: Array, controls: Array, law: Array, share: float, new_states: Array, new_controls: Array
) -> None:
    for k in range(len(controls)):
        change = plus(load(new_states[k]), -1.0, load(states[k]))
        for control in range(CONTROLS):
            planned = controls[k, control] + share * law[k, control, STATES]
            new_controls[k, control] = planned + dot(load(law[k, control]), change)
        take_step(system, new_states, new_controls, k)


@inline_kernel
def _backward_pass(
    system: System, states: Array, controls: Array, gradient: Array, hessian: Array, law: Array
) -> float:
    """Fill `law` with each control's gains on the state, then its change. Returns the decrease that they promise."""
    model, count, first, second = system.integrators, len(controls), STATES + ALONG, STATES + ACROSS
    slope, bend = load(gradient[count]), _plus_stage(model, (ZERO, ZERO, ZERO, ZERO, ZERO), hessian[count])
    promised = 0.0
    for k in range(count - 1, -1, -1):
        # The next step's cost to go, carried back through the dynamics, joins this step's cost.
        by_state, by_along, by_across = _rows_carried_back(model, bend)
        cross0 = plus(load(hessian[k, first]), 1.0, by_states(model, by_along))
        cross1 = plus(load(hessian[k, second]), 1.0, by_states(model, by_across))
        h00 = hessian[k, first, first] + by_controls(model, by_along)[ALONG]
        h01 = hessian[k, second, first] + by_controls(model, by_across)[ALONG]
        h11 = hessian[k, second, second] + by_controls(model, by_across)[ACROSS]
        g0, g1 = by_controls(model, slope)
        g0, g1 = g0 + gradient[k, first], g1 + gradient[k, second]

        low0, high0, low_side0, high_side0 = control_range(system, states, k, ALONG)
        low1, high1, low_side1, high_side1 = control_range(system, states, k, ACROSS)
        low0, high0 = low0 - controls[k, ALONG], high0 - controls[k, ALONG]
        low1, high1 = low1 - controls[k, ACROSS], high1 - controls[k, ACROSS]
        u0, u1 = _box_minimum(h00, h01, h11, g0, g1, low0, high0, low1, high1)
        free0, free1 = low0 < u0 < high0, low1 < u1 < high1
        if free0 and free1:
            inverse = 1.0 / (h00 * h11 - h01**2)
            gain0 = scaled(inverse, plus(scaled(h01, cross1), -h11, cross0))
            gain1 = scaled(inverse, plus(scaled(h01, cross0), -h00, cross1))
        else:  # a control on a bound moves with it, and the other makes the best of that
            side0, side1 = low_side0 if u0 <= low0 else high_side0, low_side1 if u1 <= low1 else high_side1
            gain0 = load(system.slopes[ALONG, side0]) if side0 >= 0 else ZERO
            gain1 = load(system.slopes[ACROSS, side1]) if side1 >= 0 else ZERO
            if free0:
                gain0 = scaled(-1.0 / h00, plus(cross0, h01, gain1))
            elif free1:
                gain1 = scaled(-1.0 / h11, plus(cross1, h01, gain0))
        store(law[k, ALONG], gain0)
        store(law[k, ACROSS], gain1)
        law[k, ALONG, STATES], law[k, ACROSS, STATES] = u0, u1

        left0, left1 = g0 + h00 * u0 + h01 * u1, g1 + h01 * u0 + h11 * u1
        promised -= 0.5 * (u0 * (g0 + left0) + u1 * (g1 + left1))
        slope = plus(load(gradient[k]), 1.0, by_states(model, slope))
        slope = plus(plus(plus(plus(slope, u0, cross0), u1, cross1), left0, gain0), left1, gain1)
        rest0, rest1 = plus(plus(cross0, h00, gain0), h01, gain1), plus(plus(cross1, h01, gain0), h11, gain1)
        bend = plus_outer(plus_outer(_plus_stage(model, by_state, hessian[k]), gain0, cross0), gain1, cross1)
        bend = symmetric(plus_outer(plus_outer(bend, rest0, gain0), rest1, gain1))
    return promised


@inline_kernel
def _rows_carried_back(model: Integrators, bend: Matrix) -> tuple[Matrix, Vector, Vector]:
    """The dynamics' transpose times `bend`: the rows of the states, and that of each control."""
    s, d, speed, d_rate, accel = bend
    return (
        (
            s,
            d,
            plus(speed, model.step, s),
            plus(d_rate, model.step, d),
            plus(plus(scaled(model.by_accel[0], s), model.by_accel[1], speed), model.by_accel[2], accel),
        ),
        plus(plus(scaled(model.by_control[0], s), model.by_control[1], speed), model.by_control[2], accel),
        plus(scaled(0.5 * model.step**2, d), model.step, d_rate),
    )


@inline_kernel
def _plus_stage(model: Integrators, rows: Matrix, hessian: Array) -> Matrix:
    """`rows` times the dynamics, plus one step's `hessian`, by the states alone."""
    return (
        plus(load(hessian[S]), 1.0, by_states(model, rows[S])),
        plus(load(hessian[D]), 1.0, by_states(model, rows[D])),
        plus(load(hessian[SPEED]), 1.0, by_states(model, rows[SPEED])),
        plus(load(hessian[D_RATE]), 1.0, by_states(model, rows[D_RATE])),
        plus(load(hessian[ACCEL]), 1.0, by_states(model, rows[ACCEL])),
    )


@inline_kernel
def _box_minimum(
    h00: float, h01: float, h11: float, g0: float, g1: float, low0: float, high0: float, low1: float, high1: float
) -> tuple[float, float]:
    """Of a convex quadratic in two variables. If it is not inside, it is on an edge that faces the free minimum."""
    inverse = 1.0 / (h00 * h11 - h01**2)
    free0, free1 = (h01 * g1 - h11 * g0) * inverse, (h01 * g0 - h00 * g1) * inverse
    if low0 <= free0 <= high0 and low1 <= free1 <= high1:
        return free0, free1
    edge0, edge1 = min(max(free0, low0), high0), min(max(free1, low1), high1)
    best, best0, best1 = math.inf, edge0, edge1
    for u0, u1 in (
        (edge0, min(max(-(g1 + h01 * edge0) / h11, low1), high1)),
        (min(max(-(g0 + h01 * edge1) / h00, low0), high0), edge1),
    ):
        value = u0 * (g0 + 0.5 * h00 * u0 + h01 * u1) + u1 * (g1 + 0.5 * h11 * u1)
        if value < best:
            best, best0, best1 = value, u0, u1
    return best0, best1
