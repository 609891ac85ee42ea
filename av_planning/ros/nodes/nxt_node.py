"""The NXT driver's node. Its telegrams go over a serial port or USB instead of DDS."""

import sys
from typing import Any

from rosgraph_msgs.msg import Clock

from av_planning.components.runtime.component import Outbox
from av_planning.messages.telegram import Telegram
from av_planning.messages.topics import FROM_BRICK, TO_BRICK
from av_planning.platforms.nxt.driver import NxtDriver
from av_planning.platforms.nxt.links import Port
from av_planning.ros.launch.graph import STEP_DONE
from av_planning.ros.nodes.component_node import ComponentNode
from av_planning.ros.transport.conversion import to_time
from av_planning.ros.transport.ports import RELIABLE


class NxtNode(ComponentNode):
    _component: NxtDriver

    def __init__(self) -> None:
        super().__init__(NxtDriver.name)
        self._port = Port(self._component.context.settings.nxt.port)
        self._step_done = self.create_publisher(Clock, STEP_DONE, RELIABLE) if self._simulated else None

    def finish(self) -> None:
        if sys.exc_info()[0] is None:  # no crash, so the next launch begins at the start pose
            self._component.persistent_state = {}
        super().finish()

    def _tick(self) -> None:
        now = self._now()
        arrived = [Telegram(now, data) for data in self._port.exchange()]
        for telegram in [Telegram(now, failure=self._port.failure)] if self._port.failure else arrived:
            self._publish(self._handlers[FROM_BRICK](telegram, now) or ())
        super()._tick()
        self._acknowledge()

    def _handle(self, topic: Any, message: Any) -> None:
        awaited = self._component.awaits_twist
        super()._handle(topic, message)
        if awaited:
            self._acknowledge()

    def _acknowledge(self) -> None:
        """Simulated time waits for this, as it does for another vehicle's command."""
        if self._step_done is not None and not self._component.awaits_twist:
            self._step_done.publish(Clock(clock=to_time(self._now())))

    def _publish(self, outbox: Outbox) -> None:
        for topic, message in outbox:
            if topic is not TO_BRICK:
                super()._publish([(topic, message)])
            elif message.data:
                self._port.exchange(message.data)
            else:
                self._port.reopen()
