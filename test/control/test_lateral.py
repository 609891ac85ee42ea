import numpy as np
import pytest

from av_planning.core.arrays import floats
from av_planning.messages.topics import PROPOSAL
from av_planning.messages.trajectory import Trajectory
from av_planning.simulation.in_process import InProcess, simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.lateral import FULL_SPEED, largest_error
from test.support import assert_safe, data_file, drive, scenario

# The best of benchmarks/lateral.py's grids.
TUNED = {
    0.1: {
        "stanley": {"stanley_gain": 5, "stanley_preview": 0.05},
        "pure_pursuit": {"pursuit_time": 0.35},
        "lqr": {"lqr_steer_weight": 30, "lqr_preview": 0.1},
    },
    0.2: {
        "stanley": {"stanley_gain": 2, "stanley_preview": 0},
        "pure_pursuit": {"pursuit_time": 0.5},
        "lqr": {"lqr_steer_weight": 3, "lqr_preview": 0.2},
    },
}


@pytest.mark.parametrize(("period", "limit"), [(0.1, 0.05), (0.2, 0.10)])
def test_on_the_figure_eight_the_frenet_law_beats_every_tuned_baseline(period, limit):
    def worst(method, gains=()):
        return max(largest_error(period, method, gains, seed) for seed in (21, 22, 23))

    ours = worst("frenet")
    assert ours < limit
    for method, gains in TUNED[period].items():
        assert ours < worst(method, gains) < 0.25


def test_the_figure_eight_is_driven_at_full_speed():
    assert simulate(load_scenario("figure_eight", [FULL_SPEED])).of("ego")["speed"] == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize(("plant", "limit"), [("kinematic", 14), ("dynamic", 14), ("dynamic", 30)])
def test_a_lap_of_the_norisring_keeps_within_15_cm(plant, limit):
    road = {"file": str(data_file("tracks", "Norisring.csv")), "closed": True, "speed_limit": limit}
    rows = drive(scenario(road=road, plant=plant, duration=200, step=0.1)).of("ego")
    assert rows["s"][-1] > 2296
    assert np.abs(rows["d"]).max() < 0.15
    assert np.abs(rows["speed"] * np.gradient(np.unwrap(rows["yaw"]), 0.1)).max() < 3.5


@pytest.mark.parametrize("speed", [0, 10, 30])
def test_a_large_offset_is_taken_out_without_a_swing_by_slow_steering(speed):
    loaded = scenario(
        road={"length": 3000, "speed_limit": 30},
        step=0.2,
        duration=15,
        settings={"body": {"max_steer_rate": 0.2}},
        vehicles=[{"name": "ego", "speed": speed, "lateral_offset": 1.7}],
    )
    d = drive(loaded).of("ego")["d"]
    assert d.min() > -0.1
    assert abs(d[-1]) < 0.05


@pytest.mark.parametrize("method", ["frenet", "stanley", "pure_pursuit", "lqr"])
def test_the_robot_laps_a_table_by_configuration_alone(method):
    loaded = scenario(
        road={"length": 3, "closed": True, "lane_width": 0.2, "speed_limit": 0.2},
        model="robot",
        step=0.1,
        duration=40,
        settings={"lateral": {"method": method}},
        sensors={"position_noise": 0.001, "speed_noise": 0.002, "object_noise": 0.002},
        signals=[{"at": 2, "green": 5, "amber": 2, "red": 13}],
        vehicles=[{"name": "first", "at": 0.5}, {"name": "second", "at": 0.1}],
    )
    results = drive(loaded)
    assert_safe(results)
    assert results.of("second")["s"][-1] > 3
    assert np.abs(results.trace["d"]).max() < 0.02


def test_a_planned_lane_change_is_steered():
    simulation = InProcess(
        scenario(road={"length": 900, "lanes": 2}, duration=9, vehicles=[{"name": "ego", "speed": 12}])
    )
    simulation.step()
    t = np.linspace(0, 10, 41)
    phase = np.clip((t - 2) / 5, 0, 1) * np.pi
    d, rate = -1.75 * np.cos(phase), 1.75 * np.pi / 5 * np.sin(phase)
    plan = Trajectory(0.0, "test", "", 10.0, t, 12 * t, floats([12] * 41), 0 * t, d, rate)
    simulation.buses["ego"].step([(PROPOSAL, plan)], 0.0)
    rows = simulation.run().of("ego")
    assert rows["d"] == pytest.approx(np.interp(rows["t"], t, d), abs=0.06)
    assert rows["speed"] == pytest.approx(12, abs=0.15)
