import json

import numpy as np
import pytest

from av_planning import api
from av_planning.core.errors import InputError
from av_planning.simulation.drivers.point_masses.chance import Channel, delay_of
from av_planning.simulation.drivers.sumo import Sumo
from av_planning.simulation.in_process import InProcess, simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.judging.referee import COLLISION
from test.support import QUIET_SENSORS, assert_safe, csv_text, data_file, scenario, write_scenario

ROAD = {"length": 3000, "lanes": 2, "speed_limit": 33}
SLOW = {"longitudinal": {"cruise_speed": 20}}


def motorway(*overrides, duration=60, seed=0):
    return load_scenario("motorway", [f"duration={duration}", *overrides], seed)


def sumo_of(world):
    return next(plugin for plugin in world.plugins if isinstance(plugin, Sumo))


def test_the_shipped_traffic_is_the_thesis_s_and_the_same_whoever_drives():
    humans, mixed = (
        motorway(f"traffic.automated={share}", "traffic.connected=0.5", duration=1200) for share in (0, 0.4)
    )
    habits = [
        [(each.speed, each.settings.longitudinal.time_gap, each.arrival, each.d) for each in run.participants]
        for run in (humans, mixed)
    ]
    assert habits[0] == habits[1] and len(habits[0]) == 1000
    speeds, gaps, *_ = np.transpose(habits[0])
    assert np.percentile(speeds * 3.6, [0, 50, 100]) == pytest.approx([80, 100, 120], abs=2)
    assert np.percentile(gaps, [0, 50, 100]) == pytest.approx([0.8, 1.3, 1.8], abs=0.05)
    assert (len(mixed.stations()), sum(each.connected for each in mixed.participants)) == (400, 200)


@pytest.mark.parametrize("keep_right", [False, True])
def test_a_human_overtakes_and_returns_only_if_keeping_right(keep_right):
    vehicles = [{"name": "fast", "speed": 30, "driver": "idm"}, {"name": "slow", "at": 150, "replay": "slow.csv"}]
    files = {"slow.csv": csv_text("time,speed", [(0, 20), (1, 20)])}
    results = simulate(
        scenario(files, road=ROAD, vehicles=vehicles, humans={"lane_changes": {"keep_right": keep_right}})
    )
    assert_safe(results)
    rows = results.of("fast")
    assert rows["s"][-1] > results.of("slow")["s"][-1] and rows["d"].max() == 1.75
    assert rows["d"][-1] == (-1.75 if keep_right else 1.75)
    assert results.world.fleet["lane_changes"][0] == 1 + keep_right


def test_delay_is_the_time_lost_with_the_wait_to_enter():
    results = simulate(motorway("traffic.automated=0", "traffic.inflow=12000", "road.length=600", "trace_period=0.1"))
    assert_safe(results)
    summary, lost, driven = results.summary(), 0.0, 0.0
    assert summary["never_entered"] > 50
    for each in results.world.participants:
        rows = results.of(each.name)
        until, distance = (rows["t"][-1], rows["s"][-1]) if len(rows) else (60, 0)
        lost, driven = lost + until - each.arrival - distance / each.speed, driven + distance
    assert summary["traffic"]["delay_s_per_km"] == pytest.approx(1000 * lost / driven, rel=0.01)
    assert results.trace["accel"].min() > -4.1


@pytest.mark.parametrize(
    "overrides",
    [
        ["traffic.automated=1"],
        ["traffic.automated=1", "traffic.connected=0", "traffic.inflow=9000"],
        ["traffic.automated=0.5", "radio.loss=0.5", "radio.delay=0.3", "radio.jitter=0.2"],
        ["traffic.automated=0.7", "settings.motorway.keep_right=true", "humans.lane_changes.keep_right=true"],
        ["traffic.automated=0.7", "traffic.inflow=0", "traffic.count=70", "road.closed=true", "road.length=900"],
        ["traffic.automated=0.8", "road.lanes=5", "road.lane_width=3", "traffic.desired_speed.min=6"],
    ],
    ids=" ".join,
)
def test_dense_traffic_is_safe_and_nobody_speeds(overrides):
    results = simulate(motorway("traffic.inflow=5000", *overrides, seed=3))
    assert_safe(results)
    world = results.world
    assert world.point_masses is not None and world.fleet["lane_changes"].sum() > 5
    assert (results.trace["speed"] - world.fleet["cruise_speed"][results.trace["vehicle"]]).max() < 1


