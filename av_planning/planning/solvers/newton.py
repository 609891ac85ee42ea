"""Gauss-Newton steps by a Riccati recursion: control-limited DDP, with bounds that move with the state."""

import math
from typing import Any

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.solvers.problem import CONTROLS, STATES, VARIABLES, System, control_range, evaluate, take_step

SHORTEST_STEP = 1e-3
SUFFICIENT_DECREASE = 0.05
NEGLIGIBLE_COST = 1e-3


@kernel
def solve_newton(
    problem: Any, system: System, states: Array, controls: Array, max_iterations: int, tolerance: float
) -> tuple[float, int]:
    """Improve `controls` in place from `states[0]`, and fill in the other states. Returns cost and iterations.

    It stops once a full step promises less than `tolerance` of the cost.
    """
    count = len(controls)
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


@kernel
def _forward_pass(
    system: System, states: Array, controls: Array, law: Array, share: float, new_states: Array, new_controls: Array
) -> None:
    for k in range(len(controls)):
        for control in range(CONTROLS):
            value = controls[k, control] + share * law[k, control, STATES]
            for i in range(STATES):
                value += law[k, control, i] * (new_states[k, i] - states[k, i])
            new_controls[k, control] = value
        take_step(system, new_states, new_controls, k)


@kernel
def _backward_pass(
    system: System, states: Array, controls: Array, gradient: Array, hessian: Array, law: Array
) -> float:
    """Fill `law` with each control's gains on the state, then its change. Returns the decrease that they promise.

    `gradient` and `hessian` are used up: each step's become those of the cost to go.
    """
    dynamics, slopes = system.dynamics, system.slopes
    product = np.empty((STATES, VARIABLES))
    first, second = STATES, STATES + 1
    promised = 0.0
    for k in range(len(controls) - 1, -1, -1):
        _add_cost_to_go(dynamics, gradient, hessian, k, product)
        h00, h01, h11 = hessian[k, first, first], hessian[k, first, second], hessian[k, second, second]
        g0, g1 = gradient[k, first], gradient[k, second]
        low0, high0, low_side0, high_side0 = control_range(system, states, k, 0)
        low1, high1, low_side1, high_side1 = control_range(system, states, k, 1)
        low0, high0, low1, high1 = (
            low0 - controls[k, 0], high0 - controls[k, 0], low1 - controls[k, 1], high1 - controls[k, 1]
        )  # fmt: skip
        u0, u1 = _box_minimum(h00, h01, h11, g0, g1, low0, high0, low1, high1)
        free0, free1 = low0 < u0 < high0, low1 < u1 < high1
        side0, side1 = low_side0 if u0 <= low0 else high_side0, low_side1 if u1 <= low1 else high_side1
        law[k, 0, STATES], law[k, 1, STATES] = u0, u1
        inverse = 1.0 / (h00 * h11 - h01**2)
        for i in range(STATES):
            cross0, cross1 = hessian[k, first, i], hessian[k, second, i]
            if free0 and free1:
                gain0, gain1 = (h01 * cross1 - h11 * cross0) * inverse, (h01 * cross0 - h00 * cross1) * inverse
            else:  # a control on a bound moves with it, and the other makes the best of that
                gain0 = slopes[0, side0, i] if side0 >= 0 else 0.0
                gain1 = slopes[1, side1, i] if side1 >= 0 else 0.0
                if free0:
                    gain0 = -(cross0 + h01 * gain1) / h00
                elif free1:
                    gain1 = -(cross1 + h01 * gain0) / h11
            law[k, 0, i], law[k, 1, i] = gain0, gain1
        left0, left1 = g0 + h00 * u0 + h01 * u1, g1 + h01 * u0 + h11 * u1
        promised -= 0.5 * (u0 * (g0 + left0) + u1 * (g1 + left1))
        for i in range(STATES):
            gain0, gain1, cross0, cross1 = law[k, 0, i], law[k, 1, i], hessian[k, first, i], hessian[k, second, i]
            gradient[k, i] += gain0 * left0 + gain1 * left1 + cross0 * u0 + cross1 * u1
            rest0, rest1 = cross0 + h00 * gain0 + h01 * gain1, cross1 + h01 * gain0 + h11 * gain1
            for j in range(i + 1):
                hessian[k, i, j] += rest0 * law[k, 0, j] + rest1 * law[k, 1, j]
                hessian[k, i, j] += gain0 * hessian[k, first, j] + gain1 * hessian[k, second, j]
                hessian[k, j, i] = hessian[k, i, j]
    return promised


@kernel
def _add_cost_to_go(dynamics: Array, gradient: Array, hessian: Array, k: int, product: Array) -> None:
    """Carry the next step's cost back through the dynamics. Only the Hessian's lower triangle is filled."""
    for i in range(STATES):
        for j in range(VARIABLES):
            total = 0.0
            for m in range(STATES):
                total += hessian[k + 1, i, m] * dynamics[m, j]
            product[i, j] = total
    for i in range(VARIABLES):
        total = gradient[k, i]
        for m in range(STATES):
            total += dynamics[m, i] * gradient[k + 1, m]
        gradient[k, i] = total
        for j in range(i + 1):
            total = hessian[k, i, j]
            for m in range(STATES):
                total += dynamics[m, i] * product[m, j]
            hessian[k, i, j] = total


@kernel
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
