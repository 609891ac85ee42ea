import dataclasses
import math
from enum import IntEnum

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from av_planning.model.arrays import Array, floats
from av_planning.model.commands import Bound
from av_planning.model.message import Message
from av_planning.model.signals import Colour
from av_planning.model.state import Odometry
from av_planning.ros.conversion import GENERATED, STANDARD_TYPES, from_ros, ros_type, to_ros
from av_planning.scenario.text import shipped_folder


def subclasses(kind):
    return [each for child in kind.__subclasses__() for each in (child, *subclasses(child))]


KINDS = sorted({*STANDARD_TYPES, *(kind for kind in subclasses(Message) if hasattr(GENERATED, kind.__name__))}, key=str)


def example(annotation, place):
    if annotation in (Array, list[str]):
        return floats([place, -0.5]) if annotation == Array else ["a", "ü"]
    return list(annotation)[-1] if issubclass(annotation, IntEnum) else annotation(0.25 * place + 1)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_message_survives_the_wire(kind):
    fields = dataclasses.fields(kind)
    sent = kind(*(example(field.type, place) for place, field in enumerate(fields)))
    received = from_ros(kind, deserialize_message(serialize_message(to_ros(sent)), ros_type(kind)))
    for name, value in vars(sent).items():
        assert getattr(received, name) == (pytest.approx(value) if isinstance(value, float | np.ndarray) else value)
    if kind not in STANDARD_TYPES:
        assert set(ros_type(kind).get_fields_and_field_types()) == {"header", *(field.name for field in fields[1:])}


def test_every_number_has_its_unit_and_constants_match():
    for file in shipped_folder("msg").glob("*.msg"):
        assert [line for line in file.read_text().splitlines() if line.startswith("float64") and "#" not in line] == []
    for kind, constants in (
        (GENERATED.Command, Bound),
        (GENERATED.SignalTiming, Colour),
        (GENERATED.SignalView, Colour),
    ):
        assert all(getattr(kind, constant.name) == constant for constant in constants)


def test_a_quarter_turn_is_the_textbook_quaternion_and_an_empty_one_is_refused():
    message = to_ros(Odometry(0.0, 0.0, 0.0, math.pi / 2, 0.0, 0.0, 0.0))
    turn = message.pose.pose.orientation
    assert (turn.x, turn.y, turn.z, turn.w) == pytest.approx((0, 0, math.sqrt(0.5), math.sqrt(0.5)))
    turn.z = turn.w = 0.0
    assert from_ros(Odometry, message).defect() == "yaw is not finite"
