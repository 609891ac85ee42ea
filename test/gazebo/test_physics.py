"""Real physics and a rendered lidar under the unchanged nodes, judged by Gazebo's own poses."""

import csv
import json
import os

import numpy as np
import pytest

from av_planning.formats.text.files import shipped_folder
from av_planning.map.centreline import to_frenet
from av_planning.simulation.gazebo_world import load_for_gazebo, world_origin
from test.support import write_scenario

pytestmark = pytest.mark.skipif("AV_PLANNING_RELAY" not in os.environ, reason="run by `make test-gazebo`")


def started(source, out, *changes):
    from test.gazebo import rig

    return rig.started(load_for_gazebo(source, ["gazebo.real_time_factor=3", *changes]), out)


def driven(source, out, *changes):
    with started(source, out, *changes) as rig:
        rig.run()
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["complete"], summary["incidents"]) == (True, [])
    return rig, summary


def track(rig, name):
    """t, speed, its front bumper's s, and d."""
    each = next(each for each in rig.scenario.participants if each.name == name)
    s, rows, origin = each.s - each.settings.body.nose, [], world_origin(rig.scenario)
    for t, x, y, _, speed in rig.poses(name):
        s, d, _ = to_frenet(each.route.road.line, x + origin.real, y + origin.imag, s)
        rows.append((t, speed, s + each.settings.body.nose, d))
    print(f"{name}: within {np.abs(rows)[:, 3].max():.3f} m of its line")
    return np.array(rows).T


def test_on_lidar_and_wheel_odometry_a_car_drives_a_map_through_a_light_and_stops_for_a_walker(tmp_path):
    rig, summary = driven("walker", tmp_path)
    (t, x, y, _, speed), walker = rig.poses("ego").T, rig.poses("walker")
    green, line, nose = 12.0, -14.0, 3.6
    assert line - 2 < y[t < green].max() + nose < line
    assert y[t < green + 5].max() + nose > line
    in_lane = np.abs(np.interp(t, walker[:, 0], walker[:, 2]) + 5.25) < 1.0
    gap = 45 - 0.25 - (x + nose)
    print(f"came within {gap[in_lane].min():.2f} m of the walker")
    assert 1 < gap[in_lane].min() < 4
    assert speed[in_lane].min() < 0.05
    assert summary["vehicles"]["ego"]["goal_reached"]
    assert np.hypot(x[-1] + nose - 70, y[-1] + 5.25) < 1.5
    assert np.abs(track(rig, "ego")[3]).max() < 0.3

    # It had nothing but its sensors: odometry that drifts, and a lidar that measured that gap.
    wheels = rig.poses("ego", "odom")[-1]
    drift = abs(1.75 - 40j + 1j * complex(*wheels[1:3]) - complex(x[-1], y[-1]))
    print(f"the odometry drifted by {drift:.2f} m")
    assert drift > 0.4
    nearest = t[in_lane][np.abs(speed[in_lane]).argmin()]
    scan = rig.bridge.seen["/ego/scan"][int(nearest / 0.1)]
    assert min(scan.ranges) == pytest.approx(np.interp(nearest, t, gap), abs=0.25)


def test_a_car_keeps_its_line_stops_for_red_and_follows_a_braking_leader(tmp_path):
    path = write_scenario(
        tmp_path,
        {"lead.csv": "time,speed\n0,0\n5,11\n16,11\n18,0\n"},
        duration=42,
        step=0.1,
        road={"file": str(shipped_folder("config", "scenarios", "town.csv")), "speed_limit": 13.9},
        signals=[{"at": 330, "green": 4, "amber": 3, "red": 13}],
        settings={"glosa": {"enabled": False}},
        vehicles=[{"name": "lead", "at": 318, "replay": "lead.csv"}, {"name": "ego", "at": 270}],
    )
    rig, _ = driven(path, tmp_path / "out")
    t, speed, s, d = track(rig, "ego")
    assert np.abs(d).max() < 0.25
    assert 327 < s[t < 20].max() < 330
    assert np.abs(speed[(t > 18) & (t < 20)]).max() < 0.02
    assert 1 < (track(rig, "lead")[2][-1] - 4.5 - s).min() < 3


def test_two_cars_that_would_meet_cross_under_the_manager(tmp_path):
    equally_far = "vehicles=[{name: a, at: 584.7}, {name: b, at: 282.7}]"
    rig, _ = driven("crossing_loop", tmp_path, "duration=15", "step=0.1", equally_far)
    assert np.hypot(*rig.poses("a")[0, 1:3]) == pytest.approx(np.hypot(*rig.poses("b")[0, 1:3]), abs=1)
    a, b = (rows[np.hypot(rows[:, 1], rows[:, 2]) < 4.5, 0] for rows in map(rig.poses, "ab"))
    assert a.max() < b.min() or b.max() < a.min()
    assert max(np.abs(track(rig, name)[3]).max() for name in "ab") < 0.25


