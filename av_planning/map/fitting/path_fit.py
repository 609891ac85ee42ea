"""Fits a drivable centre line to the points of a planner's path.

The points are joined by straights and each corner gets an arc; the arcs of a sampled curve meet. The result is then
smoothed as far as the path's grid or noise explains, and bends that are too tight to steer are widened.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from av_planning.core.arrays import Array, Records, floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import Centreline, to_frenet
from av_planning.map.fitting.path_corners import STEERING_SHARE, evened_out, needed_rows, rounded, widened
from av_planning.map.fitting.path_noise import kinks, path_noise, without_hooks
from av_planning.map.polyline import (
    Points,
    crossings,
    curvatures,
    describe,
    distance_to,
    distances_along,
    frames_at,
    interpolate,
    interpolate_smoothly,
)
from av_planning.messages.message import LARGEST_VALUE
from av_planning.model.vehicle import Body

# Shares of the vehicle's width:
SAME_POINT = 0.001
LEAST_TOLERANCE = 0.01  # by which even exact points may be missed
CORNER_CUT = 0.25  # by which a corner is cut, unless the steering needs more
SPOT_TURN_ROOM = 0.5  # the most that the steering may need, if the vehicle can do without
SAME_PATH = 0.05  # by which an exact path may differ from the line that it continues

CUSP = math.radians(150)
SAMPLES_PER_WHEELBASE = 8
MAX_SAMPLES = 400_000
TURN_PER_SAMPLE = 0.05  # rad
END_ERROR = 0.4  # of the noise
NOISE_LENGTHS = 7.0  # the least smoothing length, in sizes of the noise
KINK_NOISES = 5.0  # a kink of fewer sizes of the noise is part of it
RIPPLE_SHARE = 0.5  # of the braking limit: the scale of the sideways acceleration that noise may cause at top speed


class _Outline(NamedTuple):
    """The path with its corners rounded, evenly sampled."""

    points: Points
    noise: Array  # m, by sample
    spacing: float  # m


def fit_path(points: Array, body: Body, lane_width: float, turns_on_the_spot: bool = False) -> Centreline:
    """The open line along rows of x and y, from the first to the last."""
    path = _checked(points)
    outline = _outline(path, body, lane_width, turns_on_the_spot)
    return _centreline(_drivable(outline, path, body, lane_width, turns_on_the_spot), body)


def continues(
    line: Centreline, points: Array, body: Body, lane_width: float | None = None, turns_on_the_spot: bool = False
) -> bool:
    """Whether the path is the rest of this line, so that the route need not change. False for one that is refused.

    Given the last two arguments as `fit_path` was, it also knows the corners that were widened to fit the lane.
    """
    slack, lane_width = SAME_PATH * body.width, lane_width or 2 * body.width
    try:
        path = _checked(points)
        outline = _outline(path, body, lane_width, turns_on_the_spot)
        if line.closed or abs(path[-1] - complex(*line.samples[-1, :2])) > outline.noise.min() + slack:
            return False
        tolerance = 1.5 * outline.noise + slack
        if _lies_on(line, outline.points, tolerance, body):
            return True
        fit = _drivable(outline, path, body, lane_width, turns_on_the_spot)
    except InputError:
        return False
    return _lies_on(line, fit, tolerance[np.linspace(0, len(tolerance) - 1, len(fit)).astype(int)], body)


def _drivable(outline: _Outline, path: Points, body: Body, lane_width: float, turns_on_the_spot: bool) -> Points:
    smooth = _resampled(_smoothed(outline, body), outline.spacing)
    room = min(SPOT_TURN_ROOM * body.width, lane_width / 2) if turns_on_the_spot else lane_width / 2
    wide, stuck = widened(smooth, body.max_curvature, room)
    if wide is smooth:
        return smooth
    if not turns_on_the_spot:
        for place in stuck or _out_of_lane(wide, wide != smooth, path, room + outline.noise.max()):
            raise _too_tight(place, body, room)
    return _resampled(wide, outline.spacing)


def _lies_on(line: Centreline, points: Points, tolerance: Array, body: Body) -> bool:
    """Follows the line back from its end, which keeps to the right branch where it meets itself."""
    along = distances_along(points)
    rows = [*range(len(points) - 1, 0, -2 * SAMPLES_PER_WHEELBASE), 0]
    feet, foot, before = [], line.length, along[-1]
    for place, here in zip(points[rows].tolist(), along[rows].tolist(), strict=True):
        foot, before = to_frenet(line, place.real, place.imag, foot - (before - here))[0], here
        feet.append(foot)
    s = np.interp(along, along[rows[::-1]], feet[::-1])
    places, tangents = frames_at(line, s)
    s = np.clip(s + ((points - places) / tangents).real, 0.0, line.length)
    places, tangents = frames_at(line, s)
    if np.any(np.abs(points - places) > tolerance) or np.any(np.maximum.accumulate(s) - s > tolerance):
        return False
    # If the line passes the path's start earlier too, the vehicle may be there, and the path leaves out a lap.
    return min(crossings(line, places[0], tangents[0], body.width / 2), default=math.inf) > s[0] - body.length


def _checked(points: Array) -> Points:
    if points.size and (points.ndim != 2 or points.shape[1] != 2):
        raise InputError(f"a path needs rows of x and y, not an array of shape {points.shape}")
    if len(points) < 2:
        raise InputError(f"a path needs at least 2 points, not {len(points)}")
    finite = (np.abs(points) < LARGEST_VALUE).all(axis=1)
    if not finite.all():
        raise InputError(f"point {finite.argmin()} of the path is not finite")
    return floats(points).view(np.complex128).ravel()


def _outline(path: Points, body: Body, lane_width: float, turns_on_the_spot: bool) -> _Outline:
    exact = SAME_POINT * body.width
    path = _thinned(path, exact)
    noise = path_noise(path, body)
    if np.abs(path - path[0]).max() > 2 * noise:
        path = _thinned(path, noise)
    path = _thinned(without_hooks(path, noise, body), 0.0)
    if len(path) < 2:
        raise InputError("a path needs at least 2 different points, and these are all in one place")
    along = distances_along(path)
    spacing = max(min(body.wheelbase, body.width) / SAMPLES_PER_WHEELBASE, noise / 4)
    if along[-1] > SAMPLES_PER_WHEELBASE * spacing * MAX_SAMPLES:
        raise InputError(f"the path is {along[-1]:.3g} m long, which a vehicle of this size cannot be given at once")
    spacing = max(spacing, along[-1] / MAX_SAMPLES)
    _refuse_cusps(path, along, max(6 * noise, CORNER_CUT * body.width))

    corners = path[needed_rows(path, max(noise, exact) if noise < LEAST_TOLERANCE * body.width else exact)]
    if noise < LEAST_TOLERANCE * body.width:
        corners = evened_out(corners, CORNER_CUT * body.width)
    radius = 0.0 if turns_on_the_spot else 1 / (STEERING_SHARE * body.max_curvature)
    points = rounded(corners, spacing, CORNER_CUT * body.width, radius, lane_width / 2)
    length = distances_along(points)
    points = interpolate(_evenly(length[-1], spacing), length, points)
    return _Outline(points, _spread(kinks(path, body), along / along[-1], noise, points, body), spacing)


def _thinned(points: Points, gap: float) -> Points:
    """No two in a row within `gap` of each other. The ends stay, unless they are all there is and that close."""
    points = points[np.append(True, np.diff(points) != 0)]
    if len(points) < 2 or np.abs(np.diff(points)).min() > gap:
        return points
    kept = [points.item(0)]
    for point in points.tolist():
        if abs(point - kept[-1]) > gap:
            kept.append(point)
    if len(kept) > 1:
        kept[-1] = points.item(-1)
    return np.array(kept)


def _refuse_cusps(path: Points, along: Array, reach: float) -> None:
    """Directions are taken over `reach`, so that noise is no cusp."""
    into, onward = path - interpolate(along - reach, along, path), interpolate(along + reach, along, path) - path
    turns = np.abs(np.angle(onward * into.conj())) * (np.minimum(np.abs(into), np.abs(onward)) > reach / 3)
    if turns.max() > CUSP:
        first = int(np.argmax(turns > CUSP))
        raise _reverses(path[first + turns[first : np.searchsorted(along, along[first] + reach) + 1].argmax()])


def _spread(sizes: Array, shares: Array, noise: float, points: Points, body: Body) -> Array:
    """The noise at each sample: the path's own, or the size of a kink that is near enough to be smoothed over it."""
    along, spread = distances_along(points), np.full(len(points), noise)
    for row in np.flatnonzero(sizes > max(KINK_NOISES * noise, SAME_POINT * body.width)).tolist():
        reach = 3 * _smoothing_length(sizes[row : row + 1], body).item()
        near = slice(*np.searchsorted(along, shares[row] * along[-1] + floats([-reach, reach])))
        spread[near] = np.maximum(spread[near], sizes[row])
    return spread


