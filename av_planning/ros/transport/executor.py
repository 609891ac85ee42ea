"""A single-threaded executor that serves its nodes in order, and keeps housekeeping off the command path."""

import os
import time
from contextlib import suppress
from itertools import product
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterEvent
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from av_planning.core.errors import InputError
from av_planning.ros.transport.dds import choose_transport

# Seconds on the wall clock:
SERVICE_PERIOD = 0.1  # between looks for a service's request or reply
HOUSEKEEPING_PERIOD = 1.0  # between looks for anything else, such as a warning about QoS
LULL = 0.002  # without a message; by then a step's chain of messages is over
SELF_TEST_ROUNDS, SELF_TEST_ROUND = 300, 0.01  # counted and not timed, so that a busy computer does not fail it


WITHOUT_SERVICES: dict[str, Any] = {  # for a node that should add nothing to the graph
    "enable_rosout": False,
    "start_parameter_services": False,
    "parameter_overrides": [Parameter("start_type_description_service", value=False)],
}


def init_ros(args: list[str] | None = None) -> None:
    """On our transport, and without rclpy's signal handlers."""
    choose_transport()
    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # such as a parameter file that does not parse; a restart would not help
        raise InputError(f"ROS refused its {'arguments or ' * (args is None)}environment: {error}") from None


def make_executor(context: Any = None) -> SingleThreadedExecutor:
    """LeanExecutor if it works with this rclpy, whose private API it uses. Otherwise rclpy's own, with a warning."""
    try:
        _self_test(context)
    except Exception as error:
        rclpy.logging.get_logger("av_planning").warning(
            f"this rclpy's private API has changed ({type(error).__name__}: {error}), so its stock executor takes"
            " over; commands come later and take more CPU"
        )
        return SingleThreadedExecutor(context=context)
    return LeanExecutor(context=context)


def _self_test(context: Any) -> None:
    """Has a LeanExecutor serve a timer, a message, and a callback of the kind that it leaves to rclpy."""
    name = f"_executor_self_test_{os.getpid()}"
    node = rclpy.create_node(name, context=context, use_global_arguments=False, **WITHOUT_SERVICES)
    unserved = {"timer", "subscription", "guard condition"}

    def on_message(message: Any) -> None:
        if isinstance(message, ParameterEvent):
            unserved.discard("subscription")

    def on_timer() -> None:
        unserved.discard("timer")
        if "subscription" in unserved:
            publisher.publish(ParameterEvent(node=node.get_fully_qualified_name()))

    try:
        # The one topic that a security policy lets every node both send and hear. An empty event changes nothing.
        node.create_subscription(ParameterEvent, "/parameter_events", on_message, 1)
        publisher = node.create_publisher(ParameterEvent, "/parameter_events", 1)
        node.create_timer(SELF_TEST_ROUND, on_timer)
        node.create_guard_condition(lambda: unserved.discard("guard condition")).trigger()
        executor = LeanExecutor(context=context)
        executor.add_node(node)
        for _ in range(SELF_TEST_ROUNDS):
            executor.spin_once(SELF_TEST_ROUND)
            if not unserved:
                return
        raise TimeoutError(f"never served: {', '.join(sorted(unserved))}")
    finally:
        node.destroy_node()


class LeanExecutor(SingleThreadedExecutor):
    """rclpy builds a wait set for every message, mostly of services and QoS events, and serves nodes in any order.

    Here one wait set of subscriptions and timers is kept. The rest is left to rclpy, now and then, in a lull.
    Spin with a timeout, so that an idle node gets round to that. Callbacks are plain functions of the message.
    """

    def __init__(self, *, context: Any = None) -> None:
        super().__init__(context=context)
        self._order: list[Any] = []
        self._changed, self._housekeeping = True, False
        self._services_due = self._housekeeping_due = 0.0

    def add_node(self, node: Any) -> bool:
        if node not in self._order:
            self._order.append(node)
        self._changed = True
        return super().add_node(node)

    def remove_node(self, node: Any) -> None:
        self._order, self._changed = [other for other in self._order if other is not node], True
        super().remove_node(node)

    def wake(self) -> None:
        self._changed = True  # a node has made or destroyed an entity
        super().wake()

    def can_execute(self, entity: Any) -> bool:
        return not (self._housekeeping and isinstance(entity, Subscription | Timer)) and super().can_execute(entity)

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """One round: each timer that is due, and one message from each topic, so that none can starve another."""
        now = time.monotonic()
        timeout = SERVICE_PERIOD if timeout_sec is None or timeout_sec < 0 else timeout_sec
        due = now >= self._housekeeping_due
        ready = self._wait(min(timeout, LULL) if due else timeout, now)
        self._serve(ready)
        if due and (not ready or now >= self._housekeeping_due + SERVICE_PERIOD):
            self._keep_house()

    def _wait(self, timeout: float, now: float) -> list[int]:
        if self._changed:
            self._gather()
        wait_set = self._wait_set
        wait_set.clear_entities()
        for handle in self._subscription_handles:
            wait_set.add_subscription(handle)
        for handle in self._timer_handles:
            wait_set.add_timer(handle)
        with_services = self._services_due <= now < self._housekeeping_due
        if with_services:
            self._services_due = now + SERVICE_PERIOD
            for add, handle in self._service_handles:
                add(handle)
        wait_set.wait(round(timeout * 1e9))
        if with_services and wait_set.get_ready_entities("service") + wait_set.get_ready_entities("client"):
            self._housekeeping_due = now
        return wait_set.get_ready_entities("subscription") + wait_set.get_ready_entities("timer")

    def _serve(self, ready: list[int]) -> None:
        for place in sorted(map(self._places.__getitem__, ready)):
            entity = self._entities[place]
            if self._changed:  # it may be gone; if not, it is still ready in the next round
                break
            if isinstance(entity, Subscription):
                if taken := entity.handle.take_message(entity.msg_type, entity.raw):
                    entity.callback(taken[0])
            elif entity.handle.is_timer_ready():
                entity.handle.call_timer()
                entity.callback()

    def _gather(self) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation  # private, so it may be gone

        self._changed = False
        self._entities = [entity for node in self._order for entity in (*node.timers, *node.subscriptions)]
        self._places = {entity.handle.pointer: place for place, entity in enumerate(self._entities)}
        self._subscription_handles = [each.handle for each in self._entities if isinstance(each, Subscription)]
        self._timer_handles = [each.handle for each in self._entities if isinstance(each, Timer)]
        clients = [client.handle for node in self._order for client in node.clients]
        services = [service.handle for node in self._order for service in node.services]
        counts = len(self._subscription_handles), 0, len(self._timer_handles), len(clients), len(services), 0
        wait_set = self._wait_set = rclpy_implementation.WaitSet(*counts, self.context.handle)
        self._service_handles = [*product([wait_set.add_client], clients), *product([wait_set.add_service], services)]

    def _keep_house(self) -> None:
        self._housekeeping, pause = True, HOUSEKEEPING_PERIOD
        try:
            with suppress(rclpy.executors.TimeoutException):
                while True:
                    task, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
                    task()
                    task.result()  # raises what the callback raised
                    pause = 0.0  # one task may lead to another
        finally:
            self._housekeeping, self._housekeeping_due = False, time.monotonic() + pause
