"""The TF and Ackermann messages that pip builds must be the official ones on the wire."""

from importlib import import_module

import pytest
from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message
from rosbags.typesys import Stores, get_typestore
from tf2_msgs.msg import TFMessage

# RIHS01, from official builds. It covers the name of the type, and the name, type and order of every nested field.
OFFICIAL_HASHES = {
    "tf2_msgs/msg/TFMessage": "e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087",
    "ackermann_msgs/msg/AckermannDrive": "acf287a224a947dd1b0b87d6d76cdb73f497b0237b8fc73be2173b2ebbb82c99",
    "ackermann_msgs/msg/AckermannDriveStamped": "48ca7612a08d3bb72744fd98b71b7cf2ea24c6ad50fa4e1aa0bbad963c90d8cf",
}


@pytest.mark.parametrize("name", OFFICIAL_HASHES)
def test_a_publisher_announces_the_official_type_and_hash(graph, name):
    package, _, kind = name.split("/")
    graph.node.create_publisher(getattr(import_module(f"{package}.msg"), kind), "/probe", 1)
    graph.until(lambda: graph.node.get_publishers_info_by_topic("/probe"))
    (announced,) = graph.node.get_publishers_info_by_topic("/probe")
    assert announced.topic_type == name
    assert str(announced.topic_type_hash) == f"RIHS01_{OFFICIAL_HASHES[name]}"


def test_another_implementation_reads_our_transforms():
    sent = TransformStamped(child_frame_id="odom")
    sent.header.frame_id, sent.transform.translation.y = "map", -2.5
    data = serialize_message(TFMessage(transforms=[sent]))
    (read,) = get_typestore(Stores.ROS2_JAZZY).deserialize_cdr(data, "tf2_msgs/msg/TFMessage").transforms
    assert (read.header.frame_id, read.child_frame_id, read.transform.translation.y) == ("map", "odom", -2.5)


def test_a_drive_command_crosses_the_graph(graph):
    heard, sent = [], AckermannDriveStamped(drive=AckermannDrive(steering_angle=-0.25, speed=1.5))
    graph.node.create_subscription(AckermannDriveStamped, "/drive", heard.append, 1)
    publisher = graph.node.create_publisher(AckermannDriveStamped, "/drive", 1)
    graph.until(lambda: heard, meanwhile=lambda: publisher.publish(sent))
    assert heard[0] == sent
