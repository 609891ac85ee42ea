"""The same problems by the thesis's feasible direction algorithm (Typaldos, 3.4.1)."""

from typing import Any

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.solvers.fda import Direction, advance, ride_bound, start_search
from av_planning.planning.solvers.problem import (
    CEILING,
    CONTROLS,
    FLOOR,
    STATES,
    VARIABLES,
    System,
    by_controls,
    by_states,
    control_range,
    evaluate,
    take_step,
)
from av_planning.planning.solvers.vectors import load


@kernel
def reduced_gradient(
    problem: Any, system: System, states: Array, wanted: Array, controls: Array, slope: Array
) -> float:
    """The cost of the flat controls `wanted`, clipped into `controls`, and its slope by each applied control.

    The co-states carry the way in which a control that presses on a bound moves with the state.
    """
    count = len(controls)
    gradient, hessian = np.empty((count + 1, VARIABLES)), np.empty((count + 1, VARIABLES, VARIABLES))
    for k in range(count):
        for control in range(CONTROLS):
            controls[k, control] = wanted[CONTROLS * k + control]
        take_step(system, states, controls, k)
    cost = evaluate(problem, states, controls, gradient, hessian)
    for k in range(count - 1, -1, -1):
        later = load(gradient[k + 1])
        for i, carried in enumerate(by_states(system.integrators, later) + by_controls(system.integrators, later)):
            gradient[k, i] += carried
        for control in range(CONTROLS):
            flat = CONTROLS * k + control
            slope[flat] = gradient[k, STATES + control]
            excess = wanted[flat] - controls[k, control]
            _, _, low_side, high_side = control_range(system, states, k, control)
            side = high_side if excess > 0.0 else low_side
            if excess * slope[flat] < 0.0 and side >= 0:
                for i in range(STATES):
                    gradient[k, i] += slope[flat] * system.slopes[control, side, i]
    return cost


@kernel
def solve_fda(
    problem: Any, system: System, states: Array, controls: Array, max_iterations: int, tolerance: float
) -> tuple[float, int]:
    """Like `solve_newton`, but `tolerance` is on the projected gradient. The system's limits must be finite."""
    size = controls.size
    lower, upper = np.empty(size), np.empty(size)
    for flat in range(size):
        lower[flat], upper[flat] = system.limits[flat % CONTROLS, FLOOR], system.limits[flat % CONTROLS, CEILING]
    search = start_search(controls.reshape(size), lower, upper, Direction.BFGS, max_iterations, tolerance)
    while True:
        cost = reduced_gradient(problem, system, states, search.trial, controls, search.gradient)
        for flat in range(size):
            applied = controls[flat // CONTROLS, flat % CONTROLS]
            if applied != search.trial[flat]:
                ride_bound(search, flat, applied)
        if not advance(search, cost):
            return cost, search.progress[0]["iterations"]
