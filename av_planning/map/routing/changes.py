"""Where a body has room to change lanes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import Lane, LaneGraph, Neighbour
from av_planning.model.vehicle import Body

LEFT, RIGHT = 1, -1
SHORTEST_CHANGE, EASY_CHANGE = 5.5, 16.0  # body lengths for which the two lanes run side by side


class Change(NamedTuple):
    lanes: tuple[int, ...]  # that follow the one in which it begins
    at: float  # m along the last of them, where it is over


def neighbour(lane: Lane, side: int) -> Neighbour | None:
    return lane.left if side == LEFT else lane.right


def open_beside(lane: Lane, side: int) -> int | None:
    """The lane that a vehicle may change to."""
    other = neighbour(lane, side)
    return other.lane if other is not None and other.may_change and not other.oncoming else None


def wide_enough(lane: Lane, other: Lane, body: Body) -> tuple[Array, NDArray[np.bool_]]:
    """Places along the lane, and whether the body fits into both it and its neighbour there."""
    shares = np.linspace(0.0, 1.0, math.ceil(4 * lane.length / body.length) + 1)
    widths = (np.interp(shares * each.length, each.stations, each.widths) for each in (lane, other))
    return shares * lane.length, np.minimum(*widths) >= body.width


def change_from(graph: LaneGraph, number: int, at: float, side: int, length: float, body: Body) -> Change | None:
    """The first that begins in the lane at or after `at`, and takes `length`. It may go on in the lanes that follow."""
    if (other := open_beside(graph.lanes[number], side)) is None:
        return None
    pairs, ends, done = [(number, other)], list[float](), 0.0
    while True:
        lane, beside = (graph.lanes[each] for each in pairs[-1])
        places, fits = wide_enough(lane, beside, body)
        if len(pairs) > 1 and not fits[places <= length - done].all():
            return None
        # Where the room that reaches each place begins.
        begins = np.maximum.accumulate(np.where(fits, at - done, np.append(places[1:], lane.length)))
        enough = fits & (places >= np.maximum(begins, at - done) + length)
        if enough.any():
            over = max(begins.item(int(enough.argmax())), at - done) + length
            middle = sum(end < length / 2 for end in ends)
            lanes = [pair[0] for pair in pairs[1 : middle + 1]] + [pair[1] for pair in pairs[middle:]]
            return Change(tuple(lanes), over * beside.length / lane.length)
        done, at = lane.length - max(begins.item(-1), at - done), 0.0
        ends.append(done)
        onward = ((each, open_beside(graph.lanes[each], side)) for each in lane.successors)
        following = next(((each, other) for each, other in onward if other in beside.successors), None)
        if following is None or following[1] is None or following in pairs or not fits[-1]:
            return None
        pairs.append((following[0], following[1]))
