"""Publishers and subscriptions that speak our messages."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from av_planning.messages.topics import QUEUE_DEPTH, Link, M, Topic
from av_planning.ros.transport.conversion import decode, encode, ros_type

RELIABLE = QoSProfile(depth=QUEUE_DEPTH)
ANY_PUBLISHER = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
NEWEST = QoSProfile(depth=1)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # from many publishers


def advertise(node: Node, topic: Topic[M], name: str, qos: QoSProfile = RELIABLE) -> Callable[[M], None]:
    publisher = node.create_publisher(ros_type(topic.message), name, qos)
    return lambda message: publisher.publish(encode(message))


def usual_qos(topic: Topic[Any]) -> QoSProfile:
    """Of a subscription. A radio message that was lost is not worth sending again: the next one says more."""
    return RELIABLE if topic.link is Link.LOCAL else ANY_PUBLISHER


def subscribe(
    node: Node, topic: Topic[M], name: str, callback: Callable[[M], Any], qos: QoSProfile | None = None
) -> None:
    """With no limits, as a simulator needs. A station's nodes use `subscribe_for`."""
    kind, qos = topic.message, qos or usual_qos(topic)
    node.create_subscription(ros_type(kind), name, lambda data: callback(decode(kind, data)), qos, raw=True)
