"""A healthy start raises no alert, and an input that never comes does."""

from dataclasses import replace

import pytest

from av_planning.components.runtime.start_up import PATIENCE
from av_planning.messages.commands import Level
from av_planning.messages.topics import STATUS
from av_planning.simulation.scenario.loading import load_scenario
from test.components.outside_drive import Drive, context_on
from test.outside_base.geometry import Pose
from test.outside_base.plant import CAR
from test.outside_base.road import Road
from test.outside_base.sensors import BASE, MAP, Detector, Localiser, Odometer, Scanner
from test.outside_base.world import World
from test.support import drive, scenario

ROAD = Road.from_pieces([(400, 0)], Pose(), spacing=5)
ON_THE_MAP = Odometer(rate=20, frame=MAP)
BASES = {
    "odometry on the map": ([ON_THE_MAP, Detector(frame=BASE)], {}),
    "a localiser": ([Odometer(), Localiser(), Detector()], {"base": {"require_localiser": True}}),
    "a scanner": ([ON_THE_MAP, Scanner(mount=Pose(3.4), rays=360, range_max=200)], {"base": {"perception": "scan"}}),
    "a siren": ([ON_THE_MAP, Detector()], {"emergency": {"enabled": True}}),
    "no lanes": ([ON_THE_MAP, Detector()], {"lane_free": {"enabled": True}}),
}


def starting(sensors, begins, **settings):
    """`begins` gives the time from which each sensor is heard."""
    world = World(CAR, ROAD, sensors)
    step, kinds = world.step, {"OdometryData": 0, "TransformData": 1}
    world.step = lambda: [each for each in step() if world.time >= begins[kinds.get(type(each[1]).__name__, 2)]]
    return Drive(world, context_on(ROAD, speed_limit=5, **settings))


def alerts(run):
    return [(time, status.reason) for time, status in run.on(STATUS) if status.level is not Level.OK]


@pytest.mark.parametrize("begins", [(0, 0, 0), (1, 2, 3), (3, 2, 1)], ids=str)
@pytest.mark.parametrize("base", BASES)
def test_sensors_may_come_up_late_and_in_any_order(base, begins):
    sensors, settings = BASES[base]
    run = starting(sensors, begins, **settings).run(max(begins))
    assert run.speed == 0
    run.run(1.5)
    assert alerts(run) == [] and run.speed > 0


@pytest.mark.parametrize(
    ("begins", "cause"),
    [
        ((99, 0, 0), "odometry: nothing received yet"),
        ((0, 99, 0), "no transform from 'map' to 'odom' on TF"),
        ((0, 0, 99), "objects: nothing received yet"),
    ],
)
def test_what_never_comes_is_named_at_once_and_becomes_an_error(begins, cause):
    sensors, settings = BASES["a localiser"]
    run = starting(sensors, begins, **settings).run(1)
    assert alerts(run) == [] and run.component("command_gate").health[1].startswith(cause)
    run.run(PATIENCE)
    level, reason = run.component("command_gate").health
    assert (level, run.speed) == (Level.ERROR, 0) and reason.startswith(cause)


def test_the_start_pose_may_be_off_the_route_until_the_localiser_is_heard():
    run = starting([Odometer(), Localiser(), Detector()], (0, 1, 0), base={"start_y": 50.0}).run(2.5)
    assert "the vehicle is off its route" in run.reasons() and alerts(run) == [] and run.speed > 0


def test_odometry_that_is_always_late_is_named_at_once_and_becomes_an_error():
    run = starting([replace(ON_THE_MAP, latency=0.6), Detector()], (0, 0, 0)).run(2)
    assert alerts(run) == [] and "base.odom_max_latency" in run.component("command_gate").health[1]
    assert "base.odom_max_latency" in alerts(run.run(PATIENCE))[-1][1] and run.speed == 0


@pytest.mark.parametrize(
    ("odometer", "cause"), [(replace(ON_THE_MAP, dies_at=1.0), "stale"), (replace(ON_THE_MAP, rate=2), "only every")]
)
def test_an_input_that_has_come_and_is_bad_gets_no_patience(odometer, cause):
    assert any(cause in reason for _, reason in alerts(starting([odometer, Detector()], (0, 0, 0)).run(3)))


@pytest.mark.parametrize("settings", [{"gate": {"auto_engage": False}}, {"base": {"route_topic": "/plan"}}], ids=str)
def test_waiting_for_an_order_is_never_an_alert(settings):
    run = starting([replace(ON_THE_MAP, rate=10), Detector(rate=5)], (0, 0, 0), **settings).run(PATIENCE + 1)
    assert alerts(run) == [] and run.speed == 0 and run.component("command_gate").health[1]


def test_in_a_scenario_a_sensor_that_is_silent_from_the_start_is_an_alert_within_two_seconds():
    fault = {"kind": "silence", "station": "ego", "topic": "objects", "start": 0, "duration": 2}
    said = drive(scenario(duration=2, faults=[fault])).summary()["alerts"]
    assert "objects: nothing received yet" in {alert["reason"] for alert in said}


@pytest.mark.parametrize("name", ["town", "robots", "crossing_loop"])
def test_a_shipped_scenario_starts_without_an_alert(name):
    assert drive(load_scenario(name, ["duration=2"])).summary()["alerts"] == []
