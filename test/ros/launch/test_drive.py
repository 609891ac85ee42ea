"""`av-planning drive` as a supervisor: what it starts, restarts and leaves behind."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from av_planning.msg import Command
from geometry_msgs.msg import TwistStamped
from rcl_interfaces.srv import GetParameters, ListParameters

from av_planning.ros.launch.node_settings import parameter_names
from av_planning.ros.transport.ports import RELIABLE

DRIVE = [sys.executable, "-m", "av_planning", "drive"]


@contextmanager
def driving(graph, folder, *options):
    (folder / "it's a: road #1.csv").write_text("x,y\n0,0\n50,0\n100,0\n150,0\n")
    command = [*DRIVE, "--route", "it's a: road #1.csv", "--processes", "shared", *options]
    environment = graph.environment | {"ROS_HOME": str(folder), "PYTHONPROFILEIMPORTTIME": "1"}
    with (folder / "output").open("w") as output:
        drive = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
    try:
        yield drive
    finally:
        drive.terminate()
        drive.wait(120)


def gate_of(drive):
    return next(child for child in psutil.Process(drive.pid).children() if "command_gate" in child.cmdline())


def test_it_starts_the_nodes_brings_one_back_and_ends_with_a_stop(graph, tmp_path):
    (tmp_path / "my car.yaml").write_text("{extends: ros2_control_steering, base: {cmd_vel_topic: /go}}")
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {base.perception: scan, body: {max_decel: 5.5}}}")
    commands, twists = [], []
    graph.node.create_subscription(Command, "command", commands.append, RELIABLE)
    graph.node.create_subscription(TwistStamped, "/go", twists.append, RELIABLE)
    with driving(graph, tmp_path, "--vehicle", "my car.yaml", "--params", "p.yaml", "--period", "0.1") as drive:
        graph.until(lambda: (commands and twists) or drive.poll() is not None)
        assert commands[-1].accel == -5.5
        (period,) = graph.call(GetParameters, "command_gate/get_parameters", names=["base.period"]).values
        assert period.double_value == 0.1
        for node in ("command_gate", "leader_detector", "state_estimator", "visualiser"):
            declared = graph.call(ListParameters, f"{node}/list_parameters").result.names
            assert set(declared) | {"peers"} == parameter_names(node)

        gate_of(drive).kill()
        graph.until(lambda: "ego.command_gate was killed by signal 9" in (tmp_path / "output").read_text())
        graph.spin(0.3)
        commands.clear()
        graph.until(lambda: commands)

        children = psutil.Process(drive.pid).children(recursive=True)
        drive.send_signal(signal.SIGINT)
        graph.until(lambda: commands[-1].fault == "the gate has shut down")
        assert drive.wait(120) == 0
    assert (len(children), psutil.wait_procs(children, 0)[1]) == (2, [])
    output = (tmp_path / "output").read_text()  # with every module that any of the processes imported
    assert "[ego.command_gate]" in output
    assert "av_planning.formats.site.vehicle_loading" in output
    assert "av_planning.simulation" not in output


def test_killed_outright_it_leaves_no_node_behind(graph, tmp_path):
    with driving(graph, tmp_path) as drive:
        parent = psutil.Process(drive.pid)
        graph.until(lambda: len(parent.children()) == 2)
        children = parent.children()
        drive.kill()

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    graph.until(lambda: all(map(ended, children)))


def test_a_node_that_refuses_its_input_ends_it_with_status_2(graph, tmp_path):
    (tmp_path / "p.yaml").write_text("/**/command_gate: {ros__parameters: {state_folder: 7}}")
    with driving(graph, tmp_path, "--params", "p.yaml") as drive:
        assert drive.wait(300) == 2
    assert "parameter state_folder: should be of type str" in (tmp_path / "output").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--vehicle gone.yaml", "error: --vehicle gone.yaml: no such file"),
        ("--set settings.gate.timeuot=1", "--set settings.gate.timeuot=1: settings.gate.timeuot: unknown key"),
    ],
)
def test_bad_input_starts_nothing(tmp_path, options, words):
    command = [*DRIVE, "--route", "town", *options.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False, timeout=300)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert words in done.stderr
