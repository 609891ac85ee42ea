"""Sensors as drivers make them. Each is a description whose `measure` gives plain data; the world delivers that."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .geometry import Box, Pose, cast, distances

MAP, ODOM, BASE = "map", "odom", "base_link"


class OdometryData(NamedTuple):
    stamp: float
    frame: str
    pose: Pose
    speed: float
    yaw_rate: float


class TransformData(NamedTuple):
    stamp: float
    frame: str
    child: str
    pose: Pose
    upside_down: bool = False  # rolled by half a turn about its own x axis


class ObjectsData(NamedTuple):
    stamp: float
    frame: str
    boxes: dict[str, Box]


class ScanData(NamedTuple):
    stamp: float
    frame: str
    angle_min: float
    angle_increment: float
    time_increment: float
    range_min: float
    range_max: float
    ranges: np.ndarray


class PathData(NamedTuple):
    stamp: float
    frame: str
    points: np.ndarray


class LightData(NamedTuple):
    stamp: float
    light: str
    green: bool  # or else red


@dataclass(frozen=True, kw_only=True)
class Sensor:
    rate: float = 10.0  # Hz
    latency: float = 0.0  # s from the end of a measurement to its arrival
    jitter: float = 0.0  # share of a period by which measurement and arrival each vary, either way
    drops: float = 0.0  # share of the messages that are lost
    dies_at: float = math.inf

    def static_transforms(self):
        return []


@dataclass(frozen=True, kw_only=True)
class Odometer(Sensor):
    """In odom it counts from zero, drifts and knows nothing of slip. In map it is a localised pose."""

    frame: str = ODOM
    scale: float = 1.0
    gyro_bias: float = 0.0  # rad/s, while it moves
    speed_noise: float = 0.002  # share of the speed
    yaw_rate_noise: float = 0.001  # rad/s
    position_noise: float = 0.0  # m

    def motion(self, truth):
        """The speed and yaw rate that it believes, before noise."""
        return self.scale * truth.speed, truth.yaw_rate + (self.gyro_bias if truth.speed else 0.0)

    def measure(self, world, time, random):
        truth = world.truth_at(time)
        pose = truth.pose if self.frame == MAP else world.odometry_at(time)
        speed, yaw_rate = self.motion(truth)
        return OdometryData(
            time,
            self.frame,
            pose.then(Pose(*random.normal(0, self.position_noise, 2).tolist())),
            speed * random.normal(1, self.speed_noise),
            random.normal(yaw_rate, self.yaw_rate_noise),
        )


@dataclass(frozen=True, kw_only=True)
class LightCamera(Sensor):
    """Sees one light from anywhere."""

    light: str
    is_green: Callable[[], bool]

    def measure(self, world, time, random):
        return LightData(time, self.light, self.is_green())


@dataclass(frozen=True, kw_only=True)
class Localiser(Sensor):
    """Gives map to odom. Its error is at the vehicle, so far from odom's origin the transform itself jumps by more."""

    rate: float = 5.0
    latency: float = 0.05
    position_noise: float = 0.015  # m
    yaw_noise: float = 0.001  # rad
    future_dating: float = 0.5  # s, AMCL's transform_tolerance
    steps: tuple[tuple[float, Pose], ...] = ()  # from each time on, its estimate is off by this much more

    def measure(self, world, time, random):
        noise = Pose(*random.normal(0, [self.position_noise, self.position_noise, self.yaw_noise]).tolist())
        estimate = world.truth_at(time).pose.then(noise)
        for since, step in self.steps:
            estimate = estimate.then(step) if time >= since else estimate
        return TransformData(time + self.future_dating, MAP, ODOM, estimate.then(world.odometry_at(time).inverse()))


@dataclass(frozen=True, kw_only=True)
class Detector(Sensor):
    """Reports the world's boxes in map, odom, base_link, or a frame of its own at `mount`."""

    frame: str = MAP
    mount: Pose = field(default_factory=Pose)
    on_tf: bool = True
    reach: float = 250.0
    position_noise: float = 0.02

    def static_transforms(self):
        has_own_frame = self.frame not in ("", MAP, ODOM, BASE)
        return [TransformData(0.0, BASE, self.frame, self.mount)] if has_own_frame and self.on_tf else []

    def measure(self, world, time, random):
        vehicle = world.truth_at(time).pose
        origins = {"": Pose(), MAP: Pose(), BASE: vehicle, ODOM: vehicle.then(world.odometry_at(time).inverse())}
        from_map = origins.get(self.frame, vehicle.then(self.mount)).inverse()
        seen = {}
        for name, box in world.boxes.items():
            if math.dist(box.centre[:2], vehicle[:2]) <= self.reach:
                noise = Pose(*random.normal(0, self.position_noise, 2).tolist())
                seen[name] = box._replace(centre=from_map.then(box.centre).then(noise))
        return ObjectsData(time, self.frame, seen)


@dataclass(frozen=True, kw_only=True)
class Scanner(Sensor):
    """It spins once a period while the vehicle moves, stamps the first ray, and sends after the last."""

    frame: str = "laser"
    mount: Pose = field(default_factory=Pose)  # from the rear axle
    upside_down: bool = False
    on_tf: bool = True
    clockwise: bool = False  # a negative angle_increment
    field_of_view: float = math.tau
    rays: int = 1080
    range_min: float = 0.1
    range_max: float = 80.0
    range_noise: float = 0.01
    no_echo: float = math.inf  # as in REP 117; some drivers send 0
    blind: float | None = None  # what every ray reads when it is broken
    blind_from: float = 0.0

    def static_transforms(self):
        return [TransformData(0.0, BASE, self.frame, self.mount, self.upside_down)] if self.on_tf else []

    def measure(self, world, time, random):
        increment = self.field_of_view / self.rays * (-1 if self.clockwise else 1)
        time_increment = abs(increment) / math.tau / self.rate
        first_angle, start = -increment * (self.rays - 1) / 2, time - time_increment * (self.rays - 1)
        first, last = (world.truth_at(each).pose.then(self.mount) for each in (start, time))
        x, y, yaw = np.linspace(first, last, self.rays).T
        angles = (first_angle + increment * np.arange(self.rays)) * (-1 if self.upside_down else 1)
        segments = world.segments()
        near = segments[distances([last[:2]], segments)[0] < self.range_max]
        ranges = cast(x, y, yaw + angles, near) + random.normal(0, self.range_noise, self.rays)
        too_near, too_far = ranges < self.range_min, ranges > self.range_max
        ranges[too_near], ranges[too_far] = -self.no_echo, self.no_echo
        if self.blind is not None and time >= self.blind_from:
            ranges[:] = self.blind
        return ScanData(
            start, self.frame, first_angle, increment, time_increment, self.range_min, self.range_max, ranges
        )


@dataclass(frozen=True, kw_only=True)
class GridPlanner(Sensor):
    """Like a Nav2 planner: each path goes from where the vehicle is to the road's end, through the cells of a grid."""

    rate: float = 1.0
    latency: float = 0.05
    cell: float = 0.05
    merge_length: float = 1.0  # m over which the path joins the road

    def measure(self, world, time, random):
        start, left = world.road.locate(*world.truth_at(time).pose[:2])
        stations = np.append(np.arange(max(start, 0.0), world.road.length, self.cell / 2), world.road.length)
        points = [world.road.pose(s, left * max(1 - (s - start) / self.merge_length, 0))[:2] for s in stations]
        cells = np.round(np.array(points) / self.cell)
        is_new = np.append(True, np.diff(cells, axis=0).any(axis=1))
        return PathData(time, MAP, cells[is_new] * self.cell)
