import numpy as np
import pytest

from av_planning.core.arrays import floats
from av_planning.messages.commands import Bound
from av_planning.messages.topics import PROPOSAL
from av_planning.messages.trajectory import Trajectory
from av_planning.simulation.in_process import InProcess
from test.support import QUIET_SENSORS, assert_safe, csv_text, data_file, drive, scenario


def platoon(trace, followers, spacing, speed, **keys):
    files = {"lead.csv": csv_text("time,speed", trace)} if isinstance(trace, list) else {}
    vehicles = [{"name": "lead", "at": 0, "replay": "lead.csv" if files else str(trace)}]
    vehicles += [{"name": f"f{n}", "at": -n * spacing, "speed": speed} for n in range(1, followers + 1)]
    return scenario(files, road={"length": 9000, "speed_limit": 40}, vehicles=vehicles, **{"step": 0.1, **keys})


def gaps(results):
    positions = np.array([results.of(name)["s"] for name in results.world.names])
    return -np.diff(positions, axis=0) - 4.5


@pytest.mark.parametrize(("decel", "tau"), [(2, 0.1), (15, 0.1), (8, 0.5), (15, 1.5), (2, 4), (15, 4)])
def test_ten_cars_never_touch_when_their_leader_brakes(decel, tau):
    # A time gap this short leaves the safety bound alone in charge.
    settings = {"longitudinal": {"reaction_time": tau, "time_gap": 0.1}}
    trace = [(0, 20), (15, 20), (15 + 20 / decel, 0)]
    results = drive(platoon(trace, 9, 25 + 20 * max(tau, 0.5), 20, duration=40 + 10 * tau, settings=settings))
    assert_safe(results)
    assert gaps(results).min() > 0.8


@pytest.mark.parametrize("step", [0.02, 0.05, 0.1])
def test_the_steady_gap_does_not_depend_on_the_step(step):
    results = drive(platoon([(0, 12)], 1, 30, 12, duration=60, step=step, sensors=QUIET_SENSORS))
    assert gaps(results)[0, -1] == pytest.approx(2 + 1.5 * 12, abs=0.02)


def test_eight_followers_do_not_deepen_the_dip_that_production_cars_do():
    recording = data_file("platoon", "dynamic_part7.csv")
    recorded = np.genfromtxt(recording, delimiter=",", skip_header=5, names=True)
    assert np.nanmin(recorded["Speed6"]) < recorded["Speed1"].min() - 0.5
    results = drive(platoon(recording, 8, 4.5 + 2 + 1.5 * 8.17, 8.17, duration=99))
    dips = [results.of(name)["speed"].min() for name in results.world.names]
    assert dips[0] == pytest.approx(recorded["Speed1"].min(), abs=0.01)
    assert np.all(np.diff(dips) > 0)


@pytest.mark.parametrize("speed", [3, 14, 28])
def test_the_stop_behind_a_standing_car_is_gentle_and_complete(speed):
    results = drive(
        platoon([(0, 0)], 1, 30 + speed * 10, speed, duration=50, settings={"longitudinal": {"cruise_speed": speed}})
    )
    rows = results.of("f1")
    assert rows["accel"].min() > -2.2
    assert np.abs(np.diff(rows["accel"])).max() / 0.1 < 5
    assert 1.5 < gaps(results)[0, -1] < 2.6
    assert not rows["speed"][np.argmax(rows["speed"] == 0) :].any()


def test_a_reckless_plan_cannot_get_round_the_bounds():
    simulation = InProcess(platoon([(0, 5)], 1, 80, 10, duration=30))
    simulation.step()
    t = floats([0, 100])
    plan = Trajectory(0.0, "reckless", "", 100.0, t, 90 * t, floats([90, 90]), floats([50, 50]))
    simulation.buses["f1"].step([(PROPOSAL, plan)], 0.0)
    results = simulation.run()
    assert gaps(results).min() > 8
    assert {Bound.PLAN, Bound.LEADER} <= set(results.of("f1")["bound"])


def test_a_car_in_the_next_lane_is_no_leader_and_the_route_ends_in_a_stop():
    vehicles = [{"name": "parked", "at": 100, "lane": 1, "replay": "still.csv"}, {"name": "ego", "speed": 13}]
    results = drive(scenario({"still.csv": "time,speed\n0,0"}, road={"length": 300, "lanes": 2}, vehicles=vehicles))
    rows = results.of("ego")
    assert rows["speed"][rows["s"] < 200].min() > 12.9
    assert (rows["speed"][-1], rows["bound"][-1]) == (0, Bound.ROUTE_END)
    assert 298 < rows["s"][-1] < 300
