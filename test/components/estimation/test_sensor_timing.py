"""Rates, latencies, drops and dead sensors, judged by the true motion of a base that the stack was not told about."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.core.cadence import Cadence
from av_planning.messages.objects import Objects
from av_planning.messages.topics import CMD_VEL, COMMAND, STATE
from test.components.outside_drive import EPOCH, Drive, context_on
from test.outside_base.geometry import Pose
from test.outside_base.judge import judge, trace
from test.outside_base.plant import CAR, QUICK_CAR, SLOW_CAR, Vehicle
from test.outside_base.road import Road
from test.outside_base.sensors import BASE, MAP, Detector, Localiser, Odometer, Scanner
from test.outside_base.world import World, box_on
from test.support import assert_safe, drive, scenario

START = Pose(120.0, -45.0, 2.4)
BEND = Road.from_pieces([(40, 0), (30, 1 / 30), (60, 0)], START)
STRAIGHT = Road.from_pieces([(900, 0)], START, spacing=10)
ON_THE_BEND, ON_THE_STRAIGHT = context_on(BEND), context_on(STRAIGHT)
STARTED = 1.0  # s by which every sensor has spoken


@settings(max_examples=10)
@given(
    rate=st.sampled_from([5, 6, 10, 13, 30, 60]),
    latency=st.floats(0, 0.25),
    jitter=st.floats(0, 0.25),
    drops=st.sampled_from([0, 0.05, 0.1]),
    plant=st.sampled_from([CAR, QUICK_CAR, SLOW_CAR]),
    takes=st.sampled_from(["speed", "accel"]),
    seed=st.integers(0, 10**6),
)
def test_any_rate_and_latency_within_the_limits_drives_smoothly_up_to_a_box(
    rate, latency, jitter, drops, plant, takes, seed
):
    timing = {"latency": latency, "jitter": jitter, "drops": drops}
    odometer = Odometer(rate=rate, scale=1.02, gyro_bias=0.004, **timing)
    sensors = [odometer, Localiser(), Detector(rate=min(rate, 15), frame=BASE, **timing)]
    world = World(plant, BEND, sensors, {"box": box_on(BEND, 115)}, seed=seed)
    run = Drive(world, ON_THE_BEND, takes).run(26)
    verdict = judge(world)
    assert (run.faults(since=1.5), verdict.timeouts, verdict.final_speed) == ({}, 0, 0)
    assert verdict.final_gap == pytest.approx(2, abs=0.5)
    assert (verdict.max_accel < 1.7, verdict.max_decel < 2.3, verdict.max_offset < 0.25) == (True, True, True), verdict


def test_a_declared_period_changes_nothing():
    def speeds(**declared):
        world = World(CAR, BEND, [Odometer(frame=MAP), Detector()])
        return trace(Drive(world, context_on(BEND, **declared)).run(6).world).speed

    usual = speeds()
    assert usual[-1] == pytest.approx(1.4 * 5.5, rel=0.1)
    assert np.array_equal(usual, speeds(base={"period": 0.01}))
    assert np.array_equal(usual, speeds(keys={"step": 0.15}))


@pytest.mark.parametrize(("rate", "latency"), [(5, 0.25), (200, 0.0)])
def test_states_tell_of_the_present_at_a_steady_pace(rate, latency):
    world = World(CAR, BEND, [Odometer(rate=rate, latency=latency, frame=MAP), Detector()])
    run = Drive(world, ON_THE_BEND).run(11)
    states = run.on(STATE, since=STARTED)
    assert 0.01 < np.median(np.diff([time for time, _ in states])) <= np.diff([time for time, _ in states]).max() < 0.1
    for time, state in states:
        truth = world.truth_at(time)
        assert math.hypot(state.x - truth.x, state.y - truth.y) < 0.2  # the odometry itself is up to 4 m behind
        assert state.speed == pytest.approx(truth.speed, abs=0.3)
    assert max(EPOCH + time - twist.stamp for time, twist in run.on(CMD_VEL)) < 0.03  # ros2_control goes by it


@pytest.mark.parametrize("dead", ["odometry", "objects"])
@pytest.mark.parametrize(("rate", "within"), [(100, 0.25), (10, 0.42), (5, 0.77)])
def test_a_dead_sensor_brings_braking_as_soon_as_its_rate_allows_and_is_named(dead, rate, within):
    sensors = {"odometry": Odometer(rate=rate, latency=0.1, frame=MAP), "objects": Detector(rate=rate, latency=0.1)}
    world = World(CAR, BEND, list(sensors.values()))
    run = Drive(world, ON_THE_BEND).run(9)  # it has just entered the bend
    world.silence(sensors[dead])
    ((fault, began),) = run.run(4).faults(since=STARTED).items()
    assert fault.startswith(f"{dead}: stale") and 9 < began < 9 + within
    assert (run.speed, judge(world).max_offset < 0.7) == (0, True)


@pytest.mark.parametrize(
    ("setting", "odometer", "detector", "enough"),
    [
        ("odom_max_period", Odometer(rate=2.5, frame=MAP), Detector(), 0.5),
        ("odom_max_latency", Odometer(latency=0.45, frame=MAP), Detector(), 0.6),
        ("perception_max_period", Odometer(frame=MAP), Detector(rate=1.5), 1.0),
        ("perception_max_latency", Odometer(frame=MAP), Detector(latency=0.7), 1.0),
    ],
)
def test_a_sensor_past_a_limit_stops_the_vehicle_and_names_the_setting_that_cures_it(
    setting, odometer, detector, enough
):
    refused = Drive(World(CAR, BEND, [odometer, detector]), ON_THE_BEND).run(8)
    assert (refused.speed, f"base.{setting}" in refused.on(COMMAND)[-1][1].fault) == (0, True)
    world = World(CAR, BEND, [odometer, detector], {"box": box_on(BEND, 60)})
    Drive(world, context_on(BEND, base={setting: enough})).run(20)
    assert judge(world).final_gap == pytest.approx(2, abs=0.6)


def test_late_odometry_is_paid_for_with_distance():
    def gap_at_which_it_brakes(latency):
        world = World(CAR, STRAIGHT, [Odometer(latency=latency, frame=MAP), Detector()], {"box": box_on(STRAIGHT, 200)})
        run = Drive(world, ON_THE_STRAIGHT, "accel").run(12)
        return judge(run.run(20, until=lambda: run.speed < 13).world, since=12).final_gap

    assert gap_at_which_it_brakes(0.25) > gap_at_which_it_brakes(0.0) + 0.5


def test_a_base_that_cannot_keep_up_does_not_overshoot_the_limit():
    world = World(Vehicle(max_accel=0.8, speed_gain=1.0), STRAIGHT, [Odometer(frame=MAP), Detector()])
    Drive(world, ON_THE_STRAIGHT).run(30)
    assert judge(world).top_speed == pytest.approx(13.9, abs=0.3)


@given(st.floats(0.005, 1), st.lists(st.sampled_from([1, 1, 1, 1, 2, 50]), min_size=9, max_size=9))
def test_drops_and_pauses_do_not_change_a_measured_period(period, steps):
    cadence = Cadence(first_guess=0.05)
    for stamp in np.cumsum([0, *steps]) * period:
        cadence.advance(stamp)
    assert steps.count(1) < 5 or cadence.period == pytest.approx(period)


def test_it_does_not_outdrive_the_range_of_its_objects():
    """At 130 km/h a stop takes over 100 m."""
    keys = {"road": {"length": 2000, "speed_limit": 36.1}, "sensors": {"object_range": 80}, "duration": 22}
    vehicles = [{"name": "ego", "speed": 36.1}, {"name": "car", "at": 400, "replay": "still.csv"}]
    results = drive(scenario({"still.csv": "t,speed\n0,0\n9,0\n"}, vehicles=vehicles, **keys))
    rows = results.of("ego")
    assert_safe(results)
    assert (rows["speed"][-1], 24 < np.interp(9, rows["t"], rows["speed"]) < 28) == (0, True)
    assert "base.object_range" in results.summary()["alerts"][0]["reason"]


def test_a_run_of_drops_does_not_make_a_slow_sensor_too_slow():
    objects = ObjectsInput(ON_THE_BEND)
    for stamp in np.cumsum([0.3] * 9 + [0.6] * 7).tolist():
        objects.offer(Objects(stamp), stamp)
        assert objects.problem(stamp) == ""


@pytest.mark.parametrize("reach", [12, 30])
def test_nor_that_of_its_scanner(reach):
    scanner = Scanner(rate=5, rays=720, range_max=reach, mount=Pose(3.3))
    world = World(CAR, STRAIGHT, [Odometer(latency=0.1, frame=MAP), scanner], {"box": box_on(STRAIGHT, 3.5 * reach)})
    run = Drive(world, context_on(STRAIGHT, base={"perception": "scan"})).run(17)
    verdict = judge(world)
    assert 0.3 < verdict.top_speed / math.sqrt(2 * CAR.max_decel * reach) < 0.6
    assert (verdict.final_gap == pytest.approx(2, abs=0.5), verdict.max_decel < 3.6) == (True, True), verdict
    assert any("the speed is limited" in reason for reason in run.reasons())


def test_a_long_step_does_not_make_it_weave():
    assert np.abs(drive(scenario(step=1, road={"length": 1000})).of("ego")["d"]).max() < 0.2


def test_a_backlog_is_not_blamed_on_the_sensor():
    objects, said = ObjectsInput(ON_THE_BEND), set()
    for stamp in np.linspace(8, 10, 41).tolist():
        objects.offer(Objects(stamp), 10.0)
        said.add(objects.problem(10.0))
    assert (said, objects.problem(10.0)) == ({"objects: stale", ""}, "")
