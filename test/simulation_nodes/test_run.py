import json
import signal
import subprocess
import time

import psutil
import pytest
from rosbags.highlevel import AnyReader

from av_planning import api
from test.support import cli, cli_command, data_file, write_scenario


@pytest.mark.slow
def test_real_input_runs_safely_and_the_graph_agrees_with_the_simulation(tmp_path):
    phases = str(data_file("signals", "actuated_phases.csv"))
    path = write_scenario(
        tmp_path,
        duration=180,
        step=0.1,
        road={"file": str(data_file("tracks", "Norisring.csv")), "closed": True, "speed_limit": 14},
        signals=[{"at": at, "recording": phases, "phase": phase, "offset": 120} for at, phase in ((600, 6), (1400, 2))],
        vehicles=[
            {"name": "lead", "at": 40, "replay": str(data_file("drive_cycles", "us06.csv"))},
            {"name": "ego"},
            {"name": "last", "at": -30, "driver": "idm"},
        ],
        radio={"loss": 0.1, "delay": 0.1, "jitter": 0.02},
    )
    done = cli("run", path, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    on_graph, in_process = json.loads((tmp_path / "out" / "summary.json").read_text()), api.simulate(path)
    assert (in_process["collisions"], in_process["red_crossings"]) == (0, 0)
    assert in_process["vehicles"]["ego"]["distance_m"] > 1400
    for name, vehicle in in_process["vehicles"].items():
        assert on_graph["vehicles"][name]["distance_m"] == pytest.approx(vehicle["distance_m"], rel=0.02)

    with AnyReader([tmp_path / "out" / "bag"]) as bag:
        counts = {name: topic.msgcount for name, topic in bag.topics.items()}
        states = [
            bag.deserialize(data, connection.msgtype)
            for connection, _, data in bag.messages([each for each in bag.connections if each.topic == "/ego/state"])
        ]
    assert counts["/ego/odom"] == counts["/ego/state"] == 1800 <= counts["/ego/command"]
    assert all(counts[name] for name in ("/clock", "/diagnostics", "/ego/route", "/ego/plan", "/ego/markers"))
    assert states[-1].s - states[0].s == pytest.approx(on_graph["vehicles"]["ego"]["distance_m"], abs=2)


@pytest.fixture
def running(tmp_path):
    """A long `run` that is under way, and its processes."""
    out = tmp_path / "out"
    command = cli_command("run", write_scenario(tmp_path, duration=10_000), "--out", out)
    parent = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    log, deadline = out / "logs" / "simulator.log", time.monotonic() + 600
    while not (log.exists() and "simulated seconds" in log.read_text()):
        assert parent.poll() is None and time.monotonic() < deadline
        time.sleep(0.2)
    children = psutil.Process(parent.pid).children(recursive=True)
    assert len(children) == 4
    yield parent, children, out
    parent.kill()


def survivors(children):
    deadline = time.monotonic() + 60
    while (alive := psutil.wait_procs(children, 0.2)[1]) and time.monotonic() < deadline:
        if all(child.status() == psutil.STATUS_ZOMBIE for child in alive):
            return []
    return alive


def test_ctrl_c_keeps_the_results_so_far_and_leaves_no_process(running):
    parent, children, out = running
    parent.send_signal(signal.SIGINT)
    assert parent.wait(120) == 130
    assert survivors(children) == []
    assert json.loads((out / "summary.json").read_text())["complete"] is False
    with AnyReader([out / "bag"]) as bag:
        assert bag.message_count > 0


def test_a_crashed_node_exits_3_by_name_and_leaves_no_process(running):
    parent, children, _ = running
    next(child for child in children if "command_gate" in child.cmdline()).kill()
    _, errors = parent.communicate(timeout=120)
    assert parent.returncode == 3
    assert "ego.command_gate was killed by signal 9" in errors
    assert survivors(children) == []


def test_killing_the_supervisor_outright_leaves_no_process(running):
    parent, children, _ = running
    parent.kill()
    assert survivors(children) == []
