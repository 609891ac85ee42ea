"""Solves a GLOSA problem with the method that fits it."""

import math

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InfeasibleError
from av_planning.planning.glosa.closed_form import Arc, closed_form, escape_arc
from av_planning.planning.glosa.dddp import solve_dddp
from av_planning.planning.glosa.ddp import can_wait, solve_ddp, stopping_point
from av_planning.planning.glosa.lattice import THESIS_GRID, Lattice
from av_planning.planning.glosa.problem import Plan, Problem, Switch, positions
from av_planning.planning.glosa.sdp import FeedbackLaw, solve_sdp
from av_planning.planning.glosa.tree import expected_cost, red_chain, update_escape_times

SOLVERS = ("ddp", "dddp", "sdp")
LAST_ARC_SLACK = 0.01  # an arc that ends at a limit always bulges a little past it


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
