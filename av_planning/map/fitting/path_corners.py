"""Turns a polyline into straights and arcs, and widens the bends that a vehicle cannot steer."""

import math

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.map.polyline import (
    Points,
    curvatures,
    distance_to,
    distances_along,
    interpolate,
    ragged_range,
    turn_angles,
)

STEERING_SHARE = 0.85  # of the tightest curvature, for a corner; the rest is left for corrections
# A path that was planned at full lock comes out a little over it: by so much at a point, and over a turning radius.
TIGHTEST, TIGHTEST_FOR_LONG = 1.1, 1.02
EVENING_PASSES = 8
ARC_AGREEMENT = 1.5  # largest ratio of the curvatures at three points that lie on one curve
ARC_TURN = math.radians(40)  # a point at which the path turns by more is a corner
REACHES = np.geomspace(0.1, 4.0, 16)  # turning radii, before and after a tight place, that a wider bend may replace
BEND_SAMPLES = 33


def needed_rows(points: Points, tolerance: float) -> Records:
    """Of all points but those that lie on the way between their neighbours."""
    rows, idle, parity = np.arange(len(points)), 0, 0
    while idle < 2 and len(points) > 2:
        before, here, after = points[parity:-2:2], points[parity + 1 : -1 : 2], points[parity + 2 :: 2]
        into, onward = here - before, after - here
        product = onward * into.conj()
        needless = (np.abs(product.imag) <= tolerance * np.abs(after - before)) & (product.real > 0)
        dropped = parity + 1 + 2 * np.flatnonzero(needless)
        points, rows = np.delete(points, dropped), np.delete(rows, dropped)
        idle, parity = 0 if needless.any() else idle + 1, 1 - parity
    return rows


def evened_out(points: Points, most_bulge: float) -> Points:
    """Slides the points that show a curve along it, since rounding unequal steps would give unequal radii."""
    if len(points) < 5:
        return points
    bends, steps = curvatures(points), np.diff(points)
    bends[np.abs(turn_angles(points)) > ARC_TURN] = 0.0
    threes = np.stack([bends[:-2], bends[1:-1], bends[2:]])
    sizes = np.abs(threes)
    agree = (np.abs(np.sign(threes).sum(axis=0)) == 3) & (sizes.max(axis=0) <= ARC_AGREEMENT * sizes.min(axis=0))
    on_curve = np.convolve(agree, np.ones(2)) > 0
    bend, lengths = np.pad(np.where(on_curve, (bends[:-1] + bends[1:]) / 2, 0.0), 1, mode="edge"), np.abs(steps)
    half_turn = np.arcsin(np.clip(bend * lengths / 2, -1.0, 1.0))
    half_turn[np.abs(half_turn) * lengths / 4 > most_bulge] = 0.0
    along, free = distances_along(points), (half_turn[:-1] != 0) & (half_turn[1:] != 0)
    slid = along.copy()
    for _ in range(EVENING_PASSES):
        slid[1:-1] += free * np.diff(slid, 2) / 3
    step = np.minimum(np.searchsorted(along, slid, "right") - 1, len(steps) - 1)
    share, half = (slid - along[step]) / lengths[step], half_turn[step]
    chord = share * np.sinc(share * half / math.pi) / np.sinc(half / math.pi)
    return points[step] + steps[step] * chord * np.exp(1j * half * (share - 1))


def rounded(points: Points, spacing: float, cut: float, radius: float, room: float) -> Points:
    """An arc in each corner, which misses its point by `cut`, or more if it would be tighter than `radius`.

    It keeps within `room` of the steps. Corners that are close together share the step between them.
    """
    if len(points) < 3:
        return points
    steps, turns = np.diff(points), turn_angles(points)
    lengths, size = np.abs(steps), np.clip(np.abs(turns), 1e-9, math.pi - 1e-3)
    slope = np.tan(size / 2)
    slopes = np.pad(slope, 1)
    fits = lengths / (slopes[:-1] + slopes[1:])
    wanted = np.maximum(cut / (slope * np.tan(size / 4)), radius)
    radii = np.minimum(np.minimum(wanted, room / (2 * np.sin(size / 4) ** 2)), np.minimum(fits[:-1], fits[1:]))
    counts = np.ceil(np.maximum(4 * radii * size / spacing, size / 0.2)).astype(np.intp)
    corner, piece = ragged_range(counts + 1)
    share = piece / counts[corner]
    turn = share * turns[corner]
    chord = share * (radii * size)[corner] * np.sinc(turn / math.tau) * np.exp(0.5j * turn)
    arcs = points[1:-1][corner] + (steps / lengths)[corner] * (chord - (radii * slope)[corner])
    return np.concatenate([points[:1], arcs, points[-1:]])


