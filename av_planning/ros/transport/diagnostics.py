"""One entry on /diagnostics."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from av_planning.messages.commands import Level
from av_planning.ros.transport.ports import RELIABLE

DIAGNOSTICS_PERIOD = 1.0  # s


class Diagnostics:
    """Named after the node, and after `aspect` if the node has several entries."""

    def __init__(self, node: Node, aspect: str = "", hardware_id: str = "") -> None:
        self._name = ": ".join(filter(None, [node.get_fully_qualified_name(), aspect]))
        self._clock, self._hardware_id = node.get_clock(), hardware_id
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)

    def publish(self, level: Level, reason: str, counts: Mapping[str, int] | None = None) -> None:
        status = DiagnosticStatus(
            level=bytes([level]),
            name=self._name,
            message=reason or "OK",
            hardware_id=self._hardware_id,
            values=[KeyValue(key=name, value=str(count)) for name, count in (counts or {}).items()],
        )
        diagnostics = DiagnosticArray(status=[status])
        diagnostics.header.stamp = self._clock.now().to_msg()
        self._publisher.publish(diagnostics)
