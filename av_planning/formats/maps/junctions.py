"""Finds the lanes that meet, for the formats that put signs and lights on the approaches and name no more."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import product
from typing import TypeVar

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError
from av_planning.formats.maps.builder import MAX_POINTS, Draft, GraphBuilder
from av_planning.formats.maps.elements import quoted
from av_planning.formats.maps.geometry import Flags, Indices, Polylines
from av_planning.map.lane_graph import Control

JUNCTION_SIZE = 15.0  # lane widths from a stop line to the far side of its junction
NO_ROOM = 2.0  # lane widths between two crossings, too short to wait in
HEADROOM = 0.7  # lane widths by which a bridge is above the road
MAX_OVERLAP = 200  # pieces of lanes at one place
MAX_COMPARED = 20_000_000  # pairs of pieces
SIGNS = (Control.GIVE_WAY, Control.STOP_SIGN)

Item = TypeVar("Item", bound=Hashable)


class Meetings:
    """Which lanes cross at one level, join and part."""

    def __init__(self, builder: GraphBuilder) -> None:
        self.builder, self.lanes = builder, builder.checked_lanes()
        self.width = float(np.median([lane.width for lane in self.lanes[:: len(self.lanes) // 50 + 1]]))
        self.predecessors: dict[Draft, list[Draft]] = {lane: [] for lane in self.lanes}
        for lane in self.lanes:
            for successor in lane.successors:
                self.predecessors[successor].append(lane)
        self.crossing: dict[Draft, list[Draft]] = {lane: [] for lane in self.lanes}
        for one, other in _crossing_pairs(self.lanes, self.width):
            if other is not one.reverse and not self._share_an_end(one, other):
                self.crossing[one].append(other)
                self.crossing[other].append(one)

    def joining(self, lane: Draft) -> list[Draft]:
        return [other for successor in lane.successors for other in self.predecessors[successor] if other is not lane]

    def parting(self, lane: Draft) -> list[Draft]:
        return [other for before in self.predecessors[lane] for other in before.successors if other is not lane]

    def foes(self, lane: Draft) -> list[Draft]:
        return self.crossing[lane] + self.joining(lane)

    def ahead(self, lanes: Iterable[Draft]) -> list[Draft]:
        """These lanes, and those that follow them into and through the junction."""
        found = dict.fromkeys(lanes, 0.0)
        queue = list(found)
        for lane in queue:
            for successor in lane.successors:
                leaves = lane.junction and successor.junction != lane.junction
                if successor not in found and not leaves and found[lane] < JUNCTION_SIZE * self.width:
                    found[successor] = found[lane] + successor.length
                    if successor.junction or len(self.predecessors[successor]) == 1:  # else the merge is behind it
                        queue.append(successor)
        return queue

    def give_way_ahead(self, yielding: Sequence[Draft], prior: Sequence[Draft]) -> None:
        """Carries a right of way between approaches over to where their traffic meets."""
        theirs = set(self.ahead(prior))
        for lane in self.ahead(yielding):
            if lane not in theirs:
                self.builder.give_way(lane, [foe for foe in self.foes(lane) if foe in theirs])

    def give_way_at_signs(self, signed: Sequence[Draft]) -> None:
        """Traffic that has passed the give-way or stop sign of these lanes yields to all that has passed none."""
        minor = set(self.ahead(lane for lane in self.lanes if lane.has(*SIGNS)))
        for lane in self.ahead(signed):
            self.builder.give_way(lane, [foe for foe in self.foes(lane) if foe not in minor])

    def name_junctions(self, inside: Sequence[Draft], in_pieces: bool) -> None:
        """Lanes of `inside` that touch form one junction. With `in_pieces`, so do those that follow one another."""
        members = set(inside)
        pairs = [
            (lane, other)
            for lane in inside
            for other in (
                *self.foes(lane),
                *self.parting(lane),
                *(side.lane for side in (lane.left, lane.right) if side),
                *(lane.successors if in_pieces else ()),
                lane.reverse or lane,
            )
            if other in members
        ]
        for group in groups(inside, pairs):
            name = next((lane.junction for lane in group if lane.junction), group[0].id)
            for lane in group:
                lane.junction = lane.junction or name

    def find_junctions(self) -> None:
        """Where a map marks none: the lanes that cross others, and the short turns that leave or join those."""
        inside = [lane for lane in self.lanes if self.crossing[lane] and not lane.junction]
        turns = [other for lane in inside for other in (*self.joining(lane), *self.parting(lane))]
        inside += [lane for lane in dict.fromkeys(turns) if lane.length < JUNCTION_SIZE * self.width]
        members = set(inside)
        for lane in (each for before in dict.fromkeys(inside) for each in before.successors):
            if not members.isdisjoint(lane.successors) and lane.length < NO_ROOM * self.width:
                inside.append(lane)
        self.name_junctions(list(dict.fromkeys(inside)), in_pieces=True)

    def name_controllers(self) -> None:
        """Lights whose traffic enters the same junction, or meets, get one controller, named after the first."""
        held: defaultdict[str, list[Draft]] = defaultdict(list)
        for lane in self.lanes:
            for stop in lane.stops:
                if stop.control is Control.LIGHT:
                    held[stop.light].append(lane)
        lights, first_at, pairs = self.builder.lights, dict[Draft | str, str](), []
        for name, lanes in held.items():
            for lane in self.ahead(lanes):
                for place in (lane.junction or lane, *self.foes(lane)):
                    pairs.append((name, first_at.setdefault(place, name)))
        for group in groups(list(held), pairs):
            first = next((lights[name].controller for name in group if lights[name].controller), group[0])
            for name in group:
                lights[name] = lights[name]._replace(controller=lights[name].controller or first)

    def _share_an_end(self, one: Draft, other: Draft) -> bool:
        def ends(lane: Draft) -> set[Draft]:
            return {each for way in (lane, lane.reverse or lane) for each in (*way.successors, *self.predecessors[way])}

        return other in ends(one) or not ends(one).isdisjoint(ends(other))


def groups(items: Sequence[Item], pairs: Iterable[tuple[Item, Item]]) -> list[list[Item]]:
    """The connected components, each in the order of `items`."""
    parents = {item: item for item in items}

    def root(item: Item) -> Item:
        while parents[item] != item:
            parents[item] = parents[parents[item]]
            item = parents[item]
        return item

    for one, other in pairs:
        parents[root(one)] = root(other)
    found: defaultdict[Item, list[Item]] = defaultdict(list)
    for item in items:
        found[root(item)].append(item)
    return list(found.values())


def _crossing_pairs(lanes: list[Draft], width: float) -> list[tuple[Draft, Draft]]:
    """Centre lines are cut into pieces of a lane's width, and only those in one cell of a grid are compared."""
    centres = Polylines.of([lane.centre for lane in lanes])
    cell = max(width, centres.lengths.sum() / MAX_POINTS * 4)
    owners, places = centres.spread(np.ceil(centres.lengths / cell).astype(np.intp) + 1)
    points = centres.at(places)
    levels = np.concatenate([np.zeros(len(lane.centre)) if lane.heights is None else lane.heights for lane in lanes])
    level = centres.at(places, levels[:, None])[:, 0]
    pieces = np.flatnonzero(owners[:-1] == owners[1:])
    cells, members = _cells(points[pieces] / cell, points[pieces + 1] / cell)
    members, where, found = pieces[members], points @ [1, 1j], []
    rows, compared = np.arange(len(cells)), 0
    for apart in range(1, MAX_OVERLAP + 1):
        rows = rows[rows + apart < len(cells)]
        rows = rows[cells[rows] == cells[rows + apart]]
        compared += len(rows)
        if not len(rows):
            break
        if apart == MAX_OVERLAP or compared > MAX_COMPARED:
            name = quoted(lanes[owners[members[rows[0]]]].id)
            raise InputError(f"lane {name} is past the limit of lanes that lie on top of one another")
        a, b = members[rows], members[rows + apart]
        hits = _straddles(where, a, b) & _straddles(where, b, a) & (np.abs(level[a] - level[b]) < HEADROOM * width)
        found.append(np.sort([owners[a[hits]], owners[b[hits]]], axis=0).T)
    pairs = np.unique(np.concatenate(found), axis=0).tolist() if found else []
    return [(lanes[one], lanes[other]) for one, other in pairs if one != other]


def _cells(starts: Array, ends: Array) -> tuple[Array, Indices]:
    """The cells that each piece may touch, in order, and the piece that each stands for."""
    low, high = np.floor(np.minimum(starts, ends)), np.floor(np.maximum(starts, ends))
    cells, members = [], []
    for step in product((0, 1), repeat=2):
        members.append(np.flatnonzero((low + step <= high).all(axis=1)))
        cells.append((low[members[-1]] + step) @ [2.0**26, 1.0])
    order = np.argsort(np.concatenate(cells), kind="stable")
    return np.concatenate(cells)[order], np.concatenate(members)[order]


def _straddles(points: Array, a: Indices, b: Indices) -> Flags:
    """Whether piece b has its ends on both sides of piece a's line, or one on it."""
    direction = (points[a + 1] - points[a]).conj()
    first, second = (direction * (points[b] - points[a])).imag, (direction * (points[b + 1] - points[a])).imag
    return (first * second <= 0) & (np.abs(first - second) > 1e-3 * np.abs(direction) ** 2)
