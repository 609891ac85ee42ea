"""These need the real `ros2 launch`, which an official ROS install has. It need not run under this Python."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from av_planning.simulation_nodes.supervisor import private_domain
from test.support import write_scenario

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH")
LAUNCH = ["ros2", "launch", "av_planning"]
FILES = sorted(path.name for path in (Path(__file__).parents[3] / "launch").glob("*.launch.py"))


def launch_command(name, *arguments):
    """The checkout's own file, of which the installed one is a copy."""
    return ["ros2", "launch", str(Path(__file__).parents[3] / "launch" / name), *arguments]


@pytest.mark.parametrize("name", FILES)
def test_the_arguments_are_listed(name):
    assert "'set':" in subprocess.check_output(launch_command(name, "--show-args"), text=True, timeout=300)


def test_scenario_launch_runs_to_the_end_and_shuts_down(tmp_path):
    arguments = [
        "scenario:=figure_eight",
        f"out:={tmp_path}",
        "rate:=0",
        "seed:=2",
        "set:=duration=5 vehicles.0.name=on settings.longitudinal.lateral_accel=5",  # so that it holds 10 m/s
    ]
    with private_domain() as environment:
        subprocess.run(launch_command("scenario.launch.py", *arguments), env=environment, timeout=600, check=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["seed"], summary["vehicles"]["on"]["distance_m"]) == (2, pytest.approx(50, abs=0.5))
    assert (tmp_path / "bag" / "metadata.yaml").exists()


def test_launch_brings_a_killed_node_back(tmp_path):
    fault = {"kind": "kill", "station": "ego", "node": "state_estimator", "start": 1, "duration": 3}
    path = write_scenario(tmp_path, duration=8, vehicles=[{"name": "ego", "speed": 10}], faults=[fault])
    arguments = [f"scenario:={path}", f"out:={tmp_path / 'out'}", "rate:=0"]
    with private_domain() as environment:
        subprocess.run(launch_command("scenario.launch.py", *arguments), env=environment, timeout=600, check=True)
    ego = json.loads((tmp_path / "out" / "summary.json").read_text())["vehicles"]["ego"]
    assert (ego["stops"], ego["distance_m"] > 28) == (1, True)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("body.width: -1.0", "params:=it's bad.yaml: command_gate: parameter body.width: should be greater than 0"),
        ("state_folder: 7", "parameter state_folder: should be of type str"),  # which only the node finds
    ],
)
def test_a_bad_parameter_ends_the_launch_rather_than_respawning_for_ever(tmp_path, value, words):
    (tmp_path / "it's bad.yaml").write_text(f"/**/command_gate: {{ros__parameters: {{{value}}}}}")
    (tmp_path / "a: #b é.yaml").write_text("road: {length: 100}")
    command = launch_command("vehicle.launch.py", "processes:=shared", "route:=a: #b é.yaml", "params:=it's bad.yaml")
    with private_domain() as environment:
        done = subprocess.run(
            command, env=environment, cwd=tmp_path, timeout=300, capture_output=True, text=True, check=False
        )
    assert words in done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("vehicle.launch.py namespace:=rover processes:=shared", "[rover.command_gate]: acceleration request: nothing"),
        ("roadside.launch.py site:=crossing_loop", "[roadside.junction_manager]: the roadside sensor is silent"),
        (
            "nxt.launch.py port:=/nowhere robot:=charlie",
            "[charlie.nxt_driver]: cannot open /nowhere: there is no such port",
        ),
    ],
)
def test_a_launched_station_says_what_it_lacks(arguments, words):
    with private_domain() as environment:
        command = [*LAUNCH, *arguments.split(), "--noninteractive"]
        launch = subprocess.Popen(
            command, env=environment | {"PYTHONUNBUFFERED": "1"}, stdout=subprocess.PIPE, text=True
        )
        said = next((line for line in launch.stdout if words in line or "died" in line), "")
        launch.send_signal(signal.SIGINT)
        launch.communicate(timeout=120)
    assert words in said


def test_gazebo_drives_from_rest_through_the_bridge_and_ends_with_its_launch(tmp_path):
    if not shutil.which("gz") or subprocess.run(["ros2", "pkg", "prefix", "ros_gz_bridge"], check=False).returncode:
        pytest.skip("Gazebo Harmonic or its bridge is not installed")
    vehicles = [{"name": "lead", "at": 60, "speed": 10, "driver": "idm"}, {"name": "ego", "speed": 10}]
    path = write_scenario(tmp_path, duration=5, road={"length": 200}, vehicles=vehicles)
    command = launch_command("gazebo.launch.py", f"scenario:={path}", f"out:={tmp_path / 'out'}", "gui:=false")
    with private_domain() as environment:
        subprocess.run(command, env=environment | {"GZ_IP": "127.0.0.1"}, timeout=600, check=True)
    for each in json.loads((tmp_path / "out" / "summary.json").read_text())["vehicles"].values():
        assert each["distance_m"] > 5
        assert each["mean_speed_mps"] < 5
        assert each["max_decel_mps2"] < 10
    assert subprocess.run(["pgrep", "--full", str(tmp_path / "out" / "world.sdf")], check=False).returncode == 1
