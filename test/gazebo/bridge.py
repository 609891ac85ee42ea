"""Stands in for ros_gz_bridge, which conda-forge lacks. It carries what bridge.yaml lists, converted as there."""

import json
import os
import subprocess
import threading
from collections import defaultdict
from functools import partial
from importlib import import_module

from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from av_planning.ros.transport.conversion import to_seconds, to_time


def numbers(message, names="xyz"):
    """Protobuf's JSON leaves zeros out, and writes infinities as text."""
    return {name: float(message.get(name, 0.0)) for name in names}


def header(message):
    stamp, data = message.get("stamp", {}), {each["key"]: each["value"][0] for each in message.get("data", [])}
    time = to_time(int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9)
    return Header(stamp=time, frame_id=data.get("frame_id", "")), data.get("child_frame_id", "")


def odometry(message):
    result = Odometry()
    result.header, result.child_frame_id = header(message["header"])
    pose, twist = result.pose.pose, result.twist.twist
    pose.position = Point(**numbers(message["pose"]["position"]))
    pose.orientation = Quaternion(**numbers(message["pose"]["orientation"], "xyzw"))
    twist.linear, twist.angular = (Vector3(**numbers(message["twist"][part])) for part in ("linear", "angular"))
    return result


def scan(message):
    result = LaserScan(header=header(message["header"])[0], ranges=list(map(float, message["ranges"])))
    result.header.frame_id, result.angle_increment = message["frame"], message["angleStep"]
    result.angle_min, result.angle_max = message["angleMin"], message["angleMax"]
    result.range_min, result.range_max = message["rangeMin"], message["rangeMax"]
    return result


def transforms(message):
    result = TFMessage()
    for pose in message["pose"]:
        result.transforms.append(each := TransformStamped())
        each.header, each.child_frame_id = header(pose["header"])
        each.transform.translation = Vector3(**numbers(pose["position"]))
        each.transform.rotation = Quaternion(**numbers(pose["orientation"], "xyzw"))
    return result


def fields(message, names):
    return {name: getattr(message, name) for name in names}


def material_colour(message):
    colours = {part: fields(getattr(message, part), "rgba") for part in ("ambient", "diffuse", "specular", "emissive")}
    return {"entity": {"name": message.entity.name}, "entityMatch": message.entity_match, **colours}


CONVERSIONS = {
    "gz.msgs.Clock": lambda message: Clock(clock=header({"stamp": message["sim"]})[0].stamp),
    "gz.msgs.Odometry": odometry,
    "gz.msgs.LaserScan": scan,
    "gz.msgs.Pose_V": transforms,
    "gz.msgs.Twist": lambda each: {part: fields(getattr(each.twist, part), "xyz") for part in ("linear", "angular")},
    "gz.msgs.StringMsg": lambda message: {"data": message.data},
    "gz.msgs.MaterialColor": material_colour,
}


class Bridge:
    """`seen` has all that Gazebo sent with a header, and `stamps` the last time of each topic either way."""

    def __init__(self, node, entries, environment):
        words = [each[key] for each in entries for key in ("direction", "gz_topic_name", "gz_type_name")]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.relay = subprocess.Popen([os.environ["AV_PLANNING_RELAY"], *words], env=environment, **pipes)
        self._to_ros, self.seen, self.stamps = {}, defaultdict(list), {}
        self.wake = node.create_guard_condition(lambda: None)
        for each in entries:
            topic, convert = each["gz_topic_name"], CONVERSIONS[each["gz_type_name"]]
            package, _, name = each["ros_type_name"].split("/")
            try:
                kind = getattr(import_module(f"{package}.msg"), name)
            except ImportError:
                assert package == "ros_gz_interfaces"
                continue
            if each["direction"] == "GZ_TO_ROS":
                self._to_ros[topic] = node.create_publisher(kind, each["ros_topic_name"], 10), convert
            else:
                depth = int(each.get("subscriber_queue", 10))
                node.create_subscription(kind, each["ros_topic_name"], partial(self._pass, topic, convert), depth)
        self._reader = threading.Thread(target=self._read)

    def __enter__(self):
        self._reader.start()
        return self

    def __exit__(self, *_):
        self.relay.kill()
        self._reader.join()
        self.relay.wait()

    def send(self, topic, message):
        print(topic, json.dumps(message), file=self.relay.stdin, flush=True)

    def _pass(self, topic, convert, message):
        self.send(topic, convert(message))
        if hasattr(message, "header"):
            self.stamps[topic] = to_seconds(message.header.stamp)

    def _read(self):
        for line in (line for line in self.relay.stdout if line.endswith("\n")):
            topic, text = line.split(" ", 1)
            publisher, convert = self._to_ros[topic]
            publisher.publish(message := convert(json.loads(text)))
            if hasattr(message, "header"):
                self.seen[topic].append(message)
                self.stamps[topic] = to_seconds(message.header.stamp)
                self.wake.trigger()
