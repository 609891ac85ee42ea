"""Reads a line as it was drawn: which of its steps are straights, which sample a curve, and where its corners are."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.map.fitting.path_corners import ARC_AGREEMENT, ARC_TURN, bezier, needed_rows
from av_planning.map.polyline import Points, distances_along, interpolate, ragged_range, turn_angles

# Shares of the lane's width:
CORNER_CUT = 0.25  # by which a corner is cut, unless its radius needs more
SLIGHT_BULGE = 0.03  # by which any step may bulge
ARC_ERROR = 0.01  # of the points that stand for a corner's arc
SHARP = math.radians(65)  # no curve is sampled so coarsely
CURVE_MARGIN = 2.5  # times the turn that the curves beside a point explain, from which on it is a corner
CHAMFER = 3.0  # times by which a side that only cuts a corner is shorter than those beside it
EVEN = 1.3  # largest ratio of the steps of a curve that was sampled evenly
EXACT_AGREEMENT = 1.05  # largest ratio of the curvatures along an exact arc
NOISE_REACH = 4.0  # standard deviations
ARC_PIECES = 8
MAX_FILL = 100_000  # points added along straights


class Outline(NamedTuple):
    """The points that a road is fitted to: the given ones, more along straights, and an arc in place of each corner."""

    points: Points
    errors: Array  # m, standard deviations
    corners: Points
    reaches: Array  # m from each corner to the ends of its arc
    straight: Records  # by step of the given points


class _Polygon(NamedTuple):
    """The points at which the line turns by more than its noise, and the sides between them."""

    rows: Records
    along: Array  # m, by the given points
    turns: Array  # rad, 0 at the ends
    corners: Records
    straight: Records  # by side


def outline(points: Points, closed: bool, noise: float, width: float, radius: float) -> Outline:
    """`radius` is the least for a corner, if there is room. A loop's last point is not its first."""
    count, tolerance = len(points), NOISE_REACH * noise
    points = np.append(points, points[0]) if closed else points
    points, rows = _without_chamfers(points, _turning_points(points, tolerance), CORNER_CUT * width, radius)
    start, end = 0.0, math.inf
    if closed:  # the middle one of three laps has no ends
        points = np.append(np.tile(points[:-1], 3), points[0])
        rows = np.append(np.concatenate([rows[:-1] + lap * count for lap in range(3)]), 3 * count)
    along = distances_along(points)
    if closed:
        start, end = along[count], along[2 * count]
    polygon = _polygon(points, along, rows, tolerance, width)
    places, reaches = polygon.along[polygon.corners], _reaches(polygon, width, radius)
    side = np.searchsorted(rows, np.arange(len(points) - 1), "right") - 1
    given = np.sort(np.append(along, _along_straights(along, polygon.straight[side], width)))
    margins = reaches * (1 + 0.5 / ARC_PIECES)
    covering = np.searchsorted(np.sort(places - margins), given) - np.searchsorted(np.sort(places + margins), given)
    covering[[0, -1]] = 0
    given = given[covering == 0]
    on_arcs, arcs = _arcs(points[rows], polygon.along, places, reaches)

    at, nodes = np.append(given, on_arcs), np.append(interpolate(given, along, points), arcs)
    errors = np.append(np.full(len(given), noise), np.full(len(arcs), max(noise, ARC_ERROR * width)))
    order = np.argsort(at)
    order = order[(at[order] >= start) & (at[order] < end)]
    lap = side[count : 2 * count] if closed else side
    return Outline(nodes[order], errors[order], points[rows][polygon.corners], reaches, polygon.straight[lap])


