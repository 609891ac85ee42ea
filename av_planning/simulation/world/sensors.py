"""What an automated vehicle measures of the true state."""

import math

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.formats.site.schema import SensorSpec
from av_planning.messages.objects import Objects
from av_planning.messages.state import Odometry
from av_planning.simulation.bodies.plants import rear_axle_velocity


class Sensors:
    def __init__(self, spec: SensorSpec, names: list[str], dynamic: bool, seed: int) -> None:
        self._spec, self._names, self._dynamic = spec, names, dynamic
        self._rng = np.random.default_rng([seed, *b"sensors"])
        position, yaw, speed = spec.position_noise, spec.yaw_noise, spec.speed_noise
        self._own_noise = np.array([position, position, yaw, speed, speed / 4, yaw])
        self._object_noise = np.array([[spec.object_noise], [spec.object_noise], [yaw], [speed]])

    def odometry(self, fleet: Records, index: int, now: float) -> Odometry:
        noise = self._own_noise * self._rng.standard_normal(6)
        return Odometry(now, *_own_motion(fleet, index, self._dynamic, noise))

    def objects(self, fleet: Records, present: Records, index: int, now: float) -> Objects:
        seen, columns = _others_in_range(fleet, present, index, self._spec.object_range)
        _disturb(columns, self._object_noise, self._rng.standard_normal((4, len(seen))))
        return Objects(now, [self._names[other] for other in seen.tolist()], *columns)


@kernel
def _own_motion(fleet: Records, index: int, dynamic: bool, noise: Array) -> tuple[float, ...]:
    car = fleet[index]
    forward, sideways = rear_axle_velocity(car, dynamic)
    moving = 1.0 if car.speed > 0.0 else 0.0  # wheel sensors read exactly zero at rest
    return (
        car.x + noise[0],
        car.y + noise[1],
        car.yaw + noise[2],
        forward + moving * noise[3],
        sideways + moving * noise[4],
        car.yaw_rate + moving * noise[5],
    )


@kernel
def _others_in_range(fleet: Records, present: Records, index: int, reach: float) -> tuple[Records, Array]:
    seen = np.empty(len(present), np.int64)
    count = 0
    for other in present:
        if other != index and math.hypot(fleet[other].x - fleet[index].x, fleet[other].y - fleet[index].y) <= reach:
            seen[count] = other
            count += 1
    columns = np.empty((6, count))
    for column in range(count):
        car = fleet[seen[column]]
        columns[0, column], columns[1, column] = car.centre_x, car.centre_y
        columns[2, column], columns[3, column] = car.yaw, car.speed
        columns[4, column], columns[5, column] = car.length, car.width
    return seen[:count], columns


@kernel
def _disturb(columns: Array, deviations: Array, draws: Array) -> None:
    for column in range(columns.shape[1]):
        for row in range(4 if columns[3, column] > 0.0 else 3):
            columns[row, column] += deviations[row, 0] * draws[row, column]
