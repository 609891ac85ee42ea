"""The form of optimal control problem that both planners pose (Typaldos, 3.3.3).

Dynamics are linear, with five states and two controls. Each control has a fixed range, and inside it a floor and a
ceiling that are affine in the state. The cost belongs to the planner, which registers it with `cost_of`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import Function, compiled_as, inline_kernel, kernel
from av_planning.planning.solvers.vectors import Vector, dot, load

S, D, SPEED, D_RATE, ACCEL = range(5)  # columns of the states
STATES, CONTROLS = 5, 2
ALONG, ACROSS = range(2)  # columns of the controls
VARIABLES = STATES + CONTROLS  # derivatives are by the states, then the controls
FLOOR, CEILING = range(2)


class Integrators(NamedTuple):
    """The dynamics, by the few entries that are not 0 or 1. Across the road they are a double integrator."""

    step: float  # s
    by_accel: tuple[float, float, float]  # the slopes of the next S, SPEED and ACCEL by this ACCEL
    by_control: tuple[float, float, float]  # and by the control ALONG


class System(NamedTuple):
    integrators: Integrators
    limits: Array  # [control, side]: the fixed range, which wins over the rest
    slopes: Array  # [control, side, state]
    offsets: Array  # [step, control, side]: a bound is offset + slopes @ state


@kernel
def new_system(count: int, step: float, by_jerk: bool) -> System:
    """Exact integrators with no bounds yet. Without `by_jerk`, ACCEL holds the last step's control."""
    held = step**2 / 2, step, 1.0
    if by_jerk:
        integrators = Integrators(step, held, (step**3 / 6, step**2 / 2, step))
    else:
        integrators = Integrators(step, (0.0, 0.0, 0.0), held)
    limits, offsets = np.empty((CONTROLS, 2)), np.empty((count, CONTROLS, 2))
    for control in range(CONTROLS):
        limits[control, FLOOR], limits[control, CEILING] = -np.inf, np.inf
        for k in range(count):
            offsets[k, control, FLOOR], offsets[k, control, CEILING] = -np.inf, np.inf
    return System(integrators, limits, np.zeros((CONTROLS, 2, STATES)), offsets)


@inline_kernel
def control_range(system: System, states: Array, k: int, control: int) -> tuple[float, float, int, int]:
    """The lowest and highest control at step k, and for each the side whose slopes move it, or -1.

    Where floor and ceiling cross, the floor wins.
    """
    _, limits, slopes, offsets = system
    low = offsets[k, control, FLOOR] + dot(load(slopes[control, FLOOR]), load(states[k]))
    high = offsets[k, control, CEILING] + dot(load(slopes[control, CEILING]), load(states[k]))
    least, most = limits[control, FLOOR], limits[control, CEILING]
    low_side, high_side = FLOOR if least < low < most else -1, CEILING if least < high < most else -1
    low, high = min(max(low, least), most), min(max(high, least), most)
    return (low, high, low_side, high_side) if low <= high else (low, low, low_side, low_side)


@inline_kernel
def take_step(system: System, states: Array, controls: Array, k: int) -> None:
    """Clip the controls of step k to their bounds, and work out the next state."""
    for control in range(CONTROLS):
        low, high, _, _ = control_range(system, states, k, control)
        controls[k, control] = min(max(controls[k, control], low), high)
    model, along, across = system.integrators, controls[k, ALONG], controls[k, ACROSS]
    s, d, speed, d_rate, accel = load(states[k])
    states[k + 1, S] = s + model.step * speed + model.by_accel[0] * accel + model.by_control[0] * along
    states[k + 1, D] = d + model.step * d_rate + 0.5 * model.step**2 * across
    states[k + 1, SPEED] = speed + model.by_accel[1] * accel + model.by_control[1] * along
    states[k + 1, D_RATE] = d_rate + model.step * across
    states[k + 1, ACCEL] = model.by_accel[2] * accel + model.by_control[2] * along


@inline_kernel
def by_states(model: Integrators, slope: Vector) -> Vector:
    """A slope by the next states, as one by these."""
    s, d, speed, d_rate, accel = slope
    by_accel = model.by_accel[0] * s + model.by_accel[1] * speed + model.by_accel[2] * accel
    return s, d, speed + model.step * s, d_rate + model.step * d, by_accel


@inline_kernel
def by_controls(model: Integrators, slope: Vector) -> tuple[float, float]:
    """A slope by the next states, as one by these controls."""
    s, d, speed, d_rate, accel = slope
    along = model.by_control[0] * s + model.by_control[1] * speed + model.by_control[2] * accel
    return along, 0.5 * model.step**2 * d + model.step * d_rate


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
    for flat in (gradient.ravel(), hessian.ravel()):  # `fill` would go row by row
        for i in range(len(flat)):
            flat[i] = 0.0
    return path_cost(problem, states, controls, gradient, hessian)
