"""The strip of the route that the vehicle is about to drive over, from where it was when a sensor measured."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, to_frenet, to_map
from av_planning.map.road import Road
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import SIDE_CLEARANCE, Body

MAX_STATIONS = 200  # along the corridor, from which the search for a point's place on it starts


class Corridor(NamedTuple):
    axle: complex  # m, on the map
    heading: complex  # a unit number
    heading_error: float  # rad
    speed: float  # m/s
    s: float  # m, of the front bumper
    d: float  # m
    right: float  # m, the body's edges, here or in the middle of the lane
    left: float  # m
    nose: float  # m
    width: float  # m

    def on_map(self, point: complex) -> complex:
        return self.axle + point * self.heading

    def from_map(self, place: complex) -> complex:
        return (place - self.axle) / self.heading


def corridor_at(pose: VehicleState, newest: VehicleState, road: Road, body: Body) -> Corridor:
    """The s of `pose` may be of an earlier route. That of the newest state picks the branch, if it fits this route."""
    if math.dist(to_map(road.line, newest.s - body.nose, newest.d)[:2], (newest.x, newest.y)) < body.length:
        near_s = newest.s - body.nose + pose.speed * (pose.stamp - newest.stamp)
    else:
        near_s = road.locate(pose.x, pose.y, pose.yaw)
    s, d, heading = to_frenet(road.line, float(pose.x), float(pose.y), float(near_s))
    right, left = sorted((d, road.nearest_centre(s + body.nose, d)))
    return Corridor(
        complex(pose.x, pose.y),
        cmath.rect(1.0, pose.yaw),
        math.remainder(pose.yaw - heading, math.tau),
        float(pose.speed),
        s + body.nose,
        d,
        right - body.width / 2,
        left + body.width / 2,
        float(body.nose),
        float(body.width),
    )


@kernel
def gap_to(line: Centreline, corridor: Corridor, point: complex, near_gap: float) -> tuple[float, bool]:
    """How far along the route a point of the vehicle's frame is from the bumper, and whether it is in the way."""
    place, clearance = corridor.axle + point * corridor.heading, SIDE_CLEARANCE * corridor.width
    s, d, _ = to_frenet(line, place.real, place.imag, corridor.s + near_gap)
    if _touches_bumper(corridor, point):  # which swings out of the corridor in a bend
        return min(s - corridor.s, point.real - corridor.nose), True
    return s - corridor.s, corridor.right - clearance < d < corridor.left + clearance


@kernel
def _touches_bumper(corridor: Corridor, point: complex) -> bool:
    return abs(point.real - corridor.nose) < SIDE_CLEARANCE * corridor.width and abs(point.imag) < corridor.width / 2


@kernel
def cross_section(line: Centreline, corridor: Corridor, gap: float) -> tuple[complex, complex]:
    """The corridor's middle so far from the bumper, and the direction to its left, in the vehicle's frame."""
    x, y, heading = to_map(line, corridor.s + gap, (corridor.right + corridor.left) / 2)
    back = corridor.heading.conjugate()
    return (complex(x, y) - corridor.axle) * back, cmath.rect(1.0, heading) * 1j * back


@kernel
def nearest_in_way(line: Centreline, corridor: Corridor, points: Any, span: float) -> tuple[int, float]:
    """The index of the first point within `span`, and its gap; -1 and inf if there is none. NaN is no point."""
    start = -corridor.nose / 4  # in a bend, the bumper's inner corner lags behind its middle
    spacing = max(corridor.width / 2, span / MAX_STATIONS)
    middles = np.empty(int((span - start) / spacing) + 2, np.complex128)
    for station in range(len(middles)):
        middles[station] = cross_section(line, corridor, start + station * spacing)[0]
    stride = np.abs(middles[1:] - middles[:-1]).max()  # off the centre line, a bend stretches the corridor
    reach = (corridor.left - corridor.right) / 2 + SIDE_CLEARANCE * corridor.width + stride
    nearest, least = -1, span
    for index, point in enumerate(points):
        station, touches = len(middles) * math.isnan(point.real), _touches_bumper(corridor, point)
        while station < len(middles) and start + station * spacing < least + reach:
            offset = point - middles[station]
            distance = math.sqrt(offset.real**2 + offset.imag**2)
            if distance < reach or touches:
                gap, is_in_way = gap_to(line, corridor, point, start + station * spacing)
                if is_in_way and start < gap < least:
                    nearest, least = index, gap
                station += int(reach / stride)
            station += max(int(min((distance - reach) / stride, len(middles))), 1)  # it cannot come near any sooner
    return nearest, least if nearest >= 0 else math.inf
