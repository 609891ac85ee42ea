"""Between our messages and ROS's. A dataclass maps to the .msg of its name field by field, nested ones too."""

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from importlib import import_module
from operator import itemgetter
from typing import Any, NamedTuple, get_args, get_origin

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion
from geometry_msgs.msg import Twist as PlainTwist
from transforms3d.euler import euler2quat

from av_planning.core.arrays import floats
from av_planning.core.extras import import_messages
from av_planning.messages.commands import Twist
from av_planning.messages.goal_pose import GoalPose
from av_planning.messages.message import MAX_NAME_LENGTH, Message
from av_planning.messages.ranging import Range, Scan
from av_planning.messages.route_line import RoutePath
from av_planning.messages.state import Odometry
from av_planning.messages.topics import STANDARD_TYPES, M
from av_planning.messages.transforms import Transform, Transforms, yaw_of
from av_planning.ros.transport.cdr import Values
from av_planning.ros.transport.serialisation import read, write

STANDARD_NAMES: dict[type[Message], dict[str, str]] = {
    Odometry: {
        "x": "pose.pose.position.x",
        "y": "pose.pose.position.y",
        "speed": "twist.twist.linear.x",
        "lateral_speed": "twist.twist.linear.y",
        "yaw_rate": "twist.twist.angular.z",
    },
    GoalPose: {"x": "pose.position.x", "y": "pose.position.y"},
    Twist: {"speed": "twist.linear.x", "yaw_rate": "twist.angular.z"},
    Range: {"distance": "range"},
    Scan: {
        "first_angle": "angle_min",
        "angle_step": "angle_increment",
        "distances": "ranges",
        "time_step": "time_increment",
    },
}
ORIENTATION = [f"pose.pose.orientation.{part}" for part in "wxyz"]  # transforms3d puts w first
GOAL_ORIENTATION = [name.removeprefix("pose.") for name in ORIENTATION]
SECONDS, NANOSECONDS, FRAME = "header.stamp.sec", "header.stamp.nanosec", "header.frame_id"
TRANSLATION = [f"transform.translation.{part}" for part in "xyz"]
ROTATION = [f"transform.rotation.{part}" for part in "wxyz"]
_translation: Any = itemgetter(*TRANSLATION)
_rotation: Any = itemgetter(*ROTATION)
_LAST_DECODED: dict[type[Message], tuple[bytes, Any]] = {}


def ros_type(kind: type[Message]) -> Any:
    return _ros_class(STANDARD_TYPES.get(kind) or f"av_planning/{kind.__name__}")


@cache
def _ros_class(type_name: str) -> Any:
    package, name = type_name.split("/")
    return getattr(import_messages(package, "TF") if name == "TFMessage" else import_module(f"{package}.msg"), name)


def _split(seconds: float) -> tuple[int, int]:
    whole = math.floor(seconds)  # apart, because a float cannot hold the wall clock in nanoseconds
    return divmod(whole * 1_000_000_000 + round((seconds - whole) * 1e9), 1_000_000_000)


def _join(sec: int, nanosec: int) -> float:
    return (sec * 1_000_000_000 + nanosec) / 1_000_000_000


def to_time(seconds: float) -> Time:
    sec, nanosec = _split(seconds)
    return Time(sec=sec, nanosec=nanosec)


def to_seconds(time: Time) -> float:
    return _join(time.sec, time.nanosec)


def to_quaternion(yaw: float) -> Quaternion:
    w, x, y, z = map(float, euler2quat(0.0, 0.0, yaw))
    return Quaternion(x=x, y=y, z=z, w=w)


def encode(message: Message, frame: str = "") -> Any:
    """What a publisher of its ROS type takes: bytes, or a ROS message."""
    kind: Any = type(message)
    if isinstance(message, Transforms):
        return write(ros_type(kind), {"transforms": [_flat(each, message.stamp) for each in message.transforms]})
    values = _to_values(message)
    values[FRAME] = values.get(FRAME) or frame or message.frame
    if isinstance(message, GoalPose):
        turn = euler2quat(0.0, 0.0, message.yaw) if math.isfinite(message.yaw) else [0.0] * 4
        values.update(zip(GOAL_ORIENTATION, turn, strict=True))
    if isinstance(message, Odometry):
        values.update(zip(ORIENTATION, euler2quat(0.0, 0.0, message.yaw), strict=True))
        values["child_frame_id"] = message.child_frame_id or "base_link"
    return write(ros_type(kind), values)


def encode_unstamped(twist: Twist) -> Any:
    return write(PlainTwist, {"linear.x": twist.speed, "angular.z": twist.yaw_rate})


