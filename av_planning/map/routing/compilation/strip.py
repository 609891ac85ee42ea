"""A sequence of lanes, sampled evenly: the strip of road that a route runs on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError
from av_planning.map.lane_graph import Lane, LaneGraph
from av_planning.map.polyline import Points
from av_planning.map.routing.changes import LEFT, RIGHT, neighbour, wide_parts
from av_planning.map.routing.places import foot_on, pose_on
from av_planning.map.routing.surface import Indices, as_points
from av_planning.model.vehicle import SIDE_CLEARANCE, Body

SAMPLES_PER_LENGTH = 9  # of the body
FEWEST_SAMPLES = 8


class Leg(NamedTuple):
    """The part of a lane that is driven."""

    lane: int
    start: float  # m along its centre
    end: float
    side: int = 0  # LEFT or RIGHT, if it is entered by a lane change


@dataclass(frozen=True)
class Strip:
    legs: list[Leg]
    begins: Array  # how far along the strip each leg does
    along: Array  # this and the rest are by sample
    leg: Indices
    at: Array  # m along its lane
    rows: Points  # three of them: where to drive, the left edge and the right edge
    speed_limit: Array

    @property
    def spacing(self) -> float:
        return self.along.item(1)

    def first_sample(self, leg: int) -> int:
        """Of the leg, or else of what follows it. There is always one before it."""
        return min(max(int(np.searchsorted(self.leg, leg)), 1), len(self.leg) - 1)


def legs_of(
    graph: LaneGraph, lanes: Sequence[int], start: float, goal: float, body: Body, via: tuple[int, float] | None = None
) -> list[Leg]:
    """Lane changes that follow each other share the room that they have. `via` is as for `compile_route`."""
    fixed = dict([(len(lanes) - 1, goal), *([via] if via else [])])
    sides = [0, *(_side(graph, *pair) for pair in pairwise(lanes))]
    legs, at = [], start
    for place, number in enumerate(lanes):
        lane, changes = graph.lanes[number], 0
        while place + changes + 1 < len(lanes) and sides[place + changes + 1]:
            changes += 1
        if not changes:
            legs.append(Leg(number, at, max(goal if place == len(lanes) - 1 else lane.length, at), sides[place]))
            at = 0.0
            continue
        other, last = graph.lanes[lanes[place + 1]], graph.lanes[lanes[place + changes]]
        until = lane.length * (fixed.get(place + changes, last.length) / last.length if last.length else 1.0)
        parts = ((max(begin, at), min(end, until)) for begin, end in wide_parts(lane, other, body))
        usable = [part for part in parts if part[0] < part[1]] or [(at, max(until, at))]
        begin, end = max(usable, key=lambda part: part[1] - part[0])
        share = 1 / (changes + 0.5) if sides[place] else 0.5 / changes
        end = begin + share * (end - begin)
        legs.append(Leg(number, at, end, sides[place]))
        at = foot_on(other, pose_on(lane, end)[0])[0]
    return legs


def _side(graph: LaneGraph, before: int, after: int) -> int:
    lane = graph.lanes[before]
    if after in lane.successors:
        return 0
    for side in (LEFT, RIGHT):
        if (other := neighbour(lane, side)) is not None and other.lane == after and not other.oncoming:
            return side
    raise InputError(f"lane {graph.lanes[after].id!r} neither follows {lane.id!r} nor lies beside it")


def sample_strip(graph: LaneGraph, legs: list[Leg], body: Body) -> Strip:
    starts, ends = np.array([(leg.start, leg.end) for leg in legs]).T
    begins = np.concatenate([[0.0], np.cumsum(ends - starts)])
    if begins[-1] < body.length / 1000:
        raise InputError(f"the route in lane {graph.lanes[legs[0].lane].id!r} has no length")
    count = max(math.ceil(SAMPLES_PER_LENGTH * begins[-1] / body.length) + 1, FEWEST_SAMPLES)
    along = np.linspace(0.0, begins[-1], count)
    leg = np.minimum(np.searchsorted(begins, along, "right") - 1, len(legs) - 1)
    at, rows = along - begins[leg] + starts[leg], np.empty((3, count), np.complex128)
    bounds = np.searchsorted(leg, np.arange(len(legs) + 1)).tolist()
    for each, part in zip(legs, map(slice, bounds, bounds[1:]), strict=True):
        lane = graph.lanes[each.lane]
        for row, line in enumerate((_aim(graph, lane, body), as_points(lane.left_edge), as_points(lane.right_edge))):
            rows[row, part] = np.interp(at[part], lane.stations, line)
    limits = np.array([graph.lanes[each.lane].speed_limit for each in legs])
    return Strip(legs, begins[:-1], along, leg, at, rows, limits[leg])


def nearest_end(strip: Strip, goal: complex, body: Body) -> complex:
    """The point across the strip's end that is nearest to the goal, of those at which the body is within its lane."""
    (centre, left, right), heading = strip.rows[:, -1].tolist(), tangents(strip.rows[0, -3:]).item(-1)
    room = (0.5 + 2 * SIDE_CLEARANCE) * body.width
    wanted, most, least = (((each - centre) / heading).imag for each in (goal, left, right))
    return complex(centre + 1j * heading * min(max(wanted, min(least + room, 0.0)), max(most - room, 0.0)))


def _aim(graph: LaneGraph, lane: Lane, body: Body) -> Points:
    """The centre; or in a lane that is driven both ways, as near to the middle of its own half as the body fits."""
    centre = as_points(lane.centre)
    if lane.reverse is None:
        return centre
    edge = as_points(lane.left_edge if graph.left_hand_traffic else lane.right_edge)
    half = np.maximum(lane.widths / 2, body.width / 2)
    return centre + (edge - centre) * np.clip(1 - (0.5 + 2 * SIDE_CLEARANCE) * body.width / half, 0.0, 0.5)


def tangents(line: Points) -> Points:
    steps = np.gradient(line, edge_order=2 if len(line) > 2 else 1)
    return np.asarray(steps / np.maximum(np.abs(steps), np.finfo(float).tiny), np.complex128)


def smoothstep(share: Array) -> Array:
    return np.asarray(share**3 * (10 - 15 * share + 6 * share**2))


def bridge(line: Points, sample: int, before: int, after: int, *, turns: bool = False) -> tuple[slice, Points]:
    """What to add to so many samples about a jump that precedes `sample`, for the line to go on smoothly.

    With `turns`, a jump of the heading is taken out too.
    """
    first, end = max(sample - before, 0), min(sample + after, len(line))
    sides = [line[first:sample], line[sample:end]]
    known = [tangents(side) if len(side) > 1 else None for side in sides]
    fallback = next((each[0] for each in known if each is not None), 1.0 + 0j)
    ahead, onward = (np.full(1, fallback) if each is None else each for each in known)
    spacing = float(np.median(np.concatenate([np.abs(np.diff(side)) for side in sides]))) if end - first > 2 else 0.0
    turn = float(np.angle(onward[0] / ahead[-1])) if turns else 0.0
    offset = (line[sample] - line[sample - 1]) / (ahead[-1] + onward[0]) * abs(ahead[-1] + onward[0]) - spacing
    places = np.arange(first, end) - sample + 0.5
    weight = smoothstep(np.linspace(0.0, 1.0, end - first)) - (places > 0)
    return slice(first, end), (offset + 1j * turn * spacing * places) * weight * np.concatenate([ahead, onward])
