"""What an automated vehicle measures of the true state."""

import math
from collections.abc import Collection

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.messages.objects import ClassifiedObjects, ObjectClass, Objects
from av_planning.messages.state import Odometry
from av_planning.simulation.bodies.plants import rear_axle_velocity
from av_planning.simulation.scenario.actors import Actor
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.sensing.occlusion import in_sight
from av_planning.simulation.world.sensing.sensor_flaws import SensorFlaws

X, Y, YAW, SPEED, LENGTH, WIDTH, SIDEWAYS = range(7)  # the columns; the two speeds are along yaw and to its left


class Sensors:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._spec, self._dynamic = scenario, scenario.spec.sensors, scenario.spec.plant == "dynamic"
        spec, participants = self._spec, scenario.participants
        self._names = [each.name for each in participants]
        roles = (each.role if isinstance(each, Actor) else "car" for each in participants)
        self._classes = np.array([ObjectClass[role.upper()] for role in roles])
        self._opaque = self._classes == ObjectClass.CAR
        self._rng = np.random.default_rng([scenario.spec.seed, *b"sensors"])
        position, yaw, speed = spec.position_noise, spec.yaw_noise, spec.speed_noise
        self._own_noise = np.array([position, position, yaw, speed, speed / 4, yaw])
        heading = yaw if spec.object_yaw_noise is None else spec.object_yaw_noise
        self._object_noise = np.array([[spec.object_noise], [spec.object_noise], [heading], [speed]])
        self._flaws: dict[int, SensorFlaws] = {}

    def odometry(self, fleet: Records, index: int, now: float) -> Odometry:
        noise = self._own_noise * self._rng.standard_normal(6)
        return Odometry(now, *_own_motion(fleet, index, self._dynamic, noise))

    def visible(self, fleet: Records, present: Records, index: int) -> Records:
        """Those in range, and with `occlusion` in sight from the middle of the front bumper."""
        seen = _others_in_range(fleet, present, index, self._spec.object_range)
        if not self._spec.occlusion:
            return seen
        car = fleet[index]
        x, y = car["x"] + car["nose"] * math.cos(car["yaw"]), car["y"] + car["nose"] * math.sin(car["yaw"])
        return seen[in_sight(fleet, seen, self._opaque, x, y)]

    def objects(
        self, fleet: Records, present: Records, index: int, now: float, lost: Collection[int] = ()
    ) -> list[Objects | ClassifiedObjects]:
        """Takes a frame, and returns those that arrive now."""
        flaws = self._flaws.get(index) or self._new_flaws(index)
        seen = flaws.detected(self.visible(fleet, present, index))
        seen = seen[~np.isin(seen, list(lost))] if lost else seen
        columns = _true_columns(fleet, seen)
        ids, classes = flaws.ids(seen, columns[X], columns[Y]), self._classes[seen]
        for name, kind, values in flaws.ghosts(fleet["s"].item(index)):
            ids, classes, columns = [*ids, name], np.append(classes, kind), np.column_stack([columns, values])
        if self._spec.classified:
            return flaws.delivered(self._classified(now, ids, classes.tolist(), columns), now)
        _disturb(columns, self._object_noise, self._rng.standard_normal((4, len(ids))))
        return flaws.delivered(Objects(now, ids, *columns[:SIDEWAYS]), now)

    def _classified(self, now: float, ids: list[str], classes: list[int], columns: Array) -> ClassifiedObjects:
        """The velocity has noise of its own, and none of the heading's."""
        draws = self._rng.standard_normal((5, len(ids)))
        velocity = (columns[SPEED] + 1j * columns[SIDEWAYS]) * np.exp(1j * columns[YAW])
        vx, vy = np.array([velocity.real, velocity.imag]) + self._spec.speed_noise * draws[SPEED:] * (velocity != 0)
        x, y, yaw = columns[:SPEED] + self._object_noise[:SPEED] * draws[:SPEED]
        return ClassifiedObjects(now, ids, classes, x, y, yaw, vx, vy, columns[LENGTH], columns[WIDTH])

    def _new_flaws(self, index: int) -> SensorFlaws:
        spec, own = self._scenario.spec, self._scenario.participants[index]
        self._flaws[index] = SensorFlaws(self._spec, own, self._names, spec.step, spec.seed)
        return self._flaws[index]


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
def _others_in_range(fleet: Records, present: Records, index: int, reach: float) -> Records:
    seen = np.empty(len(present), np.int64)
    count = 0
    for other in present:
        if other != index and math.hypot(fleet[other].x - fleet[index].x, fleet[other].y - fleet[index].y) <= reach:
            seen[count] = other
            count += 1
    return seen[:count]


@kernel
def _true_columns(fleet: Records, seen: Records) -> Array:
    columns = np.empty((SIDEWAYS + 1, len(seen)))
    for column in range(len(seen)):
        car = fleet[seen[column]]
        columns[X, column], columns[Y, column], columns[YAW, column] = car.centre_x, car.centre_y, car.yaw
        columns[SPEED, column] = car.speed * math.cos(car.crab)
        columns[SIDEWAYS, column] = car.speed * math.sin(car.crab)
        columns[LENGTH, column], columns[WIDTH, column] = car.length, car.width
    return columns


@kernel
def _disturb(columns: Array, deviations: Array, draws: Array) -> None:
    for column in range(columns.shape[1]):
        for row in range(4 if columns[SPEED, column] else 3):
            columns[row, column] += deviations[row, 0] * draws[row, column]
