"""Geometry on many points at once. A point is the complex number x + iy."""

import numpy as np
from numpy.typing import NDArray

from av_planning.core.arrays import Array
from av_planning.map.centreline import Centreline

Points = NDArray[np.complex128]


def distances_along(points: Points) -> Array:
    return np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])


def moves_on(points: Points, tolerance: float) -> NDArray[np.bool_]:
    """Whether each point is further than that from the one before. The first is."""
    return np.append(True, np.abs(np.diff(points)) > tolerance)[: len(points)]


def turn_angles(points: Points) -> Array:
    """At each point but the ends, positive to the left."""
    steps = np.diff(points)
    return np.angle(steps[1:] * steps[:-1].conj())


def curvatures(points: Points) -> Array:
    """Of the circle through each point and its neighbours; none for the ends."""
    return 2 * np.sin(turn_angles(points)) / np.maximum(np.abs(points[2:] - points[:-2]), np.finfo(float).eps)


def interpolate(at: Array, along: Array, points: Points) -> Points:
    return np.asarray(np.interp(at, along, points), np.complex128)


def interpolate_smoothly(at: Array, along: Array, points: Points) -> Points:
    """With the bulge of the curve between the points, without which its curvature would ripple."""
    row = np.clip(np.searchsorted(along, at) - 1, 0, len(points) - 2)
    bends, step = np.pad(curvatures(points), 1, mode="edge"), points[row + 1] - points[row]
    share = (at - along[row]) / (along[row + 1] - along[row])
    bend = (bends[row] * (2 - share) + bends[row + 1] * (1 + share)) / 3
    return points[row] + step * share * (1 - 0.5j * (1 - share) * bend * np.abs(step))


def ragged_range(counts: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pairs (i, j), for each j in range(counts[i])."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def distance_to(polyline: Points, points: Points) -> Array:
    """From each point to the nearest segment. The cost is the product of their numbers."""
    steps, offsets = np.diff(polyline), points[:, None] - polyline[:-1]
    return np.abs(offsets - np.clip((offsets / steps).real, 0.0, 1.0) * steps).min(axis=1)


def frames_at(line: Centreline, s: Array) -> tuple[Points, Points]:
    """Places and unit tangents. A loop repeats; an open line runs straight on from its ends."""
    samples, inside = line.samples, s % line.length if line.closed else np.clip(s, 0.0, line.length)
    spacing = line.length / (len(samples) - 1)
    row = np.minimum((inside / spacing).astype(int), len(samples) - 2)
    along = inside - row * spacing
    heading = samples[row, 2]
    turn = along / spacing * (samples[row + 1, 2] - heading)
    tangents = np.exp(1j * (heading + turn))
    places = samples[row, 0] + 1j * samples[row, 1] + along * np.exp(1j * (heading + turn / 2))
    return places if line.closed else places + (s - inside) * tangents, tangents


def crossings(line: Centreline, place: complex, tangent: complex, reach: float, behind: float = 0.0) -> list[float]:
    """Each s, from `behind` before the start, at which the line passes within `reach` of a place, in its direction."""
    s = np.concatenate([[-behind], np.linspace(0.0, line.length, len(line.samples))])
    start = frames_at(line, s[:1])[0]
    local = (np.concatenate([start, line.samples[:, 0] + 1j * line.samples[:, 1]]) - place) / tangent
    rows = np.flatnonzero((local.real[:-1] < 0) & (local.real[1:] >= 0))
    steps = local[rows + 1] - local[rows]
    share = -local.real[rows] / steps.real
    passes = (np.abs((local[rows] + share * steps).imag) <= reach) & (np.abs(np.angle(steps)) < np.pi / 3)
    return (s[rows] + share * (s[rows + 1] - s[rows]))[passes].tolist()


def describe(place: complex) -> str:
    return f"near x = {place.real:.2f}, y = {place.imag:.2f}"
