"""The messages of a bag that a report needs, as our own, by namespace."""

import dataclasses
import math
import re
import struct
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from av_planning.components.runtime.roadside_context import roadside_name
from av_planning.core.arrays import Array, floats
from av_planning.formats.description import DESCRIPTION
from av_planning.formats.text.files import shipped_folder
from av_planning.messages.commands import Command, Status
from av_planning.messages.crossing import CrossingSequence
from av_planning.messages.map_route import MapRoute
from av_planning.messages.message import FramedMessage, Message
from av_planning.messages.objects import ClassifiedObjects, Objects
from av_planning.messages.signals import SignalForecast, SignalTiming, SignalView
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECT_TOPICS, TRAJECTORY
from av_planning.messages.trajectory import Trajectory
from av_planning.report.bag.mcap import Channel, DamageError
from av_planning.report.bag.storage import MAX_MESSAGE, bag_files, read_messages

PERIOD = 0.1  # s between the rows of the trace; of faster topics, only so many messages are decoded
SAMPLED = (VehicleState, Command, Objects, ClassifiedObjects)
KINDS: dict[str, type[Message]] = {
    f"av_planning/msg/{kind.__name__}": kind
    for kind in (*SAMPLED, SignalView, SignalTiming, SignalForecast, Status, Trajectory, CrossingSequence, MapRoute)
}
PLACED = {topic.name for topic in OBJECT_TOPICS.values()}
ROUTE_TYPE, TEXT_TYPE = "nav_msgs/msg/Path", "std_msgs/msg/String"
ONLY_ON = {ROUTE_TYPE: "route", TEXT_TYPE: DESCRIPTION, "av_planning/msg/Trajectory": TRAJECTORY.name}
NAMED_JUNCTION = re.compile(r"/(?:v2x|radio/out)/(\w+)/\w+$", re.ASCII)
STAMP = struct.Struct("<4xiI")  # in CDR, a leading Time follows the four bytes of encapsulation
MAX_DEFINITION = 20_000  # characters
MAX_NAME = 100

M = TypeVar("M", bound=Message)


@dataclasses.dataclass
class Namespace:
    messages: dict[type[Message], list[Any]] = dataclasses.field(default_factory=lambda: defaultdict(list))
    routes: list[Array] = dataclasses.field(default_factory=list)  # points, for each route that it was given
    description: str = ""
    map_frame: str = VehicleState.frame  # that of its states
    has_placed_objects: bool = False
    unplaced_frames: list[str] = dataclasses.field(default_factory=list)  # of objects that are therefore left out

    def of(self, kind: type[M]) -> list[M]:
        return self.messages[kind]

    def drop_foreign_objects(self) -> None:
        """Their coordinates are not the map's. The vehicle publishes them again, placed, on a topic of their own."""
        objects = self.of(Objects)
        foreign = {each.frame_id for each in objects} - {"", self.map_frame}
        objects[:] = (each for each in objects if each.frame_id not in foreign)
        self.unplaced_frames = [] if self.has_placed_objects else sorted(foreign)


