"""Constrained differential dynamic programming for an uncertain switch (Typaldos, chapter 5).

Each iteration is a backward pass that fits a quadratic to the cost-to-go and a forward pass along the
resulting feedback law. The bounds enter as primal-dual barrier terms instead of the thesis's active set.
"""

import math
from typing import NamedTuple

import numpy as np

from av_planning.model.arrays import Array
from av_planning.model.kernels import kernel
from av_planning.planning.glosa.escape import Quadratic, escape_derivatives, escape_duration, transfer_energy
from av_planning.planning.glosa.problem import Problem

# The bounds on step k: two on its acceleration, three on the state that it ends in.
ACCEL, DECEL, TOP_SPEED, REVERSE, LINE = range(5)
BOUNDS = 5
MAX_ITERATIONS = 100
TOLERANCE = 1e-4  # duality gap, as a share of the cost
EDGE = 1e-7  # the bounds are widened by this, so that standing at the line has an interior


class Stages(NamedTuple):
    switch: Array  # probability of green at each step's end
    red: Array  # probability that the step is driven at all
    line: Array  # the position not to be passed at its end
    x: Array  # states have one entry more than steps
    v: Array
    a: Array
    escape_time: Array


class Barrier(NamedTuple):
    """Per step and bound."""

    slack: Array
    price: Array
    residual: Array  # slack minus the room that the bound really has
    slack_step: Array
    price_step: Array


@kernel
def stopping_point(problem: Problem, x: float, v: float) -> float:
    return x + v * (problem.margin_time + 0.5 * v / problem.margin_decel)


@kernel
def can_wait(problem: Problem, red_steps: int) -> bool:
    """Braking fully gives the least position and speed at every step, so it decides feasibility."""
    x, v = 0.0, problem.speed
    for _ in range(red_steps):
        after = max(v - problem.max_decel * problem.step, 0.0)
        x, v = x + 0.5 * (v + after) * problem.step, after
        if stopping_point(problem, x, v) > problem.distance + 0.5 * EDGE or v > problem.max_speed:
            return False
    return True


@kernel
def solve_ddp(problem: Problem, switch: Array, red_steps: int) -> tuple[Array, Array, Array, float, float, bool]:
    """Positions, speeds, accelerations, objective, energy, and whether it converged.

    `switch[k]` is the probability of leaving for the exit at step k; the line holds for `red_steps` steps.
    """
    stages = _first_guess(problem, switch, red_steps)
    count = len(stages.a)
    work = np.zeros((5, count, BOUNDS))
    barrier = Barrier(work[0], work[1], work[2], work[3], work[4])
    law, change = np.empty((count, 3)), np.empty((count, 3))
    _update_escape_times(problem, stages)
    cost = _expected_cost(problem, stages)[0]
    target = _start_barrier(problem, stages, barrier, cost)

    converged = count == 0
    for _ in range(MAX_ITERATIONS if count else 0):
        _backward_pass(problem, stages, barrier, target, law)
        primal, dual = _forward_pass(problem, stages, barrier, target, law, change)
        gap, violation, movement = _take_step(problem, stages, barrier, change, primal, dual)
        _update_escape_times(problem, stages)
        if gap < 10.0 * TOLERANCE * cost:
            cost = _expected_cost(problem, stages)[0]
            if max(gap, movement) < TOLERANCE * cost and violation < 1e-6 and min(primal, dual) > 0.5:
                converged = True
                break
        # The longer the step was, the further the barrier can be lowered.
        shrink = min(max((1.0 - min(primal, dual)) ** 2, 0.02), 0.5)
        target = max(shrink * gap, 0.1 * TOLERANCE * cost * min(1.0, gap / (TOLERANCE * cost))) / (BOUNDS * count)
    objective, energy = _expected_cost(problem, stages)
    return stages.x, stages.v, stages.a, objective, energy, converged


@kernel
def _first_guess(problem: Problem, switch: Array, red_steps: int) -> Stages:
    """Slow down in proportion to the distance left, which nears the line at the latest switch."""
    count, step = len(switch) - 1, problem.step
    rows = np.zeros((6, count + 1))
    stages = Stages(switch, rows[0], rows[1], rows[2], rows[3], rows[4, :count], rows[5])
    stages.v[0] = problem.speed
    red = 1.0
    for k in range(count):
        red -= switch[k]
        stages.red[k] = max(red, 1e-9)
        waiting = k < red_steps
        stages.line[k] = problem.distance + (0.0 if waiting else 0.99 * problem.exit_distance)
        x, v = stages.x[k], stages.v[k]
        room = max(0.97 * (stages.line[k] - x), 1e-3 * EDGE)
        time_left = ((red_steps if waiting else count) - k) * step + problem.margin_time
        if 3.0 * room > v * time_left:
            accel = 3.0 * (room - v * time_left) / time_left**2
        else:
            accel = -2.0 * v**2 / (3.0 * room)
        lowest = max(-0.99 * problem.max_decel, -0.8 * v / step)
        highest = min(0.9 * problem.max_accel, (0.98 * problem.max_speed - v) / step)
        stages.a[k] = max(min(accel, highest), lowest)
        stages.v[k + 1] = v + stages.a[k] * step
        stages.x[k + 1] = x + 0.5 * (v + stages.v[k + 1]) * step
    return stages


