"""The stochastic GLOSA problem in CasADi, written apart from the package's kernels, and random cases of it."""

from functools import cache

import casadi as ca
import numpy as np

from av_planning.planning.glosa.ddp import TOLERANCE
from av_planning.planning.glosa.problem import Problem, Switch
from av_planning.planning.glosa.tree import red_chain, update_escape_times
from benchmarks.peer_solver import Peer, peer_solver

CHECKED_CASES = [Problem(150.0, 5.0), Problem(150.0, 11.0), Problem(100.0, 11.0)]
CHECKED_SWITCH = Switch.uniform(10, 30, 1.0)
SETTINGS = {"ipopt": {}, "fatrop": {"tol": TOLERANCE, "mu_init": 1e-4}}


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


@cache
def _solver(name, may_switch, has_margin):
    """Each escape's duration is a variable. Variables and constraints come stage by stage, as fatrop needs.

    Also returns a function that gives the solver's bounds and first guess, from the parameters and a guess by step.
    """
    fields, count = ca.SX.sym("problem", len(Problem._fields)), len(may_switch) - 1
    chances, still_red, guess = ca.SX.sym("p", count + 1), ca.SX.sym("red", count), ca.SX.sym("guess", 4, count + 1)
    problem, variables, constraints, cost = Problem(*ca.vertsplit(fields)), [], [], 0
    step = problem.step

    def variable(low, high, guess):
        variables.append((ca.SX.sym(f"w{len(variables)}"), low, high, guess))
        return variables[-1][0]

    x, v = variable(-np.inf, np.inf, guess[0, 0]), variable(-np.inf, np.inf, guess[1, 0])
    for k in range(count + 1):
        local = [(x, 0, True), (v - problem.speed, 0, True)] if k == 0 else []
        if k and has_margin:
            local.append((x + problem.margin_time * v + v**2 / (2 * problem.margin_decel), problem.distance, False))
        if may_switch[k]:
            cost += chances[k] * escape_cost(problem, x, v, variable(0.1, np.inf, guess[3, k]))
        if k < count:
            accel = variable(-problem.max_decel, problem.max_accel, guess[2, k + 1])
            cost += still_red[k] * 0.5 * step * accel**2
            # The margin implies the line, and a needless bound would only slow the peer.
            next_x = variable(-np.inf, np.inf if has_margin else problem.distance, guess[0, k + 1])
            next_v = variable(0, problem.max_speed, guess[1, k + 1])
            moves = next_x - x - step * v - step**2 / 2 * accel, next_v - v - step * accel
            constraints += [(row, 0, True) for row in moves]
            x, v = next_x, next_v
        constraints += local

    symbols, lbx, ubx, x0 = (ca.vertcat(*each) for each in zip(*variables, strict=True))
    rows, ubg, equality = zip(*constraints, strict=True)
    nlp = {"x": symbols, "p": ca.vertcat(fields, chances, still_red), "f": cost, "g": ca.vertcat(*rows)}
    given = {"x0": x0, "lbx": lbx, "ubx": ubx, "lbg": ca.SX(np.where(equality, 0, -np.inf)), "ubg": ca.vertcat(*ubg)}
    arguments = ca.Function("arguments", [nlp["p"], guess], list(given.values()), ["p", "guess"], list(given))
    return peer_solver(name, nlp, list(equality), **SETTINGS[name]), arguments


def build_peer(problem, switch, solver):
    return peer_for(problem, switch.per_step(problem.step), solver)


def peer_for(problem, chances, solver):
    """With "ipopt", a judge that starts from a guess of its own, or "fatrop", a rival that starts from ours."""
    count = len(chances) - 1
    if solver == "fatrop":
        nodes = red_chain(problem, chances, count)
        update_escape_times(problem, nodes)
        guess = np.array([nodes[name] for name in ("x", "v", "a", "escape_time")])
    else:
        cruise = min(problem.distance / (count * problem.step), problem.max_speed)
        x = cruise * problem.step * np.arange(count + 1)
        durations = 2 * (problem.distance + problem.exit_distance - x) / (cruise + problem.exit_speed)
        guess = np.array([x, [problem.speed] + [cruise] * count, 0 * x, durations])
    function, arguments = _solver(solver, tuple(chances > 0), bool(problem.margin_time))
    p = np.concatenate([problem, chances, chances[:0:-1].cumsum()[::-1]])
    return Peer(function, {"p": p} | {key: each.full().ravel() for key, each in arguments(p=p, guess=guess).items()})