class Bag:
    def __init__(self, path: Path, on_progress: Callable[[float], object] = lambda _: None) -> None:
        self.path = path
        self.namespaces: dict[str, Namespace] = defaultdict(Namespace)
        self.damage: list[str] = []
        self.unreadable = 0  # messages
        self._last_row: dict[str, int] = {}
        files = bag_files(path)

        def advance(done: int, share: float) -> None:
            on_progress((done + share) / len(files))

        for done, file in enumerate(files):
            try:
                for channel, data in read_messages(file, _is_wanted, partial(advance, done)):
                    self._take(channel, data)
            except DamageError as error:
                self.damage.append(f"{file.name}: {error}")
        for namespace in self.namespaces.values():
            namespace.drop_foreign_objects()

    def _take(self, channel: Channel, data: bytes) -> None:
        kind = KINDS.get(channel.type_name)
        if kind in SAMPLED and not self._is_due(channel.topic, data):
            return
        name = channel.topic.partition("/radio/")[0] if "/radio/" in channel.topic else channel.topic.rpartition("/")[0]
        if kind is CrossingSequence:  # on a shared radio, only the topic tells whose it is
            name = roadside_name("".join(NAMED_JUNCTION.findall(channel.topic)))
        namespace = self.namespaces[printable(name.strip("/")) or "vehicle"]
        try:
            if len(data) > MAX_MESSAGE:
                raise ValueError
            decoded = _typestore(channel.type_name, channel.definition).deserialize_cdr(data, channel.type_name)
            if channel.type_name == ROUTE_TYPE:
                points = [(pose.pose.position.x, pose.pose.position.y) for pose in decoded.poses]
                namespace.routes.append(floats(points).reshape(-1, 2))
            elif kind is None:
                namespace.description = decoded.data
            elif not (message := _ours(kind, decoded)).validation_error():
                message = message.as_objects() if isinstance(message, ClassifiedObjects) else message
                namespace.of(type(message)).append(message)
                namespace.has_placed_objects |= channel.topic.rpartition("/")[2] in PLACED
                if kind is VehicleState:
                    namespace.map_frame = _frame(decoded) or namespace.map_frame
        except Exception:  # rosbags' generated code raises whatever the bytes lead to
            self.unreadable += 1

    def _is_due(self, topic: str, data: bytes) -> bool:
        seconds, nanoseconds = STAMP.unpack_from(data.ljust(STAMP.size))
        row = math.floor((seconds + nanoseconds / 1e9) / PERIOD + 1e-3)
        due, self._last_row[topic] = row != self._last_row.get(topic), row
        return due


def printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name[:MAX_NAME])


def _is_wanted(channel: Channel) -> bool:
    if channel.type_name in ONLY_ON:
        return channel.topic.rpartition("/")[2] == ONLY_ON[channel.type_name]
    relayed = KINDS.get(channel.type_name) is CrossingSequence and "/radio/in/" in channel.topic
    return channel.type_name in KINDS and not relayed


@cache
def installed_types() -> Any:
    """ROS's messages and this package's."""
    types = get_typestore(Stores.ROS2_JAZZY)
    for definition in shipped_folder("msg").glob("*.msg"):
        types.register(get_types_from_msg(definition.read_text(), f"av_planning/msg/{definition.stem}"))
    return types


@cache
def _typestore(type_name: str, definition: str) -> Any:
    """By the bag's own definition where it has one, so that another release's bag is read too."""
    if type_name in KINDS and 0 < len(definition) < MAX_DEFINITION:
        types = get_typestore(Stores.EMPTY)
        try:
            types.register(get_types_from_msg(definition, type_name))
            types.get_msgdef(type_name)
        except Exception:  # as above
            return installed_types()
        return types
    return installed_types()


def _ours(kind: type[M], decoded: Any) -> M:
    values = {name: read(getattr(decoded, name)) for name, read in _readers(kind) if hasattr(decoded, name)}  # type: ignore[arg-type]
    if issubclass(kind, FramedMessage):
        values["frame_id"] = _frame(decoded)
    return kind(decoded.header.stamp.sec + decoded.header.stamp.nanosec / 1e9, **values)


def _frame(decoded: Any) -> str:
    return printable(decoded.header.frame_id.lstrip("/"))


@cache
def _readers(kind: type[Message]) -> list[tuple[str, Callable[[Any], Any]]]:
    def reader(annotation: Any) -> Any:
        if annotation == list[str]:
            return lambda names: [printable(name) for name in names]
        if annotation == list[int]:
            return lambda numbers: [int(number) for number in numbers]
        if annotation is str:
            return lambda text: text if text.isprintable() else printable(text)
        return floats if annotation == Array else annotation

    return [(field.name, reader(field.type)) for field in dataclasses.fields(kind)[1:]]
