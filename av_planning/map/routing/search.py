"""The quickest sequence of lanes, by Dijkstra's method. A lane change is a step that needs room."""

import heapq
import math
from collections.abc import Collection, Mapping, Sequence
from itertools import count, pairwise
from types import MappingProxyType
from typing import NamedTuple

from av_planning.map.lane_graph import LaneGraph
from av_planning.map.routing.changes import (
    EASY_CHANGE,
    LEFT,
    RIGHT,
    SHORTEST_CHANGE,
    SHORTEST_DRAWN,
    change_from,
    open_beside,
)
from av_planning.map.routing.places import LanePoint
from av_planning.model.vehicle import Body

# The room in body lengths, and what it costs in s. A change that the lane planner cannot make is a last resort.
CHANGES = ((EASY_CHANGE, 4.0), (SHORTEST_CHANGE, 30.0), (3 * SHORTEST_DRAWN, 600.0), (SHORTEST_DRAWN, 900.0))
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
    tier: int = 0  # of the lane changes that are still to be tried from the label before, if there are no lanes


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
    search = _Search(graph, body, barred, extra_cost, changes)
    for each in starts:
        cost = each.cost + search.time(each.lane, each.at) + extra_cost.get(each.lane, 0.0)
        search.push(cost, (each.lane,), each.at + (body.nose if nose is None else nose), each)
    best = search.run(goals)
    return _traced(best) if best else None


class _Search:
    def __init__(
        self,
        graph: LaneGraph,
        body: Body,
        barred: Collection[Step],
        extra_cost: Mapping[int, float],
        changes: Sequence[tuple[float, float]],
    ) -> None:
        self._graph, self._body, self._barred, self._extra_cost, self._changes = (
            graph,
            body,
            barred,
            extra_cost,
            changes,
        )
        self._queue: list[_Label] = []
        self._order, self._earliest = count(), dict[int, float]()

    def time(self, number: int, at: float = 0.0) -> float:
        """From `at` to the lane's end."""
        lane = self._graph.lanes[number]
        return (lane.length - at) / min(lane.speed_limit, self._body.max_speed)

    def push(self, cost: float, lanes: tuple[int, ...], at: float, before: _Label | LanePoint, tier: int = 0) -> None:
        heapq.heappush(self._queue, _Label(cost, next(self._order), lanes, at, before, tier))

    def run(self, goals: Sequence[LanePoint]) -> _Label | None:
        wanted, best, least = dict[int, list[LanePoint]](), None, math.inf
        for goal in goals:
            wanted.setdefault(goal.lane, []).append(goal)
        # A goal lies before its lane's end, so a label that is dearer by less than that may still be better.
        slack = max((self.time(goal.lane, goal.at) for goal in goals), default=0.0)
        while self._queue and self._queue[0].cost - slack < least:
            label = heapq.heappop(self._queue)
            if not label.lanes and isinstance(label.before, _Label):
                self._change_lanes(label.before, label.tier)
            elif label.at < self._earliest.get(number := label.lanes[-1], math.inf):
                self._earliest[number] = label.at
                self._go_on(label)
                for goal in wanted.get(number, ()):
                    cost = label.cost - self.time(number, goal.at) + goal.cost
                    if label.at <= goal.at + THERE * self._body.length and cost < least:
                        best, least = _Label(cost, 0, (), goal.at, label), cost
        return best

    def _go_on(self, label: _Label) -> None:
        lane = self._graph.lanes[label.lanes[-1]]
        for successor in lane.successors:
            self._step(label, (successor,), max(label.at - lane.length, 0.0), self.time(successor))
        if label.at < lane.length and (lane.left or lane.right):
            self._put_off(label, 0)

    def _put_off(self, label: _Label, tier: int) -> None:
        """The room for a change is measured only once the search has come as far as the change would cost."""
        if tier < len(self._changes):
            self.push(label.cost + self._changes[tier][1], (), 0.0, label, tier)

    def _change_lanes(self, label: _Label, tier: int) -> None:
        lanes, number, (room, penalty) = self._graph.lanes, label.lanes[-1], self._changes[tier]
        length = room * self._body.length
        for side in (LEFT, RIGHT):
            beside = open_beside(lanes[number], side)
            if beside is None or self._earliest.get(beside, math.inf) <= label.at:
                continue  # that lane has been reached sooner
            if change := change_from(self._graph, number, label.at, side, length, self._body):
                onward = (b for a, b in pairwise((number, *change.lanes)) if b in lanes[a].successors)
                self._step(label, change.lanes, change.at, penalty + sum(map(self.time, onward)))
        self._put_off(label, tier + 1)

    def _step(self, label: _Label, lanes: tuple[int, ...], at: float, cost: float) -> None:
        is_barred = self._barred and any(step in self._barred for step in pairwise((label.lanes[-1], *lanes)))
        if at < self._earliest.get(lanes[-1], math.inf) and not is_barred:
            self.push(label.cost + cost + sum(self._extra_cost.get(each, 0.0) for each in lanes), lanes, at, label)


def _traced(last: _Label) -> LaneRoute:
    parts, label = list[tuple[int, ...]](), last.before
    while isinstance(label, _Label):
        parts.append(label.lanes)
        label = label.before
    return LaneRoute(tuple(lane for part in reversed(parts) for lane in part), label.at, last.at)
