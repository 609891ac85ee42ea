"""The lane-free cost, (3.24) to (3.35), with its derivatives."""

import math
from typing import Annotated, NamedTuple

from av_planning.core.arrays import Array
from av_planning.core.kernels import inline_kernel, kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.planning.lane_free.driver import STEPS
from av_planning.planning.solvers.problem import ACCEL, ACROSS, ALONG, D_RATE, SPEED, STATES, D, S, cost_of

CUTOFF = 2.5  # half-axes, beyond which an ellipsoid is cut off
CUTOFF_HEIGHT = 1.0 / (1.0 + (4.0 * CUTOFF**2) ** 3)  # its height there, taken off so that the cost stays continuous
TANH_LIMIT = 12.0  # 1 − tanh of more than this is lost in rounding
SOFTNESS = 0.1  # of the step between approaching and parting, in widths of both bodies per second


class Weights(NamedTuple):
    accel: float
    lateral_accel: float
    speed: float
    lateral_speed: float
    obstacle: float
    coupling: float
    continuity: float


class Workspace:
    """The ellipsoids' sums, with the steps from 1 on side by side, as vector instructions need them."""

    states: Annotated[Array, float, (4, STEPS)]
    places: Annotated[Array, float, (2, STEPS)]  # x and y in one ellipsoid, in half-axes
    rates: Annotated[Array, float, (4, STEPS)]  # of x by S and SPEED, and of y by D and D_RATE
    terms: Annotated[Array, float, (5, STEPS)]  # its slopes and curvature by x and y
    heights: Annotated[Array, float, (STEPS,)]
    slopes: Annotated[Array, float, (4, STEPS)]
    bends: Annotated[Array, float, (10, STEPS)]  # the Hessian's lower triangle, row by row


WORKSPACE = dtype_of(Workspace)


class Problem(NamedTuple):
    weights: Weights
    desired_speed: float  # m/s
    drift: float  # m/s; the lateral speed wanted at d is drift − lateral_gain · d
    lateral_gain: float  # 1/s
    max_slope: float
    time_gap: float  # s
    lateral_time_gap: float  # s
    tracks: Array  # [obstacle, step, (S, D, SPEED, D_RATE)]
    sizes: Array  # [obstacle, (S, D)]: its ellipsoid's half-axes at rest, m
    workspace: RecordArray[Workspace]  # of one record


@cost_of(Problem)
@kernel
def lane_free_cost(problem: Problem, states: Array, controls: Array, gradient: Array, hessian: Array) -> float:
    cost = _squares(problem, states, controls, gradient, hessian)
    return cost + _ellipsoids(problem, problem.tracks.ravel(), states, gradient, hessian)


@inline_kernel
def _squares(problem: Problem, states: Array, controls: Array, gradient: Array, hessian: Array) -> float:
    weights, along, across = problem.weights, STATES + ALONG, STATES + ACROSS
    jump = controls[0, ALONG] - states[0, ACCEL]
    cost = _square(weights.continuity, jump, along, 1.0, ACCEL, -1.0, gradient, hessian, 0)
    for k in range(len(controls)):
        cost += _square(weights.accel, controls[k, ALONG], along, 1.0, along, 0.0, gradient, hessian, k)
        cost += _square(weights.lateral_accel, controls[k, ACROSS], across, 1.0, across, 0.0, gradient, hessian, k)
    for k in range(1, len(states)):
        speed, d_rate = states[k, SPEED], states[k, D_RATE]
        cost += _square(weights.speed, speed - problem.desired_speed, SPEED, 1.0, SPEED, 0.0, gradient, hessian, k)
        error = d_rate - problem.drift + problem.lateral_gain * states[k, D]
        cost += _square(weights.lateral_speed, error, D_RATE, 1.0, D, problem.lateral_gain, gradient, hessian, k)
        excess, side = abs(d_rate) - problem.max_slope * speed, math.copysign(1.0, d_rate)
        if excess > 0.0:
            cost += _square(weights.coupling, excess, D_RATE, side, SPEED, -problem.max_slope, gradient, hessian, k)
    return cost


