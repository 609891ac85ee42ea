"""How far a planner's points may lie from the route that they stand for: its grid, its jitter, and kinks."""

import math

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.map.polyline import Points, curvatures, turn_angles
from av_planning.model.vehicle import Body

SNAP_ERROR = math.sqrt(0.5)  # cells
COARSEST_GRID = 4.0  # vehicle widths; longer steps are meant as they are
FEWEST_COARSE_STEPS = 6  # that prove a grid whose cells are wider than the vehicle
FEWEST_FOR_JITTER = 12  # points
MOST_JITTER = 0.25  # vehicle widths
LARGEST_KINK = 0.5  # vehicle widths
SHARP = math.radians(15)


def path_noise(points: Points, body: Body) -> float:
    """The error that any of the points may have."""
    return SNAP_ERROR * _grid_cell(points, body) or _jitter(points, body)


def without_hooks(points: Points, noise: float, body: Body) -> Points:
    """The cell next to an exact start or goal may lie beside it, or on its wrong side."""
    for _ in range(2 if len(points) > 2 else 0):
        first = 1
        while first < min(len(points) - 1, 4):
            gap, turn = abs(points[first] - points[0]), abs(turn_angles(points[[0, first, first + 1]]).item())
            if gap > 2 * noise and (gap > LARGEST_KINK * body.width or turn < math.pi / 3):
                break
            first += 1
        points = np.concatenate([points[:1], points[first:]])[::-1]
    return points


def kinks(points: Points, body: Body) -> Array:
    """By point, the size of a lone step sideways, or of the step from an end onto the rest of the path."""
    sizes, turns, lengths = np.zeros(len(points)), turn_angles(points), np.abs(np.diff(points))[1:-1]
    turn = np.minimum(np.abs(turns[:-1]), np.abs(turns[1:]))
    jog = (turns[:-1] * turns[1:] < 0) & (turn > SHARP) & (lengths <= MOST_JITTER * body.width)
    sizes[1:-2] = np.where(jog, lengths * np.sin(np.minimum(turn, math.pi / 2)), 0.0)
    for end, near in ((0, points[:5]), (-1, points[:-6:-1])) if len(points) >= 5 else ():
        chord = near[3] - near[2]
        local = (near[0] - near[2]) * abs(chord) / chord
        curved = curvatures(near[2:]).item() / 2 * local.real * (local.real - abs(chord))
        miss = min(abs(local.imag), abs(local.imag - curved))
        if miss <= LARGEST_KINK * body.width and abs(local) <= 3 * body.length:
            sizes[end] = miss
    return sizes


def _grid_cell(points: Points, body: Body) -> float:
    """The side of the cells of a grid at any angle, or 0. The ends need not lie on it."""
    steps, turns = np.diff(points[1:-1]), turn_angles(points)
    if len(steps) < 2:
        return 0.0
    lengths, changes = np.abs(steps), np.diff(steps)
    usual = float(np.median(lengths))
    units = [steps[np.argsort(lengths)[len(steps) // 10]]]
    changes = changes[np.abs(changes) > usual / 8]  # these show the cell of a path that skips some
    units += [changes[np.abs(changes).argmin()]] if len(changes) else []
    for unit in (each / diagonal for each in units for diagonal in (1, 1 + 1j)):
        cell = abs(unit)
        plausible = cell <= body.width or (cell <= COARSEST_GRID * body.width and len(steps) >= FEWEST_COARSE_STEPS)
        if plausible and _on_grid(steps / unit).mean() >= 0.9:
            # Even steps along straights and round right angles fit a grid too, but are exact.
            stairs = (turns[:-1] * turns[1:] < -((SHARP / 2) ** 2)) & (lengths <= 8 * cell)
            ends = ~_on_grid((points[[1, -1]] - points[[0, -2]]) / unit) & (np.abs(np.sin(turns[[0, -1]])) > 0.01)
            if stairs.any() or ends.any():
                return cell
    return 0.0


def _on_grid(steps: Points) -> Records:
    return np.abs(steps - np.round(steps)) < 0.04


def _jitter(points: Points, body: Body) -> float:
    """From how far the points lie beside the curve through their neighbours. A few corners do not move it."""
    if len(points) < FEWEST_FOR_JITTER:
        return 0.0
    usual, step = _usual_miss(points), np.median(np.abs(np.diff(points)))
    # A descent along a grid's gradient weaves over several points, which neighbours hardly show.
    for stride in (2, 3, 4):
        if stride * step <= body.width / 2 and len(points) >= stride * FEWEST_FOR_JITTER:
            usual = max(usual, min(_usual_miss(points[::stride]), stride**2 * usual))
    most = MOST_JITTER * body.width
    return min(2 * usual, most) if usual <= most else 0.0  # more than that is a sketch with many corners


def _usual_miss(points: Points) -> float:
    lengths = np.abs(np.diff(points))
    return float(np.quantile(np.abs(np.diff(curvatures(points), 2)) * lengths[1:-2] * lengths[2:-1] / 4, 0.7))
