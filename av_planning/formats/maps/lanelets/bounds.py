"""Centre lines from the bounds of lanelets, whose points are neither as many nor abreast. All are done at once."""

import numpy as np

from av_planning.core.arrays import Array
from av_planning.formats.maps.builder import MAX_POINTS
from av_planning.formats.maps.geometry import Flags, Indices, Polylines

ROUNDS, DAMPING = 6, 0.7
RUNGS_PER_POINT = 16  # at most; a long straight needs few
MERGED = 0.01  # lane widths within which two points of the bounds give one row


def backwards(left: Polylines, right: Polylines) -> tuple[Flags, Flags]:
    """Which left and which right bounds are drawn against the direction of travel, in which left is on the left."""
    opposed = run_opposite_ways(left, right)
    area = _swept(left, left.points[left.firsts]) + np.where(opposed, 1, -1) * _swept(right, left.points[left.firsts])
    tip = right.points[np.where(opposed, right.firsts, right.lasts)] - left.points[left.firsts]
    area += _cross(left.points[left.lasts] - left.points[left.firsts], tip)
    return area > 0, (area > 0) != opposed


def run_opposite_ways(one: Polylines, other: Polylines) -> Flags:
    def apart(ours: Indices, theirs: Indices) -> Array:
        return np.hypot(*(one.points[ours] - other.points[theirs]).T)

    crosswise = apart(one.firsts, other.lasts) + apart(one.lasts, other.firsts)
    return crosswise < apart(one.firsts, other.firsts) + apart(one.lasts, other.lasts)


def rough_widths(left: Polylines, right: Polylines) -> Array:
    thrice = np.full(len(left.counts), 3)
    rungs = left.at(left.spread(thrice)[1]) - right.at(right.spread(thrice)[1])
    return np.maximum(np.hypot(*rungs.T).reshape(-1, 3).max(axis=1), 1e-3)


def abreast(one: Polylines, other: Polylines, widths: Array) -> tuple[Array, Array, Indices]:
    """Places on the two lines that face each other, one pair for each point of either; and how many on each line.

    Rungs start evenly spread, and their ends slide until both are the nearest places to the rung's middle.
    """
    wanted = np.minimum(
        2 * np.maximum(one.lengths, other.lengths) / widths, RUNGS_PER_POINT * (one.counts + other.counts)
    )
    counts = np.ceil(wanted * min(1.0, MAX_POINTS / 4 / max(wanted.sum(), 1.0))).astype(np.intp) + 2
    (owners, ours), (_, theirs) = one.spread(counts), other.spread(counts)
    inner = np.ones(len(owners))
    inner[np.cumsum(counts) - 1] = inner[np.cumsum(counts) - counts] = 0.0
    for _ in range(ROUNDS):
        half = (other.at(theirs) - one.at(ours)) * (inner * DAMPING / 2)[:, None]
        ours, theirs = _slid(one, owners, ours, half, widths), _slid(other, owners, theirs, -half, widths)
    sums = ours + theirs
    # A little of the other line's progress keeps the places distinct where rungs fan out round a corner.
    rows = np.concatenate(
        [np.interp(line.stations, at + 1e-9 * (sums - sums[0]), sums) for line, at in ((one, ours), (other, theirs))]
    )
    starts, ends = one.starts + other.starts, one.ends + other.ends
    rows = np.sort(rows)
    line = np.maximum(np.searchsorted(starts, rows, side="right") - 1, 0)
    near = MERGED * widths[line]
    kept = (np.diff(rows, prepend=-np.inf) > near) & (rows > starts[line] + near) & (rows < ends[line] - near)
    rows = np.sort(np.concatenate([starts, rows[kept], ends]))
    counts = np.bincount(line[kept], minlength=len(starts)) + 2
    return np.interp(rows, sums, ours), np.interp(rows, sums, theirs), counts


def _slid(line: Polylines, owners: Indices, places: Array, pull: Array, widths: Array) -> Array:
    starts, ends, reach = line.starts[owners], line.ends[owners], widths[owners] / 2
    tangents = line.at(np.minimum(places + reach, ends)) - line.at(np.maximum(places - reach, starts))
    steps = (pull * tangents).sum(axis=1) / np.maximum(np.hypot(*tangents.T), 1e-9)
    return np.maximum.accumulate(np.clip(places + steps, starts, ends))


def _swept(lines: Polylines, origins: Array) -> Array:
    """Twice the area that each line sweeps anticlockwise, seen from its origin."""
    points = lines.points - np.repeat(origins, lines.counts, axis=0)
    parts = np.append(_cross(points[:-1], points[1:]), 0.0)
    parts[lines.lasts] = 0.0
    return np.add.reduceat(parts, lines.firsts)


def _cross(one: Array, other: Array) -> Array:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
