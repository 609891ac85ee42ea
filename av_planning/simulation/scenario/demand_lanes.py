"""Which lanes each trip takes: few changes, with room for them, and the shorter queue at each light.

An edge is the lanes that run side by side between two junctions, as in SUMO.
"""

import heapq
import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

from av_planning.core.errors import InputError
from av_planning.formats.maps.sumo_demand import Trip
from av_planning.map.lane_graph import Control, LaneGraph
from av_planning.map.routing.changes import LEFT, RIGHT, SHORTEST_CHANGE, neighbour, open_beside
from av_planning.map.routing.places import LanePoint
from av_planning.map.routing.search import find_lanes
from av_planning.model.vehicle import Body

# Costs are in s.
CHANGE = 15.0  # as much as a queue of ten: who passes one and cuts in again may block both lanes
LATE_CHANGE = 0.1  # more for each second after setting off, so that it gets in lane early
TIGHT_CHANGE = 30.0  # more for one with just the room that it needs, and less by the square of the room
CROSSING = 20.0  # for a turn that cuts across the one beside it
QUEUEING = 1.5  # for each vehicle that comes to the same light in the same lane at about the same time
SPELL = 30.0  # s; that is within one of these before or after
NEW_WAY = 3.0  # that lanes must save which no vehicle has taken yet, since each such way is a road of its own
MOST_WAYS = 4  # along the same edges

Edge = tuple[int, ...]  # its lanes, from the right
Lanes = tuple[int, ...]


class Way(NamedTuple):
    cost: float  # without the queues
    lanes: Lanes
    queues: tuple[tuple[int, float], ...]  # the lanes in which it waits for a light or a manager, and its time to each


