"""Bags as `ros2 bag record` would leave them on a vehicle, made from a simulation."""

import dataclasses
from copy import deepcopy

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from av_planning.formats.description import describe
from av_planning.map.centreline import to_map
from av_planning.report.bag.messages import installed_types
from av_planning.simulation.in_process import InProcess

EPOCH = 1_790_000_000  # on the wall clock
TOPICS = (
    "state",
    "command",
    "objects",
    "classified_objects",
    "signal_view",
    "signal_timing",
    "signal_forecast",
    "status",
    "trajectory",
    "map_route",
)


def overheard(scenario, extra=lambda now: ()):
    """The true results, and each station, topic name and message. Each station also gets what `extra` gives."""
    simulation, heard = InProcess(scenario), []
    episode = simulation.episode
    observe, receive = episode.observe, episode.receive

    def observing():
        inboxes = {name: [*extra(episode.now), *inbox] for name, inbox in observe().items()}
        heard.extend((name, topic.name, deepcopy(message)) for name in inboxes for topic, message in inboxes[name])
        return inboxes

    def receiving(name, topic, message):
        heard.append((name, topic.name, deepcopy(message)))
        receive(name, topic, message)

    episode.observe, episode.receive = observing, receiving
    return simulation.run(), [entry for entry in heard if entry[1] in TOPICS]


def latched(station):
    """What the visualiser publishes once."""
    types, line = installed_types().types, station.context.route.road.line

    def pose(s):
        point = types["geometry_msgs/msg/Point"](*to_map(line, s, 0.0)[:2], 0.0)
        place = types["geometry_msgs/msg/Pose"](point, types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0))
        return types["geometry_msgs/msg/PoseStamped"](_header(0), place)

    route = types["nav_msgs/msg/Path"](_header(0), [pose(s) for s in np.linspace(0, line.length, 300)])
    description = types["std_msgs/msg/String"](describe(station.context))
    return [(station.name, "route", route), (station.name, "description", description)]


def write_bag(path, heard, namespace="/{}", storage="MCAP", compression=None, types=None, map_frame="map"):
    types, connections, time = types or installed_types(), {}, 0
    writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage])
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        for name, topic, message in heard:
            if hasattr(message, "stamp"):
                time = EPOCH * 10**9 + round(message.stamp * 1e9)
                message = _as_ros(message, time, types, getattr(message, "frame_id", "") or map_frame)
            topic = f"{namespace.format(name)}/{topic}"
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=types)
            writer.write(connections[topic], time, types.serialize_cdr(message, message.__msgtype__))
    return path


def _header(time, frame="map"):
    types = installed_types().types
    return types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](*divmod(time, 10**9)), frame)


def _as_ros(message, time, types, frame):
    kind = types.types[f"av_planning/msg/{type(message).__name__}"]
    names = [field.name for field in dataclasses.fields(kind) if field.default is dataclasses.MISSING]
    values = {name: getattr(message, name, 0) for name in names[1:]}
    if "kinds" in values:
        values["kinds"] = np.array(values["kinds"], np.uint8)
    return kind(_header(time, frame), *values.values())
