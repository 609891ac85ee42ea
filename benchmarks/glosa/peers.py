"""The stochastic GLOSA problem in CasADi, written apart from the package's kernels, and random cases of it."""

import casadi as ca
import numpy as np

from av_planning.planning.glosa.problem import Problem, Switch
from benchmarks.peer_solver import peer_calls, peer_solver

CHECKED_CASES = [Problem(150.0, 5.0), Problem(150.0, 11.0), Problem(100.0, 11.0)]
CHECKED_SWITCH = Switch.uniform(10, 30, 1.0)


def random_case(rng, margin=False):
    """Short distances, low limits and long reds are common enough that every bound is often active."""
    max_speed = rng.uniform(8, 20)
    problem = Problem(
        distance=rng.uniform(10, 350),
        speed=rng.uniform(0, max_speed),
        exit_speed=rng.uniform(0.5, 1) * max_speed,
        max_speed=max_speed,
        max_accel=rng.uniform(0.3, 3),
        max_decel=rng.uniform(0.7, 3),
        time_weight=rng.choice([0.05, 0.1, 0.5]),
    )
    if margin:
        problem = problem._replace(margin_time=0.7, margin_decel=2.0)
    earliest = int(rng.integers(1, 25))
    return problem, Switch.uniform(earliest, earliest + int(rng.integers(1, 30)), 1.0)


def escape_cost(problem, x, v, duration):
    distance, exit_speed = problem.distance + problem.exit_distance - x, problem.exit_speed
    accel = 6 * distance / duration**2 - (4 * v + 2 * exit_speed) / duration
    final_accel = 2 * (exit_speed - v) / duration - accel
    return problem.time_weight * duration + duration * (accel**2 + accel * final_accel + final_accel**2) / 6


def build_peer(problem, switch, solver):
    """A call that solves the problem with "ipopt" or "fatrop" and returns its objective, or None.

    Each escape's duration is a variable. Variables and constraints come stage by stage, as fatrop needs.
    """
    chances = switch.per_step(problem.step)
    count, step = len(chances) - 1, problem.step
    variables, constraints, cost = [], [], 0

    def variable(low, high, guess):
        variables.append((ca.SX.sym(f"w{len(variables)}"), low, high, guess))
        return variables[-1][0]

    cruise = min(problem.distance / (count * step), problem.max_speed)
    x, v = variable(-np.inf, np.inf, 0), variable(-np.inf, np.inf, problem.speed)
    for k in range(count + 1):
        local = [(x, 0, 0), (v, problem.speed, problem.speed)] if k == 0 else []
        if k and problem.margin_time:
            local.append((x + problem.margin_time * v + v**2 / (2 * problem.margin_decel), -np.inf, problem.distance))
        if chances[k]:
            left = problem.distance + problem.exit_distance - cruise * k * step
            duration = variable(0.1, np.inf, 2 * left / (cruise + problem.exit_speed))
            cost += chances[k] * escape_cost(problem, x, v, duration)
        if k < count:
            accel = variable(-problem.max_decel, problem.max_accel, 0)
            cost += chances[k + 1 :].sum() * 0.5 * step * accel**2
            next_x = variable(-np.inf, problem.distance, cruise * (k + 1) * step)
            next_v = variable(0, problem.max_speed, cruise)
            constraints += [(next_x - x - step * v - step**2 / 2 * accel, 0, 0), (next_v - v - step * accel, 0, 0)]
            x, v = next_x, next_v
        constraints += local

    symbols, lbx, ubx, guess = zip(*variables, strict=True)
    rows, lbg, ubg = zip(*constraints, strict=True)
    nlp = {"x": ca.vertcat(*symbols), "f": cost, "g": ca.vertcat(*rows)}
    function = peer_solver(solver, nlp, [low == high for _, low, high in constraints], expand=True)
    return peer_calls(function, {"x0": guess, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg})
