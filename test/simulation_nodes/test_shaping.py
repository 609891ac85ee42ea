import json

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from test.support import cli, read_trace


def run(tmp_path, name, *changes):
    """The summary, the trace, and how many messages each topic carried."""
    done = cli("run", name, "--out", tmp_path, *(word for change in changes for word in ("--set", change)))
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["collisions"], summary["road_departures"]) == (0, 0)
    with AnyReader([tmp_path / "bag"]) as bag:
        counts = {name: topic.msgcount for name, topic in bag.topics.items()}
    return (
        summary,
        read_trace(tmp_path),
        counts,
    )


def test_a_lane_free_car_steers_out_of_the_ambulances_way_on_the_graph(tmp_path):
    ambulance = {"name": "ambulance", "lane": 3, "speed": 40, "settings": {"emergency": {"enabled": True}}}
    car = {"name": "car", "at": 300, "lane": 3, "speed": 25, "settings": {"longitudinal": {"cruise_speed": 25}}}
    changes = "traffic.count=0", f"vehicles={json.dumps([ambulance, car])}", "duration=22", "step=0.1"
    summary, trace, counts = run(tmp_path, "emergency_corridor", *changes)
    ambulance, car = (trace[trace["vehicle"] == name] for name in ("ambulance", "car"))
    assert summary["vehicles"]["ambulance"]["kind"] == "emergency"
    assert ambulance["speed"].min() > 38
    assert ambulance["s"][-1] > car["s"][-1]
    assert car["d"].min() < 1.5
    assert counts["/ambulance/radio/out/siren"] >= 65


def test_two_dampers_hear_each_other_and_drive_the_ring_on_the_graph(tmp_path):
    _, trace, counts = run(tmp_path, "ring", "duration=20", "settings.wave_damper.wave_depth=0")  # damp at once
    own = trace[trace["vehicle"] == "car0"]
    assert np.mean(own["bound"] == "plan") > 0.9
    assert own["speed"][-1] > 0.5
    assert counts["/car11/radio/out/wave_report"] == pytest.approx(100, abs=5)
