"""SDP, DDDP and DDP against the thesis and each other, the saved law, and the full cycle."""

import numpy as np
import pytest

from av_planning.api import InfeasibleError, InputError, plan_glosa
from av_planning.planning.glosa.cycle import plan_cycle
from av_planning.planning.glosa.ddp import can_wait, solve_ddp
from av_planning.planning.glosa.lattice import THESIS_GRID, Lattice
from av_planning.planning.glosa.law_file import load_law
from av_planning.planning.glosa.problem import Problem, Switch, positions
from av_planning.planning.glosa.sdp import solve_cycle_sdp
from av_planning.planning.glosa.solve import solve, solve_cycle
from benchmarks.glosa.cycle import CYCLE, PROBLEM, random_cycle
from benchmarks.glosa.peers import build_peer, random_case
from benchmarks.glosa.peers import escape_cost as peer_escape_cost


@pytest.mark.parametrize(
    ("distance", "speed", "discrete", "continuous"),
    [(150, 5, 1.175, 1.162), (150, 11, 3.906, 3.892), (100, 11, 6.358, 6.353)],
)
def test_table_5_3(distance, speed, discrete, continuous):
    energies = [plan_glosa(distance, speed, (10, 30), bare=True, solver=each).energy for each in ("sdp", "dddp", "ddp")]
    assert energies == pytest.approx([discrete, discrete, continuous], rel=0.005)


@pytest.mark.parametrize("seed", range(16))
def test_the_solvers_agree_to_within_the_grid(seed):
    rng = np.random.default_rng(seed)
    problem, switch = random_case(rng, margin=seed % 2)
    # Limits on the grid, and room to stop on it, so that all three have the same problem.
    on_grid = {name: np.ceil(8 * getattr(problem, name)) / 8 for name in ("max_speed", "max_accel", "max_decel")}
    problem = problem._replace(**on_grid)
    problem = problem._replace(distance=problem.distance + problem.speed**2 / problem.max_decel / 2 + problem.speed)
    ddp, dddp, sdp = (solve(problem, switch, each) for each in ("ddp", "dddp", "sdp"))
    rounding = 0.5 * len(ddp.acceleration) * (THESIS_GRID / 2) ** 2  # every acceleration off by half the grid
    assert ddp.objective * (1 - 2e-4) <= sdp.objective <= dddp.objective + 1e-9
    assert dddp.objective <= ddp.objective * 1.002 + rounding
    for plan in (dddp, sdp):
        reached = plan.position + plan.speed * (problem.margin_time + plan.speed / 2 / problem.margin_decel)
        assert reached.max() <= problem.distance + 1e-6
        assert (
            -problem.max_decel - 1e-6 <= plan.acceleration.min() <= plan.acceleration.max() <= problem.max_accel + 1e-6
        )


@pytest.mark.parametrize("solver", ["sdp", "dddp"])
@pytest.mark.parametrize(("case", "options"), [((100, 11, 60), {}), ((90, 7.3, (0, 12)), {"step": 0.5, "grid": 0.25})])
def test_a_known_switch_and_another_step(solver, case, options):
    plan, exact = plan_glosa(*case, solver=solver, **options), plan_glosa(*case, **options)
    assert (plan.solver, plan.objective) == (solver, pytest.approx(exact.objective, rel=0.03))


