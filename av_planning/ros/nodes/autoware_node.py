"""The node around a component that speaks to Autoware. It turns Autoware's messages into dictionaries, and back."""

from av_planning.platforms.autoware.interface import AutowareComponent, AutowareTopic
from av_planning.ros.nodes.component_node import ComponentNode
from av_planning.ros.transport.autoware_messages import autoware_type, require_messages
from av_planning.ros.transport.base_ports import QOS
from av_planning.ros.transport.limited_subscription import MIB, LimitedSubscription
from av_planning.ros.transport.ports import LATCHED, NEWEST
from av_planning.ros.transport.serialisation import read, write
from av_planning.stations.stack import COMPONENTS

AUTOWARE_NODES = tuple(name for name, kind in COMPONENTS.items() if issubclass(kind, AutowareComponent))
MAX_BYTES = 4 * MIB  # objects come with their predicted paths
WATCH_PERIOD = 1.0  # s
UNNAMED = "_NODE_NAME_UNKNOWN_"  # a publisher that has been discovered before its node


class AutowareNode(ComponentNode):
    _component: AutowareComponent

    def __init__(self, name: str) -> None:
        require_messages()
        super().__init__(name)
        for topic in self._component.publishes:
            if isinstance(topic, AutowareTopic):
                self._advertise(topic)
        for topic in self._handlers:
            if isinstance(topic, AutowareTopic):
                self._subscribe(topic)
        if watched := self._component.watches:
            self.create_timer(WATCH_PERIOD, lambda: self._look_for_rival(watched))
            self._look_for_rival(watched)

    def _name_of(self, topic: AutowareTopic) -> str:
        return topic.name_for(self._component.context.settings.autoware)

    def _advertise(self, topic: AutowareTopic) -> None:
        kind = autoware_type(topic)
        publisher = self.create_publisher(kind, self._name_of(topic), LATCHED if topic.latched else NEWEST)
        self._send[topic] = lambda fields: publisher.publish(write(kind, fields))

    def _subscribe(self, topic: AutowareTopic) -> None:
        kind, name = autoware_type(topic), self._name_of(topic)
        qos = LATCHED if topic.latched else QOS[self._component.context.settings.base.sensor_qos]
        LimitedSubscription(
            self, kind, name, lambda data: self._handle(topic, read(kind, data)), qos, max_bytes=MAX_BYTES
        )

    def _look_for_rival(self, topic: AutowareTopic) -> None:
        ends = self.get_publishers_info_by_topic(self.resolve_topic_name(self._name_of(topic)))
        ours = {(self.get_namespace(), name) for name in AUTOWARE_NODES}
        others = {(end.node_namespace, end.node_name) for end in ends if end.node_name != UNNAMED} - ours
        self._component.rival = min((f"{space.rstrip('/')}/{name}" for space, name in others), default="")