def encode_ackermann(ros_kind: Any, twist: Twist, frame: str) -> Any:
    """Stamped or not. The limits on acceleration and steering rate stay 0, which means as fast as possible."""
    prefix = "drive." if hasattr(ros_kind, "drive") else ""
    values: Values = {f"{prefix}speed": twist.speed, f"{prefix}steering_angle": twist.steer, FRAME: frame}
    values[SECONDS], values[NANOSECONDS] = _split(twist.stamp)
    return write(ros_kind, values)


def _flat(transform: Transform, stamp: float) -> Values:
    values: Values = {FRAME: transform.parent, "child_frame_id": transform.child}
    values[SECONDS], values[NANOSECONDS] = _split(stamp)
    return values | dict(zip(TRANSLATION + ROTATION, transform.translation + transform.rotation, strict=True))


def decode(kind: type[M], data: bytes) -> M:
    """The nodes of a process get the same bytes in turn. They share one message, as they do under `simulate`."""
    last = _LAST_DECODED.get(kind)
    if last is None or last[0] != data:
        last = _LAST_DECODED[kind] = data, _decode(kind, data)
    return last[1]


def _decode(kind: Any, data: bytes) -> Any:
    values = read(ros_type(kind), data)
    if kind is Transforms:
        return _transforms(values["transforms"])
    if kind is RoutePath:
        poses = values["poses"]
        values |= {axis: floats([pose[f"pose.position.{axis}"] for pose in poses]) for axis in "xy"}
        values[FRAME] = values[FRAME] or (poses[0][FRAME] if poses else "")
    if kind is GoalPose:
        values["yaw"] = yaw_of(*[values[name] for name in GOAL_ORIENTATION])
    if kind is Odometry:
        values["yaw"] = yaw_of(*[values[name] for name in ORIENTATION])
        values["child_frame_id"] = _frame(values["child_frame_id"])
    values[FRAME] = _frame(values[FRAME])
    return _from_values(kind, values)


def _transforms(entries: list[Values]) -> Transforms:
    transforms = [
        Transform(_frame(each[FRAME]), _frame(each["child_frame_id"]), _translation(each), _rotation(each))
        for each in entries
    ]
    return Transforms(_join(entries[0][SECONDS], entries[0][NANOSECONDS]) if entries else 0.0, transforms)


def _frame(name: str) -> str:
    """As tf2 reads it: drivers that came from ROS 1 put a slash first."""
    return name.lstrip("/")[:MAX_NAME_LENGTH]


class _Field(NamedTuple):
    name: str
    ros_name: str
    nested: Any  # its dataclass, or that of its entries if it is a list
    cast: Callable[[Any], Any] | None  # from what was read to what is declared


def _to_values(message: Any, prefix: str = "") -> Values:
    values: Values = {}
    if isinstance(message, Message):
        values[prefix + SECONDS], values[prefix + NANOSECONDS] = _split(message.stamp)
    for name, ros_name, nested, cast in _fields(message.__class__, prefix):
        value = getattr(message, name)
        if nested and not cast:
            values |= _to_values(value, f"{ros_name}.")
        else:
            values[ros_name] = [_to_values(each) for each in value] if nested else value
    return values


def _from_values(kind: Any, values: Values, prefix: str = "") -> Any:
    given: Values = {}
    if issubclass(kind, Message):
        given["stamp"] = _join(values[prefix + SECONDS], values[prefix + NANOSECONDS])
    for name, ros_name, nested, cast in _fields(kind, prefix):
        if cast:
            given[name] = cast(values[ros_name])
        else:
            given[name] = _from_values(nested, values, f"{ros_name}.") if nested else values[ros_name]
    return kind(**given)


@cache
def _fields(kind: Any, prefix: str) -> list[_Field]:
    """Those after the stamp, which goes into the header."""
    headed = issubclass(kind, Message)
    names = {"frame_id": FRAME, **STANDARD_NAMES.get(kind, {})} if headed else {}
    carried = [each for each in dataclasses.fields(kind)[headed:] if (kind, each.name) != (Twist, "steer")]
    return [_Field(each.name, prefix + names.get(each.name, each.name), *_reading(each.type)) for each in carried]


def _reading(declared: Any) -> tuple[Any, Callable[[Any], Any] | None]:
    if get_origin(declared) is list:
        (entry,) = get_args(declared)
        if dataclasses.is_dataclass(entry):
            return entry, lambda entries: [_from_values(entry, each) for each in entries]
        return None, lambda entries: entries.tolist() if isinstance(entries, np.ndarray) else list(entries)
    if members := {member.value: member for member in getattr(declared, "__members__", {}).values()}:
        return None, lambda number: members.get(number, members[0])  # 0 is each enum's "nothing known"
    return declared if dataclasses.is_dataclass(declared) else None, bytes if declared is bytes else None