@kernel
def _margin_share(problem: Problem, stages: Stages, k: int) -> float:
    return 1.0 if stages.line[k] <= problem.distance else 0.0


@kernel
def _room(problem: Problem, stages: Stages, k: int) -> tuple[float, float, float, float, float]:
    a, x, v = stages.a[k], stages.x[k + 1], stages.v[k + 1]
    reached = x + _margin_share(problem, stages, k) * stopping_point(problem, 0.0, v)
    return (
        problem.max_accel - a,
        problem.max_decel + a + EDGE,
        problem.max_speed - v + EDGE,
        v + 1e-3 * EDGE,
        stages.line[k] - reached + EDGE,
    )


@kernel
def _line_slope(problem: Problem, stages: Stages, k: int) -> float:
    """How the stopping point moves with speed."""
    return _margin_share(problem, stages, k) * (problem.margin_time + stages.v[k + 1] / problem.margin_decel)


@kernel
def _distance_left(problem: Problem, x: float) -> float:
    return max(problem.distance + problem.exit_distance - x, 1e-3 * problem.exit_distance)


@kernel
def _update_escape_times(problem: Problem, stages: Stages) -> None:
    for k in range(len(stages.x)):
        if stages.switch[k] > 0.0:
            distance, speed = _distance_left(problem, stages.x[k]), max(stages.v[k], 0.0)
            stages.escape_time[k] = escape_duration(
                distance, speed, problem.exit_speed, problem.time_weight, stages.escape_time[k]
            )


@kernel
def _expected_cost(problem: Problem, stages: Stages) -> tuple[float, float]:
    energy = time = 0.0
    for k in range(len(stages.x)):
        if k < len(stages.a):
            energy += 0.5 * problem.step * stages.red[k] * stages.a[k] ** 2
        if stages.switch[k] > 0.0:
            distance, duration = _distance_left(problem, stages.x[k]), stages.escape_time[k]
            energy += stages.switch[k] * transfer_energy(distance, stages.v[k], problem.exit_speed, duration)
            time += stages.switch[k] * duration
    return energy + problem.time_weight * time, energy


@kernel
def _start_barrier(problem: Problem, stages: Stages, barrier: Barrier, cost: float) -> float:
    target = 0.05 * cost / (BOUNDS * max(len(stages.a), 1))
    speed = 0.01 * problem.max_speed
    least = (0.01 * problem.max_accel, 0.01 * problem.max_decel, speed, speed, 3.0 * speed * problem.step)
    for k in range(len(stages.a)):
        room = _room(problem, stages, k)
        for bound in range(BOUNDS):
            slack = max(room[bound], least[bound])
            barrier.slack[k, bound], barrier.price[k, bound] = slack, target / slack
            barrier.residual[k, bound] = slack - room[bound]
    return target


@kernel
def _barrier_terms(barrier: Barrier, k: int, bound: int, target: float) -> tuple[float, float]:
    """Slope and stiffness that a bound adds to the cost, in the direction in which it is violated."""
    inverse = 1.0 / barrier.slack[k, bound]
    price = barrier.price[k, bound]
    return (target + price * barrier.residual[k, bound]) * inverse, price * inverse


@kernel
def _add_state_cost(
    problem: Problem, stages: Stages, barrier: Barrier, target: float, k: int, value: Quadratic
) -> Quadratic:
    """Add the escape cost and the state bounds at the end of step k."""
    by_x, by_v, by_xx, by_xv, by_vv = value
    chance = stages.switch[k + 1]
    if chance > 0.0:
        distance, speed = _distance_left(problem, stages.x[k + 1]), max(stages.v[k + 1], 0.0)
        escape = escape_derivatives(distance, speed, problem.exit_speed, problem.time_weight, stages.escape_time[k + 1])
        by_x, by_v = by_x + chance * escape.x, by_v + chance * escape.v
        by_xx, by_xv, by_vv = (by_xx + chance * escape.xx, by_xv + chance * escape.xv, by_vv + chance * escape.vv)
    top, top_stiffness = _barrier_terms(barrier, k, TOP_SPEED, target)
    reverse, reverse_stiffness = _barrier_terms(barrier, k, REVERSE, target)
    line, line_stiffness = _barrier_terms(barrier, k, LINE, target)
    slope = _line_slope(problem, stages, k)
    bend = _margin_share(problem, stages, k) * barrier.price[k, LINE] / problem.margin_decel
    return Quadratic(
        by_x + line,
        by_v + top - reverse + line * slope,
        by_xx + line_stiffness,
        by_xv + line_stiffness * slope,
        by_vv + top_stiffness + reverse_stiffness + line_stiffness * slope**2 + bend,
    )


