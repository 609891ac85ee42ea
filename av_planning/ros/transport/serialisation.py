"""A ROS message, to and from a flat dictionary such as {"header.stamp.sec": 3, ...}.

rclpy does the work, so a message may hold whatever a .msg can. Sequences and arrays of numbers are numpy arrays, those
of `byte` are bytes, and those of messages are lists of flat dictionaries. A field that is not given is zero, or empty.
"""

from array import array
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from av_planning.ros.transport import cdr
from av_planning.ros.transport.cdr import Field, UndecodableError, Values

# These take the fast path: benchmarks/graph/serialisation.py shows that it pays for them. For Objects it does not.
FAST_TYPES = {
    *("Odometry", "LaserScan", "Range", "TFMessage", "Path", "Twist", "TwistStamped", "Visibility"),
    *("VehicleState", "StateUncertainty", "Trajectory", "AccelRequest", "SteeringRequest", "TurnRequest", "Command"),
    *("PlannedPath", "WaveReport", "Siren", "CrossingRequest", "SignalTiming", "SignalView"),
    *("PredictedObjects", "TrackedObjects"),  # Autoware's
}


@cache
def takes_fast_path(ros_kind: Any) -> bool:
    return ros_kind.__name__ in FAST_TYPES and cdr.knows(ros_kind)


def read(ros_kind: Any, data: bytes) -> Values:
    if data[:2] not in (cdr.LITTLE_ENDIAN, cdr.BIG_ENDIAN):
        raise UndecodableError("it is not plain CDR")
    if takes_fast_path(ros_kind):
        return cdr.read(ros_kind, data)
    try:
        message = deserialize_message(data, ros_kind)  # which refuses a count that is more than the bytes left
    except (RuntimeError, ValueError, MemoryError) as error:
        raise UndecodableError(str(error)) from None
    return _flatten(message)


def write(ros_kind: Any, values: Mapping[str, Any]) -> Any:
    """What a publisher takes: bytes from the fast path, or else a ROS message.

    Not the bytes of rclpy's serialize_message: after an empty sequence of float64 they end in uninitialised memory,
    which would be sent, and for which rosbags refuses the message.
    """
    if takes_fast_path(ros_kind):
        return cdr.write(ros_kind, values)
    try:
        return _build(ros_kind, values)
    except AssertionError as error:
        raise ValueError(f"{ros_kind.__name__}: {error}") from None


def _flatten(message: Any, prefix: str = "") -> Values:
    values: Values = {}
    for field in cdr.fields(message.__class__):
        name, value = prefix + field.name, getattr(message, field.name)
        if field.nested and not field.many:
            values |= _flatten(value, f"{name}.")
        elif field.many:
            values[name] = _from_sequence(field, value)
        else:
            values[name] = ord(value) if field.element == "octet" else value
    return values


def _from_sequence(field: Field, entries: Any) -> Any:
    if field.nested:
        return [_flatten(each) for each in entries]
    if field.element == "octet":
        return b"".join(entries)
    if field.element in ("float", "double"):
        return np.array(entries, np.float64)
    return entries if "string" in field.element else np.array(entries, field.element.replace("boolean", "bool"))


def _build(ros_kind: Any, values: Mapping[str, Any], prefix: str = "") -> Any:
    given = {}
    for field in cdr.fields(ros_kind):
        name = prefix + field.name
        if field.nested and not field.many:
            given[field.name] = _build(field.nested, values, f"{name}.")
        elif name in values:
            given[field.name] = (_to_sequence if field.many else _element)(field, values[name])
    return ros_kind(check_fields=True, **given)  # unchecked, rclpy wraps integers round and reads past a short array


def _to_sequence(field: Field, entries: Any) -> Any:
    if field.kind in ("sequence<double>", "sequence<float>"):  # at once, as these are long
        code = cdr.CODES[field.element]
        return array(code, np.asarray(entries, code).tobytes())
    return [_element(field, each) for each in entries]


def _element(field: Field, value: Any) -> Any:
    """As exactly the Python type that rclpy wants."""
    if field.nested:
        return _build(field.nested, value)
    if field.element == "octet":
        return bytes([value])
    if "string" in field.element:
        return value.encode(errors="replace").decode()
    return {"double": float, "float": float, "boolean": bool}.get(field.element, int)(value)