def test_full_braking_in_a_bend_does_not_spin_the_car(tmp_path):
    path = write_scenario(
        tmp_path,
        {"lead.csv": "time,speed\n0,0\n5,11\n14,11\n15.4,0\n"},
        duration=18,
        road={"length": 350, "closed": True},
        settings={"longitudinal": {"time_gap": 0.5, "comfort_accel": 2.5}},
        vehicles=[{"name": "lead", "at": 12, "replay": "lead.csv"}, {"name": "ego"}],
    )
    t, speed, _, d = track(driven(path, tmp_path / "out")[0], "ego")
    assert np.gradient(speed, t).min() < -4.5
    assert np.abs(d).max() < 0.25


def test_the_differential_robots_go_round_their_table(tmp_path):
    changes = "duration=20", "step=0.05", "vehicles=[{name: a, at: 3.2}, {name: b, at: 7.2}]"
    rig, _ = driven("robots", tmp_path, *changes)
    for _, _, s, d in (track(rig, name) for name in "ab"):
        assert s[-1] - s[0] > 1.5
        assert np.abs(d).max() < 0.03


def test_traffic_enters_overtakes_and_leaves_far_from_the_origin(tmp_path):
    slow = {"longitudinal": {"cruise_speed": 3}}
    path = write_scenario(
        tmp_path,
        {"road.csv": "x,y\n" + "".join(f"{500_000 + x},5400000\n" for x in range(0, 161, 10))},
        duration=20,
        step=0.1,
        road={"file": "road.csv", "lanes": 2},
        traffic={"inflow": 700},
        vehicles=[
            {"name": "tractor", "at": 55, "driver": "idm", "settings": slow},
            {"name": "hasty", "at": 10, "speed": 10, "driver": "idm", "enters": {"time": 1}},
            {"name": "ego", "at": 125, "speed": 10, "enters": {"time": 2}},
        ],
    )
    rig, summary = driven(path, tmp_path / "out")
    t, _, s, d = track(rig, "hasty")
    assert 1 < t[0] < 1.5
    assert (d[0], d.max()) == pytest.approx((-1.75, 1.75), abs=0.15)
    assert (s[-1] > 158, t[-1] < 19) == (True, True)
    assert track(rig, "tractor")[2][-1] < 130
    t, _, s, d = track(rig, "ego")
    assert (2 < t[0] < 2.5, s[-1] > 158, t[-1] < 19) == (True, True, True)
    assert np.abs(d + 1.75).max() < 0.1

    # Each body is where the results say, from two seconds after it appeared.
    assert len(summary["vehicles"]) >= 5
    rows, origin = list(csv.DictReader((tmp_path / "out" / "trace.csv").open())), world_origin(rig.scenario)
    worst = 0.0
    for name in summary["vehicles"]:
        poses = rig.poses(name)
        for row in (row for row in rows if row["vehicle"] == name and poses[0, 0] + 2 < float(row["t"]) < poses[-1, 0]):
            body = origin + np.interp(float(row["t"]), poses[:, 0], poses[:, 1] + 1j * poses[:, 2])
            worst = max(worst, abs(body - complex(float(row["x"]), float(row["y"]))))
    print(f"the bodies were within {worst:.3f} m of the results")
    assert 0 < worst < 0.3


@pytest.mark.parametrize("lidar", [[], ["ego"]])
def test_after_a_reset_the_same_drive_begins_again(tmp_path, lidar):
    from rosbags.rosbag2 import Reader

    vehicles = [
        {"name": "ego", "at": 10},
        {"name": "late", "at": 40, "speed": 5, "driver": "idm", "enters": {"time": 1}},
        {"name": "gone", "at": 96, "driver": "idm"},
    ]
    keys = {"road": {"length": 100}, "traffic": {"inflow": 1}, "gazebo": {"lidar": lidar}}
    with started(write_scenario(tmp_path, duration=5, vehicles=vehicles, **keys), tmp_path) as rig:
        rig.run(until=4.5)
        first, scans = {name: rig.poses(name) for name in ("ego", "late", "gone")}, rig.bridge.seen["/ego/scan"]
        rig.reset()
        rig.run()
    assert (first["ego"][-1, 4] > 4, first["late"][0, 0] > 1, first["gone"][-1, 0] < 4) == (True, True, True)
    for name, before in first.items():
        after = rig.poses(name)
        assert after[0, :2] == pytest.approx(before[0, :2], abs=0.3)
        assert np.interp(before[:, 0], after[:, 0], after[:, 1]) == pytest.approx(before[:, 1], abs=2)
    for at in (5, 40) if lidar else ():  # before `late` enters, and after
        assert min(rig.bridge.seen["/ego/scan"][at].ranges) == pytest.approx(min(scans[at].ranges), abs=2)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["complete"], summary["incidents"]) == (True, [])
    assert summary["vehicles"]["ego"]["distance_m"] == pytest.approx(np.ptp(rig.poses("ego")[:, 1]), abs=0.5)
    with Reader(tmp_path / "bag") as bag:
        assert 90 <= bag.topics["/ego/odom"].msgcount <= 100
        assert bag.topics["/ego/route"].msgcount == 1


def test_a_short_step_does_not_mistake_the_first_speeds_for_motion(tmp_path):
    vehicles = [{"name": "lead", "at": 60, "driver": "idm"}, {"name": "ego", "at": 40}]
    path = write_scenario(tmp_path, duration=3, step=0.02, road={"length": 200}, vehicles=vehicles)
    assert track(driven(path, tmp_path / "out")[0], "ego")[2][-1] > 42