@kernel
def _backward_pass(problem: Problem, stages: Stages, barrier: Barrier, target: float, law: Array) -> None:
    """Fill `law` with δa = law[0] + law[1]·δx + law[2]·δv for each step."""
    step, half_square = problem.step, 0.5 * problem.step**2
    value = Quadratic(0.0, 0.0, 0.0, 0.0, 0.0)
    for k in range(len(stages.a) - 1, -1, -1):
        end = _add_state_cost(problem, stages, barrier, target, k, value)
        push, push_stiffness = _barrier_terms(barrier, k, ACCEL, target)
        brake, brake_stiffness = _barrier_terms(barrier, k, DECEL, target)
        effort = stages.red[k] * step
        by_ax = half_square * end.xx + step * end.xv
        through_v = half_square * end.xv + step * end.vv
        by_av = step * by_ax + through_v
        by_a = effort * stages.a[k] + push - brake + half_square * end.x + step * end.v
        by_aa = effort + push_stiffness + brake_stiffness + half_square * by_ax + step * through_v
        inverse = -1.0 / max(by_aa, 0.5 * effort)  # the escape cost is not convex everywhere
        law[k, 0], law[k, 1], law[k, 2] = by_a * inverse, by_ax * inverse, by_av * inverse
        value = Quadratic(
            end.x + by_ax * law[k, 0],
            end.v + step * end.x + by_av * law[k, 0],
            end.xx + by_ax * law[k, 1],
            end.xv + step * end.xx + by_av * law[k, 1],
            end.vv + step * (2.0 * end.xv + step * end.xx) + by_av * law[k, 2],
        )


@kernel
def _forward_pass(
    problem: Problem, stages: Stages, barrier: Barrier, target: float, law: Array, change: Array
) -> tuple[float, float]:
    """Fill `change` with δa, δx and δv. Returns the shares of it that keep slacks and prices positive."""
    dx = dv = 0.0
    slack_shrink = price_shrink = 0.995
    for k in range(len(stages.a)):
        da = law[k, 0] + law[k, 1] * dx + law[k, 2] * dv
        dx, dv = dx + problem.step * (dv + 0.5 * problem.step * da), dv + problem.step * da
        change[k, 0], change[k, 1], change[k, 2] = da, dx, dv
        used = (da, -da, dv, -dv, dx + _line_slope(problem, stages, k) * dv)
        for bound in range(BOUNDS):
            inverse, price = 1.0 / barrier.slack[k, bound], barrier.price[k, bound]
            slack_step = -barrier.residual[k, bound] - used[bound]
            price_step = (target - price * slack_step) * inverse - price
            barrier.slack_step[k, bound], barrier.price_step[k, bound] = slack_step, price_step
            slack_shrink = max(slack_shrink, -slack_step * inverse)
            if -price_step > price_shrink * price:
                price_shrink = -price_step / price
    return 0.995 / slack_shrink, 0.995 / price_shrink


@kernel
def _take_step(
    problem: Problem, stages: Stages, barrier: Barrier, change: Array, primal: float, dual: float
) -> tuple[float, float, float]:
    """Returns the duality gap, the worst violation of a bound, and the energy of the step."""
    gap = violation = movement = 0.0
    for k in range(len(stages.a)):
        stages.a[k] += primal * change[k, 0]
        stages.x[k + 1] += primal * change[k, 1]
        stages.v[k + 1] += primal * change[k, 2]
        movement += stages.red[k] * problem.step * change[k, 0] ** 2
        room = _room(problem, stages, k)
        for bound in range(BOUNDS):
            slack = barrier.slack[k, bound] + primal * barrier.slack_step[k, bound]
            price = barrier.price[k, bound] + dual * barrier.price_step[k, bound]
            barrier.slack[k, bound], barrier.price[k, bound] = slack, price
            barrier.residual[k, bound] = slack - room[bound]
            gap += slack * price
            violation = max(violation, -room[bound])
    return gap if math.isfinite(gap) else math.inf, violation, movement
