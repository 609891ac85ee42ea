"""A broadcast radio. Each receiver loses and delays each message by itself, so messages also get reordered."""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.formats.site.schema import RadioSpec
from av_planning.messages.topics import Topic

Place = tuple[float, float] | None  # None: the roadside, whose antennas cover the whole road


class Radio:
    def __init__(self, spec: RadioSpec, seed: int) -> None:
        self._spec = spec
        self._rng = np.random.default_rng([seed, *b"radio"])
        self._in_flight: list[tuple[float, int, str, Topic[Any], Any]] = []
        self._order = itertools.count()

    def send(self, topic: Topic[Any], message: Any, origin: Place, receivers: Mapping[str, Place], now: float) -> None:
        spec = self._spec
        for name, place in receivers.items():
            in_range = origin is None or place is None or math.dist(origin, place) <= spec.range
            if in_range and self._rng.random() >= spec.loss:
                delay = max(self._rng.normal(spec.delay, spec.jitter), 0.0)
                heapq.heappush(self._in_flight, (now + delay, next(self._order), name, topic, message))

    def arrivals(self, now: float) -> Iterator[tuple[str, Topic[Any], Any]]:
        while self._in_flight and self._in_flight[0][0] <= now + ROUNDING:
            yield heapq.heappop(self._in_flight)[2:]
