import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from av_planning.components.planners.lane_free_planner import lane_free_driver
from av_planning.planning.lane_free.bounds import bounded_system, first_collision
from av_planning.planning.lane_free.cost import (
    CUTOFF_HEIGHT,
    WORKSPACE,
    Problem,
    Weights,
    lane_free_cost,
    one_minus_tanh,
    potential,
)
from av_planning.planning.lane_free.driver import STEPS, Event, Rule
from av_planning.planning.lane_free.emergency import NO_CORRIDOR, STRATEGIES, Corridor, corridor_for, give_way
from av_planning.planning.lane_free.formulation import adapt_to_traffic
from av_planning.planning.lane_free.parameters import EmergencyParameters
from av_planning.planning.lane_free.planner import plan_step
from av_planning.planning.solvers.first_order import solve_fda
from av_planning.planning.solvers.prediction import NEIGHBOUR, PATH_POINTS, SILENT, predict
from av_planning.planning.solvers.problem import D_RATE, SPEED, STATES, VARIABLES, D, S, take_step
from benchmarks.lane_free.peers import cases_from_traffic, ellipsoid, improve, peer_cost
from test.support import scenario

NO_PATHS = np.zeros((0, PATH_POINTS, 3))
ROAD = {"length": 5000, "lanes": 4, "lane_width": 2.55, "speed_limit": 35}


def car(d=0.0, speed=30.0, **lane_free):
    loaded = scenario(road=ROAD, settings={"lane_free": {"enabled": True, **lane_free}})
    ego = lane_free_driver(loaded.station("ego").context)
    ego.inputs.s, ego.inputs.d, ego.inputs.speed = 100.0, d, speed
    return ego, loaded.route.road.line


def others(*places):
    """Each is s, d and speed."""
    rows = np.zeros(len(places), NEIGHBOUR)
    rows["s"], rows["d"], rows["speed"] = np.reshape(places, (-1, 3)).T
    rows["id"], rows["goal_d"], rows["path"] = np.arange(len(rows)), rows["d"], SILENT
    rows["half_length"], rows["half_width"] = 2.25, 0.9
    return rows


def step(ego, line, neighbours, now, corridor=NO_CORRIDOR):
    return Event(plan_step(ego, line, neighbours, NO_PATHS, corridor, now, None))


def priced(problem, states, controls):
    gradient, hessian = np.zeros((STEPS + 1, VARIABLES)), np.zeros((STEPS + 1, VARIABLES, VARIABLES))
    return lane_free_cost(problem, states, controls, gradient, hessian), gradient, hessian


def crowded_problem(rng, weights=None):
    spread = np.array([15, 2, 3, 1])
    states = np.column_stack([rng.normal([0, 0, 15, 0], spread, (STEPS + 1, 4)), rng.normal(size=STEPS + 1)])
    tracks, sizes = rng.normal([0, 0, 15, 0], spread, (3, STEPS + 1, 4)), rng.uniform([4, 1.8], [7, 2.5], (3, 2))
    weights = weights or Weights(*rng.uniform(0.01, 5, 7))
    problem = Problem(weights, 20.0, 0.1, 0.5, 0.06, 0.5, 0.5, tracks, sizes, np.empty(1, WORKSPACE))
    return problem, states, rng.normal(size=(STEPS, 2))


@pytest.mark.parametrize("seed", range(4))
def test_gradients_match_finite_differences_and_the_hessian_is_convex(seed):
    problem, states, controls = crowded_problem(np.random.default_rng(seed))
    _, gradient, hessian = priced(problem, states, controls)
    for values, first in ((states, 0), (controls, STATES)):
        for k, i in np.ndindex(values.shape):
            costs, kept = [], values[k, i]
            for change in (1e-5, -1e-5):
                values[k, i] = kept + change
                costs.append(priced(problem, states, controls)[0])
            values[k, i] = kept
            assert gradient[k, first + i] == pytest.approx((costs[0] - costs[1]) / 2e-5, abs=1e-5, rel=1e-6)
    assert np.allclose(hessian, hessian.transpose(0, 2, 1))
    assert np.linalg.eigvalsh(hessian).min() > -1e-9


