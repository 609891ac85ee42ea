"""Records the whole graph of a scenario as a rosbag2 MCAP."""

import struct
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosgraph_msgs.msg import Clock

from av_planning.report.output import BAG_MARK, clear_bag
from av_planning.ros.conversion import ros_type
from av_planning.ros.graph import RECORDER, topic_name
from av_planning.ros.node_parameters import declare, declare_scenario
from av_planning.ros.ports import LATCHED
from av_planning.ros.simulator import delivered_topics, published_by
from av_planning.ros.visualiser import SHOWN
from av_planning.scenario.scenario import Scenario
from av_planning.scenario.text import shipped_folder
from av_planning.simulation.episode import Episode

BACKLOG = QoSProfile(depth=10_000)  # simulated time does not wait for the recorder
CATCH_UP_TIME = 20.0  # s on the wall clock
STAMP = struct.Struct("<iI")  # in CDR, a leading Time follows the four bytes of encapsulation


def recorded_topics(scenario: Scenario) -> dict[str, Any]:
    topics, stations = {"/clock": Clock}, scenario.stations()
    delivered = delivered_topics(Episode(scenario), stations)
    for station in stations:
        for sending, group in ((False, delivered), (True, published_by(station))):
            topics |= {
                f"/{station.name}/{topic_name(topic, sending, True)}": ros_type(topic.message) for topic in group
            }
        topics |= {f"/{station.name}/{name}": kind for name, kind in SHOWN.items()}
    return {**topics, "/diagnostics": DiagnosticArray}


class Recorder(Node):
    def __init__(self) -> None:
        super().__init__(RECORDER)
        scenario = declare_scenario(self)
        out = Path(declare(self, "out", "results", "Folder in which the bag is written."))
        types = get_typestore(Stores.ROS2_JAZZY)
        for definition in shipped_folder("msg").glob("*.msg"):
            types.register(get_types_from_msg(definition.read_text(), f"av_planning/msg/{definition.stem}"))
        self._writer = Writer(clear_bag(out), version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        (self._writer.path / BAG_MARK).touch()
        self._time = 0
        self._received = 0
        for name, kind in recorded_topics(scenario).items():
            type_name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            connection = self._writer.add_connection(name, type_name, typestore=types)
            stamped = kind is Clock or hasattr(kind, "header")
            qos = LATCHED if name.endswith("/route") else BACKLOG
            self.create_subscription(kind, name, partial(self._write, connection, stamped), qos, raw=True)

    def _write(self, connection: Any, stamped: bool, data: bytes) -> None:
        """At the message's own simulated time, which holds even when this node is behind."""
        time = self._time
        if stamped:
            seconds, nanoseconds = STAMP.unpack_from(data, 4)
            time = max(seconds * 1_000_000_000 + nanoseconds, 0)
        if connection.topic == "/clock":
            self._time = time
        self._writer.write(connection, time, data)
        self._received += 1

    def catch_up(self, executor: Executor) -> None:
        """Write what is still queued, until nothing has come for a moment."""
        deadline, before = monotonic() + CATCH_UP_TIME, -1
        while self._received > before and monotonic() < deadline:
            before = self._received
            for _ in range(3):
                executor.spin_once(timeout_sec=0.1)

    def finish(self) -> None:
        self._writer.close()
