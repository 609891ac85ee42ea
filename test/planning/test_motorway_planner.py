import itertools
import math

import numpy as np
import pytest

from av_planning.planning.motorway import search
from av_planning.planning.motorway.cost import LaneProblem, Weights, lane_cost
from av_planning.planning.motorway.driver import Drivers
from av_planning.planning.motorway.manoeuvres import manoeuvre_to
from av_planning.planning.motorway.planner import Methods, choose_manoeuvre, optimise, replan
from av_planning.planning.solvers.first_order import reduced_gradient
from av_planning.planning.solvers.problem import ACCEL, D_RATE, SPEED, VARIABLES, new_system, take_step
from benchmarks.motorway.peers import ROUNDING, costs, traffic_cases


@pytest.fixture(scope="module")
def cases():
    return traffic_cases(24, seed=7)


def test_the_model_is_the_exact_integral_of_constant_jerk_and_lateral_acceleration():
    system, states, controls = new_system(32, 0.25, True), np.zeros((33, 5)), np.tile([0.3, -0.2], (32, 1))
    states[0] = 5.0, 1.0, 20.0, 0.5, -1.0
    for k in range(32):
        take_step(system, states, controls, k)
    t = 8.0
    along = 5 + 20 * t - t**2 / 2 + 0.3 * t**3 / 6, 20 - t + 0.15 * t**2, -1 + 0.3 * t
    assert states[-1] == pytest.approx([along[0], 1 + 0.5 * t - 0.1 * t**2, along[1], 0.5 - 0.2 * t, along[2]])


@pytest.mark.parametrize(("place", "d"), [(-(4.5 + 1.2 * 25), 0.0), (4.5 + 1.2 * 20, 0.0), (-3.0, 2.0)])
def test_an_ellipse_is_half_as_high_at_the_time_gap_behind_and_ahead_and_at_its_side(place, d):
    ellipses = np.tile([0.0, 0.0, 20.0, 1.2, 4.5, 2.0], (1, 2, 1))
    problem = LaneProblem(Weights(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0), np.zeros(2), 9.0, np.zeros(2), ellipses)
    states = np.tile([place, d, 25.0, 0.0, 0.0], (2, 1))
    derivatives = np.zeros((2, VARIABLES)), np.zeros((2, VARIABLES, VARIABLES))
    assert lane_cost(problem, states, np.zeros((1, 2)), *derivatives) == pytest.approx(0.5)


@pytest.mark.parametrize("shove", [0.0, 3.0], ids=["inside the bounds", "on the bounds"])
def test_gradients_match_finite_differences(cases, shove):
    rng, checked = np.random.default_rng(1), 0
    for case in cases[:8]:
        problem, system, states, controls = case.formulation()
        problem = problem._replace(edge=0.5)  # so that the edge's term is at work too
        wanted = 0.5 * controls.ravel() + 0.02 * rng.standard_normal(controls.size)
        wanted[:24:2] += shove

        def cost(values, slope, problem=problem, system=system, states=states, controls=controls):
            return reduced_gradient(problem, system, states, values, controls, slope)

        slope = np.empty_like(wanted)
        cost(wanted, slope)
        excess = wanted - controls.ravel()
        # A clipped control that would rather leave its bound counts as free, which finite differences cannot see.
        last_leaving = np.flatnonzero(excess * slope > 0).max(initial=-1)
        for i in np.flatnonzero(excess == 0):
            if i > last_leaving:
                nudge = 1e-6 * np.eye(len(wanted))[i]
                numeric = (cost(wanted + nudge, slope.copy()) - cost(wanted - nudge, slope.copy())) / 2e-6
                assert slope[i] == pytest.approx(numeric, rel=1e-4, abs=1e-3)
                checked += 1
    assert checked > 100


def test_both_solvers_reach_the_cost_that_ipopt_does(cases):
    table = np.array([costs(case) for case in cases], float)
    assert np.isfinite(table).all()
    assert (np.mean(table[:, 1:] <= 1.01 * table[:, :1] + ROUNDING, axis=0) >= 0.95).all()


