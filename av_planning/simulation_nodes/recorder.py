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

from av_planning.messages.topics import ODOM, SCAN, TF, TF_STATIC
from av_planning.platforms.gazebo.topics import TRUE_POSE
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
RESET_MARGIN = 1_000_000_000  # ns by which a message may be ahead of the clock just after a reset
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
    for name in scenario.spec.gazebo.lidar:
        topics |= {f"/{name}/{SCAN.name}": ros_type(SCAN.message), f"/{name}/{TRUE_POSE}": ros_type(ODOM.message)}
        topics[TF_STATIC.name] = ros_type(TF_STATIC.message)
    if stations:  # all have the same
        topics[f"/{stations[0].name}/{MAP_MARKERS}"] = MarkerArray
    return {**topics, TF.name: ros_type(TF.message), "/diagnostics": DiagnosticArray}


class Recorder(Node):
    def __init__(self) -> None:
        super().__init__(RECORDER)
        scenario = declare_scenario(self)
        self._out = Path(declare(self, "out", "results", "Folder in which the bag is written."))
        self._topics = recorded_topics(scenario)
        self._latched: dict[str, bytes] = {}
        self._behind: set[str] = set()  # topics that may still hold messages from before a reset
        self._open()
        self._received = self._flushed = 0
        self.create_timer(FLUSH_PERIOD, self._flush)
        for name, kind in self._topics.items():
            stamped = kind is Clock or hasattr(kind, "header")
            latched = name.rpartition("/")[2] in STANDING or name == TF_STATIC.name
            qos = LATCHED if latched else BACKLOG
            self.create_subscription(kind, name, partial(self._write, name, stamped, latched), qos, raw=True)

    def _open(self) -> None:
        self._writer = Writer(clear_bag(self._out), version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        (self._writer.path / BAG_MARK).touch()
        self._time, self._connections = 0, {}
        for name, kind in self._topics.items():
            type_name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            self._connections[name] = self._writer.add_connection(name, type_name, typestore=installed_types())
        for name, data in self._latched.items():
            self._writer.write(self._connections[name], 0, data)

    def _write(self, name: str, stamped: bool, latched: bool, data: bytes) -> None:
        """At the message's own simulated time, which holds even when this node is behind."""
        time = self._time
        if stamped:
            seconds, nanoseconds = STAMP.unpack_from(data)
            time = max(seconds * 1_000_000_000 + nanoseconds, 0)
        if name == "/clock":
            if time < self._time:  # Gazebo was reset, and the bag begins again as the results do
                self._writer.close()
                self._open()
                self._behind = set(self._topics)
            self._time = time
        if name in self._behind and time > self._time + RESET_MARGIN:
            return
        self._behind.discard(name)
        if latched:
            self._latched[name] = data
        self._writer.write(self._connections[name], time, data)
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
