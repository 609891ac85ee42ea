"""Fits a smooth centre line to surveyed points."""

import math
from contextlib import suppress
from itertools import pairwise

import numpy as np
import scipy

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import Centreline
from av_planning.map.road_cache import cached_fit
from av_planning.map.survey import along, chord_lengths, tidied

MAX_SAMPLES = 400_000
MAX_TURN_PER_SAMPLE = 0.02  # rad
AT_ONCE = 500  # points; smoothing takes time with their square, so more are taken in pieces
PIECE, OVERLAP = 200, 24
TIGHTEST_STREET = 4.5  # m of radius
DRIFTS = (0.1, 0.25, 0.5, 0.8, 1.2, 2.0, 3.0)  # m

Spline = tuple[Array, Array, int]


class DoublingBackError(InputError):
    def __init__(self, place: Array) -> None:
        super().__init__(f"the road doubles back on itself near x = {place[0]:.6g}, y = {place[1]:.6g}")
        self.place = place


def fit_centreline(points: Array, closed: bool, noise: float | None = None) -> Centreline:
    """A cubic spline that misses the points by `noise` (RMS per axis), which is estimated if not given."""
    return cached_fit(_fit, points, closed, noise)


def fit_street(points: Array, closed: bool) -> Centreline:
    """For a satellite track, whose slow drift looks like bends: smoothed until a car can drive it, if that can be."""
    return cached_fit(_fit_street, points, closed)


def _fit(points: Array, closed: bool, noise: float | None) -> Centreline:
    points, noise = tidied(points, closed, noise)
    needed = 3 if closed else 2
    if len(points) < needed:
        kind = "a closed" if closed else "an open"
        raise InputError(f"{kind} road needs at least {needed} different points, not {len(points)}")
    if closed:
        points = np.vstack([points, points[:1]])
    points = _fill_long_gaps(points)
    knots = along(points)
    origin = points[0].copy()  # surveys in UTM have coordinates in the millions
    if noise and len(points) > AT_ONCE:
        spline = _spline(_smoothed_in_pieces(points - origin, knots, closed, noise), knots, closed, 0.0)
    else:
        spline = _spline(points - origin, knots, closed, noise)

    fine = np.linspace(0.0, knots[-1], min(16 * len(points), MAX_SAMPLES))
    middles = (fine[:-1] + fine[1:]) / 2
    arc = np.concatenate([[0.0], np.cumsum(np.hypot(*_evaluate(spline, middles, derivative=1)) * np.diff(fine))])
    turning = arc[-1] * np.abs(_curvature(spline, fine)).max()
    count = min(max(4 * len(points), math.ceil(turning / MAX_TURN_PER_SAMPLE)), MAX_SAMPLES)
    even = np.interp(np.linspace(0.0, arc[-1], count), arc, fine)
    x, y = _evaluate(spline, even)
    dx, dy = _evaluate(spline, even, derivative=1)
    heading = np.unwrap(np.arctan2(dy, dx))
    if np.abs(np.diff(heading)).max() > math.pi / 2:
        sharpest = int(np.abs(np.diff(heading)).argmax())
        raise DoublingBackError(origin + floats([x[sharpest], y[sharpest]]))
    samples = np.column_stack([x + origin[0], y + origin[1], heading, _curvature(spline, even)])
    return Centreline(floats(samples), float(arc[-1]), closed)


def _fit_street(points: Array, closed: bool) -> Centreline:
    for noise in (None, *DRIFTS):
        with suppress(InputError):
            line = _fit(points, closed, noise)
            if np.abs(line.samples[:, 3]).max() < 1 / TIGHTEST_STREET:
                return line
    return _fit(points, closed, None)


def _spline(points: Array, knots: Array, closed: bool, noise: float) -> Spline:
    misses = 1.3 * len(points) * noise**2  # noise along the road only shifts the knots, so one axis counts
    degree = min(3, len(points) - 1)
    (spline, _), *_ = scipy.interpolate.splprep(points.T, u=knots, k=degree, s=misses, per=closed, full_output=True)
    return spline


def _evaluate(spline: Spline, at: Array, derivative: int = 0) -> list[Array]:
    return scipy.interpolate.splev(at, spline, der=derivative)


def _smoothed_in_pieces(points: Array, knots: Array, closed: bool, noise: float) -> Array:
    """Each piece fades into the next. A loop's pieces reach round its seam."""
    count = len(points) - closed
    sums, weights = np.zeros((count, 2)), np.zeros(count)
    edges = np.linspace(0, count, count // PIECE + 1).astype(int)
    for start, end in pairwise(edges.tolist()):
        wanted = np.arange(start - OVERLAP, end + OVERLAP)
        wanted = wanted if closed else wanted[(wanted >= 0) & (wanted < count)]
        laps, rows = np.divmod(wanted, count)
        places = knots[rows] + laps * knots[-1]
        inside = np.minimum(wanted - start, end - 1 - wanted) + OVERLAP + 0.5
        fade = np.sin(np.minimum(inside / (2 * OVERLAP), 1.0) * math.pi / 2) ** 4
        sums[rows] += fade[:, None] * np.transpose(_evaluate(_spline(points[rows], places, False, noise), places))
        weights[rows] += fade
    return (sums / weights[:, None])[np.arange(len(points)) % count]


def _fill_long_gaps(points: Array) -> Array:
    """A straight given by its two ends, between densely surveyed bends, would make the spline bulge."""
    chords = chord_lengths(points)
    usual = float(np.median(chords))
    pieces = np.where(chords > 4 * usual, np.minimum(np.ceil(chords / usual), 1000), 1).astype(int)
    pieces = np.ceil(pieces * min(MAX_SAMPLES / pieces.sum(), 1.0)).astype(int)
    index = np.interp(np.arange(pieces.sum() + 1), np.concatenate([[0], pieces.cumsum()]), np.arange(len(points)))
    return np.column_stack([np.interp(index, np.arange(len(points)), column) for column in points.T])


def _curvature(spline: Spline, at: Array) -> Array:
    if spline[2] < 2:
        return np.zeros_like(at)
    dx, dy = _evaluate(spline, at, derivative=1)
    ddx, ddy = _evaluate(spline, at, derivative=2)
    return (dx * ddy - dy * ddx) / np.maximum(np.hypot(dx, dy), 1e-6) ** 3
