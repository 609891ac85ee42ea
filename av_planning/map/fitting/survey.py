"""Tidies surveyed points: repeats, disorder, jitter, the tangle of a receiver that stands, a lap that overshoots."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.map.polyline import moves_on

MAX_POINTS = 200_000
FEWEST = 20  # points; fewer are a sketch, and all of them are meant
CLEAR = 0.15  # noise below this share of the spacing leaves the points in order
SPREAD = 5.0  # noise levels within which points may be one
SMOOTH_TURN, REVERSAL, ABOUT_TURN = (math.cos(math.radians(turn)) for turn in (45, 100, 150))
TANGLE_GAP = 10  # points between two reversals of one tangle
UNEVEN = math.log(1.3)  # the usual ratio of a drawing's steps in a row is more
TO_AND_FRO = 0.55  # of the fourth differences in a row; of those of white noise, 0.9 point opposite ways
FEWEST_STAIRS = 3
# Shares of the lane's width:
DRAWING_ERROR = 0.01  # the most noise that a drawing is taken to have
FINE_ROUNDING = 0.05
LONGEST_LOG_STEP = 12.0  # a second on a motorway
MOST_NOISE = 1.5
LONGEST_SWAP = 3.0


class Tidied(NamedTuple):
    points: Array  # that follow one another along the road
    noise: float  # m, theirs: RMS per axis
    jitter: float  # m: the noise that they showed before close ones were merged, or if too few to show it, the given
    drawn: bool  # by a router or a person, and not logged
    reordered: Array  # the points that were out of order
    passed: Array  # if any were merged, the given ones that the road should still pass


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


def tidied(points: Array, closed: bool, noise: float | None, width: float, resolution: float = 0.0) -> Tidied:
    """The noise is estimated if not given. `resolution` is the step to which the points are known to be rounded."""
    points = _distinct(points, closed)
    few = len(points) < FEWEST
    scatter = 0.0 if few else _noise(points)
    drawn = few or _is_drawn(points, scatter, width)
    scatter = min(scatter, DRAWING_ERROR * width) if drawn else scatter
    rounding = max(resolution, _resolution(points, width)) / math.sqrt(12)
    jitter, reordered = max(scatter, noise or 0.0), np.empty((0, 2))
    if len(points) > 3 and jitter <= CLEAR * np.median(chord_lengths(points)):
        points, reordered = _in_order(points, LONGEST_SWAP * width if drawn else math.inf)
        points = _distinct(points, closed)
    passed = points[:0]
    if not few:
        reach = SPREAD * max(jitter, rounding)
        if reach > SPREAD * CLEAR * np.median(chord_lengths(points)) or len(_reversals(points)):
            passed, merged = _in_motion(points, max(2 * reach, width)), _merged(points, reach)
            points = _untangled(merged if len(merged) >= FEWEST // 2 else points, max(1.5 * width, reach))
        if closed:
            points, passed = (_one_lap(each, reach, width if drawn else math.inf) for each in (points, passed))
        points = _distinct(points, closed)
    if noise is None:
        noise = max(min(_scatter(points), jitter) if len(points) >= FEWEST else jitter, rounding)
    return Tidied(points, noise, max(jitter if few else scatter, rounding), drawn, reordered, passed)


def decimal_step(values: Array) -> float:
    """The largest power of ten, up to 1, of which all are multiples, or 0."""
    for decimals in range(8):
        scaled = values * 10.0**decimals
        if np.abs(scaled - np.round(scaled)).max() < 1e-4:
            return 10.0**-decimals
    return 0.0


def _resolution(points: Array, width: float) -> float:
    """Round numbers may be meant exactly. Coarse ones count as rounded only if they make stairs."""
    step = decimal_step(points)
    if step <= FINE_ROUNDING * width:
        return step
    steps = np.diff(points @ [1, 1j])
    sideways = (steps[1:] * steps[:-1].conj()).imag / np.maximum(np.abs(steps[1:] + steps[:-1]), step)
    small = np.where(np.abs(sideways) <= step, sideways, 0.0)
    stairs = step <= width / 2 and len(points) >= FEWEST and (small[:-1] * small[1:] < 0).sum() >= FEWEST_STAIRS
    return step if stairs else 0.0


def _is_drawn(points: Array, scatter: float, width: float) -> bool:
    """A receiver logs at a steady pace, and its errors go to and fro. A drawing has points where the road turns."""
    chords, misses = chord_lengths(points), np.diff(points, 4, axis=0)
    if scatter > DRAWING_ERROR * width and ((misses[:-1] * misses[1:]).sum(axis=1) < 0).mean() < TO_AND_FRO:
        return True
    usual, uneven = np.median(chords), np.median(np.abs(np.diff(np.log(chords)))) > UNEVEN
    sparse = usual > max(2 * width, SPREAD * min(scatter, width / 2))
    return bool(usual > LONGEST_LOG_STEP * width or scatter > MOST_NOISE * width or (sparse and uneven))


def _in_order(points: Array, longest: float) -> tuple[Array, Array]:
    """Sorts the few points between reversals, if they then run smoothly. Also gives those that changed places.

    A way back of more than `longest` is meant.
    """
    order, turns = np.arange(len(points)), _reversals(points, ABOUT_TURN)
    for run in np.split(turns, np.flatnonzero(np.diff(turns) > TANGLE_GAP) + 1):
        at_end = len(run) and min(run[0], len(points) - 1 - run[0]) < TANGLE_GAP // 2 and len(points) >= FEWEST
        if len(run) > 1 or at_end:
            reach = TANGLE_GAP if at_end else TANGLE_GAP // 2
            rows = np.arange(max(run[0] - reach, 0), min(run[-1] + reach + 1, len(points)))
            ahead = points[rows] @ (points[rows[-1]] - points[rows[0]])
            ordered, back = rows[np.argsort(ahead, kind="stable")], chord_lengths(points[rows])[np.diff(ahead) < 0]
            if back.sum() <= longest and not len(_reversals(_distinct(points[ordered], False), SMOOTH_TURN)):
                order[rows] = ordered
    return points[order], points[order != np.arange(len(points))]


def _distinct(points: Array, closed: bool) -> Array:
    if len(points) > 1:
        same = 1e-3 * chord_lengths(points).mean()
        points = points[moves_on(points @ np.array([1.0, 1.0j]), same)]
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


def _in_motion(points: Array, reach: float) -> Array:
    """Those beyond `reach` of any place where the points turn back, as they do while a receiver stands."""
    turns = points[_reversals(points)]
    return points[scipy.spatial.KDTree(turns).query(points)[0] > reach] if len(turns) else points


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


def _reversals(points: Array, cosine: float = REVERSAL) -> NDArray[np.intp]:
    steps, chords = np.diff(points, axis=0), chord_lengths(points)
    return np.flatnonzero((steps[:-1] * steps[1:]).sum(axis=1) < cosine * chords[:-1] * chords[1:]) + 1


def _untangled(points: Array, longest: float) -> Array:
    """One point for all those round a place where short steps turn back. A road that truly does so still does."""
    chords, turns = chord_lengths(points), _reversals(points)
    short = min(0.5 * _usual_spacing(chords), longest)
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


def _one_lap(points: Array, tolerance: float, longest: float) -> Array:
    """Up to where a recording passes its start again, the way that it first went, and stays on its own track."""
    if len(points) < FEWEST:
        return points
    usual, first = min(_usual_spacing(chord_lengths(points)), longest), min(math.dist(points[0], points[1]), longest)
    near, line = max(tolerance, 0.5 * usual), -max(tolerance, 0.3 * first)
    onward = points[np.argmax(np.linalg.norm(points - points[0], axis=1) > 3 * near)] - points[0]
    forwards = onward / (math.hypot(*onward) or 1.0)
    ahead, aside = floats([forwards, (-forwards[1], forwards[0])]) @ (points - points[0]).T
    passing = (ahead[:-1] <= line) & (ahead[1:] > line) & (np.abs(aside[1:]) < 2 * near)
    for last in np.flatnonzero(passing & (np.diff(ahead) > np.abs(np.diff(aside)))).tolist():
        if last >= FEWEST // 2:
            misses, _ = scipy.spatial.KDTree(points[: last + 1]).query(points[last + 1 :])
            return points[: last + 1] if np.quantile(misses, 0.9) < 2 * near else points
    return points
