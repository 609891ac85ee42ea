import numpy as np
import pytest

from av_planning.api import InfeasibleError, InputError, plan_glosa
from av_planning.planning.glosa.escape import escape_derivatives, escape_duration
from av_planning.planning.glosa.problem import Problem
from av_planning.planning.glosa.solve import solve
from benchmarks.glosa.peers import build_peer, escape_cost, random_case


@pytest.mark.parametrize(
    ("distance", "speed", "objective", "energy"),
    [(150, 5, 1.9494, 1.1653), (150, 11, 4.5947, 3.8923), (100, 11, 7.0288, 6.3293)],
)
def test_the_checked_uncertain_cases(distance, speed, objective, energy):
    plan = plan_glosa(distance, speed, (10, 30), bare=True)
    assert (plan.objective, plan.energy) == pytest.approx((objective, energy), rel=2e-4)


@pytest.mark.parametrize(("speed", "switch", "time", "objective"), [(5, 0, 26.886, 2.0212), (11, 18, 25.170, 2.5366)])
def test_the_checked_known_cases(speed, switch, time, objective):
    plan = plan_glosa(150, speed, switch, bare=True)
    assert (plan.final_time, plan.objective, plan.solver) == (
        pytest.approx(time, abs=1e-3),
        pytest.approx(objective, abs=1e-4),
        "closed form",
    )


@pytest.mark.parametrize(("margin", "count"), [(False, 220), (True, 40)])
def test_ddp_matches_ipopt_on_random_problems_and_keeps_every_bound(margin, count):
    rng, active, solved = np.random.default_rng(7), np.zeros(5, int), 0
    for _ in range(count):
        problem, switch = random_case(rng, margin)
        expected = build_peer(problem, switch, "ipopt").objective()
        if expected is None:
            with pytest.raises(InfeasibleError):
                solve(problem, switch)
            continue
        plan, solved = solve(problem, switch), solved + 1
        assert plan.objective == pytest.approx(expected, rel=1e-3)
        speed = problem.speed + np.cumsum(plan.acceleration)
        stop = np.cumsum(speed - plan.acceleration / 2) + speed * (
            problem.margin_time + speed / 2 / problem.margin_decel
        )
        accel = plan.acceleration
        rooms = [
            problem.max_accel - accel,
            problem.max_decel + accel,
            problem.max_speed - speed,
            speed,
            problem.distance - stop,
        ]
        least = np.array([room.min() for room in rooms])
        assert least.min() > -1e-5
        active += least < 1e-2
    assert margin or (solved >= 200 and active.all())


@pytest.mark.parametrize(("x", "v"), [(0.0, 11.0), (140.0, 3.0), (150.0, 0.1)])
def test_the_escape_derivatives_match_finite_differences(x, v):
    problem, h = Problem(150.0, v), 1e-2

    def cost(dx, dv):
        duration = escape_duration(220 - x - dx * h, v + dv * h, 11.0, 0.05, 0.0)
        return escape_cost(problem, x + dx * h, v + dv * h, duration)

    expected = (
        (cost(1, 0) - cost(-1, 0)) / (2 * h),
        (cost(0, 1) - cost(0, -1)) / (2 * h),
        (cost(1, 0) - 2 * cost(0, 0) + cost(-1, 0)) / h**2,
        (cost(1, 1) - cost(1, -1) - cost(-1, 1) + cost(-1, -1)) / (4 * h**2),
        (cost(0, 1) - 2 * cost(0, 0) + cost(0, -1)) / h**2,
    )
    duration = escape_duration(220 - x, v, 11.0, 0.05, 0.0)
    assert escape_derivatives(220 - x, v, 11.0, 0.05, duration) == pytest.approx(expected, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize(("distance", "speed", "switch"), [(100, 11, 60), (2000, 11, 10), (0, 0, 10), (25, 11, 7.5)])
def test_a_known_switch_keeps_the_limits_that_the_closed_form_would_break(distance, speed, switch):
    plan = plan_glosa(distance, speed, switch, bare=True)
    assert 0 <= plan.speed.min() <= plan.speed.max() <= 16.001
    assert np.abs(plan.acceleration).max() <= 3.001
    assert np.interp(switch, plan.t, plan.position) <= distance + 1e-4
    assert (plan.position[-1], plan.speed[-1]) == pytest.approx((distance + 70, 11))


@pytest.mark.parametrize("switch", [18, (10, 30)])
def test_with_the_margin_the_vehicle_can_always_still_stop(switch):
    plan = plan_glosa(150, 11, switch)
    red = plan.t <= np.max(switch) + 1e-9
    assert np.all(plan.position[red] + 0.5 * plan.speed[red] + plan.speed[red] ** 2 / 6 <= 150 + 1e-4)
    assert plan.objective > plan_glosa(150, 11, switch, bare=True).objective


@pytest.mark.parametrize("switch", [20, (10, 30)])
def test_an_infeasible_problem_says_so(switch):
    with pytest.raises(InfeasibleError, match=r"infeasible.*10 m"):
        plan_glosa(10, 16, switch, bare=True)


@pytest.mark.parametrize(
    "given", [(-1, 5, 3), (np.nan, 5, 3), (9, np.inf, 3), (9, 5, (4, 3)), (9, 5, np.nan), (9, 5, 1e9)]
)
def test_nonsense_is_refused(given):
    with pytest.raises(InputError, match="must"):
        plan_glosa(*given)