def test_ellipsoids_are_the_formula_written_out_in_casadi():
    problem, states, controls = crowded_problem(np.random.default_rng(9), Weights(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0))
    heights = [
        float(ellipsoid(ca.DM(states[k, :4]), track[k], size, 0.5, 0.5))
        for track, size in zip(problem.tracks, problem.sizes, strict=True)
        for k in range(1, STEPS + 1)
    ]
    assert priced(problem, states, controls)[0] == pytest.approx(
        np.maximum(np.array(heights) - CUTOFF_HEIGHT, 0).sum(), rel=1e-7
    )
    assert potential(0.0, 0.0)[0] == pytest.approx(2.0, abs=1e-4)


def test_the_plateau_is_one_minus_tanh():
    values = np.append(np.linspace(0, 15, 301), [1e6, np.inf])
    assert [one_minus_tanh(value) for value in values] == pytest.approx(1 - np.tanh(values), abs=1e-10)


def test_plans_from_traffic_cost_no_more_than_ipopts_and_fda_agrees():
    cases = cases_from_traffic(20, vehicles=50, seed=1, duration=30.0)
    most = max(len(case.problem.tracks) for case in cases)
    ours = np.array([improve(case, case.guess)[0] for case in cases])
    assert np.sum(ours <= 1.01 * np.array([peer_cost(case, case.guess, "ipopt", most) for case in cases])) >= 19
    by_fda = [solve_fda(c.problem, c.system, c.states.copy(), c.guess.copy(), 100, 1e-3)[0] for c in cases]
    assert np.median(by_fda / ours) == pytest.approx(1.0, abs=0.01)


