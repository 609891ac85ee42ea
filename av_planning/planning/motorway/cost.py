"""The cost of a path (Typaldos, 3.12 to 3.16), with lane centring and fuel, and its analytic derivatives."""

import math
from typing import NamedTuple

from av_planning.core.arrays import Array
from av_planning.core.kernels import inline_kernel
from av_planning.planning.solvers.problem import ACCEL, ACROSS, ALONG, D_RATE, SPEED, STATES, D, S, cost_of

EXPONENT = 18
SLOPE_EXPONENT = EXPONENT - 1  # a power of a named constant is compiled into a few multiplications
CUTOFF = 3.0  # half-axes; an ellipse's cost is below 3e-9 from here on
TIME_GAP, HALF_LENGTH, HALF_WIDTH = 3, 4, 5  # an ellipse's columns after S, D and SPEED


class Weights(NamedTuple):
    jerk: float
    accel: float
    lateral_accel: float
    speed: float
    lateral_speed: float
    edge: float
    obstacle: float
    centring: float
    throttle: float = 0.0  # of speeding up
    brake: float = 0.0  # of braking beyond coasting


class LaneProblem(NamedTuple):
    weights: Weights
    speeds: Array  # [k]: the desired speed, m/s
    edge: float  # m, the |d| at which the road's edge begins to cost
    centres: Array  # [k]: the d to keep to, m
    ellipses: Array  # [obstacle, k, column]; the half-axes are those at standstill
    coasting: float = 0.0  # m/s², the deceleration with neither throttle nor brake


@cost_of(LaneProblem)
@inline_kernel
def lane_cost(problem: LaneProblem, states: Array, controls: Array, gradient: Array, hessian: Array) -> float:
    """States count from step 1 to the last, because the first cannot be changed."""
    weights, speeds, edge, centres, ellipses, coasting = problem
    cost = 0.0
    for k in range(1, len(states)):
        d, accel = states[k, D], states[k, ACCEL]
        beyond, slope, bend = max(abs(d) - edge, 0.0), gradient[k], hessian[k]
        cost += _square(weights.jerk, controls[k - 1, ALONG], STATES + ALONG, gradient[k - 1], hessian[k - 1])
        cost += _square(
            weights.lateral_accel, controls[k - 1, ACROSS], STATES + ACROSS, gradient[k - 1], hessian[k - 1]
        )
        cost += _square(weights.accel + (weights.throttle if accel > 0.0 else 0.0), accel, ACCEL, slope, bend)
        cost += _square(weights.brake if accel < -coasting else 0.0, accel + coasting, ACCEL, slope, bend)
        cost += _square(weights.speed, states[k, SPEED] - speeds[k], SPEED, slope, bend)
        cost += _square(weights.lateral_speed, states[k, D_RATE], D_RATE, slope, bend)
        cost += _square(weights.centring, d - centres[k], D, slope, bend)
        cost += _square(weights.edge if beyond > 0.0 else 0.0, math.copysign(beyond, d), D, slope, bend)
    return cost + _obstacle_cost(weights.obstacle, ellipses, states, gradient, hessian)


@inline_kernel
def _square(weight: float, miss: float, variable: int, slope: Array, bend: Array) -> float:
    slope[variable] += 2.0 * weight * miss
    bend[variable, variable] += 2.0 * weight
    return weight * miss**2


@inline_kernel
def _obstacle_cost(weight: float, ellipses: Array, states: Array, gradient: Array, hessian: Array) -> float:
    cost = 0.0
    for i in range(len(ellipses)):
        for k in range(1, len(states)):
            half_gap, speed, its_speed = 0.5 * ellipses[i, k, TIME_GAP], states[k, SPEED], ellipses[i, k, SPEED]
            half_length = half_gap * (speed + its_speed) + ellipses[i, k, HALF_LENGTH]
            along = states[k, S] - ellipses[i, k, S] + half_gap * (speed - its_speed)
            across, half_width = states[k, D] - ellipses[i, k, D], ellipses[i, k, HALF_WIDTH]
            if abs(along) > CUTOFF * abs(half_length) or abs(across) > CUTOFF * half_width:
                continue
            per_length, per_width = 1.0 / half_length, 1.0 / half_width
            along, across = along * per_length, across * per_width
            along_power, across_power = along**SLOPE_EXPONENT, across**SLOPE_EXPONENT
            level = along_power * along + across_power * across
            height = 1.0 / (1.0 + level)
            cost += weight * height
            by_s = EXPONENT * along_power * per_length
            slopes = by_s, EXPONENT * across_power * per_width, by_s * half_gap * (1.0 - along)
            # Only the curvature across the ellipse's rim is kept, and only where it is convex: outside.
            bend = max(2.0 * height - (1.0 - 1.0 / EXPONENT) / max(level, 1e-9), 0.0)
            for row in range(3):  # S, D and SPEED
                gradient[k, row] -= weight * height**2 * slopes[row]
                for column in range(3):
                    hessian[k, row, column] += weight * height**2 * bend * slopes[row] * slopes[column]
    return cost
