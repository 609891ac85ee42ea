"""The solvers' rival is compiled from derivatives that are put together from parts, which must be the problem's own."""

import shutil

import casadi as ca
import numpy as np
import pytest

from benchmarks.peer_solver import Obstacles, Peer, obstacle_parameters, peer_solver

STEPS, CAPACITY = 3, 3


def small_problem(name):
    xs, us, goal = ca.SX.sym("x", 2, STEPS + 1), ca.SX.sym("u", STEPS), ca.SX.sym("goal")
    moves = [xs[:, k + 1] - ca.vertcat(xs[0, k] + xs[1, k], xs[1, k] + ca.sin(us[k])) for k in range(STEPS)]
    problem = {
        "x": ca.vertcat(ca.vec(ca.vertcat(xs[:, :-1], us.T)), xs[:, -1]),
        "p": goal,
        "f": ca.sumsqr(us) + ca.sumsqr(xs[0, 1:] - goal),
        "g": ca.vertcat(moves[0], xs[:, 0], *moves[1:]),
    }
    state, row, weight = ca.SX.sym("state", 2), ca.SX.sym("row", 2), ca.SX.sym("weight")
    bump = ca.Function("bump", [state, row, weight], [weight / (1 + ca.sumsqr(state - row))])
    obstacles = Obstacles(bump, xs[:, 1:], 2 * goal, CAPACITY)
    return peer_solver(name, problem, [True] * 2 * (STEPS + 1), obstacles=obstacles)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_compiled_fatrop_has_the_derivatives_and_the_optimum_of_ipopts_problem():
    rng, fatrop, ipopt = np.random.default_rng(0), small_problem("fatrop"), small_problem("ipopt")
    for count in range(CAPACITY + 1):
        p = np.append(0.5, obstacle_parameters(rng.normal(size=(count, STEPS, 2)), CAPACITY))
        at = rng.normal(size=3 * STEPS + 2), p, 0.7, rng.normal(size=2 * STEPS + 2)
        compiled, derived = (each.get_function("nlp_hess_l").call(at)[-1].full() for each in (fatrop, ipopt))
        assert np.triu(compiled) == pytest.approx(derived)
        assert compiled == pytest.approx(compiled.T)
        optimum = Peer(ipopt, {"p": p, "lbx": -np.inf, "ubx": np.inf}).objective()
        assert Peer(fatrop, {"p": p, "lbx": -np.inf, "ubx": np.inf}).objective() == pytest.approx(optimum)
