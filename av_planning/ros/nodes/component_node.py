"""The node around a component. It moves messages and tells the time, and does nothing else."""

from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node

from av_planning.components.runtime.component import Component, Outbox
from av_planning.components.runtime.inputs import CLOCK_RESET
from av_planning.components.runtime.route_switch import routed_handlers, warm_up_rerouting
from av_planning.core.errors import InputError
from av_planning.messages.commands import Level, Status
from av_planning.messages.topics import ODOM, STATE, STATUS, TF_STATIC, Link, Topic
from av_planning.messages.transforms import Transforms
from av_planning.model.base import BaseParameters
from av_planning.ros.launch.graph import topic_name
from av_planning.ros.launch.node_settings import node_sections
from av_planning.ros.nodes.node_parameters import accept_changes, declare, declare_settings, declare_station
from av_planning.ros.nodes.persistent_state import PersistentStateFile
from av_planning.ros.nodes.startup_barrier import StartupBarrier
from av_planning.ros.transport.base_ports import advertise_for, subscribe_for
from av_planning.ros.transport.conversion import encode, ros_type
from av_planning.ros.transport.diagnostics import DIAGNOSTICS_PERIOD, Diagnostics
from av_planning.ros.transport.ports import ALL_LATCHED, RELIABLE
from av_planning.stations.stack import COMPONENTS


class ComponentNode(Node):
    def __init__(self, name: str) -> None:
        if name not in COMPONENTS:
            raise InputError(f"there is no node {name!r}; the components are {', '.join(COMPONENTS)}")
        super().__init__(name)
        kind = COMPONENTS[name]
        station = self._station = declare_station(self, kind.reads_map)
        context = declare_settings(self, station.context, node_sections(name), kind.tunable)
        self._simulated = declare(self, "simulated_radio", False, "Use radio/in and radio/out in place of /v2x.")
        if station.is_vehicle:
            context = replace(context, wall_clock=not self.get_parameter("use_sim_time").value)
        kind(context).warm_up()
        warm_up_rerouting(kind(context))
        self._start(kind(context))
        self._state_file = PersistentStateFile(self)
        self._component.persistent_state = self._state_file.persistent_state
        accept_changes(self, lambda: self._component.context, lambda new: self._start(self._component.retuned(new)))
        self._last_time, self._has_started, self._is_ending = 0.0, False, False
        self._static_transforms: deque[Transforms] = deque(maxlen=ALL_LATCHED.depth)
        sets_off = STATE in kind.publishes and not self._simulated  # a simulation has its discovery barrier
        self._startup_barrier = StartupBarrier(self, [other.name for other in station.components] if sets_off else [])

        base = context.settings.base if station.is_vehicle else BaseParameters()
        self._send = {
            topic: advertise_for(self, base, topic, topic_name(topic, True, self._simulated))
            for topic in (*kind.outputs(context), STATUS)
            if topic.link is not Link.SERIAL
        }
        self._on_demand = {
            each: self.create_publisher(ros_type(each.message), each.name, RELIABLE) for each in kind.explains
        }
        self._is_watched = False
        for topic in (topic for topic in self._handlers if topic.link is not Link.SERIAL):
            subscribe_for(self, base, topic, topic_name(topic, False, self._simulated), partial(self._handle, topic))
        if self._component.tick_period:
            self.create_timer(self._component.tick_period, self._tick)
        self._diagnostics = Diagnostics(self, hardware_id=context.name)
        self.create_timer(DIAGNOSTICS_PERIOD, self._keep_house)
        if not self._simulated:  # whoever still holds a complaint from before a restart learns that it is over
            self._send[STATUS](Status(self._now(), name, *self._component.health))

    def finish(self) -> None:
        self._is_ending = True  # which is worth no warning
        self._publish(self._component.shut_down(self._now()))

    def _start(self, component: Component) -> None:
        component.health = getattr(self, "_component", component).health  # which is what the latched status says
        self._component, self._handlers = component, routed_handlers(component, self._start)

    def _now(self) -> float:
        now = self.get_clock().now().nanoseconds / 1_000_000_000
        if now < self._last_time - CLOCK_RESET:  # what the component remembers has not happened
            self._start(self._component.successor())
            for transforms in self._static_transforms:  # which nobody will send again
                self._handlers[TF_STATIC](transforms, now)
        self._last_time = now
        return now

    def _tick(self) -> None:
        now = self._now()
        if self._startup_barrier.complete():
            self._publish(self._component.tick(now))

    def _handle(self, topic: Topic[Any], message: Any) -> None:
        now = self._now()
        if topic is TF_STATIC:
            self._static_transforms.append(message)
        if topic in self._handlers and (topic is not ODOM or self._startup_barrier.complete()):
            self._publish(self._handlers[topic](message, now) or ())
            if self._is_watched and topic is STATE:  # only now, so that no request waits for it
                self._explain()

    def _explain(self) -> None:
        try:
            for topic, message in self._component.explain():
                self._on_demand[topic].publish(encode(message, self._component.context.settings.base.map_frame))
        except Exception as error:  # watching must never stop the vehicle
            self.get_logger().error(f"what it does cannot be shown: {error!r}", once=True)

    def _publish(self, outbox: Outbox) -> None:
        for topic, message in outbox:
            self._send[topic](message)
            if topic is STATUS:
                self._publish_diagnostics()
                if message.level is Level.OK or self._is_ending:
                    self.get_logger().info(message.reason or ("all is well again" if self._has_started else "ready"))
                    self._has_started |= not message.reason
                else:
                    self.get_logger().warning(message.reason)
                    self._has_started = True
        self._state_file.keep(self._component.persistent_state)

    def _keep_house(self) -> None:
        self._is_watched = any(each.get_subscription_count() for each in self._on_demand.values())
        self._publish_diagnostics()

    def _publish_diagnostics(self) -> None:
        self._diagnostics.publish(*self._component.health)
