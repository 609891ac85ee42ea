import itertools

import numpy as np

from av_planning.messages.trajectory import Trajectory
from av_planning.report.plots.planners import planner_figures
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.simulation.test_sideways_comfort import largest_sideways_accel
from test.support import assert_safe


def hand_overs(results):
    plans = [plan for name, plan in results.journal if name == "ego" and isinstance(plan, Trajectory)]
    sources = [(plan.stamp, plan.source if len(plan.t) else "") for plan in plans]
    return [next(group) for _, group in itertools.groupby(sources, lambda each: each[1])]


def passing_place(results, faster, slower):
    own, other = results.of(faster), results.of(slower)
    own = own[own["t"] >= other["t"][0]]
    ahead = own["s"] > np.interp(own["t"], other["t"], other["s"])
    assert ahead.any()
    assert not ahead[0]
    return own["s"][ahead.argmax()]


def test_one_vehicle_drives_by_every_method_in_turn_with_no_jump_between_them():
    nobody_cuts_in = "humans.lane_changes.enabled=false"  # so that hard braking could only come from a hand-over
    tour = simulate(load_scenario("grand_tour", ["radio.loss=0.3", "radio.delay=0.2", nobody_cuts_in], seed=11))
    assert_safe(tour)
    ego = tour.of("ego")
    sources = iter(source for _, source in hand_overs(tour))
    assert all(each in sources for each in ("glosa", "motorway", "wave_damper", "lane_free", "motorway"))
    (figure,) = planner_figures(tour)
    assert {bars["name"] for bars in figure.data} == {"glosa", "motorway", "wave damper", "lane free"}
    assert ego["s"][-1] > 7000
    assert tour.summary()["junction"]["crossings"] == 2
    assert 1300 < passing_place(tour, "ego", "lorry") < 3700
    assert 4900 < passing_place(tour, "ambulance", "ego") < 6900
    assert ego["accel"].min() > -2.5
    assert largest_sideways_accel(ego) <= 3

    jam = tour.world.fleet["entered"][tour.world.index_of["wave_left"]]
    own, leader = (
        rows["speed"][(rows["t"] > jam + 35) & (rows["t"] < jam + 95)] for rows in (ego, tour.of("queue_left"))
    )
    assert own.std() < 0.3 * leader.std()
    assert own.min() > 1

    for start, end, limit in ((0, 1300, 13.9), (6900, 9000, 25)):
        assert ego["speed"][(ego["s"] > start) & (ego["s"] < end)].max() < limit + 0.15

    period = np.diff(ego["t"])
    jerk = np.abs(np.diff(ego["accel"])) / period
    sideways_jerk = np.abs(np.diff(ego["steer"])) / period * ego["speed"][1:] ** 2 / 2.7
    for time, source in hand_overs(tour):
        near = (ego["t"][1:] > time - 0.2) & (ego["t"][1:] < time + 1.5)
        assert jerk[near].max() < 2.6, (time, source)
        assert sideways_jerk[near].max() < 4.0, (time, source)
