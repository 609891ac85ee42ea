"""Reads a Lanelet2 map into a lane graph, by the traffic rules that lanelet2 has for cars."""

from collections import defaultdict
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError, located
from av_planning.formats.maps.builder import MAX_LANES, MAX_POINTS, Beside, Draft, GraphBuilder, keeps_left
from av_planning.formats.maps.elements import quoted
from av_planning.formats.maps.geometry import Indices, Polylines
from av_planning.formats.maps.junctions import Meetings
from av_planning.formats.maps.lanelets.bounds import abreast, backwards, rough_widths, run_opposite_ways
from av_planning.formats.maps.lanelets.primitives import NO, YES, Primitives, Relation, Way, tags_of
from av_planning.formats.maps.lanelets.regulations import Regulations, speed_limit
from av_planning.map.lane_graph import LaneGraph

FOR_CARS = ("", "road", "highway", "play_street", "exit")
REVERSE = "r"  # after the id of a two-way lanelet, for the lane against its direction


class Bound(NamedTuple):
    way: Way
    backwards: bool

    @property
    def nodes(self) -> list[int]:
        return self.way.nodes[::-1] if self.backwards else self.way.nodes

    @property
    def key(self) -> tuple[str, bool]:
        return self.way.id, self.backwards

    def turned_round(self) -> "Bound":
        return Bound(self.way, not self.backwards)

    def may_cross(self, leftwards: bool) -> bool:
        """Tags speak of left and right as the way is drawn."""
        tags, side = self.way.tags, "left" if leftwards != self.backwards else "right"
        if "lane_change" in tags:
            return tags["lane_change"] in YES
        if "lane_change:left" in tags or "lane_change:right" in tags:
            return tags.get(f"lane_change:{side}") in YES
        one_sided = "solid_dashed" if side == "left" else "dashed_solid"
        return tags.get("type") in ("line_thin", "line_thick") and tags.get("subtype") in ("dashed", one_sided)


def has_lanelets(root: Element) -> bool:
    return any(tags_of(relation).get("type") == "lanelet" for relation in root.iterfind("relation"))


def read_lanelets(root: Element, folder: Path) -> LaneGraph:
    return _Reader(Primitives(root, folder)).read()


