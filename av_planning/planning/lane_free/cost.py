"""The lane-free cost, (3.24) to (3.35), with its derivatives."""

import math
from typing import NamedTuple

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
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


@cost_of(Problem)
@kernel
def lane_free_cost(problem: Problem, states: Array, controls: Array, gradient: Array, hessian: Array) -> float:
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
    return cost + _ellipsoids(problem, states, gradient, hessian)


@kernel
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


@kernel
def _ellipsoids(problem: Problem, states: Array, gradient: Array, hessian: Array) -> float:
    """(3.27) to (3.32). An ellipsoid reaches behind the vehicle as well as ahead, which is what nudges it."""
    tracks, sizes, weight = problem.tracks, problem.sizes, problem.weights.obstacle
    half_gap, half_side_gap = 0.5 * problem.time_gap, 0.5 * problem.lateral_time_gap
    cost = 0.0
    for other in range(len(tracks)):
        length, width = sizes[other, S], sizes[other, D]
        for k in range(1, len(states)):
            speed, its_speed = states[k, SPEED], tracks[other, k, SPEED]
            half_length = length + half_gap * (speed + its_speed)
            along = states[k, S] - tracks[other, k, S] + half_gap * (speed - its_speed)
            across, parting = states[k, D] - tracks[other, k, D], states[k, D_RATE] - tracks[other, k, D_RATE]
            widest = width + half_side_gap * (2.0 * abs(parting) + SOFTNESS * width)
            if (along * widest) ** 2 + (across * half_length) ** 2 >= (CUTOFF * half_length * widest) ** 2:
                continue
            spread = 1.0 / math.sqrt(across**2 + 0.25 * width**2)
            approach = -across * spread * parting
            root = math.sqrt(approach**2 + (SOFTNESS * width) ** 2)
            per_length, per_width = 1.0 / half_length, 1.0 / (width + half_side_gap * (approach + root))
            x, y = along * per_length, across * per_width
            if x * x + y * y >= CUTOFF**2:
                continue
            height, by_x, by_y, xx, xy, yy = potential(x, y)
            cost += weight * height
            y_by_approach = -y * per_width * half_side_gap * (1.0 + approach / root)
            slopes = (  # of x or y, by S, D, SPEED and D_RATE
                per_length,
                per_width - y_by_approach * parting * 0.25 * width**2 * spread**3,
                half_gap * (1.0 - x) * per_length,
                -y_by_approach * across * spread,
            )
            for i in range(4):
                gradient[k, i] += weight * slopes[i] * (by_y if i % 2 else by_x)
                for j in range(4):
                    bend = xy if (i + j) % 2 else yy if i % 2 else xx
                    hessian[k, i, j] += weight * slopes[i] * slopes[j] * bend
    return cost


@kernel
def potential(x: float, y: float) -> tuple[float, float, float, float, float, float]:
    """(3.31) at x and y in half-axes: height, slopes, and the convex part of the curvature (xx, xy, yy)."""
    q = 4.0 * (x * x + y * y)
    peak = 1.0 / (1.0 + q**3)
    first, second = -3.0 * (q * peak) ** 2, 6.0 * q * peak**2 * (3.0 * q**3 * peak - 1.0)
    height, by_x, by_y = peak - CUTOFF_HEIGHT, 8.0 * first * x, 8.0 * first * y
    xx, xy, yy = 64.0 * second * x * x + 8.0 * first, 64.0 * second * x * y, 64.0 * second * y * y + 8.0 * first
    power = x**4 + y**4
    if power < TANH_LIMIT:
        plateau = 2.0 / (1.0 + math.exp(2.0 * power))  # 1 − tanh
        first = -plateau * (2.0 - plateau)
        second = -2.0 * first * (1.0 - plateau)
        height, by_x, by_y = height + plateau, by_x + 4.0 * first * x**3, by_y + 4.0 * first * y**3
        xx += 16.0 * second * x**6 + 12.0 * first * x * x
        xy += 16.0 * second * (x * y) ** 3
        yy += 16.0 * second * y**6 + 12.0 * first * y * y
    mean, radius = 0.5 * (xx + yy), math.sqrt(0.25 * (xx - yy) ** 2 + xy * xy)
    if mean >= radius:
        return height, by_x, by_y, xx, xy, yy
    lowest = mean - radius
    share = max(mean + radius, 0.0) / (2.0 * radius) if radius > 0.0 else 0.0
    return height, by_x, by_y, share * (xx - lowest), share * xy, share * (yy - lowest)
