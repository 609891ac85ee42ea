"""Tidies surveyed points: repeats, jitter, the tangle that a receiver draws while it stands, a lap that overshoots."""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError

MAX_POINTS = 200_000
FEWEST = 20  # points; fewer are a sketch, and all of them are meant
CLEAR = 0.15  # noise below this share of the spacing leaves the points in order
SPREAD = 5.0  # noise levels within which points may be one
REVERSAL = math.cos(math.radians(100))
TANGLE_GAP = 10  # points between two reversals of one tangle


def chord_lengths(points: Array) -> Array:
    return np.hypot(*np.diff(points, axis=0).T)


def along(points: Array) -> Array:
    """Each point's distance from the first, by the chords."""
    return np.concatenate([[0.0], np.cumsum(chord_lengths(points))])


def at_distances(points: Array, distances: Array) -> Array:
    return np.column_stack([np.interp(distances, along(points), column) for column in points.T])


def evenly(points: Array, count: float) -> Array:
    if not count <= MAX_POINTS:
        raise InputError(f"a lane is so long, or so narrow, that it is past the limit of {MAX_POINTS} points")
    return at_distances(points, np.linspace(0.0, along(points)[-1], math.ceil(count)))


def tidied(points: Array, closed: bool, noise: float | None) -> tuple[Array, float]:
    """Points that follow one another along the road, and their noise (RMS per axis), estimated if not given."""
    points = _distinct(points, closed)
    if len(points) < FEWEST:
        return points, noise or 0.0
    jitter = max(_noise(points), noise or 0.0)
    if jitter > CLEAR * np.median(chord_lengths(points)) or len(_reversals(points)):
        merged = _merged(points, SPREAD * jitter)
        points = _untangled(merged if len(merged) >= FEWEST // 2 else points)
    if closed:
        points = _one_lap(points, SPREAD * jitter)
    points = _distinct(points, closed)
    if noise is None:
        noise = min(_scatter(points), jitter) if len(points) >= FEWEST else jitter
    return points, noise


def _distinct(points: Array, closed: bool) -> Array:
    if len(points) > 1:
        chords = chord_lengths(points)
        same = 1e-3 * chords.mean()
        points = points[np.concatenate([[True], chords > same])]
        if closed and math.dist(points[0], points[-1]) <= same:
            points = points[:-1]
    return points


def _scatter(points: Array) -> float:
    """From how far each point lies beside the cubic through its four neighbours; bends barely move the median."""
    chords = np.maximum(chord_lengths(points), 1e-9)
    places = np.lib.stride_tricks.sliding_window_view(np.concatenate([[0.0], np.cumsum(chords)]), 5)
    apart = places[:, :, None] - places[:, None, :] + np.eye(5)
    weights = 1 / apart.prod(axis=2)  # the fourth divided difference
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = np.lib.stride_tricks.sliding_window_view(points - points[0], 5, axis=0)
    return float(np.median(np.hypot(*np.einsum("nij,nj->in", windows, weights)))) / 0.6745


def _noise(points: Array) -> float:
    """Points that turn sharply between neighbours are either dense and noisy, or a sparse sketch.

    Noise looks the same among every second or fourth point, and the bends of a sketch do not.
    """
    scatter = _scatter(points)
    if scatter < CLEAR * np.median(chord_lengths(points)):
        return scatter
    levels = [_roughness(points, stride) for stride in (1, 2, 3)]
    return max(levels) if max(levels) < 2 * min(levels) else 0.0


def _roughness(points: Array, stride: int) -> float:
    """The noise that the fourth differences of every `stride`-th point show, if the points came at a steady rate."""
    for _ in range(4):
        points = points[stride:] - points[:-stride]
    return float(np.median(np.hypot(*points.T))) / math.sqrt(70 * 2 * math.log(2))


def _merged(points: Array, radius: float) -> Array:
    """The centre of each run of points that stay within `radius` of it. The ends keep their reach along the road."""
    centres, counts = [complex(*points[0])], [0]
    for point in (points @ [1, 1j]).tolist():
        if abs(point - centres[-1]) > radius:
            centres.append(point)
            counts.append(0)
        counts[-1] += 1
        centres[-1] += (point - centres[-1]) / counts[-1]
    for end, inner in ((0, 1), (-1, -2)) if len(centres) > 1 else ():
        outwards = (centres[end] - centres[inner]) / (abs(centres[end] - centres[inner]) or 1.0)
        centres[end] += outwards * max(((complex(*points[end]) - centres[end]) * outwards.conjugate()).real, 0.0)
    return floats([(centre.real, centre.imag) for centre in centres])


def _usual_spacing(chords: Array) -> float:
    """That over most of the length, however long the receiver stood."""
    ordered = np.sort(chords)
    return float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])


def _reversals(points: Array) -> NDArray[np.intp]:
    steps, chords = np.diff(points, axis=0), chord_lengths(points)
    return np.flatnonzero((steps[:-1] * steps[1:]).sum(axis=1) < REVERSAL * chords[:-1] * chords[1:]) + 1


def _untangled(points: Array) -> Array:
    """One point for all those round a place where short steps turn back. A road that truly does so still does."""
    chords, turns = chord_lengths(points), _reversals(points)
    short = 0.5 * _usual_spacing(chords)
    turns = turns[np.minimum(chords[turns - 1], chords[turns]) < short]
    long_steps = np.cumsum(chords > 1.5 * short)[turns - 1]
    ends = np.flatnonzero((np.diff(turns) > TANGLE_GAP) | (np.diff(long_steps) > 0)) + 1
    result, kept = points.copy(), np.ones(len(points), bool)
    for tangle in np.split(turns, ends) if len(turns) else ():
        first, last = tangle[0], tangle[-1]
        if not kept[last]:
            continue
        centre = np.median(points[first : last + 1], axis=0)
        reach = max(2 * np.linalg.norm(points[first : last + 1] - centre, axis=1).max(), short)
        while first > 0 and kept[first - 1] and math.dist(points[first - 1], centre) < reach:
            first -= 1
        while last + 1 < len(points) and math.dist(points[last + 1], centre) < reach:
            last += 1
        result[first], kept[first + 1 : last + 1] = centre, False
    return result[kept] if kept.sum() > 1 else points


def _one_lap(points: Array, tolerance: float) -> Array:
    """Up to where a recording passes its start again, the way that it first went, and stays on its own track."""
    if len(points) < FEWEST:
        return points
    usual = _usual_spacing(chord_lengths(points))
    near, line = max(tolerance, 0.5 * usual), -max(tolerance, 0.3 * math.dist(points[0], points[1]))
    onward = points[np.argmax(np.linalg.norm(points - points[0], axis=1) > 3 * near)] - points[0]
    forwards = onward / (math.hypot(*onward) or 1.0)
    ahead, aside = floats([forwards, (-forwards[1], forwards[0])]) @ (points - points[0]).T
    passing = (ahead[:-1] <= line) & (ahead[1:] > line) & (np.abs(aside[1:]) < 2 * near)
    for last in np.flatnonzero(passing & (np.diff(ahead) > np.abs(np.diff(aside)))).tolist():
        if last >= FEWEST // 2:
            misses, _ = scipy.spatial.KDTree(points[: last + 1]).query(points[last + 1 :])
            return points[: last + 1] if np.quantile(misses, 0.9) < 2 * near else points
    return points
