"""Finds the zones (Hao, 3.4.1) by sweeping the vehicles' bodies along the movements' paths."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from av_planning.core.arrays import Array, Records, floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import frame_at
from av_planning.map.junction import Junction, Movement
from av_planning.map.road import Road
from av_planning.model.vehicle import Body

SAMPLES_PER_WIDTH = 8
EXIT_ZONE_LENGTHS = 8  # vehicle lengths


class Path(NamedTuple):
    """A movement before zoning. Paths share a lane if their stretches start, or end, at the same point."""

    name: str
    road: Road
    start: float  # the stretch of the road in which it can meet the others
    end: float
    line: float = math.inf  # its stop line, should nothing from its lane meet another movement
    wider: float = 0.0  # m that are added to the width of the bodies


class Sweep(NamedTuple):
    """Rectangles that together cover all that any of the bodies touches along a path."""

    front: Array  # s of the front bumper
    axle: Array  # x and y
    centre: Array
    heading: Array
    half_size: Array  # length and width


class LocalZones(NamedTuple):
    """The tables are as in Junction, but in each path's s."""

    entries: Records  # each path's lane
    exits: Records
    enter: Array
    leave: Array
    parting: Array


def poses(road: Road, along: Array) -> Array:
    """Rows of x, y, heading and curvature."""
    return floats([frame_at(road.line, s) for s in along.tolist()])


def local_zones(paths: Sequence[Path], bodies: Sequence[Body], clearance: float) -> LocalZones:
    widest = max(body.width for body in bodies)
    spacing = min(body.width for body in bodies) / SAMPLES_PER_WIDTH
    sweeps = [_sweep(path, bodies, clearance, spacing) for path in paths]
    entries = _lanes([frame_at(path.road.line, path.start)[:2] for path in paths], widest / 2)
    exits = _lanes([frame_at(path.road.line, path.end)[:2] for path in paths], widest / 2)
    enter, leave = _shared_stretches(sweeps, spacing)

    same_entry = entries[:, None] == entries
    parting = np.where(same_entry, leave, -np.inf)
    np.fill_diagonal(parting, np.inf)
    enter[same_entry], leave[same_entry] = np.inf, -np.inf  # in one lane, each simply follows the one before
    for one, other in np.argwhere((exits[:, None] == exits) & ~same_entry):
        leave[one, other] = _joined(sweeps[one], sweeps[other], widest / 2)
    return LocalZones(entries, exits, enter, leave, parting)


def zone_junction(
    paths: Sequence[Path],
    bodies: Sequence[Body],
    clearance: float,
    storage: float,
    timeout: float,
    standstill_gap: float,
) -> Junction:
    """`storage` is shortened to what the roads have room for."""
    longest, widest = max(body.length for body in bodies), max(body.width for body in bodies)
    entries, exits, enter, leave, parting = local_zones(paths, bodies, clearance)
    starts, ends = floats([path.start for path in paths]), floats([path.end for path in paths])
    lines = starts + least_by_lane(enter.min(axis=1) - starts, entries)
    lines = np.where(np.isfinite(lines), lines, [path.line for path in paths])
    throughs = ends - least_by_lane(ends - np.maximum(leave.max(axis=1), lines + longest), exits)
    for path, line, through in zip(paths, lines, throughs, strict=True):
        if not math.isfinite(line):
            raise InputError(f"the movement {path.name!r} meets no other")
        if line <= path.start or through >= path.end:
            raise InputError(f"the movement {path.name!r} is not clear of the others at its start or its end")
    movements = tuple(
        Movement(path.name, path.road, float(line), float(through - line), int(entry), int(exit_lane))
        for path, line, through, entry, exit_lane in zip(paths, lines, throughs, entries, exits, strict=True)
    )
    storage = min(storage, *(_approach(movement, movements) for movement in movements))
    if storage < longest:
        raise InputError(f"the storage zones would be {storage:.3g} m long, and a vehicle needs {longest:g} m")
    enter, leave, parting = (table - lines[:, None] for table in (enter, leave, parting))
    measures = storage, EXIT_ZONE_LENGTHS * longest, longest, widest, clearance, timeout, standstill_gap
    return Junction(movements, enter, leave, parting, *measures)


