"""The tracks round the vehicle, in road coordinates. Plain numpy, for the nodes that do without numba."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.centreline import Centreline
from av_planning.map.road import Road
from av_planning.messages.objects import ObjectClass, Tracks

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


def frames_at(line: Centreline, s: Array) -> Array:
    """Rows of x, y, heading and curvature, as `frame_at` gives them for one place."""
    last = len(line.samples) - 1
    spacing, s = line.length / last, s % line.length if line.closed else s
    row = np.minimum(np.maximum(s / spacing, 0), last - 1).astype(np.intp)
    along, here = s - row * spacing, line.samples[row].T
    within = np.minimum(np.maximum(along, 0.0), spacing)
    change = (line.samples[row + 1, 2:].T - here[2:]) * (within / spacing)
    chord = here[2] + 0.5 * change[0]
    here[0] += along * np.cos(chord)
    here[1] += along * np.sin(chord)
    here[2:] += change
    here[3] *= along == within  # an open line runs straight on
    return here


def nearby(tracks: Tracks, road: Road, now: float, start: float, span: float, aside: float) -> list[Nearby]:
    """Those between `start` and `start + span` along the road, and at most `aside` (m) off it, carried on to `now`."""
    if not tracks.ids:
        return []
    guesses = start + span * FIRST_GUESSES
    frames, place = frames_at(road.line, guesses), tracks.x + 1j * tracks.y
    distances = np.abs(place[:, None] - (frames[0] + 1j * frames[1]))
    nearest = distances.argmin(axis=1)
    s, (x, y, heading, curvature) = guesses[nearest], frames[:, nearest]
    for refined in (False, True):
        turn = np.exp(-1j * heading)
        offset = (place - x - 1j * y) * turn
        s = s + offset.real / np.maximum(1.0 - curvature * offset.imag, 0.5)
        if refined or not frames[3].any():
            break
        x, y, heading, curvature = frames_at(road.line, s)
    velocity, facing = (tracks.vx + 1j * tracks.vy) * turn, np.exp(1j * tracks.yaw) * turn
    columns = s, offset.imag, velocity, facing, tracks.length, tracks.width, tracks.kind, tracks.confirmed
    age, reach, found = now - tracks.stamp, road.width / 2 + aside, []
    for row, values in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        at, d, rate, way, length, width, kind, confirmed = values
        cos, sin = math.fabs(way.real), math.fabs(way.imag)
        half_width = 0.5 * (length * sin + width * cos)
        if abs(d) - half_width <= reach and start <= at <= start + span:
            motion = at + rate.real * age, d + rate.imag * age, rate.real, rate.imag
            half_length = 0.5 * (length * cos + width * sin)
            found.append(Nearby(row, *motion, half_length, half_width, kind in VULNERABLE, confirmed))
    return found