@pytest.mark.parametrize("weight", [0, 0.3, 0.6])
def test_alone_it_drives_at_the_speed_that_is_best_for_time_and_fuel(weight):
    settings = {"motorway": {"enabled": True, "fuel_weight": weight}}
    keys = {"vehicles": [{"name": "ego", "speed": 28}], "traffic": {"inflow": 1, "point_masses": True}}
    results = simulate(scenario(road=ROAD, settings=settings, step=0.1, duration=60, **keys))
    speeds = np.linspace(10, 33, 2301)
    millilitres = 0.666 / speeds + 0.0717 * (0.269 + 0.0171 * speeds + 0.000672 * speeds**2)
    assert results.of("ego")["speed"][-1] == pytest.approx(
        speeds[np.argmin(1 / speeds + weight * millilitres)], abs=0.1
    )


def test_in_traffic_the_weight_of_fuel_trades_time_for_it():
    keys = "traffic.automated=1", "traffic.inflow=5000", "trace_period=90"
    hurried, thrifty = (
        simulate(motorway(*keys, f"settings.motorway.fuel_weight={weight}", duration=90)).summary()["traffic"]
        for weight in (0, 0.5)
    )
    assert thrifty["fuel_ml_per_km"] < 0.95 * hurried["fuel_ml_per_km"]
    assert thrifty["delay_s_per_km"] > hurried["delay_s_per_km"]


def test_the_delay_is_split_between_automated_and_human_vehicles():
    results = simulate(motorway("trace_period=0.1", duration=40))
    for kind in ("automated", "human"):
        lost = driven = 0.0
        for each in results.world.participants:
            if each.kind.name.lower() == kind:
                rows = results.of(each.name)
                distance = rows["s"][-1] if len(rows) else 0
                lost, driven = lost + 40 - each.arrival - distance / each.speed, driven + distance
        assert results.summary()["traffic"][f"{kind}_delay_s_per_km"] == pytest.approx(1000 * lost / driven, abs=0.02)


def test_the_same_seed_gives_the_same_run():
    first, second = (simulate(motorway("radio.loss=0.3", "radio.jitter=0.1", duration=40)) for _ in range(2))
    assert first.world.point_masses is not None and first.trace.tobytes() == second.trace.tobytes()


# A stack checks its first plan for a step and eases the wheel over, so it moves sideways 0.3 s later. Close behind the
# slow car, the bound then holds it back for as much longer, which at 1.4 m/s² costs 0.42 m/s.
@pytest.mark.parametrize(("at", "along", "speed"), [(110, 0.2, 0.05), (70, 3.0, 0.45)])
def test_a_point_mass_drives_as_the_whole_stack_does(at, along, speed):
    vehicles = [
        {"name": "ego", "speed": 24},
        {"name": "slow", "at": at, "speed": 20, "driver": "idm", "settings": SLOW},
    ]
    keys = {
        "road": ROAD | {"closed": True},
        "vehicles": vehicles,
        "duration": 25,
        "step": 0.1,
        "sensors": QUIET_SENSORS,
    }
    keys |= {"settings": {"motorway": {"enabled": True}}, "humans": {"lane_changes": {"enabled": False}}}
    stack, point = (simulate(scenario(traffic={"point_masses": chosen}, **keys)).of("ego") for chosen in (False, True))
    assert stack["d"].max() > 1.5
    for column, tolerance in (("s", along), ("speed", speed), ("d", 0.35)):
        assert point[column] == pytest.approx(stack[column], abs=tolerance)


