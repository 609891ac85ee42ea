"""Moves points sideways, each as far as its error explains, so that the curvature along them changes least.

The cost is the total variation of the curvature (trend filtering). A spline's cost is a square, so it rings where a
straight meets an arc. This one is the same for a step as for a ramp, so straights stay straight and arcs stay round.
"""

import numpy as np
import scipy

from av_planning.core.arrays import Array
from av_planning.map.polyline import Points

PASSES = 25  # of reweighted least squares
GENTLE = 300.0  # lane widths of radius: changes of curvature are measured against this one, or against the bend's own
CHANGE_COST = 10.0  # squared errors, for a change of the curvature by its own size
MOST_GUESSES = 7  # in a row
BEND_REACH = 9  # points among which the bend's own curvature is the largest
LEAST_CHANGE = 1e-3  # of that size; below it the cost is a square
LONGEST_MOVE = 0.3  # of the radius, in one pass
STIFFEST = 1e10  # times a point's own weight, beyond which rounding would spoil the solution


def least_varying(points: Points, errors: Array, closed: bool, width: float) -> Points:
    """`errors` are standard deviations, infinite for a point that is only a first guess. A loop's ends differ."""
    count = len(points)
    if count < 4:
        return points
    first = np.arange(count if closed else count - 3)
    rows = [(first + offset) % count for offset in range(4)]  # the four points that make each change
    # A loop's points are numbered from both ends in turn, which keeps its equations in a band.
    order = np.arange(count)
    order = np.minimum(2 * order, 2 * (count - order) - 1) if closed else order
    pairs = [(one, other) for one in range(4) for other in range(one + 1)]
    ends = np.array([(order[rows[one]], order[rows[other]]) for one, other in pairs])
    cells, bands = (np.ptp(ends, axis=1) * count + ends.min(axis=1)).ravel(), 7 if closed else 4
    weights, fitted = errors**-2.0, points.copy()
    surest = scipy.ndimage.maximum_filter1d(weights, MOST_GUESSES + 2, mode="wrap")[first]
    for _ in range(PASSES):
        normals, bends, effects = _linearised(fitted, closed)
        changes = bends[rows[2]] - bends[rows[1]]
        before, after = effects[:, rows[1]], effects[:, rows[2]]
        slopes = np.array([-before[0], after[0] - before[1], after[1] - before[2], after[2]])
        own = scipy.ndimage.maximum_filter1d(np.abs(bends), BEND_REACH, mode="wrap" if closed else "nearest")
        size = own[rows[1]] + 1 / (GENTLE * width)
        stiffness = CHANGE_COST / size / np.maximum(np.abs(changes), LEAST_CHANGE * size)
        stiffness = np.minimum(stiffness, STIFFEST * surest / (slopes**2).sum(axis=0))
        products = np.concatenate([stiffness * slopes[one] * slopes[other] for one, other in pairs])
        matrix = np.bincount(cells, products, bands * count).reshape(bands, count)
        matrix[0, order] += weights
        matrix[0] *= 1 + 1e-13
        load = np.empty(count)
        load[order] = weights * ((points - fitted) / normals).real
        load -= np.bincount(order[np.ravel(rows)], (slopes * stiffness * changes).ravel(), count)
        moves = scipy.linalg.solveh_banded(matrix[:count], load, lower=True, check_finite=False)[order]
        # Normals cross at the centre of a bend, so a move that went that far would tie a loop.
        fitted += normals * moves / max(np.abs(moves * bends).max() / LONGEST_MOVE, 1.0)
    return fitted


def _linearised(points: Points, closed: bool) -> tuple[Points, Array, Array]:
    """By point: its normal, its curvature, and how that grows as the point before, itself and the next move left."""
    steps = np.diff(np.pad(points, 1, "wrap")) if closed else np.pad(np.diff(points), 1, "edge")
    lengths = np.maximum(np.abs(steps), np.finfo(float).eps)
    into, onward = lengths[:-1], lengths[1:]
    turns, span = np.angle(steps[1:] * steps[:-1].conj()), (into + onward) / 2
    normals = 1j * np.exp(1j * (np.angle(steps[:-1]) + turns * into / (2 * span)))
    return normals, turns / span, np.array([1 / into, -1 / into - 1 / onward, 1 / onward]) / span
