"""What the readers need to know about polylines: rows of x and y."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from av_planning.core.arrays import Array, floats
from av_planning.map.fitting.survey import along, chord_lengths
from av_planning.map.polyline import moves_on

SAME_POINT = 1e-4  # m
MAX_MITRE = 1.5  # half widths from a sharp corner of the centre to that of the edge
MAX_PAIRS = 1_000_000  # of segments that are compared at once


Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


class Polylines:
    """Many lines in one array, so that a whole map takes a few calls of numpy. A place is a distance along them all."""

    def __init__(self, points: Array, counts: Indices) -> None:
        self.points, self.counts = points, counts
        self.firsts = np.cumsum(counts) - counts
        self.lasts = self.firsts + counts - 1
        steps = np.concatenate([[0.0], chord_lengths(points)])
        steps[self.firsts] = 1.0  # keeps each line's end apart from the start of the next
        self.stations = np.cumsum(steps)
        self.starts, self.ends = self.stations[self.firsts], self.stations[self.lasts]
        self.lengths = self.ends - self.starts

    @classmethod
    def of(cls, lines: Sequence[Array]) -> "Polylines":
        return cls(np.concatenate(lines), np.array([len(line) for line in lines]))

    def at(self, places: Array, values: Array | None = None) -> Array:
        """The points there, or any other rows that go with the points."""
        columns = (self.points if values is None else values).T
        return np.column_stack([np.interp(places, self.stations, column) for column in columns])

    def spread(self, counts: Indices) -> tuple[Indices, Array]:
        """So many even places on each line from end to end, each with the number of its line."""
        owners = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]) / (counts[owners] - 1)
        return owners, np.minimum(self.starts[owners] + shares * self.lengths[owners], self.ends[owners])

    def split(self, rows: Array) -> list[Array]:
        return [rows[first:end] for first, end in zip(self.firsts.tolist(), (self.lasts + 1).tolist(), strict=True)]


def distinct(points: Array) -> Flags:
    """Whether each row differs from the one before."""
    return moves_on(points @ np.array([1.0, 1.0j]), SAME_POINT)


def edges_beside(centre: Array, width: float) -> tuple[Array, Array]:
    """The left and the right edge of a lane of one width, whose centre repeats no point."""
    steps = np.diff(centre @ [1, 1j])
    steps /= np.abs(steps)
    before, after = np.concatenate([steps[:1], steps]), np.concatenate([steps, steps[-1:]])
    half_turn = np.angle(after / before) / 2
    left = 0.5j * width * before * np.exp(1j * half_turn) / np.maximum(np.cos(half_turn), 1 / MAX_MITRE)
    offset = np.column_stack([left.real, left.imag])
    return centre + offset, centre - offset


def nearest(line: Array, point: Array) -> tuple[float, float]:
    """The distance along the line to its place nearest to the point, and from there to the point."""
    steps, offsets = np.diff(line, axis=0), point - line[:-1]
    squares = (steps * steps).sum(axis=1)
    shares = np.clip((offsets * steps).sum(axis=1) / np.maximum(squares, 1e-18), 0.0, 1.0)
    misses = np.hypot(*(offsets - shares[:, None] * steps).T)
    best = int(misses.argmin())
    return float(along(line)[best] + shares[best] * np.sqrt(squares[best])), float(misses[best])


def first_crossing(line: Array, other: Array) -> float | None:
    """The distance along `line` to where `other` first cuts or touches it."""
    ours, theirs = line @ [1, 1j], other @ [1, 1j]
    across, rows = np.diff(theirs), max(MAX_PAIRS // len(theirs), 1)
    for first in range(0, len(ours) - 1, rows):
        part = ours[first : first + rows + 1, None]
        steps, offsets = np.diff(part, axis=0), theirs[:-1] - part[:-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = 1 / (steps.conj() * across).imag
            on_ours, on_theirs = (offsets.conj() * across).imag * scale, (offsets.conj() * steps).imag * scale
        hits = (np.abs(on_ours - 0.5) <= 0.5 + 1e-9) & (np.abs(on_theirs - 0.5) <= 0.5 + 1e-9)
        if hits.any():
            row = int(hits.any(axis=1).argmax())
            return float(along(line)[first + row] + max(on_ours[row, hits[row]].min(), 0.0) * abs(steps[row, 0]))
    return None


def passes_through(line: Array, outline: Array) -> bool:
    ring = np.vstack([outline, outline[:1]])
    if first_crossing(line, ring) is not None:
        return True
    corners = (ring - line[0]) @ [1, 1j]
    return bool(abs(np.angle(corners[1:] * corners[:-1].conj()).sum()) > np.pi)


def curve_between(before: Array, after: Array, count: int = 9) -> Array:
    """A cubic from the end of one line to the start of another, tangent to both."""
    start, end = before[-1], after[0]
    leaving, arriving = start - before[-2], after[1] - end
    reach = 0.4 * np.hypot(*(end - start))
    controls = floats(
        [start, start + reach * leaving / np.hypot(*leaving), end - reach * arriving / np.hypot(*arriving), end]
    )
    t = np.linspace(0.0, 1.0, count)[:, None]
    return np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ controls
