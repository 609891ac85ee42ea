"""Lets a simulation start only when every process has discovered every other. Earlier messages would be lost."""

from rclpy.node import Node
from std_msgs.msg import Empty

from av_planning.ros.node_parameters import declare

PRESENT, READY = "/_roll_call/present", "/_roll_call/ready"  # hidden topics; only their ends are counted


class RollCall:
    """Create it after all of a process's nodes. DDS announces ends in order, so these vouch for the rest."""

    def __init__(self, node: Node) -> None:
        self._node = node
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

    def missing(self) -> int:
        self.answer()
        return max(self._peers - self._node.count_publishers(READY), 0)
