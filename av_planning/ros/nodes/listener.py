"""Records what `av-planning check` needs from a live graph. It only subscribes."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_full_topic_name import validate_full_topic_name
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool

from av_planning.core.errors import InputError
from av_planning.messages.topics import (
    CLASSIFIED_OBJECTS,
    CMD_VEL,
    COMMAND,
    OBJECTS,
    ODOM,
    PATH,
    SIGNAL_TIMING,
    SIGNAL_VIEW,
    STATUS,
    TF,
    TF_STATIC,
    Topic,
)
from av_planning.model.base import BaseParameters
from av_planning.ros.launch.graph import EMERGENCY_STOP, topic_name
from av_planning.ros.transport.base_ports import MAX_PATH_BYTES, MAX_TF_RATE, command_type, name_of
from av_planning.ros.transport.cdr import UndecodableError
from av_planning.ros.transport.conversion import decode, ros_type, to_seconds
from av_planning.ros.transport.dds import discovery_warning
from av_planning.ros.transport.executor import WITHOUT_SERVICES, init_ros
from av_planning.ros.transport.limited_subscription import BURST, KIB, MAX_BYTES, MAX_RATE
from av_planning.ros.transport.ports import ALL_LATCHED, LATCHED, RELIABLE
from av_planning.stations.checks.capture import Arrival, Capture, Endpoint
from av_planning.stations.checks.commands import CHECK_NODE
from av_planning.stations.checks.publishers import PERCEPTION, TOPIC_SETTINGS
from av_planning.stations.checks.timing import CLOCK

DISCOVERY_TIME = 5.0  # s at most, until the first message of each sensor
POLL = 0.05  # s
EVERYTHING = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)  # so that no drop is the listener's
NO_DEADLINE = 2**31 * 10**9 - 10**9  # ns; each middleware has its own infinity, from here up
SENSORS = (ODOM, *PERCEPTION.values(), CLASSIFIED_OBJECTS)
TOPICS = (*SENSORS, PATH, TF, TF_STATIC, STATUS, SIGNAL_VIEW, SIGNAL_TIMING, COMMAND, CMD_VEL)


def listen(base: BaseParameters, namespace: str, use_sim_time: bool, seconds: float) -> Capture:
    init_ros(args=[])
    try:
        listener = _Listener(base, namespace)
        listener.spin(seconds)
        return listener.capture(use_sim_time)
    finally:
        rclpy.shutdown()


class _Listener(Node):
    def __init__(self, base: BaseParameters, namespace: str) -> None:
        super().__init__(f"{CHECK_NODE}_{os.getpid()}", namespace=namespace, **WITHOUT_SERVICES)
        self._sensors = {ODOM, PERCEPTION[base.perception]}
        self._names = {
            topic: self._resolve(topic, name_of(base, topic, topic_name(topic, False, False))) for topic in TOPICS
        }
        self._types = {topic: command_type(base) if topic is CMD_VEL else ros_type(topic.message) for topic in TOPICS}
        self._received: list[tuple[float, Any, Any]] = []  # when, on which topic, and what
        self._began, self._ended = time.time(), math.inf
        classified = [CLASSIFIED_OBJECTS] if OBJECTS in self._sensors else []
        self._topics = (*self._sensors, *classified, TF, TF_STATIC, STATUS, *([PATH] if base.route_topic else []))
        for topic in (*self._topics, COMMAND, CMD_VEL):
            usual = (ALL_LATCHED,) if topic.latched else (EVERYTHING,)
            for qos in (LATCHED, RELIABLE, EVERYTHING) if topic is PATH else usual:
                self._subscribe(self._types[topic], self._names[topic], qos, topic)
        self._subscribe(Clock, CLOCK, EVERYTHING, CLOCK)
        for qos in (LATCHED, EVERYTHING):
            self._subscribe(Bool, EMERGENCY_STOP, qos, EMERGENCY_STOP)

    def spin(self, seconds: float) -> None:
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        deadline, unheard, seen = time.monotonic() + DISCOVERY_TIME, set(self._sensors), 0
        while unheard and time.monotonic() < deadline:
            executor.spin_once(POLL)
            unheard -= {OBJECTS if topic is CLASSIFIED_OBJECTS else topic for _, topic, _ in self._received[seen:]}
            seen = len(self._received)
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            executor.spin_once(POLL)
        self._ended, seen = time.time(), -1
        while seen < len(self._received):  # what is still queued must not look like silence
            seen = len(self._received)
            for _ in range(2 * len(TOPICS)):
                executor.spin_once(0.0)

    def capture(self, use_sim_time: bool) -> Capture:
        received = sorted(self._received, key=lambda each: each[0])
        counts = Counter(topic for _, topic, _ in received)
        names = [name for name, _ in self.get_topic_names_and_types()]
        arrivals, refused = self._decode(received)
        for topic in self._topics:
            rate = MAX_TF_RATE if topic is TF else MAX_RATE
            if counts[topic] > rate * (self._ended - self._began) + BURST:
                refused[topic] = f"over {rate} come in a second; send fewer"
        return Capture(
            self.get_namespace().rstrip("/") + "/",
            self._names,
            {topic: f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}" for topic, kind in self._types.items()},
            self._endpoints(names, self.get_publishers_info_by_topic),
            self._endpoints(names, self.get_subscriptions_info_by_topic),
            arrivals,
            self._ended,
            use_sim_time,
            [(when, to_seconds(message.clock)) for when, topic, message in received if topic == CLOCK],
            {topic: counts[topic] for topic in (COMMAND, CMD_VEL)},
            refused,
            any(message.data for _, topic, message in received if topic == EMERGENCY_STOP),
            discovery_warning(),
        )

    def _resolve(self, topic: Topic[Any], name: str) -> str:
        try:
            resolved: str = expand_topic_name(name, self.get_name(), self.get_namespace())
            validate_full_topic_name(resolved)
        except (InvalidTopicNameException, ValueError):
            raise InputError(f"{TOPIC_SETTINGS.get(topic, 'base.cmd_vel_topic')}: {name!r} is no topic name") from None
        return resolved

    def _subscribe(self, kind: Any, name: str, qos: QoSProfile, key: Topic[Any] | str) -> None:
        def keep(message: Any, info: dict[str, Any]) -> None:
            # The middleware's time, where it gives one, does not depend on how busy this process is.
            when = (info.get("received_timestamp") or time.time_ns()) / 1e9
            if when <= self._ended:
                self._received.append((when, key, message))

        try:
            self.create_subscription(kind, name, keep, qos, raw=isinstance(key, Topic))
        except RuntimeError:  # one process cannot use a name with two types
            raise InputError(f"the settings give {name} to two topics of different types") from None

    def _decode(self, received: list[tuple[float, Any, Any]]) -> tuple[list[Arrival], dict[Topic[Any], str]]:
        arrivals, refused, last_path = [], {}, b""
        for when, topic, data in received:
            if topic not in self._topics or (topic is PATH and data == last_path):  # it has three subscriptions
                continue
            last_path, limit = (data, MAX_PATH_BYTES) if topic is PATH else (last_path, MAX_BYTES)
            if len(data) > limit:
                refused[topic] = f"one has {len(data) // KIB} KiB, and the limit is {limit // KIB}; thin them out"
                continue
            try:
                arrivals.append(Arrival(when, topic, decode(topic.message, data)))
            except UndecodableError:
                refused[topic] = "they cannot be decoded; build the sender with the same message definitions"
        return arrivals, refused

    def _endpoints(self, names: list[str], of_topic: Callable[[str], list[Any]]) -> dict[str, list[Endpoint]]:
        return {
            name: [_endpoint(each) for each in of_topic(name) if each.node_name != self.get_name()] for name in names
        }


def _endpoint(info: Any) -> Endpoint:
    qos = info.qos_profile
    return Endpoint(
        f"{info.node_namespace.rstrip('/')}/{info.node_name}",
        info.topic_type,
        qos.reliability != ReliabilityPolicy.BEST_EFFORT,
        qos.durability == DurabilityPolicy.TRANSIENT_LOCAL,
        0 < qos.deadline.nanoseconds < NO_DEADLINE,
    )
