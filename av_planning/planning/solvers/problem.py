"""The form of optimal control problem that both planners pose (Typaldos, 3.3.3).

Dynamics are linear, with five states and two controls. Each control has a fixed range, and inside it a floor and a
ceiling that are affine in the state. The cost belongs to the planner, which registers it with `cost_of`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import Function, compiled_as, kernel

S, D, SPEED, D_RATE, ACCEL = range(5)  # columns of the states
STATES, CONTROLS = 5, 2
ALONG, ACROSS = range(2)  # columns of the controls
VARIABLES = STATES + CONTROLS  # derivatives are by the states, then the controls
FLOOR, CEILING = range(2)


class System(NamedTuple):
    dynamics: Array  # [state, variable]: the next state is dynamics @ (state, control)
    limits: Array  # [control, side]: the fixed range, which wins over the rest
    slopes: Array  # [control, side, state]
    offsets: Array  # [step, control, side]: a bound is offset + slopes @ state


@kernel
def new_system(count: int, step: float, by_jerk: bool) -> System:
    """Exact integrators with no bounds yet. Without `by_jerk`, ACCEL holds the last step's control."""
    dynamics = np.zeros((STATES, VARIABLES))
    along, across = STATES + ALONG, STATES + ACROSS
    for position, rate, accel in ((S, SPEED, ACCEL if by_jerk else along), (D, D_RATE, across)):
        dynamics[position, position] = dynamics[rate, rate] = 1.0
        dynamics[position, rate] = dynamics[rate, accel] = step
        dynamics[position, accel] = step**2 / 2
    dynamics[ACCEL, along] = 1.0
    if by_jerk:
        dynamics[ACCEL, ACCEL] = 1.0
        dynamics[S, along], dynamics[SPEED, along], dynamics[ACCEL, along] = step**3 / 6, step**2 / 2, step
    limits, offsets = np.empty((CONTROLS, 2)), np.empty((count, CONTROLS, 2))
    for control in range(CONTROLS):
        limits[control, FLOOR], limits[control, CEILING] = -np.inf, np.inf
        for k in range(count):
            offsets[k, control, FLOOR], offsets[k, control, CEILING] = -np.inf, np.inf
    return System(dynamics, limits, np.zeros((CONTROLS, 2, STATES)), offsets)


@kernel
def control_range(system: System, states: Array, k: int, control: int) -> tuple[float, float, int, int]:
    """The lowest and highest control at step k, and for each the side whose slopes move it, or -1.

    Where floor and ceiling cross, the floor wins.
    """
    _, limits, slopes, offsets = system
    low, high = offsets[k, control, FLOOR], offsets[k, control, CEILING]
    for i in range(STATES):
        low += slopes[control, FLOOR, i] * states[k, i]
        high += slopes[control, CEILING, i] * states[k, i]
    least, most = limits[control, FLOOR], limits[control, CEILING]
    low_side, high_side = FLOOR if least < low < most else -1, CEILING if least < high < most else -1
    low, high = min(max(low, least), most), min(max(high, least), most)
    return (low, high, low_side, high_side) if low <= high else (low, low, low_side, low_side)


@kernel
def take_step(system: System, states: Array, controls: Array, k: int) -> None:
    """Clip the controls of step k to their bounds, and work out the next state."""
    for control in range(CONTROLS):
        low, high, _, _ = control_range(system, states, k, control)
        controls[k, control] = min(max(controls[k, control], low), high)
    dynamics = system.dynamics
    for i in range(STATES):
        total = 0.0
        for j in range(STATES):
            total += dynamics[i, j] * states[k, j]
        for j in range(CONTROLS):
            total += dynamics[i, STATES + j] * controls[k, j]
        states[k + 1, i] = total


def cost_of(kind: Any) -> Callable[[Function], Function]:
    """Registers the kernel that `path_cost` calls for one NamedTuple class of problem."""

    def register(function: Function) -> Function:
        kind.cost_kernel = function  # so that a change to it also renews the cached solvers
        return function

    return register


def path_cost(problem: Any, states: Array, controls: Array, gradient: Array, hessian: Array) -> float:
    """The cost of a whole path, which has one more row of states than of controls.

    It adds each step's derivatives to `gradient` [step, variable] and to `hessian` [step, variable, variable], which
    must come out symmetric and positive semi-definite, and definite in the controls. Both arrive as zeros.
    """
    return type(problem).cost_kernel(problem, states, controls, gradient, hessian)


# Choosing by type, where passing the function would do, lets numba cache the solvers.
@compiled_as(path_cost)
def _compiled_path_cost(problem, states, controls, gradient, hessian):  # type: ignore[no-untyped-def]  # noqa: ARG001
    cost = problem.instance_class.cost_kernel
    return lambda problem, states, controls, gradient, hessian: cost(problem, states, controls, gradient, hessian)


@kernel
def evaluate(problem: Any, states: Array, controls: Array, gradient: Array, hessian: Array) -> float:
    gradient.fill(0.0)
    hessian.fill(0.0)
    return path_cost(problem, states, controls, gradient, hessian)