def _turning_points(points: Points, tolerance: float) -> Records:
    """The rows that Douglas and Peucker's simplification keeps. All sides are split at once."""
    kept, inner = np.array([0, len(points) - 1]), np.arange(1, len(points) - 1)
    for level in range(len(points)):
        side = np.searchsorted(kept, inner) - 1
        offsets, chords = points[inner] - points[kept[side]], np.diff(points[kept])[side]
        shares = np.clip((offsets * chords.conj()).real / np.maximum(np.abs(chords) ** 2, 1e-30), 0.0, 1.0)
        misses, worst = np.abs(offsets - shares * chords), np.zeros(len(kept))
        np.maximum.at(worst, side, misses)
        bent = worst[side] > tolerance
        if not bent.any():
            break
        farthest = np.flatnonzero(bent & (misses == worst[side]))
        splits = inner[farthest[np.unique(side[farthest], return_index=True)[1]]]
        if level > 30:  # a zigzag would lose one point at a time
            splits = np.append(splits, (kept[:-1] + kept[1:])[worst[:-1] > tolerance] // 2)
        kept, inner = np.union1d(kept, splits), np.setdiff1d(inner[bent], splits)
    return np.asarray(kept[needed_rows(points[kept], tolerance)])  # a split may fall in the middle of a straight


def _without_chamfers(points: Points, rows: Records, cut: float, radius: float) -> tuple[Points, Records]:
    """Puts back each corner that fell between two points: a short side between long ones, which meet close to it."""
    if len(rows) < 4:
        return points, rows
    sides, turns = np.diff(points[rows]), turn_angles(points[rows])
    lengths, first, second = np.abs(sides), turns[:-1], turns[1:]
    short = CHAMFER * lengths[1:-1] < np.minimum(lengths[:-2], lengths[2:])
    found = np.flatnonzero(short & (first * second > 0) & (np.abs(first + second) < 2 * SHARP))
    onward = lengths[found + 1] * np.sin(second[found]) / np.sin((first + second)[found])
    close = onward * np.abs(np.sin(first[found])) < np.maximum(cut, radius * (1 - np.cos((first + second)[found] / 2)))
    points = points.copy()
    for side, beyond in zip(found[close].tolist(), onward[close].tolist(), strict=True):
        start, end = rows[side + 1 : side + 3]
        corner = points[start] + beyond * sides[side] / lengths[side]
        points[start : end + 1] = np.linspace(corner, points[end], end - start + 1)
    return points, np.delete(rows, found[close] + 2)


def _polygon(points: Points, along: Array, rows: Records, tolerance: float, width: float) -> _Polygon:
    lengths, turns = np.diff(along[rows]), np.pad(turn_angles(points[rows]), 1)
    bends = np.pad(2 * turns[1:-1] / (lengths[:-1] + lengths[1:]), 1)
    bends[np.abs(turns) > SHARP] = 0.0
    # A point that lies on a side shows it to be straight, the more surely the nearer it is to the middle.
    side = np.minimum(np.searchsorted(rows, np.arange(len(points)), "right") - 1, len(lengths) - 1)
    shares, middle = (along - along[rows[side]]) / lengths[side], np.zeros(len(lengths))
    np.maximum.at(middle, side, 4 * shares * (1 - shares))
    shown = middle > 0.4

    on_arc = _agreeing(np.where(np.abs(turns) > ARC_TURN, 0.0, bends), EXACT_AGREEMENT) & ~shown
    on_curve = _agreeing(bends, ARC_AGREEMENT) & ~shown
    beside = np.pad(np.where(on_curve, 1.5 * lengths, 0.0), 1)
    on_curve |= lengths <= np.maximum(beside[:-2], beside[2:])
    steps = np.pad(np.diff(along), 1, "edge")
    threes = np.stack([steps[:-2], steps[1:-1], steps[2:]])
    even = (threes.max(axis=0) <= EVEN * threes.min(axis=0))[rows[:-1]]
    bulges = np.maximum(np.abs(bends[:-1]), np.abs(bends[1:])) * lengths**2 / 8
    allowed = width * np.select([on_arc, on_curve, even], [math.inf, 0.5, CORNER_CUT], SLIGHT_BULGE)
    straight = shown | (bulges > allowed)

    slack = 8 * tolerance / lengths / np.maximum(middle, 0.4) * np.where(shown, 1.0, 0.4)
    corners = np.zeros(len(rows), bool)
    for _ in range(2):  # a corner is no sign of a curve beside it
        curved = np.where(straight, 0.0, CURVE_MARGIN * lengths / 2)
        far, sign = np.where(corners, 0.0, bends), np.sign(turns[1:-1])
        explained = np.maximum(sign * far[:-2], 0) * curved[:-1] + np.maximum(sign * far[2:], 0) * curved[1:]
        corners[1:-1] = np.abs(turns[1:-1]) > np.minimum(explained, SHARP) + slack[:-1] + slack[1:]
    ends = np.pad(corners[1:-1], 1, constant_values=True)
    return _Polygon(rows, along[rows], turns, corners, straight | (ends[:-1] & ends[1:]))


def _agreeing(bends: Array, ratio: float) -> Records:
    """By side: it joins two of three points in a row whose curvatures agree, or one of them to an end."""
    if len(bends) < 5:
        return np.zeros(len(bends) - 1, bool)
    threes = np.stack([bends[1:-3], bends[2:-2], bends[3:-1]])
    sizes = np.abs(threes)
    agree = (np.abs(np.sign(threes).sum(axis=0)) == 3) & (sizes.max(axis=0) <= ratio * sizes.min(axis=0))
    return np.pad(np.convolve(agree, np.ones(2)) > 0, 1, "edge")


def _reaches(polygon: _Polygon, width: float, radius: float) -> Array:
    """Corners that are close together share the way between them, and none takes in much of another bend."""
    rows, along = np.flatnonzero(polygon.corners), polygon.along
    size = np.minimum(np.abs(polygon.turns[rows]), math.pi - 1e-3)
    slopes, turned = np.tan(size / 2), np.cumsum(np.abs(polygon.turns))
    ahead = np.minimum(np.searchsorted(turned, turned[rows] + size / 2), len(along) - 1)
    behind = np.minimum(np.searchsorted(turned, turned[rows - 1] - size / 2), rows - 1)
    alone = np.minimum(along[ahead] - along[rows], along[rows] - along[behind])
    wanted = np.maximum(np.minimum(CORNER_CUT * width / np.tan(size / 4), alone), radius * slopes)
    gaps = np.diff(np.concatenate([along[:1], along[rows], along[-1:]]))
    others, their_slopes = np.pad(wanted, 1), np.pad(slopes, 1)
    for gap, other in ((gaps[:-1], slice(None, -2)), (gaps[1:], slice(2, None))):
        wanted = np.minimum(wanted, np.maximum(gap * slopes / (slopes + their_slopes[other]), gap - others[other]))
    return wanted


def _along_straights(along: Array, straight: Records, width: float) -> Array:
    """Distances, a lane's width apart. Where a straight meets a curve, the curve has one of its steps to run out."""
    lengths = np.diff(along)
    spacing = max(width, lengths[straight].sum() / MAX_FILL)
    pieces = np.where(straight, np.maximum(lengths // spacing, 1), 1).astype(np.intp)
    step, piece = ragged_range(pieces - 1)
    into = (piece + 1) / pieces[step] * lengths[step]
    room = np.pad(np.where(straight, 0.0, lengths / 2), 1)
    free = (into < np.minimum(room[step], lengths[step] / 3)) | (
        lengths[step] - into < np.minimum(room[step + 2], lengths[step] / 3)
    )
    return np.asarray((along[step] + into)[~free])


def _arcs(vertices: Points, along: Array, places: Array, reaches: Array) -> tuple[Array, Points]:
    """Points round each corner, and the distances that they stand for. Arcs that meet share no point."""
    ends = [places - reaches, places + reaches]
    first, last = (interpolate(each, along, vertices) for each in ends)
    sides, chord = np.diff(vertices), last - first
    leaving, arriving = (
        np.angle(sides[np.clip(np.searchsorted(along, end + way * 1e-3 * reaches) - 1, 0, len(sides) - 1)] / chord)
        for end, way in zip(ends, (1, -1), strict=True)
    )
    shares = np.linspace(0.0, 1.0, ARC_PIECES + 1)[:, None]
    at, arcs = places + (2 * shares - 1) * reaches, first + chord * bezier(leaving, arriving, shares)
    kept, margins = np.ones(at.shape, bool), reaches / ARC_PIECES
    kept[0] = ends[0] - np.append(along[0], ends[1][:-1]) > margins if len(places) else False
    kept[-1] = along[-1] - ends[1] > margins
    return at[kept], arcs[kept]
