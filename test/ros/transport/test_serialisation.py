"""A new message may hold any type of field. Standard types stand for new ones, and rosbags is the other side."""

import dataclasses
import random
from contextlib import suppress
from dataclasses import dataclass, make_dataclass
from operator import attrgetter

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovariance
from rcl_interfaces.msg import ParameterDescriptor, ParameterValue
from rclpy.serialization import serialize_message
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import CameraInfo, PointCloud2
from shape_msgs.msg import MeshTriangle, SolidPrimitive
from std_msgs import msg as std
from type_description_interfaces.msg import FieldType
from unique_identifier_msgs.msg import UUID
from visualization_msgs.msg import InteractiveMarkerPose

from av_planning.core.arrays import Array, floats
from av_planning.messages.message import Message
from av_planning.ros.transport import cdr, conversion, serialisation
from av_planning.ros.transport.cdr import UndecodableError
from av_planning.ros.transport.serialisation import read, write

TYPES = get_typestore(Stores.ROS2_JAZZY)
FILLED = {"integer_array_value": np.array([2**53 + 1]), "double_array_value": [0.1]}
CASES = [
    (std.Int16, {"data": -(2**15)}),
    (std.Int64, {"data": np.int64(-(2**63))}),
    (std.UInt64, {"data": 2**64 - 1}),
    (std.Byte, {"data": 100}),
    (std.Char, {"data": 65}),
    (std.Bool, {"data": np.True_}),
    (std.Int16MultiArray, {"data": [-3, 2**15 - 1]}),
    (std.UInt64MultiArray, {"data": [2**64 - 1, 1]}),
    (std.Float32MultiArray, {"data": [0.5, np.inf]}),
    (ParameterValue, FILLED | {"byte_array_value": b"\0a", "bool_array_value": np.array([True, False])}),
    (ParameterValue, FILLED | {"string_array_value": ["", "straße"]}),
    (MeshTriangle, {"vertex_indices": [1, 2, 2**32 - 1]}),
    (UUID, {"uuid": range(16)}),
    (SolidPrimitive, {"dimensions": [1, 2.5]}),  # bounded
    (FieldType, {"nested_type_name": "x" * 255}),  # bounded
    (ParameterDescriptor, {"integer_range": [{"from_value": -1, "to_value": 2**62, "step": 2}]}),  # bounded
    (PoseWithCovariance, {"pose.position.x": 1.5, "covariance": np.arange(36.0)}),
]
every_case = pytest.mark.parametrize(("kind", "values"), CASES, ids=[kind.__name__ for kind, _ in CASES])


def type_name(kind):
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def as_bytes(written):
    return written if isinstance(written, bytes) else serialize_message(written)


def plain(value):
    if dataclasses.is_dataclass(value):
        return {name: plain(each) for name, each in vars(value).items() if name != "__msgtype__"}
    return [plain(each) for each in value] if isinstance(value, list | range | bytes | np.ndarray) else value


@pytest.fixture(params=["as it is", "listed as fast"])
def listed(request, monkeypatch):
    """A message on the fast path may gain any field too."""
    if request.param == "listed as fast":
        monkeypatch.setattr(serialisation, "takes_fast_path", cdr.knows)


@every_case
@pytest.mark.parametrize("little_endian", [True, False])
def test_any_type_of_field_is_written_and_read_in_either_byte_order(listed, kind, values, little_endian):
    theirs = TYPES.deserialize_cdr(as_bytes(write(kind, values)), type_name(kind))
    received = read(kind, bytes(TYPES.serialize_cdr(theirs, type_name(kind), little_endian=little_endian)))
    for name, value in values.items():
        assert plain(attrgetter(name)(theirs)) == plain(value) == plain(received[name])


@every_case
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # of a signalling NaN
def test_damaged_bytes_raise_nothing_else(kind, values):
    whole, chance = as_bytes(write(kind, values)), random.Random(0)
    with pytest.raises(UndecodableError):
        read(kind, whole[:4])
    for at in range(len(whole)):
        for damage in (b"\xff\xff\xff\x7f", chance.randbytes(1)):
            with suppress(UndecodableError):
                read(kind, whole[:at] + damage + whole[at + len(damage) :])


def test_a_count_of_billions_is_refused():
    with pytest.raises(UndecodableError):
        read(std.Int16MultiArray, cdr.LITTLE_ENDIAN + b"\0\0" + b"\xff" * 64)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (std.Int16, "data", 2**15),
        (MeshTriangle, "vertex_indices", [1]),
        (SolidPrimitive, "dimensions", [1] * 4),
        (FieldType, "nested_type_name", "x" * 256),
        (PoseWithCovariance, "covariance", [1.0]),
    ],
)
def test_a_value_that_does_not_fit_is_refused_by_name(listed, kind, name, value):
    with pytest.raises(ValueError, match=name):
        write(kind, {name: value})


def test_what_is_published_ends_with_its_last_field(graph):
    heard, written = [], write(ParameterValue, {"integer_value": 7})  # its sequences are empty
    graph.node.create_subscription(ParameterValue, "value", heard.append, 1, raw=True)
    publisher = graph.node.create_publisher(ParameterValue, "value", 1)
    graph.until(lambda: heard, lambda: publisher.publish(written))
    assert TYPES.deserialize_cdr(heard[0], type_name(ParameterValue)).integer_value == 7  # which refuses spare bytes


@dataclass
class Region:
    width: int
    do_rectify: bool


@dataclass
class Column:
    name: str
    offset: int


def new_message(monkeypatch, ros_kind, **fields):
    monkeypatch.setattr(f"av_planning.msg.{ros_kind.__name__}", ros_kind, raising=False)
    kind = make_dataclass(ros_kind.__name__, [(name, each) for name, (each, _) in fields.items()], bases=(Message,))
    return kind(2.5, *(value for _, value in fields.values()))


Point = make_dataclass("Point", [("y", float)])
Pose = make_dataclass("Pose", [("position", Point)])


@pytest.mark.parametrize(
    ("ros_kind", "fields"),
    [
        (CameraInfo, {"roi": (Region, Region(7, True)), "k": (Array, floats(range(9))), "d": (list[float], [0.5])}),
        (PointCloud2, {"fields": (list[Column], [Column("x", 0), Column("y", 4)]), "data": (bytes, b"\0\xff")}),
        (InteractiveMarkerPose, {"pose": (Pose, Pose(Point(3.0)))}),
    ],
)
def test_a_new_dataclass_with_nested_messages_needs_no_change_to_the_transport(monkeypatch, listed, ros_kind, fields):
    sent = new_message(monkeypatch, ros_kind, **fields)
    data = as_bytes(conversion.encode(sent))
    assert TYPES.deserialize_cdr(data, type_name(ros_kind)).header.stamp.nanosec == 500_000_000
    assert repr(conversion.decode(type(sent), data)) == repr(sent)
