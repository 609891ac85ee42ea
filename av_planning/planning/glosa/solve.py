"""Solves a GLOSA problem with the method that fits it."""

import math
from collections.abc import Callable

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InfeasibleError
from av_planning.planning.glosa.closed_form import Arc, closed_form, escape_arc
from av_planning.planning.glosa.cycle import clearing_point, plan_cycle
from av_planning.planning.glosa.dddp import solve_dddp
from av_planning.planning.glosa.ddp import can_wait, solve_ddp, stopping_point
from av_planning.planning.glosa.lattice import THESIS_GRID, Lattice
from av_planning.planning.glosa.problem import Cycle, Plan, Problem, Switch, positions
from av_planning.planning.glosa.sdp import FeedbackLaw, solve_cycle_sdp, solve_sdp
from av_planning.planning.glosa.tree import expected_cost, red_chain, update_escape_times

SOLVERS = ("ddp", "dddp", "sdp")
LAST_ARC_SLACK = 0.01  # an arc that ends at a limit always bulges a little past it
AT_THE_LINE = 1e-5  # m, within which DDP meets a bound


def solve(problem: Problem, switch: Switch, solver: str = "ddp", grid: float = THESIS_GRID) -> Plan:
    """The closed form where the switch is known and no bound acts; the solver otherwise."""
    problem = Problem(*map(float, problem))
    if len(switch.times) == 1:
        return _solve_known(problem, float(switch.times[0]), solver, grid)
    per_step = switch.per_step(problem.step)
    return _solve_steps(problem, per_step, len(per_step) - 1, solver, grid)


def solve_with_law(problem: Problem, switch: Switch, grid: float) -> tuple[Plan, FeedbackLaw]:
    """By SDP, with the switch rounded up to a step even if it is known."""
    problem, per_step = Problem(*map(float, problem)), switch.per_step(problem.step)
    red_steps = len(per_step) - 1
    _check_can_wait(problem, red_steps)
    speed, law = solve_sdp(Lattice(problem, grid).checked(), per_step, red_steps)
    plan = _judge(problem, per_step, speed, "sdp")
    if len(switch.times) == 1:
        plan = _continue(problem, plan, [escape_arc(problem, float(plan.position[-1]), float(speed[-1]))])
    return plan, law


def solve_cycle(problem: Problem, cycle: Cycle, solver: str = "ddp", grid: float = THESIS_GRID) -> Plan:
    """By SDP, or by DDP that plans again at every step as the vehicle does. The red's end counts from now."""
    problem, last = Problem(*map(float, problem)), len(cycle.next_green) - 1
    if solver == "sdp":
        law = solve_cycle_sdp(Lattice(problem, grid).checked(), cycle)
        trunk = np.append(problem.speed, law.green.speeds(1, law.first_row, 0))[: len(cycle.green_end)]
        commits = len(law.speeds(len(trunk) - 1, last)) == len(trunk)

        def follow_law(there: Problem, k: int) -> Plan:
            return _judge(there, cycle.next_green[k:], law.speeds(k, last)[k:], solver)

        return _judge_cycle(problem, cycle, trunk, commits, follow_law, solver)

    def plan_red(there: Problem, k: int) -> Plan:
        there = there._replace(distance=there.distance + AT_THE_LINE)
        return _solve_steps(there, cycle.next_green[k:], last - k, solver, grid)

    return _judge_cycle(problem, cycle, *_replanned_trunk(problem, cycle), plan_red, solver)


def _replanned_trunk(problem: Problem, cycle: Cycle) -> tuple[Array, bool]:
    """The speeds while the green lasts, and whether they end with the commitment to pass."""
    x, speeds, rest = 0.0, [problem.speed], floats()
    for k in range(1, len(cycle.green_end)):
        ends = np.append(0.0, cycle.green_end[k:] / cycle.green_end[k:].sum())
        here = problem._replace(distance=problem.distance - x, speed=speeds[-1])
        plan = plan_cycle(here, cycle._replace(green_end=ends, next_green=cycle.next_green[k - 1 :]))
        rest = plan.speed[1:] if plan.objective < math.inf else rest[1:]
        if not len(rest):
            raise InfeasibleError(
                f"infeasible: from {problem.speed:g} m/s and within the limits, the vehicle can neither be sure to"
                f" clear the line in {problem.distance:g} m nor stop at it, when the green ends"
            )
        speeds.append(max(float(rest[0]), 0.0))
        x += 0.5 * problem.step * (speeds[-2] + speeds[-1])
        if clearing_point(cycle, x, speeds[-1]) >= problem.distance - AT_THE_LINE:
            return floats(speeds), True
    return floats(speeds), False


