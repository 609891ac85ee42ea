"""Other bases than the simulator's, with a plant written here that knows only twists and its own odometry."""

import math

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.map.centreline import to_frenet, to_map
from av_planning.messages.objects import Objects
from av_planning.messages.ranging import Range, Scan
from av_planning.messages.state import Odometry
from av_planning.messages.topics import CMD_VEL, OBJECTS, ODOM, RANGE, SCAN, STATUS
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.stations.bus import Bus
from test.support import scenario


def drive_base(loaded, seconds, sense, gain=1.0, offset=0.0):
    """Odometry starts at zero, `offset` ahead of the axle. Returns rows of its x, y, yaw and speed, and the alerts."""
    station = loaded.own_vehicle("base")
    bus, period = Bus(station), station.context.period
    x, y, yaw, speed, curvature, rows, alerts, twist = -offset, 0.0, 0.0, 0.0, 0.0, [], set(), None
    for now in np.arange(0, seconds, period).tolist():
        place = x + offset * math.cos(yaw), y + offset * math.sin(yaw)
        odometry = Odometry(now, *place, yaw, speed, offset * speed * curvature, speed * curvature)
        for topic, message in bus.step([*sense(now, x), (ODOM, odometry)], now):
            twist = message if topic is CMD_VEL else twist
            alerts |= {message.reason} if topic is STATUS else set()
        speed += (gain * twist.speed - speed) * (1 - math.exp(-period / 0.1))
        curvature += (twist.yaw_rate / max(twist.speed, 1e-9) - curvature) * (1 - math.exp(-period / 0.1))
        yaw += speed * curvature * period
        x, y = (
            value + speed * period * part(yaw - speed * curvature * period / 2)
            for value, part in ((x, math.cos), (y, math.sin))
        )
        rows.append((x, y, yaw, speed))
    return np.array(rows).T, alerts


def test_odometry_from_zero_is_placed_by_the_start_pose_and_a_slow_base_still_reaches_its_speed():
    line = load_scenario("figure_eight").route.road.line
    x0, y0, yaw0 = to_map(line, 20.0, 0.0)
    start = {
        "start_x": x0 + 1.4 * math.cos(yaw0),
        "start_y": y0 + 1.4 * math.sin(yaw0),
        "start_yaw": yaw0,
        "odom_offset": 1.4,
    }
    changes = [f"settings.base.{name}={value}" for name, value in start.items()]
    loaded = load_scenario("figure_eight", ["model=ros2_control_steering", *changes])
    (x, y, _, speed), _ = drive_base(loaded, 25, lambda now, _: [(OBJECTS, Objects(now))], gain=0.93, offset=1.4)
    s = 20.0
    for point in complex(start["start_x"], start["start_y"]) + (x + 1j * y) * np.exp(1j * yaw0):
        s, d, _ = to_frenet(line, point.real, point.imag, s)
        assert abs(d) < 0.1
    assert speed[-1] == pytest.approx(10, abs=0.1)


def scan_of(now, distance):
    """A box in the way, between two walls."""
    angles = np.linspace(-1, 1, 81)
    walls = 0.4 / np.maximum(np.abs(np.sin(angles)), 1e-9)
    ranges = np.where(np.abs(distance * np.tan(angles)) < 0.1, distance / np.cos(angles), walls)
    ranges[3] = math.nan
    return SCAN, Scan(now, -1.0, 0.025, 0.02, 3.0, np.where(ranges < 3, ranges, math.inf))


def range_of(now, distance):
    return RANGE, Range(now, distance if distance < 3 else math.inf, 3.0, 0.5)


@pytest.mark.parametrize(
    ("model", "sensor", "reading"), [("nav2_base", "scan", scan_of), ("ros2_control_diff_drive", "range", range_of)]
)
def test_a_robot_follows_what_it_ranges_and_stops_behind_it(model, sensor, reading):
    loaded = scenario(
        model=model, road={"length": 30, "lane_width": 1, "speed_limit": 0.5}, settings={"base": {"perception": sensor}}
    )

    def tail(now):
        return 4 + 0.2 * min(now, 22)

    (x, _, _, speed), _ = drive_base(loaded, 32, lambda now, x: [reading(now, tail(now) - x - 0.15)])
    assert speed.max() > 0.48
    assert np.interp(21, np.linspace(0, 32, len(x)), speed) == pytest.approx(0.2, abs=0.02)
    assert (tail(32) - x[-1] - 0.25, speed[-1]) == pytest.approx((0.2, 0), abs=0.05)


def test_a_failed_range_sensor_keeps_the_robot_still():
    loaded = scenario(model="nav2_base", settings={"base": {"perception": "range"}})
    (_, _, _, speed), alerts = drive_base(loaded, 2, lambda now, _: [(RANGE, Range(now, math.nan, 3.0, 0.5))])
    assert not speed.any()
    assert "range: the distance is not a number" in alerts


@pytest.mark.parametrize(("stamp", "now"), [(12.0, 1.8e9), (1.8e9, 12.0)])
def test_a_wrong_use_sim_time_is_named(stamp, now):
    published = Bus(scenario().own_vehicle("base")).step([(ODOM, Odometry(stamp, *[0.0] * 6))], now)
    assert "use_sim_time" in [message.reason for topic, message in published if topic is STATUS][-1]


def test_descriptions_may_not_extend_each_other_in_a_circle():
    with pytest.raises(InputError, match="in a circle"):
        scenario({"a.yaml": "extends: b.yaml", "b.yaml": "extends: a.yaml"}, model="a.yaml")
