"""The full cycle (Typaldos, chapter 6), fast enough to solve on board.

While the green lasts, the vehicle follows one trajectory, the trunk. At some step it commits: from there it passes
whenever the green ends. If the green ends earlier, a branch takes it through the red. For a given step of commitment
that tree is one smooth problem for DDP, so only that step is searched for.
"""

import math
from typing import NamedTuple

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.glosa.ddp import motion, optimise
from av_planning.planning.glosa.problem import Cycle, Problem
from av_planning.planning.glosa.tree import BEYOND, add_step, expected_cost, guess_step, rooted

# A branch only prices the red; it is solved again, in full, if the green does end. So branches are few and coarse.
BRANCHES = 4  # besides the one at the last step before the commitment
BRANCH_SWITCHES = 6  # into which a branch lumps the red's end
STEP_GROWTH = 0.35  # the longest step of a branch, as a share of the time since it began
TOLERANCE = 3e-4
MAX_ITERATIONS = 40
RISES = 3  # later commitments are tried until so many in a row were worse


class CyclePlan(NamedTuple):
    objective: float  # the expected w·tₑ + ½∫a², with time counted from now; infinite if there is no plan
    passing: float  # probability of passing in this green
    position: Array  # of the trunk
    speed: Array
    acceleration: Array


@kernel
def clearing_point(cycle: Cycle, x: float, v: float) -> float:
    return x + v * (cycle.clear_time + 0.5 * v / cycle.clear_decel)


@kernel
def plan_cycle(problem: Problem, cycle: Cycle) -> CyclePlan:
    last = len(cycle.green_end) - 1
    nodes = rooted(problem, last + 1 + (BRANCHES + 1) * len(cycle.next_green))
    best = _plan_for(problem, cycle, last + 1, nodes)  # never to commit
    least, rises = math.inf, 0
    for commit in range(_earliest_commitment(problem, cycle), last + 1):
        plan = _plan_for(problem, cycle, commit, nodes)
        if plan.objective < best.objective:
            best = plan
        least, rises = (plan.objective, 0) if plan.objective < least else (least, rises + 1)
        if rises >= (RISES if least < math.inf else 4 * RISES):
            break
    return best


@kernel
def _earliest_commitment(problem: Problem, cycle: Cycle) -> int:
    x, v = 0.0, problem.speed
    for k in range(1, len(cycle.green_end)):
        after = min(v + problem.max_accel * problem.step, problem.max_speed)
        x, v = x + 0.5 * (v + after) * problem.step, after
        if clearing_point(cycle, x, v) > problem.distance:
            return k
    return len(cycle.green_end)


@kernel
def _plan_for(problem: Problem, cycle: Cycle, commit: int, nodes: Records) -> CyclePlan:
    steps = min(commit, len(cycle.green_end) - 1)
    passing = _add_trunk(problem, cycle, commit, steps, nodes)
    tree = nodes[: _add_branches(problem, cycle, commit, nodes, steps + 1)]
    objective = math.inf
    if optimise(problem, tree, TOLERANCE, MAX_ITERATIONS):
        objective = expected_cost(problem, tree)[0]
        for node in tree:
            objective += problem.time_weight * node.weight * node.step
    x, v, a = motion(tree, steps)
    return CyclePlan(objective, passing, x, v, a)


@kernel
def _add_trunk(problem: Problem, cycle: Cycle, commit: int, steps: int, nodes: Records) -> float:
    """Returns the probability that the green lasts until the commitment."""
    green, commits = 1.0, commit == steps
    cruise = min(problem.distance / max(steps * problem.step, problem.step), problem.max_speed)
    aim = problem.distance - clearing_point(cycle, 0.0, cruise) if commits else problem.distance
    time_left = (steps + (0 if commits else len(cycle.next_green) // 2)) * problem.step
    for k in range(steps):
        green -= cycle.green_end[k]
        add_step(problem, nodes, k + 1, k, green, False)
        guess_step(problem, nodes, k + 1, aim, time_left - k * problem.step)
    if not commits:
        return 0.0
    node = nodes[steps]
    node.side, node.line, node.lead, node.bend = BEYOND, problem.distance, cycle.clear_time, 0.5 / cycle.clear_decel
    node.chance = green
    return green


@kernel
def _add_branches(problem: Problem, cycle: Cycle, commit: int, nodes: Records, size: int) -> int:
    """The last possible end before the commitment has its own branch, because the vehicle must be able to stop."""
    ends, last, earlier = cycle.green_end, -1, 0.0
    for k in range(min(commit, len(ends))):
        if ends[k] > 0.0:
            last, earlier = k, earlier + (ends[last] if last >= 0 else 0.0)
    if last < 0:
        return size
    share = earlier / BRANCHES * (1.0 + 1e-9)
    weight = moment = 0.0
    for k in range(last):
        weight, moment = weight + ends[k], moment + k * ends[k]
        if weight > share or (k == last - 1 and weight > 0.0):
            size = _add_branch(problem, cycle, round(moment / weight), weight, nodes, size)
            weight = moment = 0.0
    return _add_branch(problem, cycle, last, ends[last], nodes, size)


@kernel
def _add_branch(problem: Problem, cycle: Cycle, fork: int, weight: float, nodes: Records, size: int) -> int:
    switch, start = cycle.next_green, 0 if cycle.follows else fork
    last, parent, k, red = max(len(switch) - 1, start + 1), fork, start, weight
    while k < last:
        # One node takes several steps. A switch within it is shared between its two ends.
        longest = min(max(int(STEP_GROWTH * (k - start)), 1), last - k)
        steps, chance, moment = 0, 0.0, 0.0
        while steps < longest and chance < 1.0 / BRANCH_SWITCHES:
            steps += 1
            if k + steps < len(switch):
                chance, moment = chance + switch[k + steps], moment + steps * switch[k + steps]
        early = weight * (chance - moment / steps)
        nodes[parent].chance += early
        red -= early
        add_step(problem, nodes, size, parent, red, True)
        node = nodes[size]
        node.step, node.chance = steps * problem.step, weight * moment / steps if k + steps < last else max(red, 0.0)
        guess_step(problem, nodes, size, problem.distance, (last - k) * problem.step + problem.margin_time)
        red -= node.chance
        parent, size, k = size, size + 1, k + steps
    return size
