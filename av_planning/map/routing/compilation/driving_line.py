"""The line for the rear axle: the lanes' centre made smooth, and moved where the body would not fit along it."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from av_planning.core.arrays import Array
from av_planning.map.polyline import Points, curvatures, distances_along, interpolate_smoothly
from av_planning.map.routing.changes import runs
from av_planning.map.routing.compilation.strip import SAMPLES_PER_LENGTH, smoothstep, tangents
from av_planning.map.routing.surface import Indices, Surface
from av_planning.model.vehicle import Body

Mask = NDArray[np.bool_]

SMOOTHING_TIME = 0.5  # s at the speed limit, over which kinks are evened out if the lane has the room
LEAST_SMOOTHING = 0.5  # wheelbases
LONGEST_SMOOTHING = 40.0  # samples; beyond that, the equations lose their precision
SWING = 0.25  # of the body's width: at most the curvature times the square of that way
BEND_SIGHT = 4 * SAMPLES_PER_LENGTH  # samples
STRAY = (0.05, 0.2)  # of the body's width: the least and the most by which smoothing may leave the centre
SWEEPING = (1.5, 0.25, 0.25)  # for a line that uses the lane's width: its swing, its share of the room, and most stray
SWEEPING_FIT = (1.5, 2.0)  # its smoothing in wheelbases, and the factor by which edges weigh more against that
SWERVE = 0.1  # of the greatest curvature, to one side and then to the other
LOCK_SHARE = 0.9  # of the greatest curvature; the rest is left for corrections
LANE_MARGIN, ROAD_MARGIN = 0.05, 0.15  # of the body's width, kept to the edges where there is room
LANE_WEIGHT, ROAD_WEIGHT, LOCK_WEIGHT, PIN_WEIGHT = 3.0, 20.0, 30.0, 100.0  # against 1 for leaving the centre
SEARCH = np.linspace(0.25, 3.0, 23)  # body widths to the side, at which the road's edge is looked for
CRACK = 0.03  # of the body's width; a narrower gap between two lanes is road
JOIN, JOIN_TIME = (2.0, 4.0), 3.0  # body lengths, and s, in which a start beside the line joins it
SETTLED = 0.003  # of the body's width for a move, and of the cost for its fall
ITERATIONS, ROUNDS = 30, 2
SEARCHED = 8  # samples to each side of where a point is expected, for the nearest of the base
UNEVEN = 1.5  # the ratio of the longest step to the shortest, at which a line is sampled anew
THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])


def near(mask: Mask, samples: int) -> Mask:
    counts = np.cumsum(np.pad(mask, (samples + 1, samples)))
    return np.asarray(counts[2 * samples + 1 :] > counts[: len(mask)])


def bends(line: Points) -> Array:
    """The curvature at every sample."""
    inner = curvatures(line)
    return np.concatenate([inner[:1], inner, inner[-1:]])


def smoothed(rows: Points, speed_limit: Array, body: Body, sweeping: bool = False) -> Points:
    """The strip's centre. A fast road is smoothed over a longer way, unless the line would stray by that."""
    centre, spacing = rows[0], float(np.abs(np.diff(rows[0])).mean())
    swing, share, most = SWEEPING if sweeping else (SWING, 1 / 6, STRAY[1])
    allowed = np.clip(share * (np.abs(rows[1] - rows[2]) - body.width), STRAY[0] * body.width, most * body.width)
    least = min(LEAST_SMOOTHING * body.wheelbase / spacing, LONGEST_SMOOTHING)
    # Smoothing over too long a way would swing out before a bend.
    headings = np.pad(np.unwrap(np.angle(np.diff(centre))), (SAMPLES_PER_LENGTH, SAMPLES_PER_LENGTH + 1), "edge")
    bend = np.abs(headings[2 * SAMPLES_PER_LENGTH :] - headings[: len(centre)]) / (2 * SAMPLES_PER_LENGTH * spacing)
    bend = sliding_window_view(np.pad(bend, BEND_SIGHT), 2 * BEND_SIGHT + 1).max(axis=1)
    longest = np.sqrt(swing * body.width / np.maximum(bend, 1e-12))
    lengths = np.clip(np.minimum(SMOOTHING_TIME * speed_limit, longest) / spacing, least, LONGEST_SMOOTHING)
    while True:
        line = whittaker(centre, lengths)
        strays = (np.abs(line - centre) > allowed) & (lengths > least)
        if not strays.any():
            return line
        lengths = np.where(near(strays, SAMPLES_PER_LENGTH), np.maximum(0.7 * lengths, least), lengths)


