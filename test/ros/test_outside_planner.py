"""examples/outside_planner.py, as a process of its own beside `av-planning drive`."""

import ast
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from av_planning.msg import Command, Objects, Trajectory
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from av_planning.ros.transport.conversion import to_time
from av_planning.ros.transport.ports import RELIABLE
from test.support import cli_command

EXAMPLE = Path(__file__).parents[2] / "examples" / "outside_planner.py"
STEP, NOSE, BOX_LENGTH = 0.05, 3.6, 1.0
WANTED = 4.0  # m/s; by itself the vehicle would go on to the road's limit of 13.9


class Base:
    """A point mass that owns the clock and waits for each step's answers, so a busy computer only slows it down."""

    def __init__(self, graph):
        self._graph, node = graph, graph.node
        self.now, self.x, self.speed, self.box = 100.0, 10.0, 0.0, None
        self.command, self.plan = Command(), Trajectory()
        self._clock = node.create_publisher(Clock, "/clock", RELIABLE)
        self._odom = node.create_publisher(Odometry, "odom", RELIABLE)
        self._objects = node.create_publisher(Objects, "objects", RELIABLE)
        node.create_subscription(Command, "command", lambda command: setattr(self, "command", command), RELIABLE)
        node.create_subscription(Trajectory, "trajectory", lambda plan: setattr(self, "plan", plan), RELIABLE)

    def step(self, patience):
        """Whether a command and a plan answered this step's odometry within `patience` real seconds."""
        self.now += STEP
        stamp, odometry, objects = to_time(self.now), Odometry(), Objects()
        odometry.header.stamp = objects.header.stamp = stamp
        odometry.pose.pose.position.x, odometry.twist.twist.linear.x = self.x, self.speed
        if self.box is not None:
            objects.ids, objects.x, objects.length, objects.width = ["box"], [self.box], [BOX_LENGTH], [1.0]
            objects.y = objects.yaw = objects.speed = [0.0]
        self._clock.publish(Clock(clock=stamp))
        self._objects.publish(objects)
        self._odom.publish(odometry)
        end = time.monotonic() + patience
        while not (answered := self._is_current(self.command) and self._is_current(self.plan)):
            if time.monotonic() > end:
                break
            self._graph.executor.spin_once(0.01)
        return answered

    def _is_current(self, message):
        return message.header.stamp.sec + message.header.stamp.nanosec / 1e9 > self.now - STEP / 2

    def drive(self, seconds):
        speeds = []
        for _ in range(round(seconds / STEP)):
            self.step(patience=5)
            before, self.speed = self.speed, max(self.speed + self.command.accel * STEP, 0.0)
            self.x += (before + self.speed) / 2 * STEP
            speeds.append(self.speed)
        return speeds


@contextmanager
def running(command, graph, folder):
    process = subprocess.Popen(command, cwd=folder, env=graph.environment | {"ROS_HOME": str(folder)})
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:  # a bare rclpy node can outlive the signal, which is not tested here
            process.kill()
            process.wait()


def test_its_plan_is_followed_until_the_bound_stops_the_vehicle_before_a_box(graph, tmp_path):
    (tmp_path / "road.csv").write_text("x,y\n0,0\n100,0\n200,0\n300,0\n")
    drive = cli_command("drive", "--route", "road.csv", "--processes", "shared", "--use-sim-time")
    example = [sys.executable, EXAMPLE, "--ros-args", "-r", "__ns:=/ego", "-p", f"speed:={WANTED}"]
    with running(drive, graph, tmp_path) as stack, running(example, graph, tmp_path) as planner:
        base, deadline = Base(graph), time.monotonic() + 300
        while not (base.step(patience=0.2) and base.command.bound == Command.PLAN):
            assert (stack.poll(), planner.poll()) == (None, None)
            assert time.monotonic() < deadline, base.command

        speeds = base.drive(10)
        assert max(speeds) < WANTED + 0.3
        assert speeds[-1] == pytest.approx(WANTED, abs=0.1)

        base.box = base.x + NOSE + 15
        base.drive(10)
        assert base.speed < 0.1
        assert 1 < base.box - BOX_LENGTH / 2 - (base.x + NOSE) < 3
        assert base.command.bound == Command.LEADER
        assert (base.plan.source, base.plan.accel[0]) == ("steady_speed", 1.0)  # it still asks to drive on


def test_of_the_package_it_imports_only_the_messages():
    tree = ast.walk(ast.parse(EXAMPLE.read_text()))
    imports = [ast.unparse(node) for node in tree if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [line for line in imports if "av_planning" in line] == [
        "from av_planning.msg import Trajectory, VehicleState"
    ]
