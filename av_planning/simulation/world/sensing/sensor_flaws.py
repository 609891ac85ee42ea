"""What is wrong with one vehicle's perception, beyond noise: misses, changed ids, ghosts and latency."""

import math
from collections import deque
from itertools import count
from typing import Any

import numpy as np

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.arrays import Array, Records
from av_planning.formats.site.schema import SensorSpec
from av_planning.map.centreline import to_map
from av_planning.messages.objects import ObjectClass
from av_planning.simulation.scenario.scenario import Participant

# Length and width as shares of the vehicle's own, and top speed as a share of the road's limit.
GHOSTS = {
    ObjectClass.CAR: (1.0, 1.0, 1.0),
    ObjectClass.CYCLIST: (0.4, 0.3, 0.3),
    ObjectClass.PEDESTRIAN: (0.1, 0.3, 0.1),
}


class SensorFlaws:
    def __init__(self, spec: SensorSpec, own: Participant, names: list[str], step: float, seed: int) -> None:
        self._spec, self._own, self._step, self._ids = spec, own, step, list(names)
        self._rng = np.random.default_rng([seed, *b"flaws", *own.name.encode()])
        taken = set(names)
        self._new_ids = (name for number in count() if (name := f"object{number}") not in taken)
        self._on_the_way: deque[tuple[float, Any]] = deque()
        self._first_stamp = math.inf

    def detected(self, seen: Records) -> Records:
        return seen[self._rng.random(len(seen)) >= self._spec.miss_rate] if self._spec.miss_rate else seen

    def ids(self, seen: Records, x: Array, y: Array) -> list[str]:
        """An id that changes is exchanged with the nearest object's, or as often, replaced by a new one."""
        ids, chance = self._ids, -math.expm1(-self._spec.id_swap_rate * self._step)
        for row in np.flatnonzero(self._rng.random(len(seen)) < chance).tolist() if chance else ():
            if len(seen) > 1 and self._rng.random() < 0.5:
                distances = np.hypot(x - x[row], y - y[row])
                distances[row] = math.inf
                one, other = seen[row], seen[distances.argmin()]
                ids[one], ids[other] = ids[other], ids[one]
            else:
                ids[seen[row]] = next(self._new_ids)
        return [ids[index] for index in seen.tolist()]

    def ghosts(self, s: float) -> list[tuple[str, ObjectClass, list[float]]]:
        """Each is in this frame only, anywhere on the road ahead of s: id, class, and the sensor's columns."""
        rng, road, body, found = self._rng, self._own.route.road, self._own.settings.body, []
        for _ in range(rng.poisson(self._spec.ghost_rate * self._step) if self._spec.ghost_rate else 0):
            kind = list(GHOSTS)[rng.integers(len(GHOSTS))]
            length, width, top = np.multiply(GHOSTS[kind], (body.length, body.width, road.speed_limit)).tolist()
            place = s + length / 2 + rng.random() * max(self._spec.object_range - body.nose - length / 2, 0.0)
            x, y, yaw = to_map(road.line, place, rng.uniform(*road.edges_at(place)))
            speed = max(rng.uniform(-top, top), 0.0)  # half of them stand
            found.append((next(self._new_ids), kind, [x, y, yaw, speed, length, width, 0.0]))
        return found

    def delivered(self, frame: Any, now: float) -> list[Any]:
        """The frames that arrive now, with the stamps of their measurement.

        The latency builds up after the first, since a vehicle that enters at speed was not blind until then.
        """
        self._first_stamp = min(self._first_stamp, now)
        self._on_the_way.append((now + min(self._spec.object_latency, now - self._first_stamp), frame))
        arrived = []
        while self._on_the_way and self._on_the_way[0][0] <= now + ROUNDING:
            arrived.append(self._on_the_way.popleft()[1])
        return arrived
