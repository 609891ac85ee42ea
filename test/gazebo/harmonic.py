"""Gazebo Harmonic, running freely on the generated world. A relay stands in for ros_gz_bridge."""

import json
import math
import os
import signal
import subprocess
import threading
from collections import defaultdict
from functools import partial

import numpy as np
import yaml
from geometry_msgs.msg import TwistStamped
from rosgraph_msgs.msg import Clock

from av_planning.messages.state import Odometry
from av_planning.messages.topics import ODOM
from av_planning.ros.transport.conversion import to_time
from av_planning.ros.transport.ports import advertise
from av_planning.simulation.gazebo_world import write_gazebo_files
from test.gazebo.rig import await_commanders, ready_graph

LOOPBACK_ONLY = {"GZ_IP": "127.0.0.1"}


def drive_in_gazebo(scenario, out):
    """Each vehicle's poses as Gazebo reports them: rows of t, x, y, yaw and speed."""
    world, bridges = write_gazebo_files(scenario, out)
    environment = os.environ | LOOPBACK_ONLY | {"HOME": str(out)}
    with ready_graph(scenario, out) as (supervisor, node, executor), Bridge(node, bridges, environment) as bridge:
        await_commanders(node, [each.name for each in scenario.participants])
        gazebo = subprocess.Popen(["gz", "sim", "-r", "-s", world], env=environment, start_new_session=True)
        try:
            while next(iter(supervisor.children.values())).poll() is None:
                assert gazebo.poll() is None
                executor.spin_once(0.1)
            supervisor.wait(lambda _: None)
        finally:
            os.killpg(gazebo.pid, signal.SIGKILL)
    end = scenario.spec.duration
    return {name: np.array([row for row in rows if row[0] <= end]) for name, rows in bridge.poses.items()}


def seconds(stamp):
    return int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9


def vector(message, axes="xyz"):
    return [message.get(axis, 0.0) for axis in axes]


class Bridge:
    def __init__(self, node, path, environment):
        entries = [each for each in yaml.safe_load(path.read_text()) if each["gz_type_name"] != "gz.msgs.Light"]
        words = [each[key] for each in entries for key in ("direction", "gz_topic_name", "gz_type_name")]
        self._relay = subprocess.Popen(
            [os.environ["AV_PLANNING_RELAY"], *words],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._to_ros, self.poses = {}, defaultdict(list)
        for each in entries:
            ros_topic, gz_topic = each["ros_topic_name"], each["gz_topic_name"]
            match each["ros_type_name"]:
                case "rosgraph_msgs/msg/Clock":
                    self._to_ros[gz_topic] = partial(self._on_clock, node.create_publisher(Clock, ros_topic, 10))
                case "nav_msgs/msg/Odometry":
                    name = ros_topic.split("/")[1]
                    self._to_ros[gz_topic] = partial(self._on_odometry, name, advertise(node, ODOM, ros_topic))
                case "geometry_msgs/msg/TwistStamped":
                    node.create_subscription(TwistStamped, ros_topic, partial(self._on_twist, gz_topic), 10)
        self._reader = threading.Thread(target=self._read)

    def __enter__(self):
        self._reader.start()
        return self

    def __exit__(self, *_):
        self._relay.kill()
        self._reader.join()

    def _read(self):
        for line in self._relay.stdout:
            topic, text = line.split(" ", 1)
            self._to_ros[topic](json.loads(text))

    def _on_clock(self, publisher, message):
        publisher.publish(Clock(clock=to_time(seconds(message["sim"]))))

    def _on_odometry(self, name, send, message):
        pose, twist = message["pose"], message["twist"]
        x, y, z, w = vector(pose["orientation"], "xyzw")
        yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        row = seconds(message["header"]["stamp"]), *vector(pose["position"], "xy"), yaw, *vector(twist["linear"], "xy")
        send(Odometry(*row, *vector(twist["angular"], "z")))
        self.poses[name].append(row[:5])

    def _on_twist(self, topic, message):
        twist = {"linear": {"x": message.twist.linear.x}, "angular": {"z": message.twist.angular.z}}
        print(topic, json.dumps(twist), file=self._relay.stdin, flush=True)