def _sweep(path: Path, bodies: Sequence[Body], clearance: float, spacing: float) -> Sweep:
    front = np.arange(path.start, path.end + spacing, spacing)
    other_lanes = path.road.width - path.road.lane_width + path.wider  # on a wide road it may be in any lane
    parts = []
    for length, width, nose in sorted({(body.length, body.width, body.nose) for body in bodies}):
        frames = poses(path.road, front - nose)
        axle, heading = frames[:, :2], frames[:, 2]
        centre = axle + (nose - length / 2) * np.column_stack([np.cos(heading), np.sin(heading)])
        half_size = np.tile([length / 2 + clearance, (width + other_lanes) / 2 + clearance], (len(front), 1))
        parts.append((front, axle, centre, heading, half_size))
    return Sweep(*map(np.concatenate, zip(*parts, strict=True)))


def _shared_stretches(sweeps: list[Sweep], spacing: float) -> tuple[Array, Array]:
    """[i, j]: the first and last s at which a body on i touches the area swept on j."""
    first, last = np.full((2, len(sweeps), len(sweeps)), [[[np.inf]], [[-np.inf]]])
    trees = [scipy.spatial.KDTree(sweep.centre) for sweep in sweeps]
    radii = [np.hypot(*sweep.half_size.T).max() for sweep in sweeps]
    for one, other in itertools.combinations(range(len(sweeps)), 2):
        near = trees[one].sparse_distance_matrix(trees[other], radii[one] + radii[other], output_type="ndarray")
        touching = near[_overlap(sweeps[one], near["i"], sweeps[other], near["j"])]
        if len(touching):
            for pair, rows in (((one, other), touching["i"]), ((other, one), touching["j"])):
                front = sweeps[pair[0]].front[rows]
                first[pair], last[pair] = front.min() - spacing, front.max() + spacing
    return first, last


def _overlap(one: Sweep, rows: Records, other: Sweep, other_rows: Records) -> Records:
    """Two rectangles overlap unless one of their four edge directions separates them."""
    dx, dy = (other.centre[other_rows] - one.centre[rows]).T
    angle = one.heading[rows] - other.heading[other_rows]
    cos, sin = np.abs(np.cos(angle)), np.abs(np.sin(angle))
    overlap = np.ones(len(rows), bool)
    for own, own_rows, far, far_rows in ((one, rows, other, other_rows), (other, other_rows, one, rows)):
        along_x, along_y = np.cos(own.heading)[own_rows], np.sin(own.heading)[own_rows]
        (length, width), (far_length, far_width) = own.half_size[own_rows].T, far.half_size[far_rows].T
        overlap &= np.abs(dx * along_x + dy * along_y) < length + far_length * cos + far_width * sin
        overlap &= np.abs(dy * along_x - dx * along_y) < width + far_length * sin + far_width * cos
    return overlap


def _joined(one: Sweep, other: Sweep, tolerance: float) -> float:
    """From here on a merging vehicle is an ordinary leader to those on the other path."""
    apart = scipy.spatial.KDTree(other.axle).query(one.axle)[0] > tolerance
    apart &= one.front < one.front.max() - 4 * one.half_size[:, 0].max()  # the other's samples end there too
    return float(one.front[apart].max(initial=one.front.min()))


def _lanes(points: list[tuple[float, ...]], tolerance: float) -> Records:
    """Numbers the points so that those which coincide have the same number."""
    firsts = [next(at for at, other in enumerate(points) if math.dist(point, other) <= tolerance) for point in points]
    return np.unique(firsts, return_inverse=True)[1]


def least_by_lane(values: Array, lanes: Records) -> Array:
    return floats([values[lanes == lane].min() for lane in lanes])


def _approach(movement: Movement, movements: Sequence[Movement]) -> float:
    """How much road lies before its line: on a loop, back to the last exit. An open road runs on backwards."""
    line = movement.road.line
    if not line.closed:
        return math.inf
    before = (other for other in movements if other.road is movement.road)
    return min((movement.line - other.line - other.exit) % line.length for other in before)
