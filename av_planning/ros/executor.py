"""A single-threaded executor that keeps housekeeping off the command path."""

import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.subscription import Subscription
from rclpy.timer import Timer

HOUSEKEEPING_PERIOD = 0.1  # s on the wall clock


class LeanExecutor(SingleThreadedExecutor):
    """rclpy rebuilds its wait set for every message, and a node's seven services and its QoS events are most of it.

    They are waited on only now and then. Spin with a timeout, so that an idle node gets round to them.
    """

    def __init__(self) -> None:
        super().__init__()
        self._due, self._housekeeping, self._waited = 0.0, True, False

    def can_execute(self, entity: Any) -> bool:
        return (self._housekeeping or type(entity) in (Subscription, Timer)) and super().can_execute(entity)

    def spin_once(self, timeout_sec: float | None = None) -> None:
        self._housekeeping = time.monotonic() >= self._due
        self._waited = False
        super().spin_once(timeout_sec)
        if self._housekeeping and self._waited:
            self._due = time.monotonic() + HOUSEKEEPING_PERIOD

    def get_nodes(self) -> Any:
        self._waited = True  # rclpy asks only when it builds a wait set, not while it works one off
        return super().get_nodes()
