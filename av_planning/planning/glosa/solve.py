"""Solves a GLOSA problem with the method that fits it."""

import math

import numpy as np

from av_planning.model.arrays import Array, floats
from av_planning.model.errors import InfeasibleError
from av_planning.planning.glosa.closed_form import Arc, closed_form, escape_arc
from av_planning.planning.glosa.ddp import can_wait, solve_ddp, stopping_point
from av_planning.planning.glosa.problem import Plan, Problem, Switch

LAST_ARC_SLACK = 0.01  # an arc that ends at a limit always bulges a little past it


def solve(problem: Problem, switch: Switch) -> Plan:
    """The closed form where the switch is known and no bound acts; DDP otherwise."""
    problem = Problem(*map(float, problem))
    if len(switch.times) == 1:
        return _solve_known(problem, float(switch.times[0]))
    per_step = switch.per_step(problem.step)
    return _ddp(problem, per_step, len(per_step) - 1)


def _ddp(problem: Problem, per_step: Array, red_steps: int) -> Plan:
    if not can_wait(problem, red_steps):
        margin = " with its stopping margin" if problem.margin_time or problem.margin_decel < math.inf else ""
        raise InfeasibleError(
            f"infeasible: from {problem.speed:g} m/s, braking at {problem.max_decel:g} m/s² cannot keep the vehicle"
            f"{margin} within {problem.distance:g} m and {problem.max_speed:g} m/s"
            f" for {red_steps * problem.step:g} s of red"
        )
    position, speed, accel, objective, energy, converged = solve_ddp(problem, per_step, red_steps)
    if not converged:
        raise InfeasibleError("DDP found no solution; the problem is infeasible or very nearly so")
    t = problem.step * np.arange(len(position), dtype=float)
    return Plan(objective, energy, t, position, np.maximum(speed, 0.0), accel, None, "ddp")


def _solve_known(problem: Problem, switch_time: float) -> Plan:
    arcs = closed_form(problem, switch_time)
    if all(arc.within_limits(problem) for arc in arcs) and _keeps_margin(problem, arcs[0], switch_time):
        start = Plan(0.0, 0.0, floats([0.0]), floats([0.0]), floats([problem.speed]), floats(), None, "closed form")
        return _continue(problem, start, arcs)

    red_steps = math.ceil(switch_time / problem.step - 1e-9)
    if red_steps:
        problem = problem._replace(step=switch_time / red_steps)
    # DDP takes over from the closed form, further each time, until the rest keeps to the limits.
    steps = red_steps
    while True:
        plan = _ddp(problem, floats([0.0] * steps + [1.0]), red_steps)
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
