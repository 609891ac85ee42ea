"""Odometry, objects and corrections in the frames that they come in."""

import math
from dataclasses import replace

import numpy as np
import pytest

from av_planning.components.estimation.odometry_frame import OdometryFrame
from av_planning.messages.state import Odometry
from av_planning.messages.topics import CLASSIFIED_OBJECTS, COMMAND, OBJECTS, TF
from av_planning.messages.transforms import Transform, Transforms
from av_planning.model.base import BaseParameters
from av_planning.perception.transform_tree import TransformTree
from test.components.outside_drive import Drive, classified, context_on
from test.outside_base.geometry import Pose
from test.outside_base.judge import judge, trace
from test.outside_base.plant import CAR
from test.outside_base.road import Road
from test.outside_base.sensors import BASE, MAP, ODOM, Detector, Localiser, Odometer, Scanner
from test.outside_base.world import World, box_on
from test.support import assert_safe, data_file, drive, scenario

START = Pose(120.0, -45.0, 2.4)
START_POSE = {"start_x": START.x, "start_y": START.y, "start_yaw": START.yaw}
BEND = Road.from_pieces([(20, 0), (20, 1 / 30), (50, 0)], START)
STRAIGHT = Road.from_pieces([(900, 0)], START, spacing=10)
ON_THE_BEND, ON_THE_STRAIGHT = context_on(BEND), context_on(STRAIGHT)
DRIFTING = Odometer(latency=0.1, scale=1.02, gyro_bias=0.01)
CAMERA = {"frame": "camera", "mount": Pose(2.0, 0.4, -0.6), "latency": 0.2}


def last_fault(run):
    return run.on(COMMAND)[-1][1].fault


@pytest.mark.parametrize("keys", [{"frame": ""}, {"frame": ODOM}, {"frame": BASE, "latency": 0.2}, CAMERA], ids=str)
@pytest.mark.parametrize("localised", [True, False])
def test_it_stops_for_objects_in_any_frame(keys, localised):
    sensors = [DRIFTING, Localiser()] if localised else [Odometer(latency=0.1)]
    world = World(CAR, BEND, [*sensors, Detector(**keys)], {"box": box_on(BEND, 70)})
    Drive(world, ON_THE_BEND if localised else context_on(BEND, base=START_POSE)).run(19)
    assert judge(world).final_gap == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("keys", [{"frame": MAP}, CAMERA], ids=str)
def test_it_stops_for_classified_objects_too(keys):
    world = World(CAR, BEND, [Odometer(frame=MAP), Detector(**keys)], {"box": box_on(BEND, 40)})
    run = Drive(world, ON_THE_BEND)
    step = run.bus.step
    run.bus.step = lambda inbox, now: step(
        [(CLASSIFIED_OBJECTS, classified(each)) if topic is OBJECTS else (topic, each) for topic, each in inbox], now
    )
    run.run(14)
    assert judge(world).final_gap == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("required", [True, False])
def test_objects_in_a_frame_that_is_not_on_tf_stop_it_and_the_frame_is_named(required):
    world = World(CAR, BEND, [Odometer(frame=MAP), Detector(on_tf=False, **CAMERA)])
    run = Drive(world, context_on(BEND, longitudinal={"require_objects": required})).run(3)
    assert (run.speed, "'camera'" in last_fault(run)) == (0, True)


def test_odometry_on_the_map_is_not_moved_by_the_start_pose():
    world = World(CAR, BEND, [Odometer(frame=MAP), Detector()])
    run = Drive(world, context_on(BEND, base=START_POSE)).run(6)
    assert (run.speed > 5, judge(world).max_offset < 0.2) == (True, True)
    assert any("base.start_x" in reason for reason in run.reasons())


def test_odometry_in_another_frame_than_the_localiser_corrects_is_refused():
    run = Drive(World(CAR, BEND, [Odometer(frame="wheels"), Localiser(), Detector()]), ON_THE_BEND).run(3)
    assert (run.speed, "'wheels'" in last_fault(run), "base.odom_frame" in last_fault(run)) == (0, True, True)


def test_a_localiser_that_is_required_is_waited_for_and_one_that_dies_stops_the_vehicle():
    context = context_on(BEND, base=START_POSE | {"require_localiser": True})
    run = Drive(World(CAR, BEND, [DRIFTING, Detector()]), context).run(3)
    assert (run.speed, "base.require_localiser" in last_fault(run), run.on(TF)) == (0, True, [])
    run = Drive(World(CAR, BEND, [DRIFTING, Localiser(dies_at=2), Detector()]), ON_THE_BEND).run(7)
    ((fault, began),) = run.faults(since=1).items()
    assert ("base.localiser_timeout" in fault, began == pytest.approx(5, abs=0.3), run.speed) == (True, True, 0)


def test_the_start_pose_is_published_until_a_localiser_appears_and_is_no_localiser_to_another_vehicle():
    def others(now):
        late = [Transform("map", "odom", (START.x, START.y, 0.0), Transform.own("", "", *START).rotation)]
        return [(TF, Transforms(now, [Transform.own("map", "odom", 0, 0, 0), *(late if world.time > 4 else [])]))]

    world = World(CAR, BEND, [Odometer(), Detector()])
    run = Drive(world, context_on(BEND, base=START_POSE), extra=others).run(6)
    times, sent = zip(*run.on(TF), strict=True)
    assert (min(times), max(times)) == pytest.approx((2, 4), abs=0.15)
    assert sent[0].transforms[0].translation == pytest.approx((START.x, START.y, 0))
    assert (run.faults(since=1), run.speed > 5) == ({}, True)
    assert Drive(World(CAR, BEND, [DRIFTING, Localiser(), Detector()]), ON_THE_BEND).run(4).on(TF) == []


