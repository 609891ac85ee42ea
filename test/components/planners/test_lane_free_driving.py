import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.messages.topics import OBJECTS
from av_planning.messages.trajectory import Trajectory
from av_planning.report.plots.emergency import emergency_figures
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.lane_free.emergency_corridor import CONVOY, entering, off_road
from test.support import assert_safe, csv_text, drive, scenario

SMALL_RING = ["road.length=500", "settings.longitudinal.lateral_accel=20"]


def corridor(*changes, seed=0):
    return load_scenario("emergency_corridor", changes, seed)


def test_the_shipped_scenario_is_the_thesiss():
    loaded = corridor()
    ambulance, *cars = loaded.participants
    assert (len(cars), loaded.route.road.line.length, loaded.route.road.width) == (100, 1000, pytest.approx(10.2))
    assert len({(each.settings.body.length, each.settings.body.width) for each in cars}) == 8
    assert all(
        0 <= each.settings.longitudinal.cruise_speed - 25 - 2.5 * loaded.route.road.lane_at(each.d) <= 2.5
        for each in cars
    )
    assert (ambulance.settings.body.length, ambulance.settings.body.width) == (6.2, 2.3)
    assert len(corridor("traffic.count=350").participants) == 351


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (["traffic.count=700"], "do not fit"),
        (["settings.lane_free.side_clearance=1"], "road.lane_width"),
        (["settings.emergency.strategy=2.3"], "left_corridor"),
        (["settings.emergency.siren_lifetime=0.1"], "siren_period"),
        (["traffic.point_masses=true", "settings.v2v.enabled=false"], "a radio in every vehicle"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        simulate(corridor(*changes))


def test_the_corridor_opens_ahead_of_the_ambulance_and_closes_behind_it():
    results = simulate(corridor("duration=90", seed=11))
    assert results.world.point_masses
    assert_safe(results)
    assert off_road(results) == 0
    own, late = results.of("ambulance"), results.trace[(results.trace["t"] > 40) & (results.trace["vehicle"] > 0)]
    ahead = (late["s"] - np.interp(late["t"], own["t"], own["s"])) % 1000
    in_its_way = late["d"] > own["d"][-1] - 2.0
    assert not in_its_way[ahead < 100].any()
    assert in_its_way[(ahead > 500) & (ahead < 850)].mean() > 0.15
    assert own["speed"][own["t"] > 40].mean() > 39.5
    assert results.summary()["vehicles"]["ambulance"]["kind"] == "emergency"
    assert [figure.key for figure in emergency_figures(results)] == ["emergency-speed", "corridor"]


@pytest.mark.parametrize(("loss", "gives_way"), [(0.3, True), (1.0, False)])
def test_a_convoy_enters_moving_traffic_and_gets_a_corridor_only_if_it_is_heard(loss, gives_way):
    results = simulate(corridor("traffic.count=50", "duration=65", entering(CONVOY, 20), f"radio.loss={loss}"))
    assert results.world.point_masses
    assert_safe(results)
    last, late = results.of(CONVOY[-1]), results.trace[(results.trace["t"] > 50) & (results.trace["vehicle"] > 2)]
    assert results.of(CONVOY[0])["t"][0] >= 20
    near = (late["s"] - np.interp(late["t"], last["t"], last["s"])) % 1000 < 150
    assert (late["d"][near].max() < 1.5) == gives_way
    assert all(results.of(name)["speed"][-50:].mean() > 39 for name in CONVOY) == gives_way


@pytest.mark.parametrize("change", ["settings.lane_free.obstacle_weight=0", "settings.emergency.nudge_speed=3"])
def test_bad_plans_cost_no_collision(change):
    results = simulate(corridor(*SMALL_RING, "traffic.count=70", "duration=40", change))
    assert_safe(results)
    assert off_road(results) == 0


def test_the_real_controllers_track_the_plans_and_agree_with_the_point_masses():
    changes = *SMALL_RING, "traffic.count=7", "duration=40"
    real, fast = simulate(corridor(*changes)), simulate(corridor(*changes, "traffic.point_masses=true"))
    assert_safe(real)
    assert off_road(real) == 0
    misses = [
        np.interp(plan.stamp + plan.t[1], real.of(name)["t"], real.of(name)["d"]) - plan.d[1]
        for name, plan in real.journal
        if isinstance(plan, Trajectory) and plan.stamp < 39
    ]
    assert np.abs(misses).max() < 0.15
    assert np.std(misses) < 0.03
    assert real.world.fleet["s"] == pytest.approx(fast.world.fleet["s"], rel=0.03)


def among(*vehicles, files=None, **keys):
    road = {"length": 3000, "lanes": 3, "lane_width": 2.6, "speed_limit": 30}
    settings = {"lane_free": {"enabled": True}, "longitudinal": {"leader_decel": 7}}
    return scenario(files, road=road, settings=settings, vehicles=list(vehicles), step=0.1, **keys)


def test_it_stops_for_a_silent_wall_of_vehicles_that_brake_fully():
    files = {"brake.csv": csv_text("t,speed", [(0, 25), (8, 25), (8 + 25 / 7, 0), (60, 0)])}
    wall = [{"name": f"wall{lane}", "at": 70, "lane": lane, "replay": "brake.csv"} for lane in range(3)]
    cars = [{"name": f"car{lane}", "at": 5 * lane, "lane": lane, "speed": 25} for lane in range(3)]
    results = drive(among(*wall, *cars, files=files, duration=30, radio={"loss": 0.5, "delay": 0.2}))
    assert_safe(results)
    assert off_road(results) == 0
    assert results.world.fleet["speed"].max() < 0.5


def test_a_blind_vehicle_stops_on_its_line_and_says_why():
    loaded = among({"name": "ego", "speed": 25, "lane": 1, "lateral_offset": 1.0}, duration=10)
    results = drive(loaded, lambda now, topic, message: None if topic is OBJECTS and now > 2 else message)
    assert results.of("ego")["speed"][-1] == 0
    assert np.ptp(results.of("ego")["d"]) < 0.15
    assert any("holding its line" in alert["reason"] for alert in results.summary()["alerts"])
