"""Between our messages and ROS's. A dataclass maps to the .msg of its name field by field."""

import array
import dataclasses
import math
from enum import IntEnum
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion, TwistStamped
from nav_msgs.msg import Odometry as RosOdometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import LaserScan
from sensor_msgs.msg import Range as RosRange
from transforms3d.euler import euler2quat, quat2euler

from av_planning.model.arrays import Array, floats
from av_planning.model.commands import Twist
from av_planning.model.message import Message
from av_planning.model.ranging import Range, Scan
from av_planning.model.state import Odometry
from av_planning.onboard.topics import M

GENERATED = import_module("av_planning.msg")
STANDARD_TYPES = {Odometry: RosOdometry, Twist: TwistStamped, Range: RosRange, Scan: LaserScan}
STANDARD_NAMES = {
    "distance": "range",
    "first_angle": "angle_min",
    "angle_step": "angle_increment",
    "distances": "ranges",
}
_LAST_DECODED: dict[type[Message], tuple[bytes, Any]] = {}


class UndecodableError(ValueError):
    """The bytes are not a message of the topic's type."""


def ros_type(kind: type[Message]) -> Any:
    return STANDARD_TYPES.get(kind) or getattr(GENERATED, kind.__name__)


def to_time(seconds: float) -> Time:
    sec, nanosec = divmod(round(seconds * 1e9), 1_000_000_000)
    return Time(sec=sec, nanosec=nanosec)


def to_seconds(time: Time) -> float:
    return (time.sec * 1_000_000_000 + time.nanosec) / 1_000_000_000


def to_quaternion(yaw: float) -> Quaternion:
    w, x, y, z = map(float, euler2quat(0.0, 0.0, yaw))  # transforms3d puts w first
    return Quaternion(x=x, y=y, z=z, w=w)


def to_yaw(rotation: Quaternion) -> float:
    """NaN for what is not a rotation, such as all zeros."""
    parts = rotation.w, rotation.x, rotation.y, rotation.z
    return quat2euler(parts)[2] if 0.5 < math.hypot(*parts) < 2 else math.nan


def to_ros(message: Message) -> Any:
    result = ros_type(type(message))()
    result.header.stamp, result.header.frame_id = to_time(message.stamp), message.frame
    if isinstance(message, Odometry):
        pose, twist = result.pose.pose, result.twist.twist
        result.child_frame_id = "base_link"
        pose.position.x, pose.position.y, pose.orientation = message.x, message.y, to_quaternion(message.yaw)
        twist.linear.x, twist.linear.y, twist.angular.z = (message.speed, message.lateral_speed, message.yaw_rate)
    elif isinstance(message, Twist):
        result.twist.linear.x, result.twist.angular.z = message.speed, message.yaw_rate
    else:
        for name, ros_name, write, _ in _fields(type(message)):  # type: ignore[arg-type]
            setattr(result, ros_name, write(getattr(message, name)))
    return result


def from_ros(kind: type[M], message: Any) -> M:
    values: Any
    if kind is Odometry:
        pose, twist = message.pose.pose, message.twist.twist
        place = pose.position.x, pose.position.y, to_yaw(pose.orientation)
        values = *place, twist.linear.x, twist.linear.y, twist.angular.z
    elif kind is Twist:
        values = message.twist.linear.x, message.twist.angular.z
    else:
        values = (read(getattr(message, name)) for _, name, _, read in _fields(kind))  # type: ignore[arg-type]
    return kind(to_seconds(message.header.stamp), *values)


def deserialise(data: bytes, ros_kind: Any) -> Any:
    try:
        return deserialize_message(data, ros_kind)
    except (RuntimeError, ValueError, MemoryError, SystemError) as error:  # text that is not UTF-8 is a ValueError
        raise UndecodableError(str(error)) from None


def decode(kind: type[M], data: bytes) -> M:
    """The nodes of a process get the same bytes in turn. They share one message, as they do under `simulate`."""
    last = _LAST_DECODED.get(kind)
    if last is None or last[0] != data:
        last = _LAST_DECODED[kind] = data, from_ros(kind, deserialise(data, ros_type(kind)))
    return last[1]


@cache
def _fields(kind: type[Message]) -> list[tuple[str, str, Any, Any]]:
    """Our name, ROS's name, writer and reader of each field after the stamp."""
    names = STANDARD_NAMES if kind in STANDARD_TYPES else {}
    code = "f" if kind is Scan else "d"
    fields = dataclasses.fields(kind)[1:]
    return [(field.name, names.get(field.name, field.name), *_converters(field.type, code)) for field in fields]


def _converters(annotation: Any, code: str) -> tuple[Any, Any]:
    if annotation == Array:
        return (lambda values: array.array(code, np.asarray(values, code).tobytes())), floats
    if annotation == list[str]:
        return list, list
    if issubclass(annotation, IntEnum):
        members = {member.value: member for member in annotation}
        return int, lambda value: members.get(value, members[0])  # 0 is each enum's "nothing known"
    return annotation, annotation
