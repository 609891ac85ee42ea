"""The node around a component. It moves messages and tells the time, and does nothing else."""

from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from av_planning.model.commands import Level
from av_planning.model.errors import InputError
from av_planning.onboard.component import Handler, Outbox
from av_planning.onboard.stack import COMPONENTS
from av_planning.onboard.topics import STATUS
from av_planning.ros.graph import topic_name
from av_planning.ros.node_parameters import declare, declare_settings, declare_station
from av_planning.ros.ports import RELIABLE, advertise, subscribe

DIAGNOSTICS_PERIOD = 1.0  # s


class ComponentNode(Node):
    def __init__(self, name: str) -> None:
        if name not in COMPONENTS:
            raise InputError(f"there is no node {name!r}; the components are {', '.join(COMPONENTS)}")
        super().__init__(name)
        kind = COMPONENTS[name]
        context = declare_settings(self, declare_station(self).context, kind.sections)
        simulated_radio = declare(self, "simulated_radio", False, "Use radio/in and radio/out in place of /v2x.")
        kind(context).warm_up()
        self._component = component = kind(context)

        self._send = {
            topic: advertise(self, topic, topic_name(topic, True, simulated_radio))
            for topic in (*kind.publishes, STATUS)
        }
        for topic, handler in component.handlers().items():
            subscribe(self, topic, topic_name(topic, False, simulated_radio), partial(self._handle, handler))
        if component.tick_period:
            self.create_timer(component.tick_period, lambda: self._publish(component.tick(self._now())))
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self.create_timer(DIAGNOSTICS_PERIOD, self._publish_diagnostics)

    def finish(self) -> None:
        self._publish(self._component.shut_down(self._now()))

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds / 1_000_000_000

    def _handle(self, handler: Handler, message: Any) -> None:
        self._publish(handler(message, self._now()) or ())

    def _publish(self, outbox: Outbox) -> None:
        for topic, message in outbox:
            self._send[topic](message)
            if topic is STATUS:
                self._publish_diagnostics()
                if message.level is Level.OK:
                    self.get_logger().info("all is well again")
                else:
                    self.get_logger().warning(message.reason)

    def _publish_diagnostics(self) -> None:
        level, reason = self._component.health
        status = DiagnosticStatus(
            level=bytes([level]),
            name=self.get_fully_qualified_name(),
            message=reason or "OK",
            hardware_id=self._component.context.name,
        )
        diagnostics = DiagnosticArray(status=[status])
        diagnostics.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(diagnostics)
