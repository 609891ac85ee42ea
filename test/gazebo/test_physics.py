"""Real physics under the unchanged nodes, judged by Gazebo's own poses."""

import json
import os

import numpy as np
import pytest

from av_planning.formats.text.files import shipped_folder
from av_planning.map.centreline import to_frenet
from av_planning.simulation.gazebo_world import load_for_gazebo
from test.support import write_scenario

pytestmark = pytest.mark.skipif(
    not {"AV_PLANNING_RIG", "AV_PLANNING_RELAY"} & os.environ.keys(),
    reason="run by `make test-gazebo` and `make test-harmonic`",
)


def driven(scenario, out):
    """For each vehicle: t, speed, its front bumper's s, and d."""
    from test.gazebo import classic, harmonic

    poses, tracks = (harmonic if "AV_PLANNING_RELAY" in os.environ else classic).drive_in_gazebo(scenario, out), {}
    for each in scenario.participants:
        s, rows = each.s - each.settings.body.nose, []
        for t, x, y, _, speed in poses[each.name]:
            s, d, _ = to_frenet(each.route.road.line, x, y, s)
            rows.append((t, speed, s + each.settings.body.nose, d))
        tracks[each.name] = np.array(rows).T
        print(f"{each.name}: within {np.abs(tracks[each.name][3]).max():.3f} m of its line")
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["complete"], summary["incidents"]) == (True, [])
    return tracks, poses


def test_a_car_keeps_its_line_stops_for_red_and_follows_a_braking_leader(tmp_path):
    path = write_scenario(
        tmp_path,
        {"lead.csv": "time,speed\n0,0\n5,11\n33,11\n35,0\n60,0\n65,11\n"},
        duration=95,
        road={"file": str(shipped_folder("config", "scenarios", "town.csv")), "speed_limit": 13.9},
        signals=[{"at": 330, "green": 10, "amber": 3, "red": 15}],
        settings={"glosa": {"enabled": False}},
        vehicles=[{"name": "lead", "at": 230, "replay": "lead.csv"}, {"name": "ego", "at": 200}],
    )
    tracks, _ = driven(load_for_gazebo(path), tmp_path / "out")
    t, speed, s, d = tracks["ego"]
    gap = tracks["lead"][2] - 4.5 - s
    assert np.abs(d).max() < 0.25
    assert s[-1] > 850
    assert 327 < s[t < 28].max() < 330
    assert np.abs(speed[(t > 24) & (t < 28)]).max() < 0.02
    assert 1 < gap.min() < 3


def test_two_cars_that_would_meet_cross_under_the_manager(tmp_path):
    changes = ["duration=35", "step=0.05", "vehicles=[{name: a, at: 685.5}, {name: b, at: 282.7}]"]
    tracks, poses = driven(load_for_gazebo("crossing_loop", changes), tmp_path)
    near = {name: rows[np.hypot(rows[:, 1], rows[:, 2]) < 4.5, 0] for name, rows in poses.items()}
    assert near["a"].max() < near["b"].min() or near["b"].max() < near["a"].min()
    assert max(np.abs(track[3]).max() for track in tracks.values()) < 0.25


def test_full_braking_in_a_bend_does_not_spin_the_car(tmp_path):
    path = write_scenario(
        tmp_path,
        {"lead.csv": "time,speed\n0,0\n5,11\n14,11\n15.4,0\n"},
        duration=20,
        road={"length": 350, "closed": True},
        settings={"longitudinal": {"time_gap": 0.5, "comfort_accel": 2.5}},
        vehicles=[{"name": "lead", "at": 12, "replay": "lead.csv"}, {"name": "ego"}],
    )
    t, speed, _, d = driven(load_for_gazebo(path), tmp_path / "out")[0]["ego"]
    assert np.gradient(speed, t).min() < -4.5
    assert np.abs(d).max() < 0.25


def test_the_differential_robots_lap_their_table(tmp_path):
    changes = ["duration=40", "step=0.05", "vehicles=[{name: a, at: 3.2}, {name: b, at: 7.2}]"]
    tracks, _ = driven(load_for_gazebo("robots", changes), tmp_path)
    for _, _, s, d in tracks.values():
        assert s[-1] - s[0] > 3
        assert np.abs(d).max() < 0.03


def test_a_short_step_does_not_mistake_the_first_speeds_for_motion(tmp_path):
    vehicles = [{"name": "lead", "at": 60, "driver": "idm"}, {"name": "ego", "at": 40}]
    path = write_scenario(tmp_path, duration=3, step=0.02, road={"length": 200}, vehicles=vehicles)
    assert driven(load_for_gazebo(path), tmp_path / "out")[0]["ego"][2][-1] > 42
