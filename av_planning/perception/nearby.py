"""The tracks round the vehicle, in road coordinates. Whole arrays at a time, for the nodes without numba.

Interpreted, `to_frenet` for each of 100 tracks takes 18 times as long.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.kernels import light_kernel
from av_planning.map.centreline import Centreline
from av_planning.map.road import Road
from av_planning.messages.objects import ObjectClass, Tracks
from av_planning.perception.road_objects import shadow

FIRST_GUESSES = np.linspace(0.0, 1.0, 48)  # places along the span, of which each object starts from the nearest
VULNERABLE = (ObjectClass.CYCLIST, ObjectClass.PEDESTRIAN)


class Nearby(NamedTuple):
    row: int  # in the tracks
    s: float  # m, of its centre
    d: float  # m
    speed: float  # m/s along the route
    d_rate: float  # m/s
    half_length: float  # m, of its shadow along the route
    half_width: float  # m, and across it
    vulnerable: bool = False  # a cyclist or a person
    confirmed: bool = True


@light_kernel
def frames_at(line: Centreline, s: Array) -> tuple[Array, Array, Array, Array]:
    """x, y, heading and curvature, as `frame_at` gives them for one place."""
    last = len(line.samples) - 1
    spacing, s = line.length / last, s % line.length if line.closed else s
    row = np.minimum(np.maximum(s / spacing, 0), last - 1).astype(np.intp)
    along, here, beyond = s - row * spacing, line.samples[row].T, line.samples[row + 1].T
    within = np.minimum(np.maximum(along, 0.0), spacing)
    share = within / spacing
    turn = (beyond[2] - here[2]) * share
    chord = here[2] + 0.5 * turn
    curvature = (here[3] + (beyond[3] - here[3]) * share) * (along == within)  # an open line runs straight on
    return here[0] + along * np.cos(chord), here[1] + along * np.sin(chord), here[2] + turn, curvature


def nearby(tracks: Tracks, road: Road, now: float, start: float, span: float, aside: float) -> list[Nearby]:
    """Those between `start` and `start + span` along the road, and at most `aside` (m) off it, carried on to `now`."""
    if not tracks.ids:
        return []
    placed = _place(road.line, floats((tracks.x, tracks.y)), float(start), float(span))
    columns = *placed, tracks.vx, tracks.vy, tracks.yaw, tracks.length, tracks.width, tracks.kind, tracks.confirmed
    age, reach, found = now - tracks.stamp, road.width / 2 + aside, []
    for row, values in enumerate(zip(*[column.tolist() for column in columns], strict=True)):
        s, d, heading, vx, vy, yaw, length, width, kind, confirmed = values
        half_length, half_width = shadow(length, width, math.cos(yaw - heading), math.sin(yaw - heading))
        if abs(d) - half_width <= reach and start <= s <= start + span:
            rate = complex(vx, vy) * cmath.rect(1.0, -heading)
            motion = s + rate.real * age, d + rate.imag * age, rate.real, rate.imag
            found.append(Nearby(row, *motion, half_length, half_width, kind in VULNERABLE, confirmed))
    return found


def warm_up_nearby(line: Centreline) -> None:
    frames_at(line, np.zeros(1))
    shadow(1.0, 1.0, 1.0, 0.0)
    _place(line, np.zeros((2, 1)), 0.0, 1.0)


@light_kernel
def _place(line: Centreline, points: Array, start: float, span: float) -> tuple[Array, Array, Array]:
    """s, d and the road's heading, for a row of x and a row of y."""
    guesses = start + span * FIRST_GUESSES
    x, y, heading, curvature = frames_at(line, guesses)
    nearest = ((points[0].reshape(-1, 1) - x) ** 2 + (points[1].reshape(-1, 1) - y) ** 2).argmin(axis=1)
    s, d = _towards_foot(points, guesses[nearest], x[nearest], y[nearest], heading[nearest], curvature[nearest])
    if not curvature.any():
        return s, d, heading[nearest]
    x, y, heading, curvature = frames_at(line, s)
    s, d = _towards_foot(points, s, x, y, heading, curvature)
    return s, d, heading


@light_kernel
def _towards_foot(points: Array, s: Array, x: Array, y: Array, heading: Array, curvature: Array) -> tuple[Array, Array]:
    """s and d after one of Newton's steps from the frames at `s`."""
    east, north, cos, sin = points[0] - x, points[1] - y, np.cos(heading), np.sin(heading)
    d = north * cos - east * sin
    return s + (east * cos + north * sin) / np.maximum(1.0 - curvature * d, 0.5), d
