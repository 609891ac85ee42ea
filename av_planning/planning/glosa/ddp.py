"""Constrained differential dynamic programming for an uncertain switch (Typaldos, chapter 5).

Each iteration is a backward pass that fits a quadratic to the cost-to-go and a forward pass along the
resulting feedback law. The bounds enter as primal-dual barrier terms instead of the thesis's active set.
"""

import math
from typing import Any

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import inline_kernel, kernel
from av_planning.planning.glosa.escape import Quadratic, escape_derivatives
from av_planning.planning.glosa.problem import Problem
from av_planning.planning.glosa.tree import distance_left, expected_cost, red_chain, update_escape_times

# The bounds on a step: two on its acceleration, three on the state that it ends in.
ACCEL, DECEL, TOP_SPEED, REVERSE, LINE = range(5)
BOUNDS = 5
MAX_ITERATIONS = 150
PATIENCE = 25  # iterations after which the barrier is lowered with caution
TOLERANCE = 1e-4  # duality gap, as a share of the cost
EDGE = 1e-7  # the bounds are widened by this, so that standing at the line has an interior

# Per node and bound. `residual` is the slack minus the room that the bound really has.
# `inverse` is 1 / (slack · price), one division that serves for both.
BARRIER = np.dtype([(name, "f8") for name in ("slack", "price", "residual", "inverse", "slack_step", "price_step")])
# Per node: the cost-to-go of its children, the law δa = offset + by_x·δx + by_v·δv, and the change that follows.
SWEEP = np.dtype([(name, "f8") for name in (*Quadratic._fields, "offset", "by_x", "by_v", "da", "dx", "dv")])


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
    """Positions, speeds, accelerations, objective, energy, and whether it converged. See `red_chain`."""
    nodes = red_chain(problem, switch, red_steps)
    converged = optimise(problem, nodes, TOLERANCE, MAX_ITERATIONS)
    objective, energy = expected_cost(problem, nodes)
    x, v, a = motion(nodes, len(nodes) - 1)
    return x, v, a, objective, energy, converged


@kernel
def motion(nodes: Records, steps: int) -> tuple[Array, Array, Array]:
    """Positions, speeds and accelerations of the first nodes."""
    rows = np.empty((3, steps + 1))
    for k in range(steps + 1):
        rows[0, k], rows[1, k], rows[2, k] = nodes[k].x, nodes[k].v, nodes[k].a
    return rows[0], rows[1], rows[2, 1:]


@kernel
def optimise(problem: Problem, nodes: Records, tolerance: float, max_iterations: int) -> bool:
    """Improve the nodes' motion in place, from any guess. True if it converged."""
    update_escape_times(problem, nodes)
    if len(nodes) == 1:
        return True
    barrier, sweep = np.empty((len(nodes), BOUNDS), BARRIER), np.empty(len(nodes), SWEEP)
    bounds = BOUNDS * (len(nodes) - 1)
    cost = expected_cost(problem, nodes)[0]
    target = 0.05 * cost / bounds
    _start_barrier(problem, nodes, barrier, target)
    for iteration in range(max_iterations):
        for convex in (False, True):
            if _backward_pass(problem, nodes, barrier, target, sweep, convex):
                break
        primal, dual = _forward_pass(nodes, barrier, target, sweep)
        cautious = iteration >= PATIENCE
        if cautious:  # long steps of unequal length can cycle between two sets of active bounds
            primal = dual = min(primal, dual, 0.9)
        gap, violation, movement = _take_step(problem, nodes, barrier, sweep, primal, dual)
        update_escape_times(problem, nodes)
        if gap < 10.0 * tolerance * cost:
            cost = expected_cost(problem, nodes)[0]
            if max(gap, movement) < tolerance * cost and violation < 1e-6 and min(primal, dual) > 0.5:
                return True
        # The longer the step was, the further the barrier can be lowered.
        shrink = min(max((1.0 - min(primal, dual)) ** 2, 0.25 if cautious else 0.02), 0.5)
        target = max(shrink * gap, 0.1 * min(tolerance * cost, gap)) / bounds
    return False


