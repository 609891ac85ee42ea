import array
import dataclasses
import math
from contextlib import suppress
from operator import attrgetter

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from transforms3d.euler import euler2quat

from av_planning import msg
from av_planning.core.arrays import Array, floats
from av_planning.formats.text.files import shipped_folder
from av_planning.messages.commands import Bound, Twist
from av_planning.messages.message import Message
from av_planning.messages.objects import ObjectClass
from av_planning.messages.ranging import Range, Scan
from av_planning.messages.route_line import RoutePath
from av_planning.messages.signals import Colour
from av_planning.messages.state import Odometry
from av_planning.messages.transforms import Transform, Transforms
from av_planning.ros.transport import cdr, conversion
from av_planning.ros.transport.cdr import UndecodableError
from av_planning.ros.transport.conversion import (
    STANDARD_NAMES,
    decode,
    ros_type,
    to_seconds,
)
from av_planning.stations import stack  # noqa: F401  (brings in every kind of message)


def encode(message, frame=""):
    encoded = conversion.encode(message, frame)
    return encoded if isinstance(encoded, bytes) else serialize_message(encoded)


def subclasses(kind):
    return [each for child in kind.__subclasses__() for each in (child, *subclasses(child))]


KINDS = sorted(
    {Odometry, Twist, Range, Scan, *(kind for kind in subclasses(Message) if hasattr(msg, kind.__name__))}, key=str
)


NOT_DRAWN = ("frame_id", "child_frame_id")  # which have their own test
TEXTS = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)
NUMBERS = st.floats(width=32, allow_nan=False)
VALUES = {
    float: NUMBERS,
    int: st.integers(-128, 127),
    bool: st.booleans(),
    str: TEXTS,
    list[str]: st.lists(TEXTS, max_size=3),
    list[int]: st.lists(st.integers(0, 255), max_size=3),
    Array: st.lists(NUMBERS, max_size=3).map(floats),
}


def messages(kind):
    fields = {
        each.name: VALUES[each.type] if each.type in VALUES else st.sampled_from(each.type)
        for each in dataclasses.fields(kind)
        if each.name not in NOT_DRAWN
    }
    fields["stamp"] = st.integers(0, 10**6).map(lambda hundredths: hundredths / 100) | st.floats(1.7e9, 2e9)
    return st.builds(kind, **fields | ({"yaw": st.floats(-3, 3)} if kind is Odometry else {}))


def plain(value):
    return list(value) if isinstance(value, np.ndarray | array.array) else value


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@settings(max_examples=25)
@given(data=st.data())
def test_rclpy_reads_what_we_write_and_we_read_what_it_writes(kind, data):
    sent = data.draw(messages(kind))
    theirs = deserialize_message(encode(sent), ros_type(kind))
    assert (to_seconds(theirs.header.stamp), theirs.header.frame_id) == (sent.stamp, sent.frame)
    received = decode(kind, serialize_message(theirs))
    for name, value in list(vars(sent).items())[1:]:
        if name in NOT_DRAWN or (kind, name) == (Twist, "steer"):
            continue
        if (kind, name) == (Odometry, "yaw"):
            assert received.yaw == pytest.approx(value)
            continue
        assert plain(attrgetter(STANDARD_NAMES.get(kind, {}).get(name, name))(theirs)) == plain(value)
        assert (plain(getattr(received, name)), type(getattr(received, name))) == (plain(value), type(value))
    assert received.stamp == sent.stamp
    if hasattr(msg, kind.__name__):
        assert set(ros_type(kind).get_fields_and_field_types()) == {"header", *list(vars(sent))[1:]} - {"frame_id"}


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@settings(max_examples=15)
@given(data=st.data())
def test_a_message_cut_short_is_refused_and_a_damaged_one_raises_nothing_else(kind, data):
    # Exactly its bytes: rclpy's may have some to spare.
    whole = cdr.write(ros_type(kind), cdr.read(ros_type(kind), encode(data.draw(messages(kind)))))
    at = data.draw(st.integers(0, len(whole) - 1))
    with pytest.raises(UndecodableError):
        decode(kind, whole[:at])
    with suppress(UndecodableError):
        decode(kind, whole[:at] + b"\xff" + whole[at + 1 :]).validation_error()