def _smoothing_length(noise: Array, body: Body) -> Array:
    return np.maximum(NOISE_LENGTHS * noise, body.max_speed * np.sqrt(noise / (RIPPLE_SHARE * body.max_decel)))


def _smoothed(outline: _Outline, body: Body) -> Points:
    """A smoothing spline, whose stiffness is lowered wherever it strays by more than the noise."""
    points, noise, spacing = outline
    if noise.max() > spacing / 8:
        # A staircase is longer than its route, and by a share that depends on its direction.
        along = distances_along(_spline(points, np.maximum(2 * noise / spacing, 0.1)))
        even = np.linspace(0.0, along[-1], len(points))
        points, noise = interpolate(even, along, points), np.interp(even, along, noise)
    tolerance = np.maximum(noise, LEAST_TOLERANCE * body.width)
    lengths = np.clip(_smoothing_length(noise, body) / spacing, 1.0, 200.0)  # in samples
    rows = np.arange(len(points))
    # An end is kept although it may be off too, and its error adds to that of the points near it.
    tolerance += END_ERROR * noise * (np.minimum(rows, rows[::-1]) < 2 * lengths)
    while True:
        smooth = _spline(points, lengths)
        strays = np.flatnonzero(np.abs(smooth - points) > tolerance)
        if not len(strays):
            return smooth
        reach = np.ceil(1.5 * lengths[strays]).astype(int)
        starts, ends = np.sort(strays - reach), np.sort(strays + reach)
        lengths[np.searchsorted(starts, rows, "right") > np.searchsorted(ends, rows)] *= 0.7


