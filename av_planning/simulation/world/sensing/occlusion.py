"""Which bodies a sensor can see, in the plane: those with any part that no nearer body hides."""

import math

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import wrap_angle


@kernel
def in_sight(fleet: Records, others: Records, opaque: Records, x: float, y: float) -> Records:
    """For each of `others`, whether it shows from (x, y). `opaque` says by index in the fleet who hides anything."""
    count = len(others)
    spans = np.empty((count, 2))  # the bearing of the middle of each, and half the angle that it covers
    for row in range(count):
        spans[row, 0], spans[row, 1] = _span(fleet, others[row], x, y)
    shows, covers = np.ones(count, np.bool_), np.empty((count, 2))
    for row in range(count):
        middle, half, found = spans[row, 0], spans[row, 1], 0
        for other in range(count):
            offset = wrap_angle(spans[other, 0] - middle)
            low, high = max(offset - spans[other, 1], -half), min(offset + spans[other, 1], half)
            if other != row and low < high and opaque[others[other]]:
                ray = middle + 0.5 * (low + high)  # bodies that do not touch are in one order on every shared ray
                if _depth(fleet, others[other], x, y, ray) < _depth(fleet, others[row], x, y, ray):
                    covers[found, 0], covers[found, 1], found = low, high, found + 1
        hidden_to = -half
        for cover in np.argsort(covers[:found, 0]):
            if covers[cover, 0] <= hidden_to:
                hidden_to = max(hidden_to, covers[cover, 1])
        shows[row] = hidden_to < half
    return shows


@kernel
def _span(fleet: Records, index: int, x: float, y: float) -> tuple[float, float]:
    car = fleet[index]
    dx, dy, cos, sin = car.centre_x - x, car.centre_y - y, math.cos(car.yaw), math.sin(car.yaw)
    centre, low, high = math.atan2(dy, dx), 0.0, 0.0
    for ahead in (-0.5 * car.length, 0.5 * car.length):
        for left in (-0.5 * car.width, 0.5 * car.width):
            angle = wrap_angle(math.atan2(dy + ahead * sin + left * cos, dx + ahead * cos - left * sin) - centre)
            low, high = min(low, angle), max(high, angle)
    return centre + 0.5 * (low + high), 0.5 * (high - low)


@kernel
def _depth(fleet: Records, index: int, x: float, y: float, ray: float) -> float:
    """How far along a ray that meets the body it enters it."""
    car = fleet[index]
    dx, dy, cos, sin = car.centre_x - x, car.centre_y - y, math.cos(car.yaw), math.sin(car.yaw)
    along, across, depth = math.cos(ray - car.yaw), math.sin(ray - car.yaw), 0.0
    if along:
        depth = max(depth, (dx * cos + dy * sin - math.copysign(0.5 * car.length, along)) / along)
    if across:
        depth = max(depth, (dy * cos - dx * sin - math.copysign(0.5 * car.width, across)) / across)
    return depth
