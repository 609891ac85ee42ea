"""Actors, oncoming traffic, a true body and flawed perception on the real graph."""

import json

import pytest

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.support import cli, read_trace, write_scenario


def test_the_graph_drives_it_as_one_process_does_and_a_contact_sets_the_exit_status(tmp_path):
    walker = {"name": "walker", "kind": "pedestrian", "path": [[45, -5], [45, -1.75]], "speed": 2}
    car = {"name": "rammer", "kind": "car", "path": [[-70, -1.75], [20, -1.75], [99, -1.75]], "speed": 16}
    path = write_scenario(
        tmp_path,
        duration=7,
        step=0.1,
        road={"length": 300, "lanes": 2, "oncoming_lanes": 1, "slope": 0.03},
        traffic={"oncoming": 600},
        vehicles=[{"name": "ego", "speed": 10, "true_body": {"steer_offset": 0.005, "accel_delay": 0.1}}],
        actors=[walker, car],
        sensors={"classified": True, "object_latency": 0.1, "occlusion": True, "miss_rate": 0.2, "ghost_rate": 0.3},
    )
    done = cli("run", path, "--out", tmp_path / "out")
    assert done.returncode == 1, done.stderr
    contacts, trace = (
        json.loads((tmp_path / "out" / "summary.json").read_text())["contacts"],
        read_trace(tmp_path / "out"),
    )
    assert [(each["vehicles"], each["blame"]) for each in contacts] == [(["ego", "rammer"], ["rammer"])]
    alone = simulate(load_scenario(path)).of("ego")
    assert alone["speed"].min() < 5
    assert trace["s"][trace["vehicle"] == "ego"] == pytest.approx(alone["s"], abs=1.0)
