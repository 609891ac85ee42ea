"""Compiles what a lane graph says, and what it leaves to the highway code, into a route's features."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from av_planning.core.arrays import floats
from av_planning.map.centreline import Centreline, to_frenet
from av_planning.map.lane_graph import Control, Crosswalk, LaneGraph, LaneSpan
from av_planning.map.polyline import distances_along, frames_at, interpolate
from av_planning.map.right_of_way.conflict_zones import Junctions, Size, Way
from av_planning.map.right_of_way.features import PIECE_COLUMNS, GiveWay, PedestrianCrossing, Rule, StopSign
from av_planning.map.right_of_way.movements import SIGN_REACH, Movement, Movements, stations
from av_planning.model.vehicle import Body

_junctions: WeakKeyDictionary[LaneGraph, Junctions] = WeakKeyDictionary()


def junctions_of(graph: LaneGraph) -> Junctions:
    if graph not in _junctions:
        _junctions[graph] = Junctions(graph)
    return _junctions[graph]


def rules_along(graph: LaneGraph, spans: Sequence[LaneSpan], line: Centreline, body: Body) -> list[Rule]:
    """The stop signs, junctions and crosswalks of a route, in order of s. Lights are not among them."""
    junctions, size = junctions_of(graph), Size(body.length, body.width, body.nose)
    movements, found, lights = junctions.movements, list[Rule](), list[float]()
    taken: dict[Movement, float] = {}  # with the s at which each was last left
    for span in spans:
        lane = graph.lanes[span.lane]
        for stop in lane.stops:
            s = _place(movements, span, stop.at, line)
            if stop.control is Control.STOP_SIGN:
                found.append(StopSign(s))
            lights += [s] if stop.control is Control.LIGHT else []
        if own := movements.through(span.lane):
            before = sum(graph.lanes[each].length for each in own.lanes[: own.lanes.index(span.lane)])
            ways = {each: junctions.way(each, size) for each in (own, *_parallel(movements, own))}
            for movement, way in ways.items() if any(ways.values()) else ():
                if span.start >= taken.get(movement, -math.inf) - 0.5 * own.width:
                    # A lane that meets nobody gets an empty rule, or that of the lane beside it would hold there too.
                    free = Way(0.0, 0.0, movement.length, False, (), np.empty((0, PIECE_COLUMNS)))
                    found.append(_give_way(movement, way or free, size, line, span.start - before))
                    taken[movement] = span.start - before + own.length + own.width
    for crosswalk in graph.crosswalks:
        found += _crossings(movements, crosswalk, spans, line, lights)
    return sorted(_once(found, body.width), key=lambda each: each.s)


def _place(movements: Movements, span: LaneSpan, at: float, line: Centreline) -> float:
    """The s of a place on a lane's centre."""
    points = movements.points(span.lane)
    along = distances_along(points)
    point = interpolate(floats([at]), along, points).item()
    return float(to_frenet(line, point.real, point.imag, span.start + at / along[-1] * (span.end - span.start))[0])


def _parallel(movements: Movements, own: Movement) -> Iterator[Movement]:
    """Those from the lanes beside its entry to the lanes beside its exit, on which the vehicle may find itself."""
    lanes = movements.lanes

    def beside(some: Sequence[int], side: str) -> list[int]:
        neighbours = (getattr(lanes[each], side) for each in some)
        return [each.lane for each in neighbours if each and not each.oncoming]

    for side in ("left", "right"):
        entries, exits = list(movements.predecessors[own.lanes[0]]), list(lanes[own.lanes[-1]].successors)
        for _ in lanes:  # bounded, in case a map's neighbours form a circle
            entries, exits = beside(entries, side), beside(exits, side)
            if not (entries and exits):
                break
            ways = (movements.through(after) for entry in entries for after in lanes[entry].successors)
            yield from (way for way in ways if way and set(lanes[way.lanes[-1]].successors) & set(exits))


def _give_way(movement: Movement, way: Way, size: Size, line: Centreline, start: float) -> GiveWay:
    # The route's line may be that of another lane, which is longer or shorter in a bend. An s is the rear axle's,
    # plus the nose.
    knots = stations(min(way.line, 0.0) - size.nose, movement.length + size.length - size.nose, movement.width)
    fixes, near = [], start + knots.item(0)
    for point, step in zip(movement.place(knots).tolist(), np.diff(knots, prepend=knots[0]).tolist(), strict=True):
        near, d, _ = to_frenet(line, point.real, point.imag, near + step)
        fixes.append((near, d))
    along, aside = floats(fixes).T
    along, knots = np.maximum.accumulate(along) + size.nose, knots + size.nose

    def s_of(at: float) -> float:
        return float(np.interp(at, knots, along))

    conflicts = tuple(replace(each, enter=s_of(each.enter), leave=s_of(each.leave)) for each in way.conflicts)
    places = s_of(way.line), s_of(way.end), float(np.interp(way.line, knots, aside)), s_of(way.wait)
    return GiveWay(*places, way.keep_clear, conflicts, way.other_lanes, movement.junction, movement.light)


def _crossings(
    movements: Movements, crosswalk: Crosswalk, spans: Sequence[LaneSpan], line: Centreline, lights: list[float]
) -> Iterator[PedestrianCrossing]:
    corners = crosswalk.outline @ np.array([1.0, 1.0j])
    for span in (each for each in spans if each.lane in crosswalk.lanes):
        width = movements.width(span.lane)
        s = np.arange(span.start - 3.0 * width, span.end + 3.0 * width, width / 16)
        places, tangents = frames_at(line, s)
        road = tangents[np.abs(places - corners.mean()).argmin()]
        # It is walked along that side of its outline which reaches furthest across the road.
        sides = corners - np.roll(corners, 1)
        axis = cmath.rect(1.0, cmath.phase(sides[np.abs((sides / road).imag).argmax()]))
        local = corners / axis
        low, high = complex(local.real.min(), local.imag.min()), complex(local.real.max(), local.imag.max())
        centre, half = 0.5 * (low + high), 0.5 * (high - low)
        offsets, skew = places / axis - centre, 0.5 * width * np.abs((tangents / axis).real)
        on_it = s[(np.abs(offsets.imag) < half.imag + skew) & (np.abs(offsets.real) < half.real + 2.0 * width)]
        if len(on_it):
            start, end, centre = float(on_it[0] - width / 16), float(on_it[-1] + width / 16), centre * axis
            signalled = any(-width < start - light < 2.0 * SIGN_REACH * width for light in lights)
            shape = centre.real, centre.imag, cmath.phase(axis), half.real, half.imag
            yield PedestrianCrossing(crosswalk.id, start, end, *shape, signalled)


def _once(found: list[Rule], near: float) -> list[Rule]:
    """A line may be on two lanes of a route, such as those of a lane change."""
    kept: list[Rule] = []
    for each in found:
        twins = (other for other in kept if type(other) is type(each) and abs(other.s - each.s) < near)
        if isinstance(each, GiveWay) or not any(getattr(other, "id", "") == getattr(each, "id", "") for other in twins):
            kept.append(each)
    return kept
