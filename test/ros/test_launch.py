"""These need the real `ros2 launch`, which an official ROS install has."""

import json
import shutil
import signal
import subprocess

import pytest

from av_planning.ros.supervisor import private_domain

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH")
LAUNCH = ["ros2", "launch", "av_planning"]


def test_scenario_launch_runs_to_the_end_and_shuts_down(tmp_path):
    arguments = [
        "scenario:=figure_eight",
        f"out:={tmp_path}",
        "rate:=0",
        "seed:=2",
        "set:=duration=5 vehicles.0.name=on",
    ]
    with private_domain() as environment:
        subprocess.run([*LAUNCH, "scenario.launch.py", *arguments], env=environment, timeout=600, check=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["seed"], summary["vehicles"]["on"]["distance_m"]) == (2, pytest.approx(50, abs=0.5))
    assert (tmp_path / "bag" / "metadata.yaml").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("vehicle.launch.py namespace:=rover processes:=shared", "[rover.command_gate]: acceleration request: nothing"),
        (
            "nxt.launch.py port:=/nowhere robot:=charlie",
            "[charlie.nxt_driver]: cannot open /nowhere: there is no such port",
        ),
    ],
)
def test_a_launched_vehicle_says_why_it_stands(arguments, words):
    with private_domain() as environment:
        command = [*LAUNCH, *arguments.split(), "--noninteractive"]
        launch = subprocess.Popen(
            command, env=environment | {"PYTHONUNBUFFERED": "1"}, stdout=subprocess.PIPE, text=True
        )
        said = next((line for line in launch.stdout if words in line or "died" in line), "")
        launch.send_signal(signal.SIGINT)
        launch.communicate(timeout=120)
    assert words in said
