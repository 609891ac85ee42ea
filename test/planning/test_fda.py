"""The feasible direction algorithm against SciPy's solvers and known minima."""

import numpy as np
import pytest
from numba import njit
from scipy.optimize import lsq_linear, rosen, rosen_der

from av_planning.planning.solvers.fda import Direction, advance, ride_bound, start_search


def minimise(evaluate, guess, lower, upper, method, iterations=20_000):
    search = start_search(guess, lower, upper, method, iterations, 1e-6)
    while True:
        cost, search.gradient[:] = evaluate(search.trial)
        assert np.all((lower <= search.trial) & (search.trial <= upper))
        evaluated = search.trial.copy()
        if not advance(search, cost):
            assert np.array_equal(evaluated, search.controls)
            return search


@pytest.mark.parametrize("method", Direction)
@pytest.mark.parametrize("seed", range(8))
def test_bounded_least_squares_matches_scipy(method, seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(30, 20)), 3 * random.normal(size=30)
    lower, upper = -random.random(20), random.random(20)

    def evaluate(u):
        return 0.5 * np.sum((matrix @ u - target) ** 2), matrix.T @ (matrix @ u - target)

    search = minimise(evaluate, random.normal(size=20), lower, upper, method)
    assert search.controls == pytest.approx(lsq_linear(matrix, target, (lower, upper), "bvls").x, abs=1e-4)


@pytest.mark.parametrize("method", list(Direction)[1:])
def test_follows_a_curved_valley(method):
    bound = np.full(6, np.inf)
    search = minimise(lambda u: (rosen(u), rosen_der(u)), np.zeros(6), -bound, bound, method, 1000)
    assert search.progress[0]["converged"]
    assert search.controls == pytest.approx(1.0, abs=1e-4)


def test_backs_away_from_an_undefined_cost():
    def evaluate(u):
        return (20 * u[0] - np.log(u[0]), 20 - 1 / u) if u[0] > 0 else (np.nan, np.nan)

    search = minimise(evaluate, np.array([0.5]), np.array([-9.0]), np.array([9.0]), Direction.BFGS)
    assert search.controls == pytest.approx(0.05, abs=1e-6)


def test_a_wrong_gradient_returns_the_guess_unconverged():
    search = minimise(lambda u: (u @ u, -u), np.ones(2), np.full(2, -9.0), np.full(2, 9.0), Direction.POLAK_RIBIERE)
    assert not search.progress[0]["converged"]
    assert search.controls == pytest.approx(1.0)


def test_runs_inside_a_kernel_with_a_bound_that_the_evaluation_applies():
    @njit
    def solve():
        search = start_search(np.zeros(2), np.full(2, -9.0), np.full(2, 9.0), Direction.BFGS, 50, 1e-8)
        u, gradient = search.trial, search.gradient
        while True:  # the nearest point to (1, 3) with u[1] ≤ u[0]
            clipped, applied = u[1] > u[0], min(u[1], u[0])
            gradient[0], gradient[1] = u[0] - 1 + clipped * (applied - 3), applied - 3
            if clipped:
                ride_bound(search, 1, applied)
            if not advance(search, 0.5 * ((u[0] - 1) ** 2 + (applied - 3) ** 2)):
                return search.controls[0], applied

    assert solve() == pytest.approx((2, 2), abs=1e-3)