def whittaker(points: Points, lengths: Array) -> Points:
    """His smoother on third differences, which leaves arcs as they are. `lengths` are in samples, for each point."""
    count, pull = len(points), -np.convolve(np.diff(points, 3), THIRD_DIFFERENCE)
    bands = np.zeros((4, count))
    for band in range(4):
        bands[band, : count - band] = np.convolve(
            np.ones(count - 3), THIRD_DIFFERENCE[band:] * THIRD_DIFFERENCE[: 4 - band]
        )
    bands[0] += lengths**-6.0
    moves = scipy.linalg.solveh_banded(bands, np.column_stack([pull.real, pull.imag]), lower=True, check_finite=False)
    return np.asarray(points + moves[:, 0] + 1j * moves[:, 1], np.complex128)


def _normal_equations(count: int, first: Indices, stencil: Array) -> Array:
    """The lower bands of JᵀJ, where each row of J has four entries from column `first` on."""
    bands = np.zeros((4, count))
    for row in range(4):
        for band in range(4 - row):
            bands[band] += np.bincount(first + row, stencil[:, row] * stencil[:, row + band], count)
    return bands


def outline(body: Body) -> Points:
    """Points on both sides of the body, from its rear axle: left ones first."""
    ahead = np.array([-body.rear_overhang, 0.0, body.nose / 3, 2 * body.nose / 3, body.nose])
    return np.concatenate([ahead + 0.5j * body.width, ahead - 0.5j * body.width])


class Start(NamedTuple):
    """Of the rear axle."""

    point: complex
    yaw: float | None = None  # None for the line's own
    speed: float = 0.0  # m/s


def from_start(line: Points, start: Start, body: Body) -> Points:
    """Begins at that pose, and joins the line gently."""
    along, ways = distances_along(line), tangents(line)
    offset = (start.point - line[0]) / ways[0]
    turn = 0.0 if start.yaw is None else float(np.angle(np.exp(1j * start.yaw) / ways[0]))
    least, most = (each * body.length for each in JOIN)
    length = max(min(along[-1] - body.nose, most), least, JOIN_TIME * start.speed)
    moves = (offset + 1j * np.tan(turn) * along) * smoothstep(np.maximum(1 - along / length, 0.0))
    return np.asarray(line + ways * moves, np.complex128)


def to_goal(line: Points, goal: complex, body: Body) -> Points:
    """Moves the line's end sideways, for the front to stop at the goal. In a bend it is outside the axle's line."""
    along, ways = distances_along(line), tangents(line)
    axle = int(np.searchsorted(along, along[-1] - body.nose))
    length = min(along.item(axle), JOIN[1] * body.length)
    most = length**2 * body.max_curvature / 16  # a short way has room for a small move only
    move = min(max(((goal - line[axle]) / ways[axle]).imag, -most), most)
    return line + 1j * ways * move * smoothstep(np.clip(1 + (along - along[axle]) / (length or 1.0), 0.0, 1.0))


class _Terms(NamedTuple):
    """Residuals, and their slopes by the sideways moves of four samples from `first` on."""

    residuals: Array
    first: Indices
    stencil: Array