class LaneChooser:
    """Trips are given in order of departure."""

    def __init__(self, graph: LaneGraph, body: Body) -> None:
        self._graph, self._body = graph, body
        self._sumo_edges: dict[str, int] = {}
        for number, lane in enumerate(graph.lanes):
            if graph.format == "SUMO" and (named := re.fullmatch(r"(.*)_\d+", lane.id)):
                self._sumo_edges.setdefault(named[1], number)
        self._taken: dict[object, list[Way]] = {}
        self._queued = Counter[tuple[int, int]]()
        self._edge_of, self._edges, self._links = cache(self._edge), cache(self._edges_of), cache(self._links_of)
        self._crosses = cache(self._crosses_over)

    def lanes(self, trip: Trip, length: float) -> Lanes:
        """For a vehicle of that length. Raises InputError if its edges do not exist or do not meet."""
        edges = self._edges(trip.edges, trip.is_route)
        starts = edges[0] if trip.lane is None else (self._numbered(trip.edges[0], trip.lane),)
        taken = self._taken.setdefault((edges, starts, length), [])
        best = min(taken, key=lambda way: self._cost(way, trip.depart), default=None)
        if len(taken) < MOST_WAYS:
            new = self._cheapest(edges, starts, length, trip.depart)
            if best is None or self._cost(new, trip.depart) + NEW_WAY <= self._cost(best, trip.depart):
                taken.append(best := new)
        assert best is not None
        self._queued.update((lane, int((trip.depart + time) // SPELL)) for lane, time in best.queues)
        return best.lanes

    def _cost(self, way: Way, depart: float) -> float:
        spells = ((lane, int((depart + time) // SPELL)) for lane, time in way.queues)
        return way.cost + QUEUEING * sum(
            self._queued[lane, spell + off] for lane, spell in spells for off in (-1, 0, 1)
        )

    def _named(self, name: str) -> Edge:
        """One of SUMO's, or in any map the one that the lane of that id belongs to."""
        number = self._sumo_edges.get(name, self._graph.index.get(name))
        if number is None:
            raise InputError(f"the map has no edge or lane {name[:80]!r} that is open to cars")
        return self._edge_of(number)

    def _numbered(self, name: str, index: int) -> int:
        """SUMO counts from the kerb, and counts the lanes that are closed to cars."""
        lanes = self._named(name)[:: -1 if self._graph.left_hand_traffic else 1]
        number = lanes[index] if index < len(lanes) else None
        if name in self._sumo_edges:
            number = self._graph.index.get(f"{name}_{index}")
        if number is None:
            raise InputError(f"'departLane' is {index}, and {name!r} has no such lane that is open to cars")
        return number

    def _edge(self, number: int) -> Edge:
        found = [number]
        for side, end in ((RIGHT, 0), (LEFT, -1)):
            while (other := neighbour(self._graph.lanes[found[end]], side)) and not other.oncoming:
                if other.lane in found:
                    break
                found.insert(len(found) if end else 0, other.lane)
        return tuple(found)

    def _edges_of(self, names: Sequence[str], is_route: bool) -> tuple[Edge, ...]:
        edges = [self._named(names[0])]
        for before, name in pairwise(names):
            here, there = edges[-1], self._named(name)
            if not is_route:
                edges += self._quickest(here, there, f"no lanes lead from {before!r} to {name!r}")
            elif any(self._links(lane, there) for lane in here):
                edges.append(there)
            else:
                raise InputError(f"no lane of {before!r} leads into {name!r}")
        return tuple(edges)

    def _quickest(self, here: Edge, there: Edge, failure: str) -> list[Edge]:
        """The edges after the first. As in SUMO, a lane change is taken to fit on any edge."""
        lanes = self._graph.lanes
        starts, goals = [LanePoint(at, 0.0) for at in here], [LanePoint(at, lanes[at].length) for at in there]
        found = find_lanes(self._graph, starts, goals, self._body, changes=[(1e-3, 0.0)], nose=0.0)
        if found is None:
            raise InputError(failure)
        streets = (self._edge_of(number) for number in found.lanes if not lanes[number].junction)
        return [edge for edge, _ in groupby([here, *streets, there])][1:]

    def _links_of(self, number: int, edge: Edge) -> dict[int, Lanes]:
        """The shortest way through a junction to each of the edge's lanes that the lane leads to, with that lane."""
        lanes, found, seen = self._graph.lanes, dict[int, Lanes](), set[int]()
        queue: list[tuple[float, Lanes]] = [(0.0, (number,))]
        while queue:
            length, way = heapq.heappop(queue)
            for each in lanes[way[-1]].successors:
                if each in edge:
                    found.setdefault(each, (*way[1:], each))
                elif lanes[each].junction and each not in seen:
                    seen.add(each)
                    heapq.heappush(queue, (length + lanes[each].length, (*way, each)))
        return found

    def _cheapest(self, edges: Sequence[Edge], starts: Lanes, length: float, depart: float) -> Way:
        lanes, time = self._graph.lanes, 0.0
        ways = [Way(0.0, (number,), ()) for number in starts]
        for edge, following in pairwise(edges):
            room = lanes[edge[0]].length - length * (not time)  # on the first, the body is already in
            time += lanes[edge[0]].length / lanes[edge[0]].speed_limit
            reached: dict[int, tuple[float, Way]] = {}
            for way in (changed for each in ways for changed in self._changes(each, room / length, time)):
                last = way.lanes[-1]
                for target, link in self._links(last, following).items():
                    stops = (stop for number in (last, *link[:-1]) for stop in lanes[number].stops)
                    managed = lanes[link[0]].junction in self._graph.managed_ids
                    queue = [(last, time)] if managed or any(stop.control is Control.LIGHT for stop in stops) else []
                    crossing = CROSSING * self._crosses(edge, following, last, target)
                    onward = Way(way.cost + crossing, way.lanes + link, (*way.queues, *queue))
                    if (cost := self._cost(onward, depart)) < reached.get(target, (math.inf,))[0]:
                        reached[target] = cost, onward
            if not (ways := [way for _, way in reached.values()]):
                raise InputError(f"it would have to change lanes beside lane {lanes[edge[0]].id!r}, where none may")
        return min(ways, key=lambda way: self._cost(way, depart))

    def _crosses_over(self, edge: Edge, following: Edge, source: int, target: int) -> bool:
        """Of the lanes that turn side by side, another one lies more in line with the target, and leads there too."""
        links = {lane: self._links(lane, following) for lane in edge}
        sources = [lane for lane in edge if links[lane]]
        targets = [lane for lane in following if any(lane in each for each in links.values())]
        share = (targets.index(target) + 0.5) / len(targets)
        rivals = (lane for lane in sources if target in links[lane])
        return source != min(rivals, key=lambda lane: abs((sources.index(lane) + 0.5) / len(sources) - share))

    def _changes(self, way: Way, room: float, time: float) -> list[Way]:
        """The way as it is, and with changes to each lane that it can reach in `room` body lengths."""
        found = [way]
        for side in (LEFT, RIGHT):
            across = way.lanes[-1:]
            while (other := open_beside(self._graph.lanes[across[-1]], side)) is not None and other not in across:
                count, across = len(across), (*across, other)
                cost = count * (
                    CHANGE + LATE_CHANGE * time + TIGHT_CHANGE * (count * SHORTEST_CHANGE / max(room, 0.1)) ** 2
                )
                found.append(Way(way.cost + cost, way.lanes + across[1:], way.queues))
        return found
