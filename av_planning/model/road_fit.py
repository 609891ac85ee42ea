"""Fits a smooth centre line to surveyed points."""

import math

import numpy as np
from scipy.interpolate import splev, splprep

from av_planning.model.arrays import Array, floats
from av_planning.model.centreline import Centreline
from av_planning.model.errors import InputError

MAX_SAMPLES = 400_000
MAX_TURN_PER_SAMPLE = 0.02  # rad


def fit_centreline(points: Array, closed: bool, noise: float | None = None) -> Centreline:
    """A cubic spline that misses the points by `noise` (RMS per axis), which is estimated if not given."""
    points = _distinct(points, closed)
    if noise is None:
        noise = _estimate_noise(points)
    if closed:
        points = np.vstack([points, points[:1]])
    points = _fill_long_gaps(points)
    chords = _chord_lengths(points)
    knots = np.concatenate([[0.0], np.cumsum(chords)])
    origin = points[0].copy()  # surveys in UTM have coordinates in the millions
    (spline, _), *_ = splprep(
        (points - origin).T,
        u=knots,
        k=min(3, len(points) - 1),
        s=1.3 * len(points) * noise**2,  # noise along the road only shifts the knots, so one axis counts
        per=closed,
        full_output=True,
    )

    fine = np.linspace(0.0, knots[-1], min(16 * len(points), MAX_SAMPLES))
    middles = (fine[:-1] + fine[1:]) / 2
    arc = np.concatenate([[0.0], np.cumsum(np.hypot(*splev(middles, spline, der=1)) * np.diff(fine))])
    turning = arc[-1] * np.abs(_curvature(spline, fine)).max()
    count = min(max(4 * len(points), math.ceil(turning / MAX_TURN_PER_SAMPLE)), MAX_SAMPLES)
    even = np.interp(np.linspace(0.0, arc[-1], count), arc, fine)
    x, y = splev(even, spline)
    dx, dy = splev(even, spline, der=1)
    heading = np.unwrap(np.arctan2(dy, dx))
    if np.abs(np.diff(heading)).max() > math.pi / 2:
        sharpest = int(np.abs(np.diff(heading)).argmax())
        place = f"x = {x[sharpest] + origin[0]:.6g}, y = {y[sharpest] + origin[1]:.6g}"
        raise InputError(f"the road doubles back on itself near {place}")
    samples = np.column_stack([x + origin[0], y + origin[1], heading, _curvature(spline, even)])
    return Centreline(floats(samples), float(arc[-1]), closed)


def _chord_lengths(points: Array) -> Array:
    return np.hypot(*np.diff(points, axis=0).T)


def _distinct(points: Array, closed: bool) -> Array:
    if len(points) > 1:
        chords = _chord_lengths(points)
        same = 1e-3 * chords.mean()
        points = points[np.concatenate([[True], chords > same])]
        if closed and math.dist(points[0], points[-1]) <= same:
            points = points[:-1]
    needed = 3 if closed else 2
    if len(points) < needed:
        kind = "a closed" if closed else "an open"
        raise InputError(f"{kind} road needs at least {needed} different points, not {len(points)}")
    return points


def _estimate_noise(points: Array) -> float:
    """From how far each point lies beside the cubic through its four neighbours; bends barely move the median."""
    if len(points) < 20:
        return 0.0
    chords = _chord_lengths(points)
    along = np.lib.stride_tricks.sliding_window_view(np.concatenate([[0.0], np.cumsum(chords)]), 5)
    apart = along[:, :, None] - along[:, None, :] + np.eye(5)
    weights = 1 / apart.prod(axis=2)  # the fourth divided difference
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = np.lib.stride_tricks.sliding_window_view(points - points[0], 5, axis=0)
    misses = np.hypot(*np.einsum("nij,nj->in", windows, weights))
    noise = float(np.median(misses)) / 0.6745
    # Points that turn this much between neighbours are a sparse sketch, and all of them are meant.
    return noise if noise < 0.15 * np.median(chords) else 0.0


def _fill_long_gaps(points: Array) -> Array:
    """A straight given by its two ends, between densely surveyed bends, would make the spline bulge."""
    chords = _chord_lengths(points)
    usual = float(np.median(chords))
    pieces = np.where(chords > 4 * usual, np.minimum(np.ceil(chords / usual), 1000), 1).astype(int)
    index = np.concatenate([*(row + np.arange(count) / count for row, count in enumerate(pieces)), [len(chords)]])
    return np.column_stack([np.interp(index, np.arange(len(points)), column) for column in points.T])


def _curvature(spline: tuple[Array, Array, int], at: Array) -> Array:
    if spline[2] < 2:
        return np.zeros_like(at)
    dx, dy = splev(at, spline, der=1)
    ddx, ddy = splev(at, spline, der=2)
    return (dx * ddy - dy * ddx) / np.maximum(np.hypot(dx, dy), 1e-6) ** 3