@inline_kernel
def _room(problem: Problem, node: Any) -> tuple[float, float, float, float, float]:
    reached = node.x + node.v * (node.lead + node.bend * node.v)
    return (
        problem.max_accel - node.a,
        node.max_decel + node.a + EDGE,
        problem.max_speed - node.v + EDGE,
        node.v + 1e-3 * EDGE,
        node.side * (node.line - reached) + EDGE,
    )


@inline_kernel
def _start_barrier(problem: Problem, nodes: Records, barrier: Records, target: float) -> None:
    speed = 0.01 * problem.max_speed
    least = (0.01 * problem.max_accel, 0.01 * problem.max_decel, speed, speed, 3.0 * speed * problem.step)
    for k in range(1, len(nodes)):
        room = _room(problem, nodes[k])
        for bound in range(BOUNDS):
            term = barrier[k, bound]
            term.slack = max(room[bound], least[bound])
            term.price, term.residual, term.inverse = target / term.slack, term.slack - room[bound], 1.0 / target


@inline_kernel
def _barrier_terms(term: Any, target: float) -> tuple[float, float]:
    """Slope and stiffness that a bound adds to the cost, in the direction in which it is violated."""
    inverse = term.inverse * term.price
    return (target + term.price * term.residual) * inverse, term.price * inverse


@inline_kernel
def _cost_at_end(
    problem: Problem, node: Any, later: Any, barrier: Records, k: int, target: float, convex: bool
) -> Quadratic:
    """The children's cost-to-go, with the escape cost and the state bounds at the end of step k."""
    by_x, by_v, by_xx, by_xv, by_vv = later.x, later.v, later.xx, later.xv, later.vv
    chance = node.chance
    if chance > 0.0:
        distance, speed = distance_left(problem, node.x), max(node.v, 0.0)
        escape = escape_derivatives(distance, speed, problem.exit_speed, problem.time_weight, node.escape_time)
        if convex:
            escape = _convex_part(escape, node.escape_time)
        by_x, by_v = by_x + chance * escape.x, by_v + chance * escape.v
        by_xx, by_xv, by_vv = (by_xx + chance * escape.xx, by_xv + chance * escape.xv, by_vv + chance * escape.vv)
    top, top_stiffness = _barrier_terms(barrier[k, TOP_SPEED], target)
    reverse, reverse_stiffness = _barrier_terms(barrier[k, REVERSE], target)
    line, line_stiffness = _barrier_terms(barrier[k, LINE], target)
    slope = node.lead + 2.0 * node.bend * node.v
    bend = 2.0 * max(node.side, 0.0) * node.bend * barrier[k, LINE].price
    return Quadratic(
        by_x + node.side * line,
        by_v + top - reverse + node.side * line * slope,
        by_xx + line_stiffness,
        by_xv + line_stiffness * slope,
        by_vv + top_stiffness + reverse_stiffness + line_stiffness * slope**2 + bend,
    )


@inline_kernel
def _convex_part(cost: Quadratic, duration: float) -> Quadratic:
    """Drop a negative eigenvalue, with speed measured as distance per `duration`."""
    xx, xv, vv = cost.xx, cost.xv / duration, cost.vv / duration**2
    spread = math.hypot(0.5 * (xx - vv), xv)
    low, high = 0.5 * (xx + vv) - spread, 0.5 * (xx + vv) + spread
    if low >= 0.0:
        return cost
    share = max(high, 0.0) / (high - low)
    return Quadratic(cost.x, cost.v, share * (xx - low), share * cost.xv, share * (vv - low) * duration**2)


