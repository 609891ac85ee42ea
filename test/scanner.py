"""A laser scanner and a vehicle that carries it, written apart from the package. Places are complex numbers."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from av_planning.messages.ranging import Scan
from av_planning.messages.state import VehicleState
from av_planning.messages.transforms import Transform, Transforms


def box(centre, length, width, yaw=0.0):
    """Its four sides."""
    corners = centre + cmath.rect(0.5, yaw) * (
        np.array([1, 1, -1, -1, 1]) * length + np.array([1j, -1j, -1j, 1j, 1j]) * width
    )
    return wall(corners)


def wall(points):
    return np.column_stack([points[:-1], points[1:]])


def cast(origins, directions, sides):
    """The distance to the nearest side along each ray."""
    if not sides:
        return np.full(len(directions), np.inf)
    start, end = np.concatenate(sides).T
    offset, along, ray = start - origins[:, None], end - start, directions[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = (ray.conj() * along).imag
        distance, share = (offset.conj() * along).imag / crossing, (offset.conj() * ray).imag / crossing
    return np.where((distance > 0) & (share >= 0) & (share <= 1), distance, np.inf).min(axis=1)


@dataclass
class Drive:
    """At a steady speed from s = `start`, along the x axis or round a circle to the left of it."""

    nose: float
    speed: float = 0.0
    radius: float = math.inf
    start: float = 0.0

    def place(self, s, d=0.0):
        """And the heading."""
        if math.isinf(self.radius):
            return s + 1j * d, 0.0 * s
        return 1j * self.radius - 1j * (self.radius - d) * np.exp(1j * s / self.radius), s / self.radius

    def axle(self, time):
        return self.place(self.start + self.speed * time)

    def bumper(self, time):
        return self.start + self.speed * time + self.nose

    def state(self, time):
        place, yaw = self.axle(time)
        return VehicleState(
            time, place.real, place.imag, yaw, self.speed, 0.0, self.speed / self.radius, self.bumper(time)
        )

    def box_at(self, tail, length, width):
        centre, yaw = self.place(tail)
        return box(centre + cmath.rect(length / 2, yaw), length, width, yaw)


@dataclass
class Scanner:
    position: complex  # from the rear axle
    yaw: float = 0.0
    upside_down: bool = False
    pitch: float = 0.0  # for its transform alone
    first: float = -math.pi
    step: float = math.tau / 720
    count: int = 720
    range_min: float = 0.1
    range_max: float = 60.0
    sweep: float = 0.0  # s
    noise: float = 0.0
    lost: float = 0.0  # share of rays that are NaN
    no_echo: float = math.inf
    too_near: float = -math.inf
    frame: str = "laser"
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @classmethod
    def fan(cls, position, degrees, count, **more):
        angle = math.radians(degrees)
        return cls(position, first=-angle / 2, step=angle / (count - 1), count=count, **more)

    @property
    def bearings(self):
        """In the vehicle's frame."""
        angles = self.first + self.step * np.arange(self.count)
        return np.angle(np.exp(1j * (self.yaw + (-angles if self.upside_down else angles))))

    def transforms(self, base_ahead=0.0, height=0.3):
        x, y, z, w = Rotation.from_euler("ZYX", [self.yaw, self.pitch, math.pi * self.upside_down]).as_quat()
        place = self.position.real - base_ahead, self.position.imag, height
        return Transforms(0.0, [Transform("base_link", self.frame, place, (w, x, y, z))])

    def scan(self, stamp, drive, world):
        """`world(time)` gives the sides. It is asked several times during a sweep."""
        times = stamp + np.linspace(0, self.sweep, self.count)
        axles, yaws = drive.axle(times)
        origins, directions = axles + self.position * np.exp(1j * yaws), np.exp(1j * (yaws + self.bearings))
        parts = np.array_split(np.arange(self.count), 40 if self.sweep else 1)
        true = np.concatenate(
            [cast(origins[part], directions[part], world(float(times[part].mean()))) for part in parts]
        )
        ranges = true + self.rng.normal(0, self.noise, self.count)
        ranges[ranges > self.range_max], ranges[ranges < self.range_min] = self.no_echo, self.too_near
        ranges[self.rng.random(self.count) < self.lost] = math.nan
        measures = self.first, self.step, self.range_min, self.range_max
        return Scan(stamp, *measures, ranges, self.sweep / (self.count - 1), frame_id=self.frame)