def widened(
    points: Points, max_curvature: float, room: float, where: Records | None = None
) -> tuple[Points, list[complex]]:
    """Evenly spaced points with each bend that is too tight replaced, and the places where `room` does not allow it.

    `where` says by point whether a bend there may be replaced.
    """
    along, bends = distances_along(points), np.abs(curvatures(points)) * (1 if where is None else where[1:-1])
    half = math.ceil(min(0.5 / max_curvature / along[1], len(bends)))
    sums = np.cumsum(np.pad(bends, (half + 1, half)))
    lasting = (sums[2 * half + 1 :] - sums[: len(bends)]) / (2 * half + 1)
    tight = np.flatnonzero(np.maximum(bends / TIGHTEST, lasting / TIGHTEST_FOR_LONG) > max_curvature) + 1
    if not len(tight):
        return points, []
    reaches = np.unique(np.ceil(REACHES / max_curvature / along[1]).astype(int))
    points, stuck, done = points.copy(), [], 0
    for row in tight.tolist():
        if row < done:
            continue
        done = row + int(reaches[len(reaches) // 2])
        peak = row + int(bends[row - 1 : done].argmax())
        low = max(row - int(reaches[-1]) - 1, 0)
        window = points[low : peak + int(reaches[-1]) + 2]
        found = _wider_bend(window, row - low, peak - low, reaches, max_curvature, room)
        if found is None:
            stuck.append(complex(points[peak]))
        else:
            first, bend = found
            window[first : first + len(bend)] = bend
            done = low + first + len(bend) - 1
    return points, stuck


def _wider_bend(
    points: Points, tight: int, peak: int, reaches: Records, max_curvature: float, room: float
) -> tuple[int, Points] | None:
    """Of the cubics from before `tight` to after `peak`, the nearest that can be steered; and its first row."""
    end = len(points) - 1
    firsts, lasts = np.unique(np.maximum(tight - reaches, 0)), np.unique(np.minimum(peak + reaches, end))
    first, last = (each.ravel() for each in np.meshgrid(firsts, lasts))
    chord, tangents = points[last] - points[first], np.gradient(points)
    leaving, arriving = np.angle(tangents[first] * chord.conj()), np.angle(tangents[last] * chord.conj())
    # At an end of the path the heading is free, so the bend is a plain arc.
    leaving, arriving = leaving * (first > 0), arriving * (last < end)
    leaving, arriving = np.where(first > 0, leaving, -arriving), np.where(last < end, arriving, -leaving)
    one, two = _handles(leaving, arriving)
    t = np.linspace(0.0, 1.0, BEND_SAMPLES)[:, None]
    velocity = 3 * ((1 - t) ** 2 * one + 2 * t * (1 - t) * (two - one) + t**2 * (1 - two))
    accel = 6 * ((1 - t) * (two - 2 * one) + t * (1 - 2 * two + one))
    with np.errstate(divide="ignore", invalid="ignore"):
        sharpest = (np.abs((accel * velocity.conj()).imag) / np.abs(velocity) ** 3).max(axis=0) / np.abs(chord)
    replaced = interpolate(first + t * (last - first), np.arange(end + 1.0), points)
    strays = np.abs(points[first] + chord * _cubic(one, two, t) - replaced).max(axis=0)
    for share in (STEERING_SHARE, 1.0):
        steerable = np.flatnonzero(sharpest <= share * max_curvature)
        for at in steerable[np.argsort(strays[steerable])][:3]:
            old = points[first[at] : last[at] + 1]
            bend = old[0] + chord[at] * _cubic(one[at], two[at], np.linspace(0.0, 1.0, 8 * len(old)))
            along = distances_along(bend)
            bend = interpolate(np.linspace(0.0, along[-1], len(old)), along, bend)
            # The second test keeps it from leaving out a part of the path, such as the far end of a hairpin.
            if distance_to(old, bend).max() <= room and distance_to(bend, old).max() <= 2 * room:
                return int(first[at]), bend
    return None


def bezier(leaving: Array, arriving: Array, t: Array) -> Points:
    """The curve from 0 to 1 with these headings at its ends. It is all but a circle's arc if they allow one."""
    return _cubic(*_handles(leaving, arriving), t)


def _handles(leaving: Array, arriving: Array) -> tuple[Points, Points]:
    handle = 1 / (3 * np.cos((arriving - leaving) / 4) ** 2)  # with which a cubic is nearest to a circle
    return handle * np.exp(1j * leaving), 1 - handle * np.exp(1j * arriving)


def _cubic(one: Points, two: Points, t: Array) -> Points:
    """The Bézier curve from 0 to 1 with these two control points."""
    return np.asarray(3 * t * (1 - t) * ((1 - t) * one + t * two) + t**3, np.complex128)