@inline_kernel
def _backward_pass(
    problem: Problem, nodes: Records, barrier: Records, target: float, sweep: Records, convex: bool
) -> bool:
    """Fill in each node's law. The escape cost is not convex everywhere: False if only its `convex` part will do."""
    for each in sweep:
        each.x = each.v = each.xx = each.xv = each.vv = 0.0
    for k in range(len(nodes) - 1, 0, -1):
        node, law = nodes[k], sweep[k]
        step, half_square = node.step, 0.5 * node.step**2
        end = _cost_at_end(problem, node, law, barrier, k, target, convex)
        push, push_stiffness = _barrier_terms(barrier[k, ACCEL], target)
        brake, brake_stiffness = _barrier_terms(barrier[k, DECEL], target)
        effort = node.weight * step
        by_ax = half_square * end.xx + step * end.xv
        through_v = half_square * end.xv + step * end.vv
        by_av = step * by_ax + through_v
        by_a = effort * node.a + push - brake + half_square * end.x + step * end.v
        by_aa = effort + push_stiffness + brake_stiffness + half_square * by_ax + step * through_v
        if not convex and by_aa < 0.5 * effort:
            return False
        inverse = -1.0 / max(by_aa, 0.5 * effort)
        law.offset, law.by_x, law.by_v = by_a * inverse, by_ax * inverse, by_av * inverse
        value = sweep[node.parent]
        value.x += end.x + by_ax * law.offset
        value.v += end.v + step * end.x + by_av * law.offset
        value.xx += end.xx + by_ax * law.by_x
        value.xv += end.xv + step * end.xx + by_av * law.by_x
        value.vv += end.vv + step * (2.0 * end.xv + step * end.xx) + by_av * law.by_v
    return True


@inline_kernel
def _forward_pass(nodes: Records, barrier: Records, target: float, sweep: Records) -> tuple[float, float]:
    """Fill in the change of every node. Returns the shares of it that keep slacks and prices positive."""
    sweep[0].dx = sweep[0].dv = 0.0
    slack_shrink = price_shrink = 0.995
    for k in range(1, len(nodes)):
        node, law = nodes[k], sweep[k]
        dx, dv = sweep[node.parent].dx, sweep[node.parent].dv
        da = law.offset + law.by_x * dx + law.by_v * dv
        dx, dv = dx + node.step * (dv + 0.5 * node.step * da), dv + node.step * da
        law.da, law.dx, law.dv = da, dx, dv
        used = (da, -da, dv, -dv, node.side * (dx + (node.lead + 2.0 * node.bend * node.v) * dv))
        for bound in range(BOUNDS):
            term = barrier[k, bound]
            inverse = term.inverse * term.price
            term.slack_step = -term.residual - used[bound]
            term.price_step = (target - term.price * term.slack_step) * inverse - term.price
            slack_shrink = max(slack_shrink, -term.slack_step * inverse)
            price_shrink = max(price_shrink, -term.price_step * term.inverse * term.slack)
    return 0.995 / slack_shrink, 0.995 / price_shrink


@inline_kernel
def _take_step(
    problem: Problem, nodes: Records, barrier: Records, sweep: Records, primal: float, dual: float
) -> tuple[float, float, float]:
    """Returns the duality gap, the worst violation of a bound, and the energy of the step."""
    gap = violation = movement = 0.0
    for k in range(1, len(nodes)):
        node, change = nodes[k], sweep[k]
        node.a += primal * change.da
        node.x += primal * change.dx
        node.v += primal * change.dv
        movement += node.weight * node.step * change.da**2
        room = _room(problem, node)
        for bound in range(BOUNDS):
            term = barrier[k, bound]
            term.slack += primal * term.slack_step
            term.price += dual * term.price_step
            term.residual, term.inverse = term.slack - room[bound], 1.0 / (term.slack * term.price)
            gap += term.slack * term.price
            violation = max(violation, -room[bound])
    return gap if math.isfinite(gap) else math.inf, violation, movement
