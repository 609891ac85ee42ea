"""The feasible direction algorithm (Typaldos, 2.4.2 and 3.4.1): descent in the space of bounded controls.

The caller owns the loop and evaluates its own problem, so one compiled and cached copy serves every planner,
from Python or from inside a kernel:

    search = start_search(guess, lower, upper, Direction.BFGS, 50, 1e-4)
    while advance(search, cost_and_gradient(problem, search.trial, search.gradient)):
        pass

`cost_and_gradient` returns the cost of `trial` and fills in the reduced gradient. The last evaluation is always
of the result, `search.controls`, so states that it left behind belong to the result.

Bounds that depend on the state lie inside the fixed, finite box. The evaluation applies them as it integrates, lets
the co-states carry their dependence on the state, and calls `ride_bound` for each control that it clipped.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel

SUFFICIENT_DECREASE = 1e-4
MAX_TRIALS = 20  # per line search
STALLED = 1e-13  # a relative gain this small is rounding


class Direction(IntEnum):
    STEEPEST = 0
    FLETCHER_REEVES = 1
    POLAK_RIBIERE = 2
    DFP = 3
    BFGS = 4


_COUNTS = ("method", "max_iterations", "iterations", "evaluations", "trials")
_FLAGS = ("converged", "restarted", "settling", "closing")
# The line search brackets a minimum between its best step so far, `near`, and `far`.
_VALUES = ("tolerance", "cost", "slope", "step", "near", "near_cost", "near_slope", "far", "far_cost", "far_slope")
_PROGRESS = np.dtype(
    [(name, "i8") for name in _COUNTS] + [(name, "f8") for name in _VALUES] + [(name, "?") for name in _FLAGS],
    align=True,
)


class Search(NamedTuple):
    trial: Array  # the controls to evaluate next
    gradient: Array  # for the caller to fill in, at `trial`
    controls: Array  # the best so far
    lower: Array
    upper: Array
    projected: Array  # the gradient at `controls`, zero where a bound holds
    direction: Array
    moved: Array
    turned: Array  # the change of gradient over the last move
    scratch: Array
    inverse_hessian: Array
    progress: Records  # one record; its cost, iterations, evaluations and converged are for the caller too


@kernel
def start_search(
    guess: Array, lower: Array, upper: Array, method: Direction, max_iterations: int, tolerance: float
) -> Search:
    """All arrays are flat. The search has converged once no entry of the projected gradient exceeds `tolerance`."""
    count = len(guess)
    rows = np.zeros((8, count))
    for i in range(count):
        rows[0, i] = min(max(guess[i], lower[i]), upper[i])
    progress = np.zeros(1, _PROGRESS)
    state = progress[0]
    state["method"], state["max_iterations"], state["tolerance"] = method.value, max_iterations, tolerance
    size = count if method.value >= Direction.DFP.value else 0
    matrix = np.zeros((size, size))
    return Search(
        rows[0], rows[1], rows[2], lower, upper, rows[3], rows[4], rows[5], rows[6], rows[7], matrix, progress
    )


@kernel
def advance(search: Search, cost: float) -> bool:
    """Take the cost and gradient at `trial`. True if there is a new `trial` to evaluate."""
    state = search.progress[0]
    state["evaluations"] += 1
    if state["closing"]:
        return False
    if state["evaluations"] == 1:
        return _accept(search, cost)
    state["trials"] += 1
    slope = _slope_at_trial(search)
    enough = state["cost"] + SUFFICIENT_DECREASE * state["step"] * state["slope"]
    improved = cost <= enough and cost < state["near_cost"] and math.isfinite(slope)
    # BFGS corrects an inexact step by itself; the other directions rely on a minimum along the line.
    flat = abs(slope) <= (0.9 if state["method"] == Direction.BFGS.value else 0.1) * -state["slope"]
    if state["settling"] or (improved and flat):
        return _accept(search, cost)
    _bracket(search, cost, slope, improved)
    if state["trials"] < MAX_TRIALS:
        _try_step(search, _next_step(search))
    elif state["near"] > 0.0:
        state["settling"] = True
        _try_step(search, state["near"])
    elif not state["restarted"]:
        _restart(search)
        _start_line(search, 0.0)
    else:
        state["closing"] = True
        _try_step(search, 0.0)
    return True


@kernel
def ride_bound(search: Search, index: int, applied: float) -> None:
    """The evaluation clipped `trial[index]` to `applied`, and has filled in the gradient there.

    A control that presses on the bound is parked at the edge of the box, so that it follows when the bound moves.
    """
    excess = search.trial[index] - applied
    if excess * search.gradient[index] < 0.0:
        search.trial[index] = search.upper[index] if excess > 0.0 else search.lower[index]
    else:
        search.trial[index] = applied


@kernel
def _accept(search: Search, cost: float) -> bool:
    """Move to the trial, and start the next line search unless the search is over."""
    state = search.progress[0]
    first = state["evaluations"] == 1
    gain = 0.0 if first else state["cost"] - cost
    before = steepest = 0.0
    for i in range(len(search.trial)):
        control, slope = search.trial[i], search.gradient[i]
        if (control <= search.lower[i] and slope > 0.0) or (control >= search.upper[i] and slope < 0.0):
            slope = 0.0
        before += search.projected[i] ** 2
        steepest = max(steepest, abs(slope)) if math.isfinite(slope) else math.inf
        free = slope != 0.0 and search.direction[i] != 0.0
        search.moved[i] = control - search.controls[i] if free else 0.0
        search.turned[i] = slope - search.projected[i] if free else 0.0
        search.controls[i], search.projected[i] = control, slope
    state["cost"] = cost
    state["iterations"] += 0 if first else 1
    if not math.isfinite(cost + steepest):
        return False
    state["converged"] = steepest <= state["tolerance"]
    stalled = not first and gain <= STALLED * abs(cost)
    if state["converged"] or stalled or state["iterations"] >= state["max_iterations"]:
        return False
    if first or not _choose_direction(search, before):
        _restart(search)
    _start_line(search, gain)
    return True


@kernel
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _restart(search: Search) -> None:
    search.progress[0]["restarted"] = True
    for i in range(len(search.direction)):
        search.direction[i] = -search.projected[i]


@kernel
def _choose_direction(search: Search, squared_gradient_before: float) -> bool:
    """False if the method has no direction of descent to offer."""
    state, gradient, direction = search.progress[0], search.projected, search.direction
    if state["method"] == Direction.STEEPEST.value:
        return False
    if state["method"] >= Direction.DFP.value:
        if not _update_inverse_hessian(search):
            return False
        _multiply(search.inverse_hessian, gradient, -1.0, direction)
    else:
        if state["iterations"] % len(direction) == 0:
            return False
        other = gradient if state["method"] == Direction.FLETCHER_REEVES.value else search.turned
        memory = max(_dot(gradient, other), 0.0) / squared_gradient_before
        for i in range(len(direction)):
            direction[i] = memory * direction[i] - gradient[i]
    for i in range(len(direction)):
        room = search.upper[i] - search.controls[i] if direction[i] > 0.0 else search.controls[i] - search.lower[i]
        if gradient[i] == 0.0 or room <= 0.0:
            direction[i] = 0.0
    state["restarted"] = False
    return _dot(gradient, direction) < 0.0


@kernel
def _multiply(symmetric: Array, vector: Array, factor: float, product: Array) -> None:
    """Row by row, which the compiler can vectorise."""
    product[:] = 0.0
    for i in range(len(vector)):
        weight = factor * vector[i]
        for j in range(len(vector)):
            product[j] += weight * symmetric[i, j]


@kernel
def _update_inverse_hessian(search: Search) -> bool:
    """False while there is no estimate. A move without positive curvature leaves the estimate as it is."""
    state, matrix, moved, turned = search.progress[0], search.inverse_hessian, search.moved, search.turned
    curvature = _dot(moved, turned)
    if not curvature > 1e-10 * math.sqrt(_dot(moved, moved) * _dot(turned, turned)):
        return not state["restarted"]
    if state["restarted"]:
        matrix[:] = 0.0
        scale = curvature / _dot(turned, turned)
        for i in range(len(moved)):
            # DFP is slow to enlarge an estimate that is too small, so it starts from no less than the identity.
            matrix[i, i] = scale if state["method"] == Direction.BFGS.value else max(scale, 1.0)
    image = search.scratch
    _multiply(matrix, turned, 1.0, image)
    weight = _dot(turned, image)
    if state["method"] == Direction.BFGS.value:
        by_moves, mixed, by_images = (1.0 + weight / curvature) / curvature, -1.0 / curvature, 0.0
    else:
        by_moves, mixed, by_images = 1.0 / curvature, 0.0, -1.0 / weight
    for i in range(len(moved)):
        along_move, along_image = by_moves * moved[i] + mixed * image[i], mixed * moved[i] + by_images * image[i]
        for j in range(len(moved)):
            matrix[i, j] += along_move * moved[j] + along_image * image[j]
    return True


@kernel
def _start_line(search: Search, last_gain: float) -> None:
    state = search.progress[0]
    state["slope"] = _dot(search.projected, search.direction)
    state["near"], state["near_cost"], state["near_slope"] = 0.0, state["cost"], state["slope"]
    state["far"], state["trials"], state["settling"] = math.inf, 0, False
    if state["method"] == Direction.BFGS.value and not state["restarted"]:
        step = 1.0
    elif last_gain > 0.0:
        step = -2.0 * last_gain / state["slope"]
    else:
        step = 1.0 / math.sqrt(-state["slope"])
    _try_step(search, step)


@kernel
def _try_step(search: Search, step: float) -> None:
    search.progress[0]["step"] = step
    for i in range(len(search.trial)):
        search.trial[i] = min(max(search.controls[i] + step * search.direction[i], search.lower[i]), search.upper[i])


@kernel
def _slope_at_trial(search: Search) -> float:
    """Along the clipped path, on which a control that has met a bound no longer moves."""
    step, slope = search.progress[0]["step"], 0.0
    for i in range(len(search.trial)):
        if search.trial[i] == search.controls[i] + step * search.direction[i]:
            slope += search.gradient[i] * search.direction[i]
    return slope


@kernel
def _bracket(search: Search, cost: float, slope: float, improved: bool) -> None:
    state = search.progress[0]
    if not improved:
        state["far"], state["far_cost"], state["far_slope"] = state["step"], cost, slope
        return
    if slope * (state["step"] - state["near"]) > 0.0:
        state["far"], state["far_cost"], state["far_slope"] = state["near"], state["near_cost"], state["near_slope"]
    state["near"], state["near_cost"], state["near_slope"] = state["step"], cost, slope


@kernel
def _next_step(search: Search) -> float:
    """Extrapolate the slope until a minimum is bracketed, then take the minimum of the cubic through the ends."""
    state = search.progress[0]
    near, near_slope, far_slope = state["near"], state["near_slope"], state["far_slope"]
    if state["far"] == math.inf:
        flattening = 1.0 - near_slope / state["slope"]
        return near * max(1.0 / max(flattening, 0.1), 1.1)
    width = state["far"] - near
    bend = near_slope + far_slope - 3.0 * (state["far_cost"] - state["near_cost"]) / width
    root = math.copysign(math.sqrt(max(bend**2 - near_slope * far_slope, 0.0)), width)
    share = 1.0 - (far_slope + root - bend) / (far_slope - near_slope + 2.0 * root)
    least = 0.01 if state["trials"] < 3 else 0.2  # a cubic that keeps missing must not stall the bracket
    return near + width * (min(max(share, least), 1.0 - least) if math.isfinite(share) else 0.1)
