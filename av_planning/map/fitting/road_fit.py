"""Fits a centre line to a road's points as they were drawn or logged.

The points are tidied (survey.py), straights and corners are told from curves (road_outline.py), and the noise is taken
out (smoothing.py). Corners that are too tight are then widened, and each step of the curvature becomes a short ramp.
"""

import math
from contextlib import suppress

import numpy as np
import scipy

from av_planning.core.arrays import Array, Records, floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import Centreline
from av_planning.map.fitting.path_corners import STEERING_SHARE, widened
from av_planning.map.fitting.road_outline import NOISE_REACH, Outline, outline
from av_planning.map.fitting.smoothing import MOST_GUESSES, least_varying
from av_planning.map.fitting.survey import Tidied, tidied
from av_planning.map.polyline import (
    Points,
    curvatures,
    distances_along,
    frames_at,
    interpolate_smoothly,
    ragged_range,
    turn_angles,
)
from av_planning.map.road_cache import RoadFit, cached_fit

MAX_SAMPLES = 400_000
MAX_TURN_PER_SAMPLE = 0.02  # rad
CUSP = math.radians(150)
USUAL_LANE = 3.5  # m, if none is given
LEAST_SPAN = 8.0  # lane widths; a road that spans fewer is taken for a model, whose lanes are narrower
DRIFTS = (0.1, 0.25, 0.5, 0.8, 1.2, 2.0, 3.0)  # m
SAMPLES_PER_POINT = 4
WIDENING_POINTS = 25  # to a corner's radius, at most: widening takes time and memory with their square
# Shares of the lane's width:
LEAST_NOISE = 0.0005
NOISY = 0.03  # from this noise on, a tight bend is not to be believed
CORNER_RADIUS = 1.5  # with which a right angle is rounded within its lane
STREET_RADIUS = 1.3  # the tightest that a logged street is believed to bend
RAMP = 0.025  # the variance of a ramp's bell curve, times the road's sharpest curvature


class MisfitError(InputError):
    """No road follows the points near `place`."""

    def __init__(self, cause: str, place: complex) -> None:
        super().__init__(f"{cause} near x = {place.real:.6g}, y = {place.imag:.6g}")
        self.place = place


def fit_centreline(points: Array, closed: bool, noise: float | None = None) -> Centreline:
    """The line of `fit_road`, kept on disk."""
    return cached_fit(fit_road, points, closed, noise).line


def fit_road(
    points: Array,
    closed: bool = False,
    noise: float | None = None,
    lane_width: float = USUAL_LANE,
    radius: float = 0.0,
    resolution: float = 0.0,
) -> RoadFit:
    """The road along rows of x and y. It is refused if it strays by more than half a lane, except at a corner.

    `noise` (RMS per axis) is estimated if not given, and `resolution` is a step to which the points were rounded.
    Corners are rounded for a vehicle that turns on `radius`. A curve that is drawn tighter than that stays so.
    """
    width = _width(points, lane_width, radius)
    survey = tidied(points, closed, noise, width, resolution)
    return _fit(survey, closed, lane_width / 2 + (noise or 0.0), width, radius, False)


def fit_street(
    points: Array, closed: bool, lane_width: float = USUAL_LANE, radius: float = 0.0, resolution: float = 0.0
) -> RoadFit:
    """For points from a map or a satellite receiver, in which a bend too tight to drive is an error of theirs.

    A receiver's slow drift looks like bends, so a log is smoothed further until it has none that tight, if that can be.
    """
    width = _width(points, lane_width, radius)
    survey = tidied(points, closed, None, width, resolution)
    for drift in () if survey.drawn else (0.0, *(each for each in DRIFTS if each > survey.noise)):
        with suppress(InputError):
            smoother = tidied(points, closed, drift, width) if drift else survey
            fit = _fit(smoother, closed, lane_width / 2, width, radius, False)
            if np.abs(fit.line.samples[:, 3]).max() < 1 / (STREET_RADIUS * width):
                return fit
    return _fit(survey, closed, lane_width / 2, width, radius, True)


def _width(points: Array, lane_width: float, radius: float) -> float:
    """The length by which all tolerances scale: the lane's width, unless that is far more than the vehicle needs."""
    span = math.hypot(*np.ptp(points, axis=0)) if len(points) else 0.0
    return min(lane_width, radius or math.inf, span / LEAST_SPAN or math.inf)


