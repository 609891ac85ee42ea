"""Every released command, with every one of its options, and what it writes."""

import ast
import json
import signal
import subprocess
import time

import pytest
import yaml

from test.compatibility.release import (
    CHECKOUT,
    PATIENCE,
    SITE,
    STORED,
    about,
    columns,
    command_line,
    copy_of,
    lost_keys,
    released,
    run_apart,
    run_here,
)

SHORT, ROBOT = SITE / "short.yaml", SITE / "bricks.yaml"
BAD_INPUT, PROCESS_FAILED = 2, 3


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check_results(folder, seed):
    summary = json.loads((folder / "summary.json").read_text())
    assert not lost_keys(json.loads((STORED / "run" / "summary.json").read_text()), summary)
    assert (summary["seed"], summary["duration_s"]) == (seed, 1)
    released_columns = columns(STORED / "run" / "trace.csv")
    assert columns(folder / "trace.csv")[: len(released_columns)] == released_columns
    assert "</html>" in (folder / "report.html").read_text(encoding="utf-8")


def test_simulate_replaces_the_results_of_the_release(tmp_path):
    out = copy_of("run", tmp_path)
    assert run_here("simulate", SHORT, "--out", out, "--seed", 4, "--set", "duration=1", "--set", "radio.loss=0.1") == 0
    check_results(out, seed=4)
    assert (out / "bag" / "bag.mcap").read_bytes() == (STORED / "run" / "bag" / "bag.mcap").read_bytes()


def test_simulate_keeps_its_default_folder_and_its_exit_statuses(tmp_path):
    assert run_here("simulate", SHORT, "--set", "duration=1") == 0
    check_results(tmp_path / "results" / "short", seed=0)
    assert run_here("simulate", SHORT, "--set", "duration=-1") == BAD_INPUT
    vehicles = [{"name": "parked", "at": 12, "driver": "idm"}, {"name": "fast", "at": 5, "speed": 30, "driver": "idm"}]
    (tmp_path / "crash.yaml").write_text(json.dumps({"duration": 1, "road": {"length": 200}, "vehicles": vehicles}))
    assert run_here("simulate", "crash.yaml") == 1


def test_run_replaces_the_results_of_the_release_and_records_its_topics(tmp_path):
    pytest.importorskip("rclpy")
    out = copy_of("run", tmp_path)
    options = ["--out", out, "--seed", 4, "--set", "duration=1", "--rate", 5, "--processes", "shared"]
    ending = run_apart("run", SHORT, *options)
    assert ending.returncode == 0, ending.stderr
    check_results(out, seed=4)
    assert list((out / "logs").glob("*.log"))

    def topics(folder, least):
        listed = yaml.safe_load((folder / "bag" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
        entries = (
            each["topic_metadata"] for each in listed["topics_with_message_count"] if each["message_count"] >= least
        )
        return {(each["name"], each["type"]) for each in entries if each["name"].startswith(("/ego/", "/clock"))}

    assert not topics(STORED / "run", least=1) - topics(out, least=0)


def test_sweep_keeps_the_runs_of_the_release_until_it_is_restarted(tmp_path):
    out = copy_of("sweep", tmp_path)
    sweep = ["sweep", SHORT, "--grid", "radio.loss=0,0.5", "--seeds", 1, "--set", "duration=1", "--out", out]
    assert run_here(*sweep, "--workers", 1) in (0, BAD_INPUT)  # the latter says that the code has changed
    assert (out / "runs.jsonl").read_bytes().startswith((STORED / "sweep" / "runs.jsonl").read_bytes())

    ending = run_apart(*sweep, "--workers", 1, "--restart")
    assert ending.returncode == 0, ending.stderr
    assert not set(columns(STORED / "sweep" / "sweep.csv")) - set(columns(out / "sweep.csv"))
    old, new = ((folder / "runs.jsonl").read_text().splitlines()[-1] for folder in (STORED / "sweep", out))
    assert not lost_keys(json.loads(old), json.loads(new))
    assert "</html>" in (out / "report.html").read_text(encoding="utf-8")


def test_sweep_knows_of_schedulers():
    assert run_here("sweep", SHORT, "--scheduler", "tcp://127.0.0.1:1", "--help") == 0
    assert run_here("sweep", SHORT, "--no-such-option", "--help") == BAD_INPUT


@pytest.mark.parametrize("option", ["--scenario", "--route"])
def test_report_takes_a_scenario(option, tmp_path):
    bag = STORED / "run" / "bag" / "bag.mcap"
    assert run_here("report", bag, option, SHORT, "--set", "settings.body.width=1.6", "--out", "out") == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["vehicles"]["ego"]["width_m"] == 1.6


@pytest.mark.parametrize("line", released("plan_commands"))
def test_plan_prints_the_released_solution(line, tmp_path, capsys):
    old, words = released("plan_commands")[line], line.split()
    assert run_here(*words) == 0
    new = json.loads(capsys.readouterr().out)
    for key, value in old.items():
        assert new[key] == about(value) or key == "iterations", key
    assert all((tmp_path / word).stat().st_size for word in words if word.endswith((".svg", ".npz")))


def test_reference_prints_the_parameters(capsys):
    assert run_here("reference", "parameters") == 0
    assert "`wheelbase`" in capsys.readouterr().out


def test_gazebo_writes_its_files(tmp_path):
    assert run_here("gazebo", SHORT, "--out", "gazebo", "--set", "vehicles.ego.at=12") == 0
    assert {path.name for path in (tmp_path / "gazebo").iterdir()} >= set(released("gazebo_files"))


def test_nxt_floor_draws_the_table(tmp_path):
    assert run_here("nxt", "floor", "floor.svg", "--scenario", ROBOT, "--set", "road.length=3") == 0
    assert "</svg>" in (tmp_path / "floor.svg").read_text()


def test_nxt_check_reports_a_missing_brick(tmp_path, capsys):
    pytest.importorskip("serial")
    port = tmp_path / "no_brick"
    assert run_here("nxt", "check", port, "--scenario", ROBOT, "--set", "road.length=3") == PROCESS_FAILED
    assert str(port) in capsys.readouterr().err


def test_nxt_virtual_answers_on_its_port(tmp_path):
    serial = pytest.importorskip("serial")
    port, deadline = tmp_path / "brick", time.monotonic() + PATIENCE
    options = ["--scenario", ROBOT, "--set", "bricks.battery=7", "--set", "bricks.outages=[]"]
    with subprocess.Popen(command_line("nxt", "virtual", port, *options)) as brick:
        try:
            while not port.exists():
                assert brick.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            with serial.Serial(str(port), timeout=PATIENCE) as link:
                link.write(bytes([2, 0, 0x00, 0x0B]))  # the battery's level, in millivolts
                reply = link.read(7)
        finally:
            brick.send_signal(signal.SIGINT)
    assert reply[:5] == bytes([5, 0, 0x02, 0x0B, 0])
    assert int.from_bytes(reply[5:], "little") == pytest.approx(7000, abs=200)


@pytest.mark.parametrize("file", released("launch_arguments"))
def test_a_launch_file_keeps_its_arguments(file):
    """Read and not run, because pip has no launch_ros."""
    statements = ast.parse((CHECKOUT / "launch" / file).read_text(encoding="utf-8")).body
    assignments = (each for each in statements if isinstance(each, ast.Assign | ast.AnnAssign))
    values = {ast.unparse(getattr(each, "target", None) or each.targets[0]): each.value for each in assignments}
    assert {ast.literal_eval(key) for key in values["ARGUMENTS"].keys} >= set(released("launch_arguments")[file])
