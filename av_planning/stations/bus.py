"""A station's components wired together in one process, without ROS."""

from collections import defaultdict, deque
from functools import partial
from typing import Any

from av_planning.components.runtime.component import Component, Handler, Handlers, Outbox
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.components.runtime.route_switch import routed_handlers
from av_planning.messages.topics import Link, Topic
from av_planning.stations.stack import Station


class Bus:
    def __init__(self, station: Station) -> None:
        self.components = [kind(station.context) for kind in station.components]
        self._next_ticks: dict[Component, float] = {}
        self._wire()

    def step(self, incoming: Outbox, now: float) -> Outbox:
        """Deliver the messages and all that follows from them, then the ticks. Returns what was published."""
        published: list[tuple[Topic[Any], Any]] = []
        self._drain(deque(incoming), published, now)
        for component, due in list(self._next_ticks.items()):
            if now >= due - ROUNDING:
                self._next_ticks[component] = max(due + (component.tick_period or 0.0), now)
                outbox = self._tick(component, now)
                published += outbox
                self._drain(deque(entry for entry in outbox if entry[0].link is not Link.RADIO), published, now)
        return published

    def _wire(self) -> None:
        self._handlers: dict[Topic[Any], list[Handler]] = defaultdict(list)
        for component in self.components:
            for topic, handler in self._handlers_of(component).items():
                self._handlers[topic].append(handler)
        self._next_ticks = {each: self._next_ticks.get(each, 0.0) for each in self.components if each.tick_period}

    def _handlers_of(self, component: Component) -> Handlers:
        return routed_handlers(component, partial(self._replace, component))

    def _replace(self, old: Component, new: Component) -> None:
        self.components[self.components.index(old)] = new
        self._wire()

    def _tick(self, component: Component, now: float) -> Outbox:
        return component.tick(now)

    def _drain(self, queue: deque[tuple[Topic[Any], Any]], published: list[tuple[Topic[Any], Any]], now: float) -> None:
        while queue:
            topic, message = queue.popleft()
            for handler in self._handlers[topic]:
                for entry in handler(message, now) or ():
                    published.append(entry)
                    if entry[0].link is not Link.RADIO:  # a station does not hear itself
                        queue.append(entry)