def test_with_fuel_in_the_cost_the_default_solver_does_too():
    thrifty = traffic_cases(6, seed=7, overrides=["settings.motorway.fuel_weight=0.3"])
    assert all(case.formulation().problem.weights.throttle > 0 for case in thrifty)
    for peer, ours in (costs(case, methods=(None,)) for case in thrifty):
        assert ours <= 1.01 * peer + ROUNDING


def total_cost(ego, manoeuvre, accels):
    cost, place, speed = manoeuvre.cost, 0, 0
    for stage, accel in enumerate(accels):
        more, place, speed = search._stage(ego, manoeuvre.leaders, manoeuvre.desired_speed, stage, place, speed, accel)
        cost += more
    return cost + search._terminal_cost(ego, manoeuvre.free_distance, manoeuvre.desired_speed, place, speed)


def test_dp_and_branching_choose_alike(cases):
    """Where two paths cost the same, they may differ in which they take."""
    for case in cases[:12]:
        by_branching, by_dp = (choose_manoeuvre(case.ego, case.neighbours, case.tracks, dp) for dp in (None, True))
        assert by_dp.cost == pytest.approx(by_branching.cost)
        assert by_dp.lane == by_branching.lane
        manoeuvre = manoeuvre_to(case.ego, case.neighbours, case.tracks, by_dp.lane, by_dp.start)
        dp, branching = (total_cost(case.ego, manoeuvre, each.accels) for each in (by_dp, by_branching))
        assert dp == pytest.approx(branching, rel=1e-12)


def test_branching_prunes_nothing_that_is_better(cases):
    for case in cases[:4]:
        manoeuvre = manoeuvre_to(case.ego, case.neighbours, case.tracks, int(case.ego.memory.lane), 0.0)
        paths = itertools.product(search.ACCELS, repeat=search.STAGES)
        lowest = min(total_cost(case.ego, manoeuvre, accels) for accels in paths)
        found = search.branch_and_bound(case.ego, manoeuvre, math.inf, np.zeros(search.STAGES, np.int64))
        assert found == pytest.approx(lowest)


def test_plans_keep_their_bounds_from_any_state(cases):
    rng = np.random.default_rng(2)
    for case in cases * 8:
        case = case._replace(drivers=Drivers(*(each.copy() for each in case.drivers)))
        ego = case.ego
        ego.inputs.speed, ego.inputs.accel, ego.inputs.desired_speed = (
            rng.choice([0, 0.3, 2, 9, 30]),
            rng.uniform(-7, 3),
            rng.choice([0, 30]),
        )
        ego.inputs.d_rate = 0.0
        formulation = case.formulation()
        optimise(formulation, None)
        assert (np.abs(formulation.controls) <= [ego.tuning.max_jerk, ego.tuning.max_lateral_accel]).all()
        # The jerk limit can make a path from very hard braking overshoot the standstill. The plan is cut off there.
        forwards = formulation.states[:, SPEED] >= 0
        assert formulation.states[forwards, ACCEL].max() <= ego.vehicle.comfort_accel + 1e-9
        no_reversing = -4 * formulation.states[:-1, SPEED] - 3.5 * formulation.states[:-1, ACCEL]  # (3.10)
        assert (formulation.controls[:, 0] >= np.minimum(no_reversing, ego.tuning.max_jerk) - 1e-9).all()
        assert (
            np.abs(formulation.states[:, D_RATE]).max()
            <= 0.25 * formulation.states[:, SPEED].max() + ego.law.standstill_speed
        )
        replan(case.drivers, 0, case.neighbours, case.paths, Methods(None, None))
        assert np.isfinite(case.drivers.plans).all() and case.drivers.plans[0, :, SPEED].min() >= 0
        speeds = case.drivers.plans[0, :, SPEED]
        assert np.diff(speeds).max() <= ego.vehicle.comfort_accel * ego.tuning.horizon / (len(speeds) - 1) + 1e-9