def _fit(survey: Tidied, closed: bool, room: float, width: float, radius: float, widen_all: bool) -> RoadFit:
    """The road may stray by `room` more than the points' own jitter explains."""
    needed = 3 if closed else 2
    if len(survey.points) < needed:
        kind = "a closed" if closed else "an open"
        raise InputError(f"{kind} road needs at least {needed} different points, not {len(survey.points)}")
    origin = complex(*survey.points[0])  # surveys in UTM have coordinates in the millions
    points = survey.points @ np.array([1, 1j]) - origin
    _refuse_cusps(points, closed, origin)
    radius = max(radius / STEERING_SHARE, CORNER_RADIUS * width)
    drawn = outline(points, closed, max(survey.noise, LEAST_NOISE * width), width, radius)
    nodes = _smoothed(drawn, closed, width)
    _refuse_cusps(nodes, closed, origin)

    even = _evenly(nodes, closed, width, SAMPLES_PER_POINT * len(points))
    anywhere = widen_all or survey.noise > NOISY * width
    coarse = _no_closer_than(even, closed, radius / WIDENING_POINTS)
    where = np.full(len(coarse), True) if anywhere else _at_corners(coarse, drawn, radius)
    if (wide := _widened(coarse, closed, radius, where)) is not coarse:
        moved = coarse[wide != coarse]
        drawn = drawn._replace(
            corners=np.append(drawn.corners, moved), reaches=np.append(drawn.reaches, np.full(len(moved), width))
        )
        even = _evenly(wide, closed, width, SAMPLES_PER_POINT * len(points))
    line = _centreline(even, closed, RAMP * width + survey.noise)

    ring = np.append(points, points[0]) if closed else points
    middles = ((ring[:-1] + ring[1:]) / 2)[drawn.straight]
    probes = np.concatenate([points, middles, survey.passed @ np.array([1, 1j]) - origin])
    strays = _distances(line, probes)
    allowed = room + NOISE_REACH * survey.jitter
    if strays.max() > allowed:
        beyond = np.where(_at_corners(probes, drawn, 0.0), 0.0, strays)
        if beyond.max() > allowed:
            cause = f"the road would stray {beyond.max():.3g} m from its points, more than half a lane,"
            raise MisfitError(cause, origin + probes[beyond.argmax()])
    line.samples[:, :2] += origin.real, origin.imag
    first = complex(*survey.reordered[0]) if len(survey.reordered) else 0j
    return RoadFit(line, float(strays.max()), complex(origin + probes[strays.argmax()]), len(survey.reordered), first)


def _refuse_cusps(points: Points, closed: bool, origin: complex) -> None:
    ring = np.pad(points, 1, "wrap") if closed else points
    for row in np.flatnonzero(np.abs(turn_angles(ring)) > CUSP)[:1].tolist():
        raise MisfitError("the road doubles back on itself", origin + ring[row + 1])


def _spline(points: Points, closed: bool) -> "scipy.interpolate.CubicSpline":
    """By the distance along its chords. It lies within a hair of the arcs between points that are close enough."""
    ring = np.append(points, points[0]) if closed else points
    return scipy.interpolate.CubicSpline(distances_along(ring), ring, bc_type="periodic" if closed else "not-a-knot")


