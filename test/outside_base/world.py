"""The plant, its sensors and what stands around it. Time starts at 0, and the seed fixes everything."""

import heapq
import itertools

import numpy as np

from .geometry import Box, Pose
from .plant import Plant, Truth
from .sensors import Odometer

STEP = 0.005  # s


class World:
    def __init__(self, vehicle, road, sensors, boxes=None, walls=(), start=None, seed=0):
        """`boxes` maps names to boxes, and may be changed on the way. `walls` lists arrays of segments."""
        self.road, self.sensors, self.boxes, self.walls = road, sensors, dict(boxes or {}), list(walls)
        self.plant = Plant(vehicle, start or road.pose(0.0))
        self.history = [self.plant.truth]  # one entry a step
        self._odometer = next(each for each in sensors if isinstance(each, Odometer))
        self._odometry = [Pose()]
        self._events, self._order = [], itertools.count()
        for index, sensor in enumerate(sensors):
            random = np.random.default_rng([seed, index])
            self._plan(sensor, random, random.uniform(0, 1 / sensor.rate))

    @property
    def time(self):
        return self.plant.truth.time

    def static_transforms(self):
        return [transform for sensor in self.sensors for transform in sensor.static_transforms()]

    def step(self):
        """Moves on by STEP, and returns (arrival time, data) for everything that has arrived meanwhile."""
        was, truth = self.plant.truth, self.plant.step(STEP)
        (speed_before, yaw_rate_before), (speed, yaw_rate) = self._odometer.motion(was), self._odometer.motion(truth)
        half_turn = Pose(yaw=(yaw_rate_before + yaw_rate) * STEP / 4)
        moved = half_turn.then(Pose((speed_before + speed) * STEP / 2)).then(half_turn)
        self.history.append(truth)
        self._odometry.append(self._odometry[-1].then(moved))
        arrived = []
        while self._events and self._events[0][0] <= self.time:
            time, _, _, event = heapq.heappop(self._events)
            if callable(event):
                event(time)
            else:
                arrived.append((time, event))
        return arrived

    def silence(self, sensor):
        """Nothing more of it arrives, not even what is on its way."""
        self._events = sorted(event for event in self._events if event[2] is not sensor)

    def truth_at(self, time):
        return Truth(*_interpolate(self.history, time))

    def odometry_at(self, time):
        return Pose(*_interpolate(self._odometry, time))

    def segments(self):
        return np.concatenate([np.empty((0, 2, 2)), *self.walls, *(box.segments() for box in self.boxes.values())])

    def _plan(self, sensor, random, due, last_arrival=0.0):
        def vary():
            return random.uniform(-sensor.jitter, sensor.jitter) / sensor.rate

        def measure(time):
            arrival = max(time + max(sensor.latency + vary(), 0.0), last_arrival)  # a topic keeps its order
            if random.random() >= sensor.drops:
                heapq.heappush(self._events, (arrival, next(self._order), sensor, sensor.measure(self, time, random)))
            self._plan(sensor, random, due + 1 / sensor.rate, arrival)

        if due < sensor.dies_at:
            heapq.heappush(self._events, (max(due + vary(), 0.0), next(self._order), sensor, measure))


def box_on(road, s, length=1.0, width=1.0, left=0.0):
    """A box whose near face is `s` along the road."""
    return Box(road.pose(s, left).then(Pose(length / 2)), length, width)


def _interpolate(rows, time):
    position = min(max(time / STEP, 0.0), len(rows) - 1)
    index = int(position)
    after = rows[min(index + 1, len(rows) - 1)]
    return [a + (b - a) * (position - index) for a, b in zip(rows[index], after, strict=True)]
