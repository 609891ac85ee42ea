"""Keeps a vehicle from setting off while one of its nodes is still compiling or loading its kernels."""

from collections.abc import Iterable
from time import monotonic

from rclpy.node import Node

from av_planning.messages.topics import STATUS

# Seconds on the wall clock, after which the vehicle does without a node:
ABSENT_PATIENCE = 10.0  # that is not on the graph at all
WARMING_PATIENCE = 600.0  # that is; a first start compiles everything


class StartupBarrier:
    """A node advertises its status only once it has warmed up."""

    def __init__(self, node: Node, names: Iterable[str], quiet: bool = False) -> None:
        self._quiet = quiet
        self._node, self._awaited, self._since = node, set(names), monotonic()

    def complete(self) -> bool:
        """Once true, it stays so: a planner that restarts on the road holds nothing up."""
        if not self._awaited:
            return True
        node, namespace, waited = self._node, self._node.get_namespace(), monotonic() - self._since
        ends = node.get_publishers_info_by_topic(node.resolve_topic_name(STATUS.name))
        self._awaited -= {end.node_name for end in ends if end.node_namespace == namespace}
        given_up = set(self._awaited) if waited > ABSENT_PATIENCE else set()
        if waited <= WARMING_PATIENCE:
            given_up -= {name for name, where in node.get_node_names_and_namespaces() if where == namespace}
        self._awaited -= given_up
        if given_up and not self._quiet:
            node.get_logger().warning(f"setting off without {', '.join(sorted(given_up))}")
        if self._awaited and not self._quiet:
            node.get_logger().info(f"waiting for {', '.join(sorted(self._awaited))}", throttle_duration_sec=10.0)
        return not self._awaited
