"""`av-planning check` on a real graph, beside a base that uses rclpy alone."""

import math
import subprocess
import sys
import time

import pytest
from av_planning.msg import ClassifiedObjects, Objects
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from av_planning.ros.transport.ports import LATCHED

CHECK = [sys.executable, "-m", "av_planning", "check"]


def run_check(graph, folder, options, meanwhile):
    """Also gives every topic on which the check had a publisher."""
    published = set()

    def step():
        meanwhile()
        for topic, _ in graph.node.get_topic_names_and_types():
            ends = graph.node.get_publishers_info_by_topic(topic)
            published.update(topic for end in ends if end.node_name.startswith("av_planning_check"))

    with subprocess.Popen(
        [*CHECK, *options.split()], cwd=folder, env=graph.environment, stdout=subprocess.PIPE, text=True
    ) as check:
        try:
            graph.until(lambda: check.poll() is not None, step)
        finally:
            check.kill()
        return check.returncode, check.stdout.read(), published


def stamped(message, seconds, frame):
    message.header.stamp, message.header.frame_id = Time(sec=int(seconds), nanosec=int(seconds % 1 * 1e9)), frame
    return message


@pytest.mark.parametrize(("kind", "topic"), [(Objects, "objects"), (ClassifiedObjects, "classified_objects")])
def test_a_healthy_base_passes_and_gets_no_command(graph, tmp_path, kind, topic):
    """In simulated time, which stands while the machine is busy."""
    (tmp_path / "road.csv").write_text("x,y\n0,0\n50,0\n100,0\n150,0\n")
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {base.odom_topic: /wheels, base.stamped: false}}")
    node, commands, steps = graph.node, [], iter(range(2000, 10**6))
    node.create_subscription(Twist, "cmd_vel", commands.append, 10)
    clock, tf = node.create_publisher(Clock, "/clock", 10), node.create_publisher(TFMessage, "/tf", 10)
    odometry = node.create_publisher(Odometry, "/wheels", qos_profile_sensor_data)
    objects = node.create_publisher(kind, topic, 10)
    mount = stamped(TransformStamped(child_frame_id="radar"), 0, "base_link")
    node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[mount]))

    def step():
        now = next(steps) / 20
        clock.publish(Clock(clock=stamped(Odometry(), now, "").header.stamp))
        correction = stamped(TransformStamped(child_frame_id="odom"), now, "map")
        correction.transform.translation.x = 12.0
        tf.publish(TFMessage(transforms=[correction]))
        odometry.publish(stamped(Odometry(child_frame_id="base_link"), now - 0.1, "odom"))
        objects.publish(stamped(kind(), now, "radar"))

    options = "--vehicle car --route road.csv --params p.yaml --use-sim-time --seconds 3"
    status, said, published = run_check(graph, tmp_path, options, step)
    assert (status, said.splitlines()[-1]) == (0, "Ready to drive: 0 problems, 0 warnings."), said
    assert "/wheels, 20 Hz" in said
    assert "at (12.00 m, 0.00 m, 0.0°)" in said
    assert (commands, published) == ([], {"/parameter_events"})  # which rclpy gives every node


def test_a_misconfigured_base_fails_with_the_cures(graph, tmp_path):
    node = graph.node
    node.create_subscription(Twist, "cmd_vel", lambda _: None, 10)
    odometry, scans = node.create_publisher(Odometry, "/odom", 10), node.create_publisher(LaserScan, "scan", 10)
    blind = LaserScan(angle_min=-math.pi, angle_increment=math.tau / 360, range_max=30.0, ranges=[0.0] * 360)

    def step():
        odometry.publish(stamped(Odometry(), time.time(), "odom"))
        scans.publish(stamped(blind, time.time(), "laser"))

    status, said, _ = run_check(graph, tmp_path, "--vehicle car --set settings.base.perception=scan --seconds 1", step)
    assert status == 1
    for cure in ("base.odom_topic: /odom", "base.stamped: false", "base.ranging_zero", "assumed to face forwards"):
        assert cure in said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--vehicle gone.yaml", "error: --vehicle gone.yaml: no such file"),
        ("--vehicle car --set settings.gate.timeuot=1", "error: --set settings.gate.timeuot=1: "),
        ("--vehicle car --seconds 0", "error: --seconds 0: must be a number from 1 to 600"),
    ],
)
def test_bad_input_is_status_2(tmp_path, options, words):
    done = subprocess.run([*CHECK, *options.split()], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr[: len(words)]) == (2, words)
