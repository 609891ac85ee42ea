"""The area that a body sweeps in a bend. Its rear axle follows the line, so its nose and tail swing outwards."""

import math

from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline

STATIONS = 4  # at which the swing is taken along a stretch


@kernel
def bend_under(line: Centreline, axle_s: float, lever: float) -> float:
    """The curvature of the arc that parts from the axle's tangent as far as the line does, `lever` m further on."""
    near, middle = _curvature_at(line, axle_s), _curvature_at(line, axle_s + 0.5 * lever)
    quarters = 3.0 * _curvature_at(line, axle_s + 0.25 * lever) + _curvature_at(line, axle_s + 0.75 * lever)
    return (near + middle + quarters) / 6.0


@kernel
def swing(line: Centreline, start: float, end: float, lever: float, side_d: float, side: float) -> float:
    """How far a corner gets beyond `side_d` while it goes from `start` to `end`, in m.

    `side_d` is the d of the body's side at the rear axle, and `side` is 1 for the left one and -1 for the right.
    The corner is `lever` m ahead of that axle.
    """
    outwards = 0.0
    for station in range(STATIONS):
        axle_s = start + (end - start) * station / (STATIONS - 1) - lever
        outwards = max(outwards, -side * bend_under(line, axle_s, lever))
    if outwards == 0.0:
        return 0.0
    radius = max(1.0 / outwards + side * side_d, 0.0)
    return math.sqrt(radius**2 + lever**2) - radius


@kernel
def overhang(line: Centreline, s: float, half_length: float, side: float) -> float:
    """How far the ends of a straight body on the inside of a bend, and on that side of us, reach out towards us."""
    return 0.5 * max(side * _curvature_at(line, s), 0.0) * half_length**2


@kernel
def shortfall(line: Centreline, start: float, end: float, d: float) -> float:
    """By how much the way from one s to another is shorter at that offset, on the inside of a bend. At least 0."""
    if line.closed or end <= start:
        return max(d * _curvature_at(line, 0.5 * (start + end)) * max(end - start, 0.0), 0.0)
    last = len(line.samples) - 1
    first_row, end_row = int(last * start / line.length + 0.5), int(last * end / line.length + 0.5)
    turn = line.samples[min(max(end_row, 0), last), 2] - line.samples[min(max(first_row, 0), last), 2]
    return max(d * turn, 0.0) if last > 1 else 0.0


@kernel
def _curvature_at(line: Centreline, s: float) -> float:
    """Of the nearest sample."""
    share = s / line.length
    share -= math.floor(share) if line.closed else 0.0
    return line.samples[int(share * (len(line.samples) - 1) + 0.5), 3] if 0.0 <= share <= 1.0 else 0.0
