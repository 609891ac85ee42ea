"""Whole vehicles on paths that arrive while they drive."""

import math

import numpy as np
import pytest

from av_planning.core.arrays import floats
from av_planning.messages.route_line import RoutePath
from av_planning.messages.signals import Colour, SignalView
from av_planning.messages.topics import COMMAND, PATH, ROUTE_LINE, SIGNAL_VIEW
from test.components.outside_drive import Drive, context_on
from test.outside_base.geometry import Box, Pose
from test.outside_base.judge import judge, trace
from test.outside_base.plant import CAR, ROBOT
from test.outside_base.road import Road
from test.outside_base.sensors import MAP, ODOM, Detector, GridPlanner, Localiser, Odometer, Scanner
from test.outside_base.world import World

START = Pose(3.0, -2.0, 0.5)
AISLE = Road.from_pieces([(4, 0), (2, 1 / 1.5), (4, 0)], START, spacing=0.1)
STREET = Road.from_pieces([(60, 0), (40, 1 / 80), (200, 0)], START)
ELSEWHERE = Road.from_pieces([(50, 0)], Pose(500, 500), spacing=10)
ON_PATHS = {"route_topic": "/plan"}
ROBOT_SENSORS = [Odometer(rate=20, latency=0.05), Localiser(position_noise=0.003)]


def robot(sensors, start=START, boxes=None):
    world = World(ROBOT, AISLE, [*ROBOT_SENSORS, *sensors], boxes, start=start)
    return Drive(world, context_on(ELSEWHERE, model="nav2_base", lane_width=1, base=ON_PATHS))


def rolling_horizon(world, reach, frame=MAP):
    """A new path each second, which ends further on than the last."""

    def paths(now):
        if round(world.time, 3) % 1 != 0.5:
            return []
        truth = world.plant.truth
        to_frame = truth.pose.then(world.odometry_at(world.time).inverse()).inverse() if frame == ODOM else Pose()
        start = STREET.locate(truth.x, truth.y)[0]
        points = [to_frame.then(STREET.pose(s))[:2] for s in np.arange(start, min(start + reach, STREET.length))]
        return [(PATH, RoutePath(now, *floats(points).T, frame_id=frame))]

    return paths


def test_a_robot_drives_a_replanned_grid_path_at_full_speed_to_its_end():
    run = robot([Scanner(mount=Pose(0.15), range_max=8), GridPlanner()]).run(26)
    verdict = judge(run.world)
    assert trace(run.world, 7, 16).speed.min() > 0.53
    assert (run.faults(since=2), verdict.final_speed, verdict.max_offset < 0.08) == ({}, 0, True)
    assert verdict.distance == pytest.approx(AISLE.length - ROBOT.nose - 0.1, abs=0.15)


@pytest.mark.parametrize(("degrees", "field_of_view"), [(115, math.tau), (-115, math.pi), (180, math.pi)])
def test_a_robot_turns_on_the_spot_to_face_its_path(degrees, field_of_view):
    scanner = Scanner(mount=Pose(0.15), range_max=8, field_of_view=field_of_view)
    run = robot([scanner, GridPlanner()], START.then(Pose(yaw=math.radians(degrees)))).run(14)
    truth = trace(run.world)
    set_off = np.argmax(truth.speed > 0.02)
    assert abs(math.remainder(truth.yaw[set_off] - START.yaw, math.tau)) < 0.25
    assert np.ptp(truth.yaw) < abs(math.radians(degrees)) + 1.4  # the short way round, and then the aisle's bend
    assert (run.speed > 0.5, judge(run.world).max_offset < 0.1) == (True, True)


def test_it_does_not_swing_its_nose_into_what_stands_beside_it():
    start = START.then(Pose(yaw=2.0))
    post = Box(start.then(Pose(0.1, -0.26)), 0.1, 0.1)
    run = robot([Scanner(mount=Pose(0.15), range_max=8), GridPlanner()], start, {"post": post}).run(5)
    assert np.ptp(trace(run.world).yaw) < 0.01
    assert any("too near" in reason for reason in run.reasons(since=1))


@pytest.mark.parametrize("frame", [MAP, ODOM])
def test_a_car_keeps_its_speed_and_the_site_s_red_light_over_a_new_path_each_second(frame):
    world = World(CAR, STREET, [Odometer(latency=0.1, gyro_bias=0.002), Localiser(), Detector()])
    context = context_on(STREET, base=ON_PATHS, keys={"signals": [{"at": 260, "name": "gate"}]})
    paths = rolling_horizon(world, 120, frame)
    run = Drive(world, context, extra=lambda now: [*paths(now), (SIGNAL_VIEW, SignalView(now, "gate", Colour.RED))])
    verdict = judge(run.run(33).world)
    assert len(run.on(ROUTE_LINE)) > 15
    assert (run.faults(since=1), trace(world, 13, 17).speed.min() > 13.5, verdict.final_speed) == ({}, True, 0)
    assert (verdict.max_offset < 0.2, verdict.max_decel < 2.2, verdict.max_jerk < 4) == (True, True, True), verdict
    assert verdict.distance + CAR.nose == pytest.approx(259, abs=0.6)


def test_it_waits_for_a_path_and_says_why_one_was_refused():
    run = robot([Scanner(mount=Pose(0.15), range_max=8)]).run(1)
    assert run.on(COMMAND)[-1][1].fault == "waiting for a path on /plan"
    for path, cause in [
        (RoutePath(run.now, floats([0, 1]), floats([0, math.nan])), "not finite"),
        (RoutePath(run.now, floats([0, 1]), floats([0, 0]), frame_id="world"), "'world'"),
    ]:
        run.bus.step([(PATH, path)], run.now)
        assert cause in run.run(0.2).on(COMMAND)[-1][1].fault


def test_a_path_through_a_managed_junction_stops_at_the_line_without_a_grant():
    world = World(CAR, STREET, [Odometer(frame=MAP), Detector()])
    context = context_on(STREET, base=ON_PATHS, keys={"junction": {"layout": "side_road", "at": 150}})
    run = Drive(world, context, extra=rolling_horizon(world, 120)).run(27)
    assert (run.speed, 140 < judge(world).distance + CAR.nose < 150 - 3.5 / 2) == (0, True)
    assert any("manager does not answer" in reason for reason in run.reasons())
