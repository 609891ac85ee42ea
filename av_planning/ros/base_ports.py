"""The topics that face the vehicle's base, whose names, types, frames and QoS are settings."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped, Twist, Vector3
from rclpy.node import Node

from av_planning.model.state import Odometry
from av_planning.onboard.base import BaseParameters
from av_planning.onboard.topics import CMD_VEL, ODOM, RANGE, SCAN, Link, Topic
from av_planning.ros.conversion import decode, encode, encode_unstamped, ros_type, to_quaternion, to_time
from av_planning.ros.intake import MAX_RADIO_RATE, MAX_RATE, Inlet
from av_planning.ros.ports import ANY_PUBLISHER, LATCHED, RELIABLE, usual_qos

QOS = {"best_effort": ANY_PUBLISHER, "reliable": RELIABLE}


def _name(base: BaseParameters, topic: Topic[Any], usual: str) -> str:
    names = {ODOM: base.odom_topic, CMD_VEL: base.cmd_vel_topic, RANGE: base.ranging_topic, SCAN: base.ranging_topic}
    return names.get(topic) or usual


def advertise_for(node: Node, base: BaseParameters, topic: Topic[Any], usual_name: str) -> Callable[[Any], None]:
    plain = topic is CMD_VEL and not base.stamped
    qos = QOS[base.cmd_vel_qos] if topic is CMD_VEL else RELIABLE
    publisher = node.create_publisher(Twist if plain else ros_type(topic.message), _name(base, topic, usual_name), qos)
    frames = {"map": base.odom_frame if topic is ODOM else base.map_frame, "base_link": base.base_frame}
    frame = frames[topic.message.frame]
    return lambda message: publisher.publish(encode_unstamped(message) if plain else encode(message, frame))


def subscribe_for(
    node: Node, base: BaseParameters, topic: Topic[Any], usual_name: str, callback: Callable[[Any], Any]
) -> None:
    qos = QOS[base.sensor_qos] if topic.link is Link.SENSOR else usual_qos(topic)
    kind, name = topic.message, _name(base, topic, usual_name)
    max_rate = MAX_RADIO_RATE if topic.link is Link.RADIO else MAX_RATE
    Inlet(node, ros_type(kind), name, lambda data: callback(decode(kind, data)), qos, max_rate)


def publish_transforms(node: Node, base: BaseParameters) -> None:
    """Where tf2_msgs is installed: the start pose as map to odom, and on request the odometry as odom to base."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        return
    if base.tf != "none" and base.map_frame != base.odom_frame:
        start = _transform(0.0, base.map_frame, base.odom_frame, base.start_x, base.start_y, base.start_yaw)
        node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[start]))
    if base.tf == "all":
        publisher = node.create_publisher(TFMessage, "/tf", RELIABLE)

        def forward(pose: Odometry) -> None:
            if not pose.defect():
                moved = _transform(pose.stamp, base.odom_frame, base.base_frame, pose.x, pose.y, pose.yaw)
                publisher.publish(TFMessage(transforms=[moved]))

        subscribe_for(node, base, ODOM, ODOM.name, forward)


def _transform(stamp: float, parent: str, child: str, x: float, y: float, yaw: float) -> TransformStamped:
    result = TransformStamped(child_frame_id=child)
    result.header.stamp, result.header.frame_id = to_time(stamp), parent
    result.transform.translation, result.transform.rotation = Vector3(x=x, y=y), to_quaternion(yaw)
    return result