def test_a_big_endian_sender_is_understood():
    types = get_typestore(Stores.ROS2_JAZZY)
    scan = Scan(1.5, -1.0, 0.5, 0.25, 8.0, floats([1.0, math.inf, 3.0]))
    message = types.deserialize_cdr(encode(scan), "sensor_msgs/msg/LaserScan")
    swapped = bytes(types.serialize_cdr(message, "sensor_msgs/msg/LaserScan", little_endian=False))
    assert swapped != encode(scan) == encode(decode(Scan, swapped))


def test_every_number_has_its_unit_and_constants_match():
    for file in shipped_folder("msg").glob("*.msg"):
        assert [line for line in file.read_text().splitlines() if line.startswith("float64") and "#" not in line] == []
    for kind, constants in (
        (msg.ClassifiedObjects, ObjectClass),
        (msg.Command, Bound),
        (msg.SignalTiming, Colour),
        (msg.SignalView, Colour),
    ):
        assert all(getattr(kind, constant.name) == constant for constant in constants)


def test_a_quarter_turn_is_the_textbook_quaternion_and_an_empty_one_is_refused():
    message = deserialize_message(encode(Odometry(0.0, 1.0, 2.0, math.pi / 2, 3.0, 4.0, 5.0)), ros_type(Odometry))
    turn, place, twist = message.pose.pose.orientation, message.pose.pose.position, message.twist.twist
    assert (turn.x, turn.y, turn.z, turn.w) == pytest.approx((0, 0, math.sqrt(0.5), math.sqrt(0.5)))
    assert (place.x, place.y, twist.linear.x, twist.linear.y, twist.angular.z) == (1, 2, 3, 4, 5)
    turn.z = turn.w = 0.0
    assert decode(Odometry, serialize_message(message)).validation_error() == "yaw is not finite"


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(-3, 3), st.floats(0.6, 1.9))
def test_yaw_is_found_on_a_slope_and_from_a_quaternion_that_is_not_of_unit_length(roll, pitch, yaw, length):
    message = ros_type(Odometry)()
    turn = message.pose.pose.orientation
    turn.w, turn.x, turn.y, turn.z = map(float, length * euler2quat(roll, pitch, yaw))
    assert decode(Odometry, serialize_message(message)).yaw == pytest.approx(yaw, abs=1e-9)


def test_frames_are_carried_and_lose_a_leading_slash():
    sent = Odometry(*[0.0] * 7, frame_id="/robot/odom", child_frame_id="/gnss")
    received = decode(Odometry, serialize_message(deserialize_message(encode(sent, "odom"), ros_type(Odometry))))
    assert (received.frame_id, received.child_frame_id) == ("robot/odom", "gnss")


@given(st.lists(st.tuples(TEXTS, TEXTS, st.tuples(*[NUMBERS] * 3), st.tuples(*[NUMBERS] * 4)), min_size=1, max_size=4))
def test_rclpy_reads_our_transforms_and_we_read_its(rows):
    sent = Transforms(2.5, [Transform(parent.lstrip("/"), child.lstrip("/"), *rest) for parent, child, *rest in rows])
    theirs = deserialize_message(encode(sent), ros_type(Transforms))
    assert [(each.child_frame_id, each.transform.rotation.w) for each in theirs.transforms] == [
        (each.child, each.rotation[0]) for each in sent.transforms
    ]
    assert decode(Transforms, serialize_message(theirs)) == sent


@given(st.lists(st.tuples(st.sampled_from(["", "odom", "a_long_name"]), NUMBERS, NUMBERS), max_size=4))
def test_a_path_is_read_as_rclpy_writes_it(rows):
    path = ros_type(RoutePath)(poses=[PoseStamped() for _ in rows])
    for pose, row in zip(path.poses, rows, strict=True):
        pose.header.frame_id, pose.pose.position.x, pose.pose.position.y = row
    read = decode(RoutePath, serialize_message(path))
    assert (list(read.x), list(read.y)) == ([x for _, x, _ in rows], [y for _, _, y in rows])
    assert read.frame_id == (rows[0][0] if rows else "")
