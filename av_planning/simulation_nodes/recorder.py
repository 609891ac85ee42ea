"""Records the whole graph of a scenario as a rosbag2 MCAP."""

from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosbags.rosbag2 import StoragePlugin, Writer
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from av_planning.messages.topics import TF
from av_planning.report.bag.messages import STAMP, installed_types
from av_planning.report.output import BAG_MARK, clear_bag
from av_planning.ros.launch.graph import RECORDER, topic_name
from av_planning.ros.nodes.node_parameters import declare, declare_scenario
from av_planning.ros.nodes.visualiser import LIVE, MAP_MARKERS, STANDING
from av_planning.ros.transport.conversion import ros_type
from av_planning.ros.transport.ports import LATCHED
from av_planning.simulation.episode import Episode
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation_nodes.simulator import delivered_topics, published_by

BACKLOG = QoSProfile(depth=10_000)  # simulated time does not wait for the recorder
CATCH_UP_TIME = 20.0  # s on the wall clock
FLUSH_PERIOD = 0.25  # s on the wall clock


def recorded_topics(scenario: Scenario) -> dict[str, Any]:
    topics, stations = {"/clock": Clock}, scenario.stations()
    delivered = delivered_topics(Episode(scenario), stations)
    for station in stations:
        for sending, group in ((False, delivered), (True, published_by(station))):
            topics |= {
                f"/{station.name}/{topic_name(topic, sending, True)}": ros_type(topic.message) for topic in group
            }
        topics |= {f"/{station.name}/{name}": kind for name, kind in (LIVE | STANDING).items() if name != MAP_MARKERS}
    if stations:  # all have the same
        topics[f"/{stations[0].name}/{MAP_MARKERS}"] = MarkerArray
    return {**topics, TF.name: ros_type(TF.message), "/diagnostics": DiagnosticArray}


class Recorder(Node):
    def __init__(self) -> None:
        super().__init__(RECORDER)
        scenario = declare_scenario(self)
        out = Path(declare(self, "out", "results", "Folder in which the bag is written."))
        self._writer = Writer(clear_bag(out), version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        (self._writer.path / BAG_MARK).touch()
        self._time = 0
        self._received = self._flushed = 0
        self.create_timer(FLUSH_PERIOD, self._flush)
        for name, kind in recorded_topics(scenario).items():
            type_name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            connection = self._writer.add_connection(name, type_name, typestore=installed_types())
            stamped = kind is Clock or hasattr(kind, "header")
            qos = LATCHED if name.rpartition("/")[2] in STANDING else BACKLOG
            self.create_subscription(kind, name, partial(self._write, connection, stamped), qos, raw=True)

    def _write(self, connection: Any, stamped: bool, data: bytes) -> None:
        """At the message's own simulated time, which holds even when this node is behind."""
        time = self._time
        if stamped:
            seconds, nanoseconds = STAMP.unpack_from(data)
            time = max(seconds * 1_000_000_000 + nanoseconds, 0)
        if connection.topic == "/clock":
            self._time = time
        self._writer.write(connection, time, data)
        self._received += 1

    def _flush(self) -> None:
        """rosbags would hold up to a megabyte back, and a kill would lose it."""
        if self._flushed < self._received:
            self._flushed = self._received
            storage: Any = self._writer.storage
            storage.close_chunk()
            storage.bio.flush()

    def catch_up(self, executor: Executor) -> None:
        """Write what is still queued, until nothing has come for a moment."""
        deadline, before = monotonic() + CATCH_UP_TIME, -1
        while self._received > before and monotonic() < deadline:
            before = self._received
            for _ in range(3):
                executor.spin_once(timeout_sec=0.1)

    def finish(self) -> None:
        self._writer.close()
