"""Finds, by geometry alone, which of a junction's movements a line takes."""

from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.centreline import Centreline
from av_planning.map.junction import Junction, Movement
from av_planning.map.polyline import Points, describe, frames_at
from av_planning.map.route import Passage
from av_planning.model.vehicle import Body

SAMPLES_PER_WIDTH = 4
MARGIN_LENGTHS = 3  # vehicle lengths of a movement, before its line and after its exit, that are compared
LEAST_ALIGNMENT = 0.7  # cosine of the angle between a line and the movement that it follows


class JunctionMatch(NamedTuple):
    passages: list[Passage]
    end: float  # s up to which the line may be driven
    reason: str  # why not to its end


class _Projection(NamedTuple):
    """Of a line's samples on a movement."""

    position: Array  # past its stop line
    beside: Array  # distance from the lanes' centres, of the outer ones if it has several
    alignment: Array


def match_junction(line: Centreline, junction: Junction, body: Body) -> JunctionMatch:
    spacing, margin = body.width / SAMPLES_PER_WIDTH, MARGIN_LENGTHS * junction.longest
    s = np.append(np.arange(0.0, line.length, spacing), line.length)
    places, tangents = frames_at(line, s)
    views = [_project(places, tangents, each, margin, junction.widest / 2) for each in junction.movements]

    # The conflict area is the ground that the movements cover, from their lines to the tail of a vehicle at the exit.
    inside = np.zeros(len(s), bool)
    touching = (junction.widest + body.width) / 2 + junction.clearance
    for movement, view in zip(junction.movements, views, strict=True):
        last = max(movement.exit - junction.longest, 2 * spacing)
        inside |= (view.position >= 0) & (view.position <= last) & (view.beside <= touching)
    rows = np.flatnonzero(inside)
    visits = np.split(rows, np.flatnonzero(np.diff(s[rows]) > junction.longest / 2) + 1) if len(rows) else []

    # The zones were drawn with the clearance round both of two bodies, so within this it touches no other's path.
    tolerance = 2 * junction.clearance + max(junction.widest - body.width, 0.0) / 2
    passages: list[Passage] = []
    for visit in visits:
        first, last = s[visit[0]], s[visit[-1]]
        axle = slice(*np.searchsorted(s, [first - body.nose, last + junction.longest - body.nose + spacing]))
        fits = []
        for index, view in enumerate(views):
            position, beside, alignment = (column[axle] for column in view)
            movement = junction.movements[index]  # on a map, it may be drawn for smaller bodies than the junction
            narrower = (junction.widest - movement.body.width) / 2 if movement.body else 0.0
            takes = movement.takes(body) and (movement.alone or not movement.variant)  # a wide one needs a closer look
            if takes and beside.max() <= tolerance - narrower and alignment.min() >= LEAST_ALIGNMENT:
                at_line = np.abs(position + body.nose).argmin()
                fits.append((float(beside.mean()), index, float(s[axle][at_line] - position[at_line])))
        if not fits:
            reason = (
                f"{junction.label}: the path enters it {describe(places[visit[0]])} along none of its movements, so the"
                f" route ends there; keep within {tolerance:.2g} m of one, or raise junction.clearance"
            )
            return JunctionMatch(passages, max(float(first) - 2 * spacing, min(spacing, line.length)), reason)
        # A vehicle whose route ends before the line has no use for the right of way, and would keep it from others.
        if choices := [(index, stop_line) for _, index, stop_line in sorted(fits) if stop_line < line.length]:
            passages.append(Passage(junction.name, *choices[0], tuple(choices[1:])))
    return JunctionMatch(passages, line.length, "")


def _project(places: Points, tangents: Points, movement: Movement, margin: float, spacing: float) -> _Projection:
    positions = np.arange(-margin, movement.exit + margin, spacing)
    centres, directions = frames_at(movement.road.line, movement.line + positions)
    result = _Projection(np.zeros(len(places)), np.full(len(places), np.inf), np.zeros(len(places)))
    near = np.flatnonzero(np.abs(places - centres[len(centres) // 2]) < movement.exit + margin + movement.road.width)
    nearest = np.abs(places[near, None] - centres).argmin(axis=1)
    local = (places[near] - centres[nearest]) / directions[nearest]
    other_lanes = (movement.road.width - movement.road.lane_width) / 2
    beside = np.maximum(np.abs(local.imag) - other_lanes, 0.0)
    result.position[near] = positions[nearest] + local.real
    result.beside[near] = np.where(np.abs(local.real) <= 2 * spacing, beside, np.inf)
    result.alignment[near] = (tangents[near] / directions[nearest]).real
    return result
