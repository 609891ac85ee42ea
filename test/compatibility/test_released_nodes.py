"""The released nodes, their parameters and topics, on a real graph."""

import json
import math
import os
from unittest import mock

import pytest
import yaml

from test.compatibility.release import RELEASE, STORED, released

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("pycrate_core", reason="the SPaT gateway needs it")

NODES = released("nodes")
DISCOVERY_PATIENCE = 120  # s, once a node answers


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    from test.compatibility.hand_started_graph import HandStartedGraph

    with mock.patch.dict(os.environ, ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", OPENBLAS_NUM_THREADS="1"):
        made = HandStartedGraph(tmp_path_factory.mktemp("graph"))
        try:
            yield made
        finally:
            made.close()


def test_the_released_nodes_started_by_hand(graph):
    """One test, so that the nodes start once however pytest's workers share the tests."""
    from av_planning.msg import SignalTiming

    timings = []
    graph.node.create_subscription(SignalTiming, "/v2x/signal_timing", timings.append, 10)
    start_and_check(graph, "/my_car", "/ambulance", "/alpha", "/roadside")
    check_parameter_files(graph)
    graph.wait_while(lambda: not timings and "signal timing", DISCOVERY_PATIENCE)
    check_learned_timing(timings[0])
    check_that_my_car_drives(graph)
    start_and_check(graph, "/")  # last, as the simulator gives up on its peers sooner than cold kernels compile


def start_and_check(graph, *namespaces):
    names = {name for name in NODES if (name.rpartition("/")[0] or "/") in namespaces}
    graph.start(namespaces)
    graph.wait_while(lambda: names - graph.names())
    for name in sorted(names):
        check_node(graph, name, NODES[name])


def check_node(graph, name, old):
    assert not set(old["parameters"]) - set(graph.parameter_names(name)), name
    assert graph.changeable(name, old["changeable"]) == set(old["changeable"]), name
    graph.wait_while(lambda: {f"{name} {end}" for end in set(old["ends"]) - graph.ends(name)}, DISCOVERY_PATIENCE)


def check_parameter_files(graph):
    def flat(values, prefix=""):
        for key, value in values.items():
            yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]

    for file in (RELEASE / "ros_parameters").iterdir():
        for pattern, section in yaml.safe_load(file.read_text()).items():
            values = dict(flat(section["ros__parameters"]))
            nodes = [name for name in NODES if name.startswith(f"/{file.stem}/")]
            nodes = [name for name in nodes if pattern == "/**" or name.endswith(pattern.removeprefix("/**"))]
            assert nodes
            for name in nodes:
                known = {key: value for key, value in values.items() if key in NODES[name]["parameters"]}
                assert graph.parameter_values(name, list(known)) == known, name


def check_learned_timing(timing):
    learned = json.loads((STORED / "learned.json").read_text())["signals"][timing.signal_id]
    assert learned["red"] and learned["green"]
    for colour, phases in learned.items():
        assert list(getattr(timing, f"past_{colour}")) == pytest.approx([phase["length"] for phase in phases])


def check_that_my_car_drives(graph):
    """A base as the release's guide describes it, on a free road."""
    from geometry_msgs.msg import TwistStamped
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import LaserScan

    node, odometry = graph.node, Odometry(child_frame_id="base_link")
    odometry.header.frame_id = "odom"
    position, velocity = odometry.pose.pose.position, odometry.twist.twist.linear
    scan = LaserScan(angle_min=-1.5, angle_max=1.5, angle_increment=0.01, range_min=0.1, range_max=80.0)
    scan.header.frame_id, scan.ranges = "laser", [math.inf] * 301
    odometry_out = node.create_publisher(Odometry, "/ackermann_steering_controller/odometry", 10)
    scan_out = node.create_publisher(LaserScan, "/scan", 10)
    wanted, last = [0.0], [node.get_clock().now()]
    node.create_subscription(
        TwistStamped, "/ackermann_steering_controller/reference", lambda twist: wanted.append(twist.twist.linear.x), 10
    )

    def step():
        last.append(node.get_clock().now())
        position.x += velocity.x * (last[-1] - last[-2]).nanoseconds / 1e9
        velocity.x = wanted[-1]
        odometry.header.stamp = scan.header.stamp = last[-1].to_msg()
        scan_out.publish(scan)
        odometry_out.publish(odometry)

    node.create_timer(0.02, step)
    graph.wait_while(lambda: position.x < 0.5 and f"my_car has gone {position.x} m", DISCOVERY_PATIENCE)
