"""A station's publishers and subscriptions. Those that face the base take names, types and QoS from its settings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import Twist
from rclpy.node import Node
from rclpy.qos import QoSProfile

from av_planning.core.extras import import_messages
from av_planning.messages.topics import (
    CMD_VEL,
    GOAL_POSE,
    MAP_ROUTE,
    ODOM,
    PATH,
    RANGE,
    ROUTE_LINE,
    SCAN,
    TF,
    Link,
    Topic,
)
from av_planning.model.base import BaseParameters
from av_planning.ros.transport.conversion import decode, encode, encode_ackermann, encode_unstamped, ros_type
from av_planning.ros.transport.limited_subscription import MAX_BYTES, MAX_RADIO_RATE, MAX_RATE, MIB, LimitedSubscription
from av_planning.ros.transport.ports import ALL_LATCHED, ANY_PUBLISHER, LATCHED, NEWEST, RELIABLE, usual_qos

QOS = {"best_effort": ANY_PUBLISHER, "reliable": RELIABLE}
MAX_PATH_BYTES = 4 * MIB  # some 50,000 poses
MAX_TF_RATE = 5000  # messages a second; every node of a robot, and every robot, may share /tf


def name_of(base: BaseParameters, topic: Topic[Any], usual: str) -> str:
    names: dict[Topic[Any], str] = {ODOM: base.odom_topic, CMD_VEL: base.cmd_vel_topic, PATH: base.route_topic}
    return (names | {RANGE: base.ranging_topic, SCAN: base.ranging_topic, GOAL_POSE: base.goal_topic}).get(
        topic
    ) or usual


def command_type(base: BaseParameters) -> Any:
    """The ROS type on base.cmd_vel_topic."""
    if base.command_type == "ackermann":
        messages = import_messages("ackermann_msgs", "base.command_type: ackermann")
        return messages.AckermannDriveStamped if base.stamped else messages.AckermannDrive
    return ros_type(CMD_VEL.message) if base.stamped else Twist


def advertise_for(node: Node, base: BaseParameters, topic: Topic[Any], usual_name: str) -> Callable[[Any], None]:
    kind = command_type(base) if topic is CMD_VEL else ros_type(topic.message)
    qos = QOS[base.cmd_vel_qos] if topic is CMD_VEL else LATCHED if topic.latched else RELIABLE
    publish = node.create_publisher(kind, name_of(base, topic, usual_name), qos).publish
    on_map = base.odom_frame if topic is ODOM else base.map_frame
    frame = base.base_frame if topic.message.frame == "base_link" else on_map
    if topic is CMD_VEL and base.command_type == "ackermann":
        return lambda command: publish(encode_ackermann(kind, command, frame))
    if topic is CMD_VEL and not base.stamped:
        return lambda twist: publish(encode_unstamped(twist))
    if topic is ODOM:
        return lambda odometry: publish(encode(replace(odometry, child_frame_id=base.base_frame), frame))
    return lambda message: publish(encode(message, frame))


def subscribe_for(
    node: Node, base: BaseParameters, topic: Topic[Any], usual_name: str, callback: Callable[[Any], Any]
) -> None:
    kind, name = topic.message, name_of(base, topic, usual_name)
    max_rate = MAX_TF_RATE if topic is TF else MAX_RADIO_RATE if topic.link is Link.RADIO else MAX_RATE
    max_bytes = MAX_PATH_BYTES if topic in (PATH, ROUTE_LINE, MAP_ROUTE) else MAX_BYTES
    profiles = _subscriptions(base, topic)
    options = max_rate, max_bytes, len(profiles) > 1
    for qos in profiles:
        LimitedSubscription(node, ros_type(kind), name, lambda data: callback(decode(kind, data)), qos, *options)


def _subscriptions(base: BaseParameters, topic: Topic[Any]) -> tuple[QoSProfile, ...]:
    # No one subscription gets a latched message, has a lost one sent again, and accepts every publisher.
    if topic in (PATH, GOAL_POSE):
        return LATCHED, NEWEST, ANY_PUBLISHER
    if topic.latched:
        return (ALL_LATCHED,)
    return (QOS[base.sensor_qos] if topic.link is Link.SENSOR and topic is not TF else usual_qos(topic),)