def _smoothed(drawn: Outline, closed: bool, width: float) -> Points:
    """Twice: the second time with points added in the bends, so that the curvature may change within a step."""
    points = least_varying(drawn.points, drawn.errors, closed, width)
    if len(points) < 4:
        return points
    spline = _spline(points, closed)
    bends = np.abs(curvatures(np.pad(points, (1, 2), "wrap")) if closed else np.pad(curvatures(points), 1, "edge"))
    steps = np.diff(spline.x)
    bent = np.maximum(bends[:-1], bends[1:]) * steps**2 > LEAST_NOISE * width
    ramps = bent * steps * math.sqrt(min(bends.max(), 1 / width) / (RAMP * width))
    pieces = np.clip(ramps.round(), 1, np.clip(MAX_SAMPLES // len(steps), 1, MOST_GUESSES + 1)).astype(np.intp)
    if pieces.max() == 1:
        return points
    pieces = pieces if closed else np.append(pieces, 1)
    step, piece = ragged_range(pieces)
    finer = spline(np.interp(step + piece / pieces[step], np.arange(len(spline.x)), spline.x))
    return least_varying(finer, np.where(piece == 0, drawn.errors[step] / 2, math.inf), closed, width)


def _evenly(points: Points, closed: bool, width: float, fewest: int) -> Points:
    """As densely as the sharpest bend needs. A loop's last point is not its first."""
    spline = _spline(points, closed)
    fine = np.interp(np.arange(4 * len(spline.x) - 3) / 4, np.arange(len(spline.x)), spline.x)
    along = distances_along(spline(fine))
    sharpest = max(np.abs(curvatures(points)).max(initial=0.0), 1 / along[-1])
    spacing = min(MAX_TURN_PER_SAMPLE / sharpest, math.sqrt(RAMP * width / sharpest))
    count = min(max(fewest, math.ceil(along[-1] / spacing)), MAX_SAMPLES)
    return np.asarray(spline(np.interp(np.linspace(0.0, along[-1], count, endpoint=not closed), along, fine)))


def _no_closer_than(points: Points, closed: bool, spacing: float) -> Points:
    ring = np.append(points, points[0]) if closed else points
    along = distances_along(ring)
    count = max(math.ceil(along[-1] / spacing), 8)
    if count >= len(points):
        return points
    return interpolate_smoothly(np.linspace(0.0, along[-1], count, endpoint=not closed), along, ring)


def _at_corners(points: Points, drawn: Outline, margin: float) -> Records:
    if not len(drawn.corners):
        return np.full(len(points), False)
    distances, nearest = scipy.spatial.KDTree(_rows(drawn.corners)).query(_rows(points))
    return np.asarray(distances <= drawn.reaches[nearest] + margin)


def _widened(points: Points, closed: bool, radius: float, where: Records) -> Points:
    """The same array if no bend is too tight. A loop is opened where it is farthest from one that is."""
    tightest = 1 / (STEERING_SHARE * radius)
    bends = np.pad(np.abs(curvatures(points)), 1)
    tight = np.flatnonzero(where & (bends > tightest))
    if not len(tight):
        return points
    gaps = np.diff(tight, append=tight[0] + len(points))
    shift = int(tight[gaps.argmax()] + gaps.max() // 2) if closed else 0
    opened = np.roll(points, -shift)
    wide, _ = widened(opened, tightest, radius / 2, np.roll(where, -shift))
    return points if wide is opened else np.roll(wide, shift)


def _centreline(points: Points, closed: bool, ramp: float) -> Centreline:
    """Steering takes time, so the curvature is blurred. What blurring took away is blurred and added back: arcs
    would shrink otherwise.
    """
    spacing = float(np.median(np.abs(np.diff(points))))
    sharpest = max(np.abs(curvatures(points)).max(), 1 / (spacing * len(points)))
    spread = min(math.sqrt(ramp / sharpest) / spacing, len(points) / 40, 100.0)  # in samples
    margin = min(math.ceil(8 * spread) + 2, len(points) - 1)
    if closed:
        padded = np.pad(points, (margin, margin + 1), "wrap")
    else:  # each end goes on as its own mirror image, so that it keeps its curvature
        first, last = _end_tangents(points)
        before = points[0] - first**2 * (points[margin:0:-1] - points[0]).conj()
        after = points[-1] - last**2 * (points[-2 : -margin - 2 : -1] - points[-1]).conj()
        padded = np.concatenate([before, points, after])
    blurred = scipy.ndimage.gaussian_filter1d(padded, spread, mode="nearest")
    smooth = (blurred + scipy.ndimage.gaussian_filter1d(padded - blurred, spread, mode="nearest"))[
        margin - 1 : len(padded) - margin + 1
    ]
    steps, bends = np.diff(smooth), curvatures(smooth)
    directions = np.unwrap(np.angle(steps))
    lengths = np.abs(steps[1:-1]) * (1 + (bends[1:] * np.abs(steps[1:-1])) ** 2 / 24)  # of the arcs
    along = np.append(0.0, np.cumsum(lengths))
    s = np.linspace(0.0, along[-1], len(along))
    headings = (directions[:-1] + directions[1:]) / 2
    headings -= math.tau * round(headings[0] / math.tau)
    row = np.clip(np.searchsorted(along, s) - 1, 0, len(along) - 2)
    places = smooth[1:-1][row] + (s - along[row]) * np.exp(1j * (headings[row] + bends[row] * (s - along[row]) / 2))
    columns = places.real, places.imag, np.interp(s, along, headings), np.interp(s, along, bends)
    return Centreline(floats(np.column_stack(columns)), float(along[-1]), closed)


def _end_tangents(points: Points) -> tuple[complex, complex]:
    steps, turns = np.diff(points)[[0, -1]], turn_angles(points)[[0, -1]]
    first, last = np.exp(1j * (np.angle(steps) + turns * floats([-0.5, 0.5])))
    return first, last


def _distances(line: Centreline, points: Points) -> Array:
    """From each point to the line."""
    _, rows = scipy.spatial.KDTree(line.samples[:, :2]).query(_rows(points))
    s = rows * line.length / (len(line.samples) - 1)
    places, tangents = frames_at(line, s)
    s = s + ((points - places) / tangents).real
    return np.abs(points - frames_at(line, s if line.closed else np.clip(s, 0.0, line.length))[0])


def _rows(points: Points) -> Array:
    return np.column_stack([points.real, points.imag])