class LineFitter:
    """Gauss and Newton's method on sideways moves. Leaving the lane costs a little, and leaving the road a lot."""

    def __init__(self, base: Points, rows: Points, body: Body, driven: int, sweeping: bool = False) -> None:
        """The rear axle passes only the first `driven` samples."""
        self._smoothing, self._edge_weight = SWEEPING_FIT if sweeping else (LEAST_SMOOTHING, 1.0)
        self._base, self._tangents, self._body, self._driven = base, tangents(base), body, driven
        self._spacing, self._outline = float(np.abs(np.diff(base)).mean()), outline(body)[:, None]
        self._sides = np.sign(self._outline.imag)
        self._half = (self._sides[:, 0] < 0).astype(np.intp)[:, None]  # the row of each point's own edge
        self._lane = ((rows[1:] - base) / self._tangents).imag * [[1.0], [-1.0]]  # room to the left and to the right
        self._road = np.full_like(self._lane, np.inf)
        self._lock_weight, self._pinned = LOCK_WEIGHT, False
        foot, aside, _ = self._place(base, np.arange(driven), search=1)
        self.tight: Mask = np.abs(bends(base)) > LOCK_SHARE * body.max_curvature
        self.tight[:driven] |= (aside > self._lane[self._half, foot] - ROAD_MARGIN * body.width).any(axis=0)
        if sweeping:  # where lanes fan out, a map may shift one by its width within a body's length
            left, right = (side * bends(base) > SWERVE * body.max_curvature for side in (1, -1))
            self.tight |= near(left, SAMPLES_PER_LENGTH) & near(right, SAMPLES_PER_LENGTH)

    def fit(self, surface: Surface, pinned: bool) -> Points:
        """If `pinned`, the line keeps the base's first place and heading."""
        line, self._pinned = self._base.copy(), pinned
        if not self.tight.any():
            return line
        self._find_edges(surface, np.flatnonzero(near(self.tight, 2 * SAMPLES_PER_LENGTH)))
        self.tight = near(self.tight, 3 * SAMPLES_PER_LENGTH)
        for first, end in runs(self.tight):
            samples = np.arange(first, end)
            self._lock_weight = LOCK_WEIGHT
            line[first:end] = self._settle(line[first:end], samples)
            for _ in range(ROUNDS):
                if (
                    too_sharp := np.abs(curvatures(line[first:end])).max()
                    > (1 + LOCK_SHARE) / 2 * self._body.max_curvature
                ):
                    self._lock_weight *= 3
                if not (self._learn_edges(surface, line[first:end], samples[samples < self._driven]) or too_sharp):
                    break
                line[first:end] = self._settle(line[first:end], samples)
        return line

    def _learn_edges(self, surface: Surface, line: Points, samples: Indices) -> bool:
        """Looking sideways misses notches, and the outside of a sharp corner. Returns whether the body met any."""
        foot, aside, _ = self._place(line, samples)
        outside = surface.outside(line[: len(samples)] + self._outline * tangents(line)[: len(samples)])
        half, edge = np.broadcast_to(self._half, foot.shape), aside - outside
        met = (outside > CRACK * self._body.width) & (edge < self._road[half, foot] - CRACK * self._body.width)
        met &= (foot > 0) & (foot < len(self._base) - 1)
        for step in (-1, 0, 1):
            np.minimum.at(self._road, (half[met], foot[met] + step), edge[met])
        return bool(met.any())

    def _find_edges(self, surface: Surface, samples: Indices) -> None:
        steps, normals = SEARCH * self._body.width, 1j * self._tangents[samples] * [[1.0], [-1.0]]
        outside = surface.outside(self._base[samples, None] + normals[..., None] * steps)
        off = outside > CRACK * self._body.width
        first = off.argmax(axis=-1)
        beyond = np.take_along_axis(outside, first[..., None], -1)[..., 0]
        edge = steps[first] - np.where(first > 0, np.minimum(beyond, steps[1] - steps[0]), beyond)
        self._road[:, samples] = np.where(off.any(axis=-1), edge, steps[-1])

    def _nearest(self, points: Points, expected: Indices, search: int = SEARCHED) -> Indices:
        options = np.clip(expected[..., None] + np.arange(-search, search + 1), 0, len(self._base) - 1)
        apart = points[..., None] - self._base[options]
        return np.take_along_axis(options, (apart.real**2 + apart.imag**2).argmin(axis=-1)[..., None], -1)[..., 0]

    def _place(self, line: Points, samples: Indices, search: int = SEARCHED) -> tuple[Indices, Array, Points]:
        """For each point of the outline at each sample: the nearest sample of the base, how far it is from there
        towards its own side, and the body's heading against the base's there.
        """
        heading = tangents(line)[: len(samples)]
        points = line[: len(samples)] + self._outline * heading
        foot = self._nearest(points, samples + np.rint(self._outline.real / self._spacing).astype(np.intp), search)
        back = self._tangents[foot].conj()
        return foot, self._sides * ((points - self._base[foot]) * back).imag, heading * back

    def _settle(self, line: Points, samples: Indices) -> Points:
        terms = self._terms(line, samples)
        for _ in range(ITERATIONS):
            count, cost = len(line), terms.residuals @ terms.residuals
            bands = _normal_equations(count + 3, terms.first + 1, terms.stencil)[:, 1:-2]
            columns = (terms.first[:, None] + np.arange(1, 5)).ravel()
            slope = np.bincount(columns, (terms.stencil * terms.residuals[:, None]).ravel(), count + 3)[1:-2]
            moves = scipy.linalg.solveh_banded(bands, -slope, lower=True, check_finite=False)
            largest = float(np.abs(moves).max())
            moves = 1j * tangents(line) * moves * min(self._body.width / (2 * largest + 1e-12), 1.0)
            for share in (1.0, 0.4, 0.1, 0.02):
                terms = self._terms(line + share * moves, samples)
                if terms.residuals @ terms.residuals < cost:
                    line = line + share * moves
                    break
            else:
                break
            steps = np.abs(np.diff(line))
            if steps.max() > UNEVEN * steps.min():
                along = distances_along(line)
                line = interpolate_smoothly(np.linspace(0.0, along[-1], count), along, line)
                terms = self._terms(line, samples)
            elif largest < SETTLED * self._body.width or terms.residuals @ terms.residuals > (1 - SETTLED) * cost:
                break
        return line

    def _terms(self, line: Points, samples: Indices) -> _Terms:
        body, count = self._body, len(line)
        rows, steps, bend = np.arange(count), np.abs(np.diff(line)), curvatures(line)
        parts: list[tuple[Array, Indices, Array]] = []

        # It meets the base at both ends, unless the strip ends there.
        foot = self._nearest(line, samples)
        weights, offset = np.ones(count), ((line - self._base[foot]) / self._tangents[foot]).imag
        weights[:3], weights[-3:] = (
            (PIN_WEIGHT if samples[0] else 1.0),
            (PIN_WEIGHT if samples[-1] < len(self._base) - 1 else 1.0),
        )
        if self._pinned and not samples[0]:
            weights[0], turned = 10 * PIN_WEIGHT, np.angle(tangents(line[:3])[:1] / self._tangents[0])
            weight = 2 * PIN_WEIGHT * body.wheelbase
            parts.append((weight * turned, rows[:1], weight / steps[0] * np.array([[-1.5, 2.0, -0.5, 0.0]])))
        parts.append((weights * offset, rows - 1, weights[:, None] * [0.0, 1.0, 0.0, 0.0]))

        # The curvature changes gently, and stays within the lock.
        behind, ahead = (2 / (each * (steps[1:] + steps[:-1])) for each in (steps[:-1], steps[1:]))
        turning = np.column_stack([behind, bend**2 - behind - ahead, ahead, np.zeros(count - 2)])
        gentle = (self._smoothing * body.wheelbase) ** 3 / self._spacing
        parts.append((gentle * np.diff(bend), rows[:-3], gentle * (np.roll(turning[1:], 1, axis=1) - turning[:-1])))
        over = np.flatnonzero(np.abs(bend) > LOCK_SHARE * body.max_curvature)
        weight = self._lock_weight * body.wheelbase**2
        excess = bend[over] - np.sign(bend[over]) * LOCK_SHARE * body.max_curvature
        parts.append((weight * excess, over, weight * turning[over]))

        foot, aside, heading = self._place(line, samples[samples < self._driven])
        lane_weight, road_weight = self._edge_weight * LANE_WEIGHT, self._edge_weight * ROAD_WEIGHT
        for edges, margin, weight in ((self._lane, LANE_MARGIN, lane_weight), (self._road, ROAD_MARGIN, road_weight)):
            excess = aside - edges[self._half, foot] + margin * body.width
            point, row = np.nonzero(excess > 0)
            side, turned = weight * self._sides[point, 0], heading[point, row]
            stencil, before, after = np.zeros((len(row), 4)), np.maximum(row - 1, 0), np.minimum(row + 1, count - 1)
            swing = side * (self._outline[point, 0] * turned).real / np.abs(line[after] - line[before])
            stencil[:, 1], each = side * turned.real, np.arange(len(row))
            stencil[each, before - row + 1] -= swing
            stencil[each, after - row + 1] += swing
            parts.append((weight * excess[point, row], row - 1, stencil))
        return _Terms(*(np.concatenate(column) for column in zip(*parts, strict=True)))