class _Reader:
    def __init__(self, file: Primitives) -> None:
        self.file, self.builder = file, GraphBuilder("Lanelet2")
        self.bounds: dict[Draft, tuple[Bound, Bound]] = {}
        self.lanelets: dict[Draft, Relation] = {}

    def read(self) -> LaneGraph:
        builder, roads, crosswalks = self.builder, [], []
        for relation in self.file.relations.values():
            kind = relation.tags.get("type", "")
            if kind == "lanelet" and _is_for_cars(relation):
                roads.append(relation)
            elif kind == "lanelet" and relation.subtype == "crosswalk":
                crosswalks.append(relation)
            elif kind != "regulatory_element":
                plural = {"lanelet": "lanelets closed to cars", "multipolygon": "areas"}.get(kind, "relations")
                builder.ignored[f"{plural} of type {quoted(relation.subtype or kind)}"] += 1
        self._add_lanes(roads)
        for relation, (left, right) in zip(crosswalks, self._bounds(crosswalks), strict=True):
            builder.add_crosswalk(relation.id, self.file.points[left.nodes + right.nodes[::-1]])
        self._connect()
        self._add_neighbours()
        meetings = Meetings(builder)
        if marked := [lane for lane, each in self.lanelets.items() if lane.junction or "turn_direction" in each.tags]:
            meetings.name_junctions(marked, in_pieces=False)
        else:
            meetings.find_junctions()
        Regulations(self.file, self.lanelets, meetings).apply()
        builder.left_hand_traffic = keeps_left(meetings.lanes)
        builder.projection = self.file.projection
        self._count_the_rest()
        return builder.finish()

    def _lines(self, nodes: list[list[int]]) -> tuple[Polylines, Indices]:
        rows = np.fromiter(chain.from_iterable(nodes), np.intp)
        return Polylines(self.file.points[rows], np.array([len(each) for each in nodes])), rows

    def _bounds(self, lanelets: list[Relation]) -> list[tuple[Bound, Bound]]:
        ways, points = [], 0
        for lanelet in lanelets:
            with located(lanelet):
                ways.append((self.file.bound(lanelet, "left"), self.file.bound(lanelet, "right")))
                points += sum(len(way.nodes) for way in (*ways[-1], *self.file.ways(lanelet, "centerline")))
                if points > MAX_POINTS or len(ways) > MAX_LANES:
                    raise InputError(f"it is past the limit of {MAX_LANES} lanes or {MAX_POINTS} points in all")
        if not ways:
            return []
        turned = backwards(*(self._lines([pair[side].nodes for pair in ways])[0] for side in (0, 1)))
        return [
            (Bound(left, left_turned), Bound(right, right_turned))
            for (left, right), left_turned, right_turned in zip(ways, *(each.tolist() for each in turned), strict=True)
        ]

    def _add_lanes(self, lanelets: list[Relation]) -> None:
        bounds, has_heights = self._bounds(lanelets), self.file.heights.any()
        for lanelet, (left, right), rows in zip(lanelets, bounds, self._shapes(lanelets, bounds), strict=True):
            with located(lanelet):
                tags, (centre, left_edge, right_edge) = lanelet.tags, (rows[:, at : at + 2].copy() for at in (0, 2, 4))
                speed, name = speed_limit(self.file, lanelet), tags.get("road_name", tags.get("name", ""))
                lane = Draft(lanelet.id, centre, left_edge, right_edge, speed, tags.get("intersection_area", ""), name)
            lane.heights = rows[:, 6].copy() if has_heights else None
            lane.turn = tags.get("turn_direction", "")
            self._add(lane, lanelet, left, right)
            if _tag_for_cars(tags, "one_way") in NO:
                twin = lane.turned_round(lanelet.id + REVERSE)
                self._add(twin, lanelet, right.turned_round(), left.turned_round())

    def _add(self, lane: Draft, lanelet: Relation, left: Bound, right: Bound) -> None:
        self.builder.add(lane)
        self.lanelets[lane], self.bounds[lane] = lanelet, (left, right)

    def _shapes(self, lanelets: list[Relation], bounds: list[tuple[Bound, Bound]]) -> list[Array]:
        """For each lanelet, rows of x and y of its centre, of its left and of its right edge, and its height."""
        if not lanelets:
            return []
        (left, left_rows), (right, _) = (self._lines([pair[side].nodes for pair in bounds]) for side in (0, 1))
        widths = rough_widths(left, right)
        on_left, on_right, counts = abreast(left, right, widths)
        edges = left.at(on_left), right.at(on_right)
        middle = Polylines((edges[0] + edges[1]) / 2, counts)
        heights = left.at(on_left, self.file.heights[left_rows, None])
        shapes = middle.split(np.hstack([middle.points, *edges, heights]))
        drawn = {row: self.file.ways(each, "centerline") for row, each in enumerate(lanelets)}
        if centres := {row: ways[0].nodes for row, ways in drawn.items() if ways and len(ways[0].nodes) > 1}:
            middle = Polylines.of([shapes[row][:, :2] for row in centres])
            turned = run_opposite_ways(middle, self._lines(list(centres.values()))[0])
            own, _ = self._lines(
                [way[::-1] if turn else way for way, turn in zip(centres.values(), turned, strict=True)]
            )
            on_own, on_middle, counts = abreast(own, middle, widths[list(centres)])
            rows = np.hstack([own.at(on_own), middle.at(on_middle, np.vstack([shapes[row][:, 2:] for row in centres]))])
            for row, shape in zip(centres, np.split(rows, np.cumsum(counts)[:-1]), strict=True):
                shapes[row] = shape
        return shapes

    def _connect(self) -> None:
        starting = defaultdict(list)
        for lane, (left, right) in self.bounds.items():
            starting[left.nodes[0], right.nodes[0]].append(lane)
        for lane, (left, right) in self.bounds.items():
            following = starting[left.nodes[-1], right.nodes[-1]]
            self.builder.connect(lane, [each for each in following if each is not lane.reverse])

    def _add_neighbours(self) -> None:
        with_left = {left.key: lane for lane, (left, _) in self.bounds.items()}
        with_right = {right.key: lane for lane, (_, right) in self.bounds.items()}
        for lane, (left, right) in self.bounds.items():
            lane.left = _beside(left, True, with_right, with_left)
            lane.right = _beside(right, False, with_left, with_right)

    def _count_the_rest(self) -> None:
        ignored = self.builder.ignored
        ignored["latitudes that do not agree with local_x and local_y"] += self.file.misplaced
        ignored["deleted elements"] += self.file.deleted
        ignored["heights (they only keep bridges apart from junctions)"] += int(np.count_nonzero(self.file.heights))
        members = {
            each.get("ref")
            for lanelet in self.file.relations.values()
            for each in lanelet.element.findall("member")
            if each.get("type") == "way"
        }
        for name, element in self.file.way_elements.items():
            if name not in members:
                ignored[f"lines of type {quoted(tags_of(element).get('type', ''))} that no relation uses"] += 1


def _beside(
    bound: Bound, leftwards: bool, same_way: dict[tuple[str, bool], Draft], oncoming: dict[tuple[str, bool], Draft]
) -> Beside | None:
    if lane := same_way.get(bound.key):
        return Beside(lane, bound.may_cross(leftwards))
    lane = oncoming.get(bound.turned_round().key)
    return Beside(lane, bound.may_cross(leftwards), True) if lane else None


def _tag_for_cars(tags: dict[str, str], key: str) -> str | None:
    return tags.get(f"{key}:vehicle:car") or tags.get(f"{key}:vehicle") or tags.get(key)


def _is_for_cars(lanelet: Relation) -> bool:
    """Once a lanelet names any participant, it is open only to those that it names."""
    if any(key.startswith("participant:") for key in lanelet.tags):
        return _tag_for_cars(lanelet.tags, "participant") in YES
    return lanelet.subtype in FOR_CARS
