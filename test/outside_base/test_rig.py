"""The judge is itself held to closed forms, and kept apart from what it judges."""

import ast
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from .geometry import Box, Pose
from .judge import judge
from .plant import CAR, ROBOT, Demand
from .road import Road
from .sensors import Detector, Localiser, Odometer, OdometryData, ScanData, Scanner, TransformData
from .world import World, box_on

STRAIGHT = Road.from_pieces([(200, 0)], Pose(30, -20, 2.0), spacing=10)


def drive(world, seconds, demand=None):
    arrived, end = [], world.time + seconds
    while world.time < end:
        if demand:
            world.plant.command(demand)
        arrived += world.step()
    return arrived


def of_kind(kind, arrived):
    return [data for _, data in arrived if isinstance(data, kind)]


def test_the_base_imports_nothing_of_ours_but_messages():
    modules = set()
    for path in Path(__file__).parent.glob("*.py"):
        for statement in ast.walk(ast.parse(path.read_text())):
            if isinstance(statement, ast.Import):
                modules |= {alias.name for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom) and statement.level != 1:
                modules.add("." * statement.level + (statement.module or ""))
    assert "numpy" in modules
    assert {name for name in modules if name.startswith(("av_planning", "test", "benchmarks", "."))} <= {
        "av_planning.msg"
    }


def test_the_road_through_points_of_a_circle_is_that_circle():
    angles = np.linspace(0, math.tau, 24, endpoint=False)
    road = Road(20 * np.c_[np.cos(angles), np.sin(angles)], closed=True)
    assert road.length == pytest.approx(20 * math.tau, rel=1e-4)
    assert road.locate(19 * math.cos(1), 19 * math.sin(1)) == pytest.approx((20, 1), abs=0.01)


@pytest.mark.parametrize(("x", "yaw", "gap"), [(5, 0, 2), (5, math.pi / 4, 3 - math.sqrt(2)), (2.9, 0, 0), (0, 1, 0)])
def test_the_gap_between_boxes(x, yaw, gap):
    assert Box(Pose(), 4, 3).gap(Box(Pose(x, 0, yaw), 2, 2)) == pytest.approx(gap)


def test_the_car_misses_its_speed_understeers_and_brakes_when_commands_cease():
    world = World(CAR, STRAIGHT, [Odometer()])
    drive(world, 25, Demand(speed=10, yaw_rate=0.2))
    truth = world.plant.truth
    assert truth.speed == pytest.approx(10.2, abs=0.01)
    assert truth.yaw_rate == pytest.approx(0.2 * 1.02 * 0.98 * 2.6 / (2.6 + 1.5e-3 * 10.2**2), rel=0.01)
    drive(world, 3)
    verdict = judge(world)
    assert (verdict.timeouts, verdict.final_speed) == (1, 0)
    assert verdict.max_decel == pytest.approx(6.5, abs=0.05)


def test_the_robot_turns_on_the_spot():
    world = World(ROBOT, STRAIGHT, [Odometer()])
    drive(world, 2, Demand(speed=0, yaw_rate=1))
    assert world.plant.truth.pose == pytest.approx((30, -20, 2 + 0.96 * (2 - 0.02 - 0.07)), abs=0.01)


def test_the_judge_sees_a_collision():
    world = World(CAR, STRAIGHT, [Odometer(), Detector()], {"box": box_on(STRAIGHT, 20)})
    drive(world, 8, Demand(accel=1.5, steer=0))
    assert judge(world, until=0.01).min_gap == pytest.approx(20 - 3.4)
    assert judge(world).min_gap == 0


def test_odometry_is_late_and_drifts_and_the_localiser_corrects_it():
    odometer = Odometer(rate=50, latency=0.1, drops=0.2, scale=1.02, gyro_bias=0.003)
    world = World(CAR, STRAIGHT, [odometer, Localiser(position_noise=0, yaw_noise=0)])
    arrived = drive(world, 20, Demand(speed=10, steer=0))
    ages = [time - data.stamp for time, data in arrived if isinstance(data, OdometryData)]
    assert ages == pytest.approx([0.1] * len(ages))
    assert len(ages) == pytest.approx(800, abs=50)
    odometry, correction = of_kind(OdometryData, arrived)[-1], of_kind(TransformData, arrived)[-1]
    truth = world.truth_at(odometry.stamp).pose
    assert math.dist(STRAIGHT.pose(0).then(odometry.pose)[:2], truth[:2]) > 5
    assert correction.pose.then(odometry.pose) == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "bearing"), [({}, -1.0), ({"clockwise": True}, -1.0), ({"upside_down": True, "no_echo": 0.0}, 1.0)]
)
def test_a_turned_scanner_sees_the_box_at_its_own_bearing(changes, bearing):
    scanner = replace(Scanner(mount=Pose(2, 0, 1.0), range_noise=0), **changes)
    world = World(CAR, STRAIGHT, [Odometer(), scanner], {"box": box_on(STRAIGHT, 12)})
    scan = of_kind(ScanData, drive(world, 0.3))[-1]
    (echoes,) = np.nonzero(scan.ranges != scanner.no_echo)
    assert scan.ranges[echoes].min() == pytest.approx(10, abs=1e-3)
    assert scan.angle_min + echoes.mean() * scan.angle_increment == pytest.approx(bearing, abs=0.01)