def test_the_hashed_radio_loses_and_delays_as_it_is_told():
    delays = np.array([delay_of(Channel(1, 0.3, 0.2, 0.05, 500.0), n % 7, n % 11, n) for n in range(20_000)])
    arrived = delays[np.isfinite(delays)]
    assert (len(arrived) / len(delays), arrived.mean(), arrived.std()) == pytest.approx((0.7, 0.2, 0.05), rel=0.02)


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        (["traffic.time_gap.min=2"], "'min' is above 'max'"),
        (["traffic.point_masses=true", "settings.wave_damper.enabled=true"], "point_masses: every automated vehicle"),
        (["humans.simulator=sumo", "trace_period=0.25"], "SUMO needs a trace_period"),
        (["humans.simulator=sumo", "traffic.inflow=0", "traffic.count=9"], "SUMO needs an open road"),
    ],
)
def test_what_cannot_be_simulated_is_refused(overrides, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(motorway(*overrides))


def test_sumo_has_every_vehicle_where_we_have_it():
    pytest.importorskip("libsumo")
    simulation = InProcess(motorway("humans.simulator=sumo", "traffic.inflow=5000", "road.length=900", duration=50))
    world = simulation.episode.world
    while not simulation.episode.done:
        simulation.step()
        seen = np.array([sumo_of(world).seen_by_sumo(index) for index in world.present]).reshape(-1, 2)
        assert np.abs(seen.T - [world.fleet[name][world.present] for name in "sd"]).max(initial=0) < 0.01
    assert world.referee.incidents == [] and world.left
    assert world.fleet["lane_changes"][world.fleet["point_mass"]].sum() > 3


@pytest.mark.parametrize("referee", ["both", "SUMO alone"])
def test_sumo_judges_a_collision_and_does_not_prevent_it(referee):
    pytest.importorskip("libsumo")
    vehicles = [
        {"name": "reckless", "replay": "fast.csv"},
        {"name": "slow", "at": 60, "speed": 20, "driver": "idm", "settings": SLOW},
    ]
    keys = {"humans": {"simulator": "sumo", "lane_changes": {"enabled": False}}, "traffic": {"inflow": 1}, "step": 0.1}
    files = {"fast.csv": csv_text("time,speed", [(0, 30), (1, 30)])}
    simulation = InProcess(scenario(files, road=ROAD | {"lanes": 1}, vehicles=vehicles, duration=8, **keys))
    if referee == "SUMO alone":
        simulation.episode.world.referee.watch = lambda *_: None
    [incident] = simulation.run().world.referee.incidents
    assert incident == (pytest.approx((60 - 4.5) / 10, abs=0.25), COLLISION, ("reckless", "slow"))


def test_the_whole_stack_overtakes_among_sumo_s_drivers():
    pytest.importorskip("libsumo")
    vehicles = [
        {"name": "ego", "speed": 25},
        {"name": "slow", "at": 90, "speed": 20, "driver": "idm", "settings": SLOW},
    ]
    keys = {"humans": {"simulator": "sumo"}, "traffic": {"inflow": 1500}, "settings": {"motorway": {"enabled": True}}}
    results = simulate(scenario(road=ROAD, vehicles=vehicles, duration=25, **keys))
    assert_safe(results)
    assert results.world.point_masses is None and results.of("ego")["s"][-1] > results.of("slow")["s"][-1]
    assert sumo_of(results.world).seen_by_sumo(0) == pytest.approx(
        [results.world.fleet[name][0] for name in "sd"], abs=0.01
    )


def test_among_the_recorded_vehicles_of_us_101_it_advances_without_a_collision(tmp_path):
    reader = pytest.importorskip("commonroad.common.file_reader")
    path = data_file("motorway", "USA_US101-4_1_T-1.xml")
    results = simulate(load_scenario(path))
    assert_safe(results)
    summary = results.summary()
    assert summary["duration_s"] == 10 and len(summary["vehicles"]) == 23 and summary["alerts"] == []
    assert summary["vehicles"]["ego"]["distance_m"] > 20
    for obstacle in reader.CommonRoadFileReader(str(path)).open()[0].dynamic_obstacles:
        name = f"recorded{obstacle.obstacle_id}"
        row, size = results.of(name)[5], summary["vehicles"][name]
        ahead = size["length_m"] / 2 - size["rear_overhang_m"]
        centre = row["x"] + ahead * np.cos(row["yaw"]), row["y"] + ahead * np.sin(row["yaw"])
        assert centre == pytest.approx(obstacle.state_at_time(5).position, abs=1e-3)
    reckless = {"longitudinal": {"cruise_speed": 0}}  # stopping dead, it is hit by the recording behind it
    assert api.simulate(write_scenario(tmp_path, road={"file": str(path)}, vehicles=[], settings=reckless))[
        "collisions"
    ]


@pytest.mark.parametrize("text", ["", "<html/>", json.dumps({"road": 1})])
def test_a_file_that_is_not_commonroad_is_refused(tmp_path, text):
    pytest.importorskip("commonroad")
    (tmp_path / "road.xml").write_text(text)
    with pytest.raises(InputError, match=r"road\.xml: not a CommonRoad file"):
        load_scenario(tmp_path / "road.xml")
