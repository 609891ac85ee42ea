"""Lets a simulation start only when every process has discovered every other. Earlier messages would be lost."""

import time

from rclpy.node import Node
from std_msgs.msg import Empty

from av_planning.ros.launch.pid_file import PidFile
from av_planning.ros.nodes.node_parameters import declare

# Hidden topics; only their ends are counted.
PRESENT, READY = "/_discovery_barrier/present", "/_discovery_barrier/ready"
RETURN_PATIENCE = 5.0  # s for which a process that a fault killed looks for the others; some may be dead


class DiscoveryBarrier:
    """Create it after all of a process's nodes. DDS announces ends in order, so these vouch for the rest."""

    def __init__(self, node: Node, pid_file: PidFile | None = None) -> None:
        self._node, self._pid_file, self._deadline = node, pid_file, time.monotonic() + RETURN_PATIENCE
        self._peers = declare(node, "peers", 0, "How many processes make up the simulation; 0 outside one.")
        self._answered = not self._peers
        if self._peers:
            node.create_publisher(Empty, PRESENT, 1)
            node.create_subscription(Empty, PRESENT, lambda _: None, 1)

    def answer(self) -> None:
        """Call often. Says that this process is ready once it sees all the others."""
        node = self._node
        if not self._answered and min(node.count_publishers(PRESENT), node.count_subscribers(PRESENT)) >= self._peers:
            node.create_publisher(Empty, READY, 1)
            self._answered = True
        if self._pid_file and (self._answered or time.monotonic() > self._deadline):
            self._pid_file.announce()
            self._pid_file = None

    def missing(self) -> int:
        self.answer()
        return max(self._peers - self._node.count_publishers(READY), 0)