def _spline(points: Points, lengths: Array) -> Points:
    """Minimises the squares of the second differences plus those of (miss / length²). The ends stay."""
    bands = np.ones((3, len(points) - 2)) * floats([[6], [-4], [1]])
    bands[0, [0, -1]] = 5
    bands[0] += lengths[1:-1] ** -4.0
    load = np.diff(np.pad(np.diff(points, 2), 1), 2)
    shift = scipy.linalg.solveh_banded(bands, np.column_stack([load.real, load.imag]), lower=True, check_finite=False)
    return points - np.pad(shift[:, 0] + 1j * shift[:, 1], 1)


def _resampled(points: Points, spacing: float) -> Points:
    along = distances_along(points)
    return interpolate_smoothly(_evenly(along[-1], spacing), along, points)


def _evenly(length: float, spacing: float) -> Array:
    return np.linspace(0.0, length, max(math.ceil(length / spacing), 4) + 1)


def _out_of_lane(points: Points, moved: Records, path: Points, room: float) -> list[complex]:
    """A bend may have been both rounded and widened, so the sum is checked against the path itself."""
    path = _thinned(path, 0.0)
    rows = np.flatnonzero(moved)
    for bend in np.split(points[rows], np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else ():
        reach = np.abs(bend - bend[0]).max() + room + np.abs(np.diff(path))
        near = np.flatnonzero(np.abs(path[:-1] - bend[0]) <= reach)
        strays = distance_to(path[near[0] : near[-1] + 2], bend)
        if strays.max() > room:
            return [complex(bend[strays.argmax()])]
    return []


def _centreline(points: Points, body: Body) -> Centreline:
    along, bends = distances_along(points), np.pad(curvatures(points), 1, mode="edge")
    steps = np.unwrap(np.angle(np.diff(points)))
    turns = np.diff(steps)
    if np.abs(turns).max() > CUSP:
        raise _reverses(points[np.abs(turns).argmax() + 1])
    headings = np.concatenate([[steps[0] - turns[0] / 2], steps[:-1] + turns / 2, [steps[-1] + turns[-1] / 2]])
    # Every node is sent the line, so it has no more samples than its bends need.
    wanted = along[-1] * max(np.abs(bends).max() / TURN_PER_SAMPLE, 2 / body.wheelbase)
    s = np.linspace(0.0, along[-1], min(math.ceil(wanted) + 1, len(points)))
    places = interpolate_smoothly(s, along, points)
    columns = places.real, places.imag, np.interp(s, along, headings), np.interp(s, along, bends)
    return Centreline(floats(np.column_stack(columns)), float(along[-1]), False)


def _reverses(place: complex) -> InputError:
    return InputError(f"the path reverses {describe(place)}, and the vehicle only drives forwards")


def _too_tight(place: complex, body: Body, room: float) -> InputError:
    return InputError(
        f"the bend {describe(place)} cannot be rounded within the lane, {room:.3g} m to each side, to the"
        f" {1 / body.max_curvature:.3g} m of radius that body.wheelbase and body.max_steer allow"
    )