@given(st.floats(-4, 4), st.floats(0, 40), st.integers(0, 1000))
def test_no_controls_can_leave_the_road_or_reverse(d, speed, seed):
    system, states = bounded_system(car()[0], -4.0, 4.0), np.zeros((STEPS + 1, STATES))
    states[0, [D, SPEED]] = d, speed
    controls = np.repeat(np.random.default_rng(seed).normal(0, 20, (2, 2)), STEPS // 2, axis=0)
    for k in range(STEPS):
        take_step(system, states, controls, k)
    assert np.abs(states[:, D]).max() <= 4.0 + 1e-9
    assert states[:, SPEED].min() >= -1e-9


def test_a_faster_vehicle_behind_nudges_it_aside_and_a_slower_one_ahead_is_passed():
    ego, line = car(d=0.3, speed=35.0)
    step(ego, line, others((60.0, 0.0, 42.0)), 0.0)
    assert ego.memory.states[:, D].max() > 1.8
    ego, line = car(d=0.3, speed=35.0)
    step(ego, line, others((160.0, 0.0, 25.0)), 0.0)
    assert ego.memory.states[-1, S] > 160 + 8 * 25
    assert ego.memory.rule == Rule.NONE


def test_each_event_causes_a_plan_and_nothing_else_does():
    ego, line = car(speed=35.0)

    def after(now, *places, behind=0.0, corridor=NO_CORRIDOR):
        point = round((now - ego.memory.planned_at) / 0.25)
        ego.inputs.s, ego.inputs.d, ego.inputs.speed, ego.inputs.d_rate = ego.memory.states[point, :4]
        ego.inputs.s -= behind
        return step(ego, line, others(*places), now, corridor)

    assert step(ego, line, others(), 0.0) is Event.START
    assert {after(0.25 * k) for k in range(1, 16)} == {Event.NONE}
    assert after(4.0) is Event.HALF_DRIVEN
    beside = 100 + 35 * 4.25
    assert after(4.25, (beside, -4.0, 35.0)) is Event.NEW_OBSTACLE
    assert after(4.5, (beside + 8.75 + 0.15, -3.95, 35.0)) is Event.NONE
    assert after(4.75, (beside + 17.5, -3.85, 35.0)) is Event.OBSTACLE_DEVIATED
    assert after(5.0, behind=0.3) is Event.OFF_PLAN
    assert after(5.25, corridor=Corridor(3.7, 3.2, True, 0.1)) is Event.SIREN


@pytest.mark.parametrize(
    ("place", "corridor", "rule"),
    [
        ((150.0, 0.0, 26.0), NO_CORRIDOR, Rule.FOLLOW),
        ((100.0, -2.3, 35.0), Corridor(3, 1, False, 2.0), Rule.HOLD_SIDEWAYS),
    ],
)
def test_the_emergency_rules_cure_what_the_cost_misses(place, corridor, rule):
    ego, line = car(speed=35.0, obstacle_weight=0.0)
    step(ego, line, others(place), 0.0, corridor)
    tracks = predict(others(place), NO_PATHS, 0.25, STEPS)
    assert ego.memory.rule == rule
    apart = np.abs(tracks[0, :, :2] - ego.memory.states[:, :2])
    assert np.all((apart[:, S] > 4.5) | (apart[:, D] > 1.8))
    assert first_collision(ego, ego.memory.states, others(place), tracks, Rule.HOLD_SIDEWAYS) == -1


def test_the_desired_speed_adapts_to_its_own_and_to_dense_traffic():
    ego, _ = car(speed=20.0)
    assert adapt_to_traffic(ego, others(), 0.0) == (30.0, 0.5)
    speed, time_gap = adapt_to_traffic(ego, others(*[(110.0 + 3 * i, 0.0, 12.0) for i in range(80)]), 0.0)
    assert speed == 12.0 + 8.0
    assert time_gap < 0.5


def test_a_vehicle_told_to_leave_the_corridor_takes_only_half_the_room_to_its_neighbour():
    ego, line = car(d=3.8)
    for k in range(60):
        neighbour = others((ego.inputs.s, 1.2, ego.inputs.speed))
        step(ego, line, neighbour, 0.25 * k, Corridor(3.7, 3.2, True, 0.1))
        assert ego.inputs.d - ego.memory.path[:4, D].min() <= (ego.inputs.d - 1.2 - 1.8) / 2
        ego.inputs.s, ego.inputs.d, ego.inputs.speed, ego.inputs.d_rate = ego.memory.path[1, [S, D, SPEED, D_RATE]]
    assert 1.2 + 1.8 + 0.3 < ego.inputs.d < 3.6


@pytest.mark.parametrize("ahead", [-3.0, -0.1, 0.0, 0.1, 3.0])
def test_of_two_abreast_at_a_corridor_the_rear_one_alone_drops_back(ahead):
    pair, drops = ((100.0, 2.7), (100.0 + ahead, 0.5)), []
    for (s, d), other in (pair, pair[::-1]):
        ego, line = car(d=d, speed=35.0, obstacle_weight=0.0, zipper_delay=0.0, zipper_speed=2.0)
        ego.inputs.s = s
        step(ego, line, others((*other, 35.0)), 0.0, Corridor(3.7, 3.2, True, 0.0))
        drops.append(other[0] + 8 * 35 - ego.memory.states[-1, S] > 10)
    assert drops == [ahead > 0, ahead <= 0]


def test_it_slows_beside_a_corridor_if_set_to():
    for corridor, wanted in ((NO_CORRIDOR, 35.0), (Corridor(3.7, 3.2, True, 0.0), 24.5)):
        ego, line = car(speed=30.0, siren_slowing=0.3)
        step(ego, line, others(), 0.0, corridor)
        assert ego.memory.states[-1, SPEED] == pytest.approx(wanted, abs=0.5)


@given(st.sampled_from(list(STRATEGIES)), st.floats(3, 20), st.floats(-1, 1))
def test_giving_way_never_asks_to_leave_the_road(strategy, road_width, share):
    corridor = corridor_for(EmergencyParameters(enabled=True, strategy=strategy), 2.3, 0.46, road_width)
    limit = road_width / 2 - 1.08
    right, left, _ = give_way(corridor, share * limit, limit, 1.08)
    assert -limit <= right <= left <= limit
    if corridor.closed and road_width > 10:
        assert left + 0.9 < corridor.edges[0] or right - 0.9 > corridor.edges[1]
