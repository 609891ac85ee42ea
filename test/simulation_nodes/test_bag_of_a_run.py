import json
import subprocess
import time

import psutil
import pytest

from av_planning.report.bag.drive import believed_results
from av_planning.report.bag.messages import Bag
from av_planning.simulation_nodes.scenario_graph import PROGRESS
from test.support import cli, cli_command, read_trace, write_scenario

STREET = {
    "road": {"length": 300, "closed": True, "speed_limit": 10},
    "signals": [{"at": 90, "green": 2, "red": 10}],
    "vehicles": [{"name": "ego", "at": 10, "speed": 8}, {"name": "human", "at": 40, "speed": 8, "driver": "idm"}],
}


def trace(folder, name):
    rows = read_trace(folder)
    return rows[rows["vehicle"] == name]


def test_the_report_from_a_runs_bag_agrees_with_its_true_trace(tmp_path):
    true, believed = tmp_path / "true", tmp_path / "believed"
    for command in (
        ("run", write_scenario(tmp_path, duration=25, **STREET), "--out", true),
        ("report", true, "--out", believed),
    ):
        done = cli(*command)
        assert done.returncode == 0, done.stderr
    summary = json.loads((believed / "summary.json").read_text())
    assert (summary["complete"], summary["unjudged"], summary["notes"]) == (True, [], [])
    for name, metres in (("ego", 0.05), ("human", 0.15)):
        ours, truth = trace(believed, name), trace(true, name)[:-1]  # nothing is sensed at the very end
        for key, tolerance in {"t": 1e-6, "x": metres, "y": metres, "s": metres, "speed": 0.1, "fuel": 0.5}.items():
            assert ours[key] == pytest.approx(truth[key], abs=tolerance), key


def test_a_killed_recorder_leaves_the_drive_up_to_its_last_moments(tmp_path):
    command = cli_command("run", write_scenario(tmp_path, duration=600, **STREET), "--out", tmp_path, "--rate", 1)
    log, reached = tmp_path / "logs" / "simulator.log", 0.0
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        try:
            while reached < 5 and run.poll() is None:
                time.sleep(0.1)
                lines = log.read_text().split(PROGRESS)[1:] if log.exists() else []
                reached = float("".join(lines[-1:]).partition("\n")[0] or 0)
            next(child for child in psutil.Process(run.pid).children() if "recorder" in child.cmdline()).kill()
            assert run.wait(120) == 3
        finally:
            run.terminate()
    assert not (tmp_path / "bag" / "metadata.yaml").exists()
    results = believed_results(Bag(tmp_path), "")
    assert not results.complete
    assert results.duration > reached - 2  # without flushing, a bag this small would be empty
