"""What a lane graph says of one junction: the ways through it, its lines, and the streets that lead to it."""

import cmath
import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from av_planning.core.errors import InputError
from av_planning.map.junction import Junction
from av_planning.map.lane_graph import Control, Lane, LaneGraph, LaneStop
from av_planning.map.right_of_way.movements import SIGN_REACH

MOST_WAYS = 128

Lanes = tuple[int, ...]


def inner_lanes(graph: LaneGraph) -> dict[str, Lanes]:
    """By the junction's id."""
    found: dict[str, list[int]] = {}
    for number, lane in enumerate(graph.lanes):
        found.setdefault(lane.junction, []).append(number)
    return {name: tuple(lanes) for name, lanes in found.items() if name}


def ways_through(graph: LaneGraph, inner: Lanes) -> list[Lanes]:
    """Each with the lane before and the lane after, where the map has them."""
    before = graph.predecessors
    growing: list[Lanes] = [(each, first) for first in inner for each in before[first] if each not in inner]
    growing += [(first,) for first in inner if not before[first]]
    found = []
    while growing:
        way = growing.pop()
        onward = graph.lanes[way[-1]].successors
        found += [(*way, each) for each in onward if each not in inner] if onward else [way]
        growing += [(*way, each) for each in onward if each in inner and each not in way]
        if len(found) + len(growing) > MOST_WAYS:
            raise InputError(f"it has more than {MOST_WAYS} ways through it")
    return sorted(found)


def lines_before(graph: LaneGraph, first: int) -> list[tuple[int, LaneStop, float]]:
    """Those at which traffic waits to enter by that inner lane: the lane, the line, and the way to it from `first`."""
    own, width = graph.lanes[first], float(graph.lanes[first].widths.mean())
    found, number, back = [(first, stop, stop.at) for stop in own.stops if not _at_the_end(own, stop)], first, 0.0
    while not found and back < SIGN_REACH * width and len(before := graph.predecessors[number]) == 1:
        number, lane = before[0], graph.lanes[before[0]]
        back += lane.length
        last = max((stop.at for stop in lane.stops), default=0.0)
        near = (stop for stop in lane.stops if max(last - width, back - SIGN_REACH * width) < stop.at)
        found = [(number, stop, stop.at - back) for stop in near if not lane.junction or _at_the_end(lane, stop)]
        back += math.inf if lane.junction else 0.0
    return found


def _at_the_end(lane: Lane, stop: LaneStop) -> bool:
    """Of a lane within a junction: the line is the next junction's."""
    return lane.length - stop.at < min(float(lane.widths[-1]), lane.length / 2)


def _own_lines(graph: LaneGraph, inner: Lanes) -> Iterator[tuple[int, LaneStop]]:
    for number in inner:
        lane = graph.lanes[number]
        yield from ((number, stop) for stop in lane.stops if not _at_the_end(lane, stop))
        if not set(graph.predecessors[number]) <= set(inner):
            yield from (each[:2] for each in lines_before(graph, number))


def has_lights(graph: LaneGraph, inner: Lanes) -> bool:
    return any(stop.control is Control.LIGHT for _, stop in _own_lines(graph, inner))


def given_to_managers(graph: LaneGraph, junctions: tuple[Junction, ...]) -> LaneGraph:
    """Without their lights and signs, and with no lane changes within them."""
    lanes, inner = list(graph.lanes), inner_lanes(graph)
    for junction in junctions:
        for number, gone in _own_lines(graph, inner[junction.map_id]):
            lanes[number] = replace(lanes[number], stops=tuple(each for each in lanes[number].stops if each != gone))
        for number in inner[junction.map_id]:
            lanes[number] = replace(lanes[number], left=None, right=None)
    before, after = ({stop.light for lane in each for stop in lane.stops} for each in (graph.lanes, lanes))
    lights = tuple(light for light in graph.lights if light.id in after or light.id not in before)
    return replace(graph, lanes=tuple(lanes), lights=lights, managed=junctions)


def carried_on(graph: LaneGraph, way: Lanes, back: float, ahead: float) -> tuple[Lanes, Lanes]:
    """The lanes that run straightest into the way and out of it, until they are so long or the map ends."""

    def walk(last: int, reach: float, options: Callable[[int], Iterable[int]], end: int) -> Lanes:
        found: list[int] = []
        while reach > 0 and (free := [each for each in options(last) if each not in (*way, *found)]):
            heading = _heading(graph.lanes[last], end)
            last = min(free, key=lambda each: abs(cmath.phase(_heading(graph.lanes[each], end) / heading)))
            found.append(last)
            reach -= graph.lanes[last].length
        return tuple(found)

    before = walk(way[0], back, graph.predecessors.__getitem__, 0)
    return before[::-1], walk(way[-1], ahead, lambda lane: graph.lanes[lane].successors, -1)


def _heading(lane: Lane, end: int) -> complex:
    start, stop = lane.centre[:2] if end == 0 else lane.centre[-2:]
    return complex(*(stop - start)) or 1.0


def distances_from(graph: LaneGraph, starts: Iterable[int], reach: float, forward: bool) -> dict[int, float]:
    """From the near end of the first lanes to that of each lane within reach."""
    found, queue = dict[int, float](), sorted((0.0, each) for each in starts)
    while queue:
        distance, number = heapq.heappop(queue)
        if number not in found and distance <= reach:
            found[number], lane = distance, graph.lanes[number]
            for each in lane.successors if forward else graph.predecessors[number]:
                heapq.heappush(queue, (distance + lane.length, each))
    return found


def last_fork(graph: LaneGraph, approach: Lanes, leading_in: Iterable[int]) -> int | None:
    """The last lane of the approach in which traffic that goes elsewhere may still be."""
    known = set(leading_in)
    for before, after in reversed(list(pairwise(approach))):
        if not known.issuperset(graph.lanes[before].successors):
            return after if graph.lanes[after].junction else before
    return None
