"""The quickest sequence of lanes, by Dijkstra's method. A lane change is a step that needs room."""

import heapq
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count, pairwise
from types import MappingProxyType
from typing import NamedTuple

from av_planning.map.lane_graph import Lane, LaneGraph
from av_planning.map.routing.changes import EASY_CHANGE, LEFT, RIGHT, SHORTEST_CHANGE, change_from
from av_planning.map.routing.places import LanePoint
from av_planning.model.vehicle import Body

CHANGES = ((EASY_CHANGE, 4.0), (SHORTEST_CHANGE, 30.0))  # the room in body lengths, and what it costs in s
THERE = 0.1  # of the body's length, by which the front may be past its goal at the start

Step = tuple[int, int]  # from one lane into another


class LaneRoute(NamedTuple):
    lanes: tuple[int, ...]  # each a successor or a neighbour of the one before
    start: float  # m along the first
    goal: float  # m along the last


class _Label(NamedTuple):
    cost: float  # s, up to the end of the lane
    order: int
    lanes: tuple[int, ...]  # that lead here from the label before
    at: float  # m along the last, from where the front is free to change lanes or to stop
    before: "_Label | LanePoint"


def find_lanes(
    graph: LaneGraph,
    starts: Sequence[LanePoint],
    goals: Sequence[LanePoint],
    body: Body,
    *,
    barred: Collection[Step] = (),
    extra_cost: Mapping[int, float] = MappingProxyType({}),
    changes: Sequence[tuple[float, float]] = CHANGES,
    nose: float | None = None,
) -> LaneRoute | None:
    """From any of the starts to any of the goals, or None. `extra_cost` is in s, by lane.

    A start is the rear axle's, and a goal the front's, which is `nose` ahead of it.
    """
    order, earliest, wanted = count(), dict[int, float](), dict[int, list[LanePoint]]()
    for goal in goals:
        wanted.setdefault(goal.lane, []).append(goal)
    queue = []
    for each in starts:
        cost = each.cost + _time(graph.lanes[each.lane], each.at, body) + extra_cost.get(each.lane, 0.0)
        queue.append(_Label(cost, next(order), (each.lane,), each.at + (body.nose if nose is None else nose), each))
    heapq.heapify(queue)
    best = _Label(math.inf, 0, (), 0.0, LanePoint(0, 0.0))
    # A goal lies before its lane's end, so a label that is dearer by less than that may still be better.
    slack = max((_time(graph.lanes[goal.lane], goal.at, body) for goal in goals), default=0.0)
    while queue and queue[0].cost - slack < best.cost:
        label = heapq.heappop(queue)
        number = label.lanes[-1]
        if label.at >= earliest.get(number, math.inf):
            continue
        earliest[number] = label.at
        for goal in wanted.get(number, ()):
            cost = label.cost - _time(graph.lanes[number], goal.at, body) + goal.cost
            if label.at <= goal.at + THERE * body.length and cost < best.cost:
                best = _Label(cost, 0, (), goal.at, label)
        for onward, at, cost in _steps(graph, number, label.at, body, changes):
            if at < earliest.get(onward[-1], math.inf) and not any(s in barred for s in pairwise((number, *onward))):
                total = label.cost + cost + sum(extra_cost.get(each, 0.0) for each in onward)
                heapq.heappush(queue, _Label(total, next(order), onward, at, label))
    return _traced(best) if best.cost < math.inf else None


def _time(lane: Lane, at: float, body: Body) -> float:
    """From `at` to the lane's end."""
    return (lane.length - at) / min(lane.speed_limit, body.max_speed)


def _steps(
    graph: LaneGraph, number: int, at: float, body: Body, changes: Sequence[tuple[float, float]]
) -> Iterator[tuple[tuple[int, ...], float, float]]:
    """Each way on from a place: its lanes, where on the last of them it is over, and its cost."""
    lanes = graph.lanes
    for successor in lanes[number].successors:
        yield (successor,), max(at - lanes[number].length, 0.0), _time(lanes[successor], 0.0, body)
    for side in (LEFT, RIGHT) if at < lanes[number].length else ():
        for room, penalty in changes:
            if change := change_from(graph, number, at, side, room * body.length, body):
                onward = (lanes[b] for a, b in pairwise((number, *change.lanes)) if b in lanes[a].successors)
                yield change.lanes, change.at, penalty + sum(_time(each, 0.0, body) for each in onward)


def _traced(last: _Label) -> LaneRoute:
    parts, label = list[tuple[int, ...]](), last.before
    while isinstance(label, _Label):
        parts.append(label.lanes)
        label = label.before
    return LaneRoute(tuple(lane for part in reversed(parts) for lane in part), label.at, last.at)