def test_a_restarted_estimator_does_not_take_the_start_pose_for_its_localiser():
    world = World(CAR, STRAIGHT, [DRIFTING, Localiser(rate=1), Detector()])
    run = Drive(world, context_on(STRAIGHT, base=START_POSE | {"start_y": START.y + 1.5})).run(8)
    run.bus._replace(run.component("state_estimator"), run.component("state_estimator").successor())
    assert "waiting for the localiser's transform on TF" in run.run(4).reasons(since=8)
    assert (judge(world, since=6).max_offset < 0.3, last_fault(run)) == (True, "")


@pytest.mark.parametrize("step", [Pose(0, 0.7), Pose(1.8, -0.3), Pose(0, 0.2, 0.015)], ids=str)
def test_a_correction_that_the_lane_has_room_for_is_blended_in(step):
    sensors = [Odometer(latency=0.1), Localiser(steps=((0, step.inverse()), (12, step))), Detector()]
    world = World(CAR, STRAIGHT, sensors)
    run = Drive(world, ON_THE_STRAIGHT).run(19)
    after = trace(world, since=12)
    assert (run.faults(since=1), after.speed.min() > 13.4) == ({}, True)
    assert np.abs(after.speed * after.yaw_rate).max() < 1.0
    assert judge(world, since=17).max_offset < 0.08 < judge(world, 11, 12).max_offset


def test_a_correction_that_it_has_no_room_for_stops_the_vehicle_which_gives_its_size():
    world = World(CAR, STRAIGHT, [Odometer(), Localiser(steps=((6, Pose(0, 1.5)),), position_noise=0), Detector()])
    run = Drive(world, ON_THE_STRAIGHT).run(9)
    assert (run.speed, "jumped by 1.50 m" in last_fault(run), judge(world).max_offset < 0.1) == (0, True, True)


@pytest.mark.parametrize("jump", [{"left": 0.45}, {"left": -0.75}, {"ahead": -2.0}], ids=str)
def test_a_step_in_the_odometry_itself_is_driven_through_and_kept_as_a_doubt(jump):
    """The step is an error here, and hides 2 m of the gap to a car that stands."""
    vehicles = [{"name": "ego", "speed": 27.8}, {"name": "car", "at": 330, "replay": "still.csv"}]
    keys = {"road": {"length": 2000, "speed_limit": 27.8}, "duration": 21, "vehicles": vehicles}
    faults = [{"kind": "pose_jump", "station": "ego", "start": 1, "duration": 100, **jump}]
    settings = {"estimator": {"jump_patience": 30}}
    results = drive(scenario({"still.csv": "t,speed\n0,0\n9,0\n"}, faults=faults, settings=settings, **keys))
    rows = results.of("ego")
    assert_safe(results)
    assert (results.summary()["alerts"], rows["accel"].min() > -2.2) == ([], True)
    assert (330 - 4.5 - rows["s"][-1], rows["d"][-1]) == pytest.approx((2, -jump.get("left", 0)), abs=0.3)


def test_odometry_of_a_turned_sensor_is_moved_to_the_rear_axle():
    """On a circle of 10 m at 5 m/s, an antenna 2 m ahead and 1 m left moves at (4.5, 1). It faces left."""
    frame = OdometryFrame(BaseParameters())
    quarter = (math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5))
    frame.tree.add_static(Transforms(0.0, [Transform("base_link", "gnss", (2.0, 1.0, 1.5), quarter)]), 0.0)
    axle = frame.at_rear_axle(Odometry(0.0, 2.0, 1.0, math.pi / 2, 1.0, -4.5, 0.5, child_frame_id="gnss"))
    assert (axle.x, axle.y, axle.yaw, axle.speed, axle.lateral_speed) == pytest.approx((0, 0, 0, 5, 0))


def test_a_tree_with_a_loop_or_a_damaged_link_gives_nothing_false():
    tree, link = TransformTree(), Transform("a", "b", (1.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0))
    damaged = [link._replace(child="c", translation=(math.nan, 0, 0)), link._replace(child="d", rotation=(0,) * 4)]
    tree.add(Transforms(0.0, [link, link._replace(parent="b", child="a"), *damaged]), 0.0)
    assert [tree.lookup("a", frame) for frame in "cde"] == [None] * 3


@pytest.mark.parametrize(("bad_scans", "stops"), [(1, False), (30, True)])
def test_one_bad_scan_is_ridden_out_and_a_scanner_that_stays_blind_stops_the_vehicle(bad_scans, stops):
    scanner = Scanner(mount=Pose(3.2, 0.0, math.pi), rays=720)
    world = World(CAR, BEND, [Odometer(frame=MAP), scanner], walls=[BEND.wall(5)])
    run = Drive(world, context_on(BEND, base={"perception": "scan"})).run(4)
    object.__setattr__(scanner, "blind", math.nan)
    run.run(bad_scans / scanner.rate)
    object.__setattr__(scanner, "blind", None)
    assert (run.speed == 0, list(run.faults(since=1))) == (stops, ["scan: no ray has a valid reading"] * stops)


def test_the_norisring_is_lapped_within_25_cm_on_late_drifting_odometry_and_a_turned_scanner():
    road = Road.from_csv(data_file("tracks", "Norisring.csv"), closed=True)
    scanner = Scanner(rate=5, rays=720, mount=Pose(3.2, 0.0, math.pi / 2))
    world = World(CAR, road, [replace(DRIFTING, gyro_bias=0.004, jitter=0.1), Localiser(), scanner], seed=3)
    run = Drive(world, context_on(road, base={"perception": "scan"})).run(200)
    verdict = judge(world)
    assert (verdict.distance > road.length, verdict.max_offset < 0.25, run.faults(since=1)) == (True, True, {})
