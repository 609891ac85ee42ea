"""A station in one process, to which its faults happen as they would to processes on the ROS graph."""

from collections import defaultdict, deque
from functools import partial
from typing import Any

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.components.runtime.component import Component, Handler, Outbox
from av_planning.components.runtime.inputs import CLOCK_RESET
from av_planning.messages.topics import QUEUE_DEPTH, Link, Topic
from av_planning.simulation.faults.active_faults import Faults
from av_planning.stations.bus import Bus
from av_planning.stations.stack import Station


class FaultyBus(Bus):
    def __init__(self, station: Station, faults: Faults) -> None:
        self._name, self._faults = station.name, faults
        self._stopped: dict[str, str] = {}
        self._unread: dict[tuple[str, Topic[Any]], deque[Any]] = defaultdict(lambda: deque(maxlen=QUEUE_DEPTH))
        self._last_times: dict[str, float] = {}
        super().__init__(station)

    def step(self, incoming: Outbox, now: float) -> Outbox:
        now += self._faults.clock_error(self._name)
        before, self._stopped = self._stopped, self._faults.stopped_nodes(self._name)
        if self._restart_where_due(before, now) or before != self._stopped:
            self._wire()
        overdue = self._work_emergency_stop(now)
        for component in self._running():
            if component.name in before:
                overdue += self._catch_up(component, now)
        return [
            *overdue,
            *super().step([*(entry for entry in overdue if entry[0].link is not Link.RADIO), *incoming], now),
        ]

    def _running(self) -> list[Component]:
        return [component for component in self.components if component.name not in self._stopped]

    def _restart_where_due(self, before: dict[str, str], now: float) -> bool:
        restarted = False
        for place, component in enumerate(self.components):
            name = component.name
            killed = self._stopped.get(name) == "kill" != before.get(name)
            reset = name not in self._stopped and now < self._last_times.get(name, now) - CLOCK_RESET
            if killed:
                for topic in component.handlers():
                    self._unread.pop((name, topic), None)
            if killed or reset:
                self.components[place], restarted = component.successor(), True
            if name not in self._stopped:
                self._last_times[name] = now
        return restarted

    def _work_emergency_stop(self, now: float) -> list[tuple[Topic[Any], Any]]:
        engage = self._faults.emergency_stop_request(self._name)
        if engage is None:
            return []
        (gate,) = (each for each in self.components if isinstance(each, CommandGate))
        return self._damaged(gate.set_emergency_stop(engage, now))

    def _catch_up(self, component: Component, now: float) -> Outbox:
        """A thawed process finds its queues full of old messages."""
        handlers = self._handlers_of(component)
        unread = [(message, topic) for topic in handlers for message in self._unread.pop((component.name, topic), ())]
        unread.sort(key=lambda entry: entry[0].stamp)
        return [entry for message, topic in unread for entry in handlers[topic](message, now) or ()]

    def _handlers_of(self, component: Component) -> dict[Topic[Any], Handler]:
        handlers, stopped = component.handlers(), self._stopped.get(component.name)
        if stopped is None:
            return {topic: partial(self._handle, handler) for topic, handler in handlers.items()}
        return {topic: partial(self._queue, component.name, topic) for topic in handlers if stopped == "freeze"}

    def _tick(self, component: Component, now: float) -> Outbox:
        return () if component.name in self._stopped else self._damaged(component.tick(now))

    def _queue(self, node: str, topic: Topic[Any], message: Any, _now: float) -> None:
        self._unread[node, topic].append(message)

    def _handle(self, handler: Handler, message: Any, now: float) -> Outbox:
        return self._damaged(handler(message, now) or ())

    def _damaged(self, outbox: Outbox) -> list[tuple[Topic[Any], Any]]:
        carried = ((topic, self._faults.damaged(self._name, topic, message)) for topic, message in outbox)
        return [entry for entry in carried if entry[1] is not None]