def _judge_cycle(
    problem: Problem, cycle: Cycle, trunk: Array, commits: bool, red: Callable[[Problem, int], Plan], solver: str
) -> Plan:
    """The exact expected cost, over all switch times. `red` plans from the state at the step that ends the green."""
    step, position, steps = problem.step, positions(trunk, problem.step), len(trunk) - 1
    spent = np.append(0.0, np.cumsum(0.5 * np.diff(trunk) ** 2 / step))
    energy = time = passing = 0.0
    speed = trunk
    for k in np.flatnonzero(cycle.green_end[: steps if commits else steps + 1]).tolist():
        branch = red(problem._replace(distance=problem.distance - position.item(k), speed=trunk.item(k)), k)
        escaping = (branch.objective - branch.energy) / problem.time_weight
        energy += cycle.green_end[k] * (spent[k] + branch.energy)
        time += cycle.green_end[k] * (step * cycle.next_green @ np.arange(len(cycle.next_green)) + escaping)
        speed = trunk if commits else np.append(trunk[:k], branch.speed)
    if commits:
        passing, arc = float(cycle.green_end[steps:].sum()), escape_arc(problem, position.item(-1), trunk.item(-1))
        energy += passing * (spent[-1] + arc.energy)
        time += passing * (steps * step + arc.duration)
    motion = step * np.arange(len(speed), dtype=float), positions(speed, step), speed, np.diff(speed) / step
    return Plan(float(energy + problem.time_weight * time), float(energy), *motion, None, solver, min(passing, 1.0))


def _check_can_wait(problem: Problem, red_steps: int) -> None:
    if not can_wait(problem, red_steps):
        margin = " with its stopping margin" if problem.margin_time or problem.margin_decel < math.inf else ""
        raise InfeasibleError(
            f"infeasible: from {problem.speed:g} m/s, braking at {problem.max_decel:g} m/s² cannot keep the vehicle"
            f"{margin} within {problem.distance:g} m and {problem.max_speed:g} m/s"
            f" for {red_steps * problem.step:g} s of red"
        )


def _solve_steps(problem: Problem, per_step: Array, red_steps: int, solver: str, grid: float) -> Plan:
    _check_can_wait(problem, red_steps)
    if solver != "ddp":
        given = Lattice(problem, grid).checked(), per_step, red_steps
        return _judge(problem, per_step, solve_sdp(*given)[0] if solver == "sdp" else solve_dddp(*given), solver)
    position, speed, accel, objective, energy, converged = solve_ddp(problem, per_step, red_steps)
    if not converged:
        raise InfeasibleError("DDP found no solution; the problem is infeasible or very nearly so")
    t = problem.step * np.arange(len(position), dtype=float)
    return Plan(objective, energy, t, position, np.maximum(speed, 0.0), accel, None, "ddp")


def _judge(problem: Problem, per_step: Array, speed: Array, solver: str) -> Plan:
    """The plan that has these speeds, at the cost that DDP would give it."""
    position, accel = positions(speed, problem.step), np.diff(speed) / problem.step
    nodes = red_chain(problem, per_step, 0)
    nodes["x"], nodes["v"], nodes["a"][1:] = position, speed, accel
    update_escape_times(problem, nodes)
    t = problem.step * np.arange(len(speed), dtype=float)
    return Plan(*expected_cost(problem, nodes), t, position, speed, accel, None, solver)


def _solve_known(problem: Problem, switch_time: float, solver: str, grid: float) -> Plan:
    arcs = closed_form(problem, switch_time)
    if all(arc.within_limits(problem) for arc in arcs) and _keeps_margin(problem, arcs[0], switch_time):
        start = Plan(0.0, 0.0, floats([0.0]), floats([0.0]), floats([problem.speed]), floats(), None, "closed form")
        return _continue(problem, start, arcs)

    red_steps = math.ceil(switch_time / problem.step - 1e-9)
    if red_steps:
        problem = problem._replace(step=switch_time / red_steps)
    # The solver takes over from the closed form, further each time, until the rest keeps to the limits.
    steps = red_steps
    while True:
        plan = _solve_steps(problem, floats([0.0] * steps + [1.0]), red_steps, solver, grid)
        escape = escape_arc(problem, float(plan.position[-1]), float(plan.speed[-1]))
        last = escape.duration < 2 * problem.step
        if escape.within_limits(problem) or (last and escape.within_limits(problem, LAST_ARC_SLACK)):
            return _continue(problem, plan, [escape])
        if last or steps > red_steps + 10_000:
            raise InfeasibleError(
                f"infeasible: the exit cannot be reached at {problem.exit_speed:g} m/s within the limits"
            )
        steps += max(int(0.3 * escape.duration / problem.step), 1)


def _keeps_margin(problem: Problem, arc: Arc, switch_time: float) -> bool:
    positions, speeds = arc.at(np.linspace(0.0, switch_time, 17)[1:])
    reached = max(stopping_point(problem, x, v) for x, v in zip(positions, speeds, strict=True))
    return switch_time == 0 or reached <= problem.distance + 1e-6


def _continue(problem: Problem, start: Plan, arcs: list[Arc]) -> Plan:
    """Append the arcs, sampled about once a step."""
    t, position, speed = start.t, start.position, start.speed
    for arc in arcs:
        times = np.linspace(0.0, arc.duration, math.ceil(arc.duration / problem.step - 1e-9) + 1)[1:]
        positions, speeds = arc.at(times)
        t, position, speed = (np.append(t, t[-1] + times), np.append(position, positions), np.append(speed, speeds))
    energy = 0.5 * problem.step * float(start.acceleration @ start.acceleration) + sum(arc.energy for arc in arcs)
    final_time = float(t[-1])
    objective = energy + problem.time_weight * final_time
    return Plan(objective, energy, t, position, speed, np.diff(speed) / np.diff(t), final_time, start.solver)
