"""A station's components wired together in one process, without ROS."""

from collections import defaultdict, deque
from typing import Any

from av_planning.onboard.component import Handler, Outbox
from av_planning.onboard.inputs import ROUNDING
from av_planning.onboard.stack import Station
from av_planning.onboard.topics import Link, Topic


class Bus:
    def __init__(self, station: Station) -> None:
        self.components = [kind(station.context) for kind in station.components]
        self._handlers: dict[Topic[Any], list[Handler]] = defaultdict(list)
        for component in self.components:
            for topic, handler in component.handlers().items():
                self._handlers[topic].append(handler)
        self._next_ticks = {component: 0.0 for component in self.components if component.tick_period}

    def step(self, incoming: Outbox, now: float) -> Outbox:
        """Deliver the messages and all that follows from them, then the ticks. Returns what was published."""
        published: list[tuple[Topic[Any], Any]] = []
        self._drain(deque(incoming), published, now)
        for component, due in self._next_ticks.items():
            if now >= due - ROUNDING:
                self._next_ticks[component] = max(due + (component.tick_period or 0.0), now)
                outbox = component.tick(now)
                published += outbox
                self._drain(deque(entry for entry in outbox if entry[0].link is not Link.RADIO), published, now)
        return published

    def _drain(self, queue: deque[tuple[Topic[Any], Any]], published: list[tuple[Topic[Any], Any]], now: float) -> None:
        while queue:
            topic, message = queue.popleft()
            for handler in self._handlers[topic]:
                for entry in handler(message, now) or ():
                    published.append(entry)
                    if entry[0].link is not Link.RADIO:  # a station does not hear itself
                        queue.append(entry)