@inline_kernel
def _square(
    weight: float, error: float, i: int, by_i: float, j: int, by_j: float, gradient: Array, hessian: Array, k: int
) -> float:
    """A weighted square of an error that is linear in the variables i and j."""
    twice = 2.0 * weight
    gradient[k, i] += twice * error * by_i
    gradient[k, j] += twice * error * by_j
    hessian[k, i, i] += twice * by_i * by_i
    hessian[k, j, j] += twice * by_j * by_j
    hessian[k, i, j] += twice * by_i * by_j
    hessian[k, j, i] += twice * by_i * by_j
    return weight * error * error


@inline_kernel
def _ellipsoids(problem: Problem, tracks: Array, states: Array, gradient: Array, hessian: Array) -> float:
    """Their weighted sum. `tracks` are the problem's, flat.

    The loops over one ellipsoid's steps have no jump and no call, so that one vector instruction serves several steps.
    """
    sums, weight, length = problem.workspace[0], problem.weights.obstacle, 4 * (STEPS + 1)
    for k in range(STEPS):
        sums.heights[k] = 0.0
        for i in range(4):
            sums.states[i, k], sums.slopes[i, k] = states[k + 1, i], 0.0
        for i in range(10):
            sums.bends[i, k] = 0.0
    for other in range(len(problem.sizes)):
        # Three short loops, because the processor overlaps their steps' divisions better than those of a long one.
        _place(problem, tracks[other * length + 4 :], problem.sizes[other, S], problem.sizes[other, D], sums)
        _add_heights(sums)
        _add_derivatives(sums)
    cost = 0.0
    for k in range(STEPS):
        cost += weight * sums.heights[k]
        for i in range(4):
            gradient[k + 1, i] += weight * sums.slopes[i, k]
            for j in range(4):
                hessian[k + 1, i, j] += weight * sums.bends[max(i, j) * (max(i, j) + 1) // 2 + min(i, j), k]
    return cost


@inline_kernel
def _place(problem: Problem, track: Array, length: float, width: float, sums: Workspace) -> None:
    """(3.27) to (3.32). An ellipsoid reaches behind the vehicle as well as ahead, which is what nudges it."""
    half_gap, half_side_gap = 0.5 * problem.time_gap, 0.5 * problem.lateral_time_gap
    for k in range(STEPS):
        speed, its_speed = sums.states[SPEED, k], track[4 * k + SPEED]
        along = sums.states[S, k] - track[4 * k + S] + half_gap * (speed - its_speed)
        across, parting = sums.states[D, k] - track[4 * k + D], sums.states[D_RATE, k] - track[4 * k + D_RATE]
        spread = 1.0 / math.sqrt(across**2 + 0.25 * width**2)
        approach = -across * spread * parting
        root = math.sqrt(approach**2 + (SOFTNESS * width) ** 2)
        per_length = 1.0 / (length + half_gap * (speed + its_speed))
        per_width = 1.0 / (width + half_side_gap * (approach + root))
        x, y = along * per_length, across * per_width
        counts = 0.0 if x * x + y * y >= CUTOFF**2 else 1.0
        y_by_approach = -y * per_width * half_side_gap * (1.0 + approach / root)
        sums.places[0, k], sums.places[1, k] = x, y
        sums.rates[S, k], sums.rates[SPEED, k] = counts * per_length, counts * half_gap * (1.0 - x) * per_length
        sums.rates[D, k] = counts * (per_width - y_by_approach * parting * 0.25 * width**2 * spread**3)
        sums.rates[D_RATE, k] = counts * -y_by_approach * across * spread


@inline_kernel
def _add_heights(sums: Workspace) -> None:
    terms = sums.terms
    for k in range(STEPS):
        x, y = sums.places[0, k], sums.places[1, k]
        height, terms[0, k], terms[1, k], terms[2, k], terms[3, k], terms[4, k] = potential(x, y)
        sums.heights[k] += 0.0 if x * x + y * y >= CUTOFF**2 else height


@inline_kernel
def _add_derivatives(sums: Workspace) -> None:
    for k in range(STEPS):
        s, d, v, r = sums.rates[S, k], sums.rates[D, k], sums.rates[SPEED, k], sums.rates[D_RATE, k]
        by_x, by_y = sums.terms[0, k], sums.terms[1, k]
        xx, xy, yy = _convex_part(sums.terms[2, k], sums.terms[3, k], sums.terms[4, k])
        sums.slopes[S, k] += s * by_x
        sums.slopes[D, k] += d * by_y
        sums.slopes[SPEED, k] += v * by_x
        sums.slopes[D_RATE, k] += r * by_y
        sums.bends[0, k] += s * xx * s
        sums.bends[1, k] += d * xy * s
        sums.bends[2, k] += d * yy * d
        sums.bends[3, k] += v * xx * s
        sums.bends[4, k] += d * xy * v
        sums.bends[5, k] += v * xx * v
        sums.bends[6, k] += r * xy * s
        sums.bends[7, k] += r * yy * d
        sums.bends[8, k] += r * xy * v
        sums.bends[9, k] += r * yy * r


@inline_kernel
def potential(x: float, y: float) -> tuple[float, float, float, float, float, float]:
    """(3.31) at x and y in half-axes: height, slopes, and curvature (xx, xy, yy)."""
    q = 4.0 * (x * x + y * y)
    peak = 1.0 / (1.0 + q**3)
    first, second = -3.0 * (q * peak) ** 2, 6.0 * q * peak**2 * (3.0 * q**3 * peak - 1.0)
    height, by_x, by_y = peak - CUTOFF_HEIGHT, 8.0 * first * x, 8.0 * first * y
    xx, xy, yy = 64.0 * second * x * x + 8.0 * first, 64.0 * second * x * y, 64.0 * second * y * y + 8.0 * first
    plateau = one_minus_tanh(x**4 + y**4)
    first = -plateau * (2.0 - plateau)
    second = -2.0 * first * (1.0 - plateau)
    height, by_x, by_y = height + plateau, by_x + 4.0 * first * x**3, by_y + 4.0 * first * y**3
    xx += 16.0 * second * x**6 + 12.0 * first * x * x
    xy += 16.0 * second * (x * y) ** 3
    yy += 16.0 * second * y**6 + 12.0 * first * y * y
    return height, by_x, by_y, xx, xy, yy


@inline_kernel
def _convex_part(xx: float, xy: float, yy: float) -> tuple[float, float, float]:
    """Drop a negative eigenvalue."""
    mean, radius = 0.5 * (xx + yy), math.sqrt(0.25 * (xx - yy) ** 2 + xy * xy)
    lowest = mean - radius if mean < radius else 0.0
    share = 1.0 if mean >= radius else (mean + radius) / (2.0 * radius) if mean > -radius else 0.0
    return share * (xx - lowest), share * xy, share * (yy - lowest)


@inline_kernel
def one_minus_tanh(value: float) -> float:
    """Of a value that is not negative. A call of `math.exp` would keep the loop from being vectorised."""
    z = (value if value < TANH_LIMIT else TANH_LIMIT) / 32.0
    square = z * z
    even = 1.0 + square * (3.0 / 28.0 + square / 1680.0)
    odd = z * (0.5 + square / 84.0)
    # Padé's approximation of exp(z) is (even + odd) / (even − odd), and its 64th power is exp(2 · value).
    above, below = (even + odd) ** 8, (even - odd) ** 8
    above, below = above**8, below**8
    return 2.0 * below / (above + below) if value < TANH_LIMIT else 0.0