def test_ddp_converges_where_the_escape_cost_is_not_convex():
    problem = Problem(151.6688770383563, 15.098918213306222, 70.0, 18.3707519010782, 19.53361136859572)
    problem = problem._replace(max_accel=1.8941824088761607, max_decel=1.5782862021954203)
    switch = Switch.uniform(24, 43, 1.0)
    assert solve(problem, switch).objective == pytest.approx(build_peer(problem, switch, "ipopt").objective(), rel=1e-3)
    rng = np.random.default_rng(0)
    for trial in range(6000):
        problem, switch = random_case(rng, trial % 2)
        problem, chances = Problem(*map(float, problem._replace(exit_speed=problem.max_speed))), switch.per_step(1.0)
        assert not can_wait(problem, len(chances) - 1) or solve_ddp(problem, chances, len(chances) - 1)[5]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solver": "sdp", "grid": 0.002}, "GB"),
        ({"solver": "dddp", "grid": 0.0}, "grid must"),
        ({"solver": "sdp", "grid": np.nan}, "grid must"),
        ({"solver": "simplex"}, "one of"),
        ({"save_law": "law.npz"}, "only the solver sdp"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        plan_glosa(150, 11, (10, 30), **options)


def test_a_saved_law_advises_other_states_as_ddp_would(tmp_path):
    plan_glosa(150, 11, (10, 30), bare=True, solver="sdp", save_law=tmp_path / "law")
    law = load_law(tmp_path / "law")
    for elapsed, distance, speed in ((0, 150, 5), (4, 100, 9.3), (15, 40, 6)):
        advice, exact = (
            law.advise(elapsed, distance, speed),
            plan_glosa(distance, speed, (max(10 - elapsed, 1), 30 - elapsed), bare=True),
        )
        assert advice == pytest.approx(exact.speed, abs=0.5)
        assert positions(advice, 1.0).max() <= distance + 1e-9
    for uncovered in ((0, 500, 5), (40, 50, 5), (0, 5, 16), (0, 50, 30), (0, -20, 1), (0, 50, -3)):
        assert len(law.advise(*uncovered)) == 0


def test_a_damaged_law_is_refused(tmp_path):
    path = tmp_path / "law.npz"
    plan_glosa(40, 5, (3, 6), solver="sdp", grid=0.5, save_law=path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    for data in (b"", b"text", whole[: len(whole) // 2], whole[:-400] + bytes(200) + whole[-200:]):
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"law\.npz"):
            load_law(path)
    for change in (
        {"grid": 0.25},
        {"policy": arrays["policy"] + 500},
        {"problem": arrays["problem"] * np.nan},
        {"format": 2},
    ):
        np.savez(path, **arrays | change)
        with pytest.raises(InputError, match="not a law"):
            load_law(path)


def test_a_problem_that_only_the_grid_cannot_solve_says_so():
    with pytest.raises(InfeasibleError, match="finer grid"):
        plan_glosa(21, 11, (10, 30), bare=True, solver="sdp", grid=2.0)


@pytest.mark.parametrize("seed", range(7))
def test_the_on_board_cycle_is_within_two_per_cent_of_sdp(seed):
    problem, cycle = random_cycle(np.random.default_rng(seed)) if seed else (PROBLEM, CYCLE)
    exact = solve_cycle_sdp(Lattice(problem, THESIS_GRID), cycle).objective
    assert 0.95 * exact < solve_cycle(problem, cycle).objective < 1.005 * exact


def test_the_api_solves_the_cycle_of_section_6_4():
    stated = {"green_end": (10, 30), "bare": True, "max_accel": 1, "max_decel": 2}
    ddp, sdp = (plan_glosa(300, 5, (40, 60), solver=each, **stated) for each in ("ddp", "sdp"))
    assert sdp.objective == pytest.approx(solve_cycle_sdp(Lattice(PROBLEM, THESIS_GRID), CYCLE).objective, rel=1e-6)
    assert ddp.objective == pytest.approx(sdp.objective, rel=0.02)
    # With no hope of this green, it is the red light's problem, whose objective leaves out the mean wait of 50 s.
    red = plan_glosa(300, 5, (40, 60), bare=True, max_accel=1, max_decel=2)
    assert (ddp.passing, sdp.passing) == (0, 0)
    assert (ddp.objective, ddp.energy) == pytest.approx((red.objective + 0.05 * 50, red.energy), rel=0.005)
    assert ddp.speed == pytest.approx(red.speed, abs=0.1)


def test_a_green_that_is_sure_to_last_costs_what_no_light_does():
    plan, free = plan_glosa(150, 8, 70, green_end=40), plan_glosa(150, 8, 0)
    assert (plan.passing, plan.objective) == (1, pytest.approx(free.objective, rel=1e-3))


@pytest.mark.parametrize("seed", range(8))
def test_whenever_the_green_ends_the_vehicle_can_stop_or_clears_the_line(seed):
    rng = np.random.default_rng(seed)
    distance, speed, step = rng.uniform(80, 160), rng.uniform(4, 14), (1.0, 0.7)[seed % 2]
    first = rng.uniform(2, 14)
    ends = Switch.uniform(first, first + 8, step).times
    stated = {"green_end": (first, first + 8), "step": step, "time_weight": 0.5, "grid": 0.25}
    plans = [plan_glosa(distance, speed, (30, 36), solver=each, **stated) for each in ("ddp", "sdp")]
    assert plans[0].objective == pytest.approx(plans[1].objective, rel=0.03)
    for plan in plans:
        x, v = (values[np.minimum(ends // step, len(plan.t) - 1).astype(int)] for values in (plan.position, plan.speed))
        clears = x + 3 * v >= distance - 1e-4
        assert (clears | (x + v**2 / 6 <= distance + 1e-4)).all()
        assert plan.passing == pytest.approx(clears.mean())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"green_end": (5, 38)}, "next green"),
        ({"green_end": (9, 5)}, "green_end must"),
        ({"green_end": 0}, "green_end must"),
        ({"green_end": np.nan}, "green_end must"),
        ({"green_end": 5, "amber": -1}, "amber must"),
        ({"amber": 3}, "needs green_end"),
        ({"green_end": 5, "solver": "dddp"}, "ddp or sdp"),
        ({"green_end": 5, "solver": "sdp", "save_law": "law.npz"}, "no law to save"),
        ({"green_end": 5, "step": 0.02}, "1000 steps"),
        ({"green_end": 1, "amber": 0, "max_decel": 0.5}, "neither"),
        ({"green_end": 1, "amber": 0, "max_decel": 0.5, "solver": "sdp"}, "infeasible"),
    ],
)
def test_a_bad_cycle_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        plan_glosa(60, 14, (40, 50), **options)


@pytest.mark.parametrize("amber", [0.0, 3.0])
def test_the_cycle_law_never_crosses_on_red_and_costs_what_it_expects(amber):
    problem = Problem(120.0, 10.0, max_accel=1.0, max_decel=2.0, time_weight=0.5)
    cycle = CYCLE._replace(
        green_end=Switch.uniform(5, 14, 1.0).per_step(1.0),
        next_green=Switch.uniform(30, 34, 1.0).per_step(1.0),
        clear_time=amber,
    )
    law, costs = solve_cycle_sdp(Lattice(problem, 0.25), cycle), []
    for green_end in range(5, 15):
        for next_green in range(30, 35):
            speeds = law.speeds(green_end, next_green)
            steps, x = len(speeds) - 1, positions(speeds, 1.0)[-1]
            assert (steps <= green_end and x + amber * speeds[-1] > 120) or (steps == next_green and x <= 120)
            costs.append(0.5 * np.sum(np.diff(speeds) ** 2) + 0.5 * steps + escape_cost(problem, x, speeds[-1]))
    assert np.mean(costs) == pytest.approx(law.objective, rel=1e-4)
    assert plan_cycle(problem, cycle).objective == pytest.approx(law.objective, rel=0.04)


def escape_cost(problem, x, v):
    """By trying durations, up to where the motion would reverse."""
    left = problem.distance + problem.exit_distance - x
    return peer_escape_cost(problem, x, v, np.linspace(0.5, 3 * left / (v + problem.exit_speed), 4000)).min()
