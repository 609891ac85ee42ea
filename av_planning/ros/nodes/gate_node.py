"""The gate's node, which also offers the emergency stop, and the services that say who is driving."""

import sys
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.components.runtime.start_up import PATIENCE
from av_planning.messages.commands import Level
from av_planning.messages.topics import Topic
from av_planning.ros.launch.graph import CLEAR_EMERGENCY_STOP, EMERGENCY_STOP
from av_planning.ros.nodes.component_node import ComponentNode
from av_planning.ros.nodes.startup_barrier import StartupBarrier
from av_planning.ros.transport.ports import ANY_PUBLISHER, LATCHED, RELIABLE

ENGAGE, DISENGAGE = "engage", "disengage"
NO_CLOCK = "use_sim_time is set, and /clock has not started; start the simulator or the bag, or unset use_sim_time"


class GateNode(ComponentNode):
    _component: CommandGate

    def __init__(self) -> None:
        super().__init__(CommandGate.name)
        # No one subscription gets a latched stop, has a lost one sent again, and accepts every publisher.
        for qos in (LATCHED, RELIABLE, ANY_PUBLISHER):
            self.create_subscription(Bool, EMERGENCY_STOP, self._on_button, qos)
        self.create_service(Trigger, EMERGENCY_STOP, partial(self._serve, True))
        self.create_service(Trigger, CLEAR_EMERGENCY_STOP, partial(self._serve, False))
        self.create_service(Trigger, ENGAGE, partial(self._hand_over, True))
        self.create_service(Trigger, DISENGAGE, partial(self._hand_over, False))
        others = [] if self._simulated else [kind.name for kind in self._station.components]
        self._others, self._has_entered = StartupBarrier(self, others, quiet=True), not self._station.enters_later
        if self.get_parameter("use_sim_time").value and not self._simulated:
            steady = Clock(clock_type=ClockType.STEADY_TIME)  # on which no other timer runs
            self._clock_check = self.create_timer(PATIENCE, self._check_clock, clock=steady)

    def finish(self) -> None:
        if sys.exc_info()[0] is None:  # no crash
            self._component.forget_take_over()
        super().finish()

    def _handle(self, topic: Topic[Any], message: Any) -> None:
        self._has_entered |= not topic.latched
        super()._handle(topic, message)

    def _tick(self) -> None:
        if not (self._has_entered and self._others.complete()):  # until then no request is due
            self._component.started_at = None
        super()._tick()

    def _check_clock(self) -> None:
        self._clock_check.cancel()
        if not self._now():
            self._publish(self._component.report(0.0, NO_CLOCK, Level.ERROR))

    def _on_button(self, pressed: Bool) -> None:
        if pressed.data and not self._component.emergency_stop:
            self._set(True)

    def _serve(self, engage: bool, _request: Any, response: Any) -> Any:
        self._set(engage)
        return self._confirm(f"the emergency stop is {'engaged' if engage else 'clear'}", response)

    def _hand_over(self, engage: bool, _request: Any, response: Any) -> Any:
        now = self._now()
        if engage and (obstacle := self._component.obstacle_to_engaging(now)):
            response.success, response.message = False, f"not engaged: {obstacle}"
            return response
        self._publish(self._component.set_engaged(engage, now))
        return self._confirm("engaged" if engage else "disengaged; no commands are sent", response)

    def _confirm(self, state: str, response: Any) -> Any:
        failure = self._state_file.failure()
        response.success, response.message = True, f"{state}, but {failure}" if failure else state
        return response

    def _set(self, engage: bool) -> None:
        now = self._now()  # first, since a reset of the clock replaces the component
        self._publish(self._component.set_emergency_stop(engage, now))
