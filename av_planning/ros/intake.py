"""The limits on what a node takes from the graph. Messages are judged as bytes, before anything is decoded."""

import math
from collections import Counter
from collections.abc import Callable
from time import monotonic
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from av_planning.model.commands import Level
from av_planning.ros.diagnostics import DIAGNOSTICS_PERIOD, Diagnostics
from av_planning.ros.wire import UndecodableError

KIB = 1024
MAX_BYTES = 256 * KIB
MAX_RATE = 2000  # messages a second on one topic
BYTES_PER_COUNT = 4 * KIB  # a larger message counts as several
BURST = 200  # messages that may come at once


class Inlet:
    """A raw subscription's callback. It passes on what is within the limits, and counts the rest."""

    def __init__(self, node: Node, topic: str, callback: Callable[[bytes], Any], max_bytes: int) -> None:
        self._node, self._topic, self._callback, self._max_bytes = node, topic, callback, max_bytes
        self._credit, self._credited_at = float(BURST), self._times()
        self.flooded = False  # the last message was over the rate

    def __call__(self, data: bytes) -> None:
        if self._credit < 1:
            self._earn()
        self.flooded = self._credit < 1
        if not self.flooded:  # one that is too large counts too, because taking it has cost a copy
            self._credit -= math.ceil(min(len(data), self._max_bytes) / BYTES_PER_COUNT)
        if len(data) > self._max_bytes:
            self._refuse(f"larger than {self._max_bytes // KIB} KiB")
        elif self.flooded:
            self._refuse("too frequent")
        else:
            try:
                self._callback(data)
            except UndecodableError:
                self._refuse("undecodable")

    def _times(self) -> tuple[float, float]:
        return monotonic(), self._node.get_clock().now().nanoseconds / 1e9

    def _earn(self) -> None:
        """By the faster clock: simulated time may run ahead of the wall's, or stand still."""
        before, self._credited_at = self._credited_at, self._times()
        elapsed = max(now - then for now, then in zip(self._credited_at, before, strict=True))
        self._credit = min(self._credit + MAX_RATE * elapsed, BURST)

    def _refuse(self, cause: str) -> None:
        if self._node not in _REFUSALS:
            _REFUSALS[self._node] = _Refusals(self._node)
        _REFUSALS[self._node].count(f"{self._topic}: {cause}")


class _Refusals:
    """One node's counts. They appear on /diagnostics from the first refusal on."""

    def __init__(self, node: Node) -> None:
        self._logger, self._diagnostics = node.get_logger(), Diagnostics(node, "input limits")
        self._counts: Counter[str] = Counter()
        self._recent: set[str] = set()
        node.create_timer(DIAGNOSTICS_PERIOD, self._publish)

    def count(self, reason: str) -> None:
        if reason not in self._counts:
            self._logger.warning(f"refused on {reason}")
        self._counts[reason] += 1
        self._recent.add(reason)

    def _publish(self) -> None:
        said = "; ".join(f"refused on {reason}" for reason in sorted(self._recent))
        self._diagnostics.publish(Level.WARN if said else Level.OK, said, self._counts)
        self._recent.clear()


_REFUSALS: WeakKeyDictionary[Node, _Refusals] = WeakKeyDictionary()


def subscribe_limited(
    node: Node, kind: Any, name: str, callback: Callable[[bytes], Any], qos: QoSProfile, max_bytes: int = MAX_BYTES
) -> Subscription:
    """`callback` gets the serialised message, and may raise UndecodableError."""
    return node.create_subscription(kind, name, Inlet(node, name, callback, max_bytes), qos, raw=True)
