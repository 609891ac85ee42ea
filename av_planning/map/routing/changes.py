"""Where a body has room to change lanes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from av_planning.map.lane_graph import Lane, LaneGraph, Neighbour
from av_planning.model.vehicle import Body

LEFT, RIGHT = 1, -1
SHORTEST_CHANGE, EASY_CHANGE = 6.5, 16.0  # body lengths for which the two lanes run side by side
SHORTEST_DRAWN = 1.0  # the same, for a change that is drawn into the line


class Change(NamedTuple):
    lanes: tuple[int, ...]  # that follow the one in which it begins
    at: float  # m along the last of them, where it is over


def neighbour(lane: Lane, side: int) -> Neighbour | None:
    return lane.left if side == LEFT else lane.right


def open_beside(lane: Lane, side: int) -> int | None:
    """The lane that a vehicle may change to."""
    other = neighbour(lane, side)
    return other.lane if other is not None and other.may_change and not other.oncoming else None


def has_changes(graph: LaneGraph) -> bool:
    return any(open_beside(lane, side) is not None for lane in graph.lanes for side in (LEFT, RIGHT))


def wide_parts(lane: Lane, other: Lane, body: Body) -> list[tuple[float, float]]:
    """From and to where along the lane the body fits into both it and its neighbour."""
    if min(lane.widths.min(), other.widths.min()) >= body.width:
        return [(0.0, lane.length)]
    shares = np.linspace(0.0, 1.0, math.ceil(4 * lane.length / body.length) + 1)
    widths = (np.interp(shares * each.length, each.stations, each.widths) for each in (lane, other))
    places = (shares * lane.length).tolist()
    return [(places[first], places[end - 1]) for first, end in runs(np.minimum(*widths) >= body.width)]


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first place of each, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def change_from(graph: LaneGraph, number: int, at: float, side: int, length: float, body: Body) -> Change | None:
    """The first that begins in the lane at or after `at`, and takes `length`. It may go on in the lanes that follow."""
    if (other := open_beside(graph.lanes[number], side)) is None:
        return None
    pairs, ends, done = [(number, other)], list[float](), 0.0
    while True:
        lane, beside = (graph.lanes[each] for each in pairs[-1])
        parts = wide_parts(lane, beside, body)
        parts = [part for part in parts[:1] if part[0] == 0.0] if ends else parts
        for begin, end in parts:
            if (over := max(begin, at) + length - done) <= end:
                middle = sum(each < length / 2 for each in ends)
                lanes = [pair[0] for pair in pairs[1 : middle + 1]] + [pair[1] for pair in pairs[middle:]]
                return Change(tuple(lanes), over * beside.length / lane.length)
        if not parts or parts[-1][1] < lane.length:
            return None
        done, at = done + lane.length - max(parts[-1][0], at), 0.0
        ends.append(done)
        onward = ((each, open_beside(graph.lanes[each], side)) for each in lane.successors)
        following = [(each, other) for each, other in onward if other is not None and other in beside.successors]
        if not following or following[0] in pairs:
            return None
        pairs.append(following[0])
