"""Makes lanes of OpenDRIVE's roads, and joins them along their links and through junctions."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError, located
from av_planning.formats.maps.builder import MAX_LANES, TOWN_SPEED, Beside, Draft, GraphBuilder
from av_planning.formats.maps.elements import attribute, integer, quoted, referred
from av_planning.formats.maps.opendrive.roads import Crossing, Road, Section, SectionLane, Steps, inner_of

SHORTEST_LANE = 0.01  # m; traffic passes through a shorter section, and it makes no lane
SHORTEST_PART = 1.0  # m between two places at which a section is cut
TAPERED = 0.25  # of its greatest width, below which a lane has ended
END_NAMES = ("predecessor", "successor")

SignedLimits = dict[tuple[int, bool], list[tuple[float, float]]]  # s and m/s, by lane id and whether s grows


class End(NamedTuple):
    """One end of a lane, in one part of a section."""

    road: str
    section: int
    part: int
    lane: int
    far: bool  # at the greater s


class Strip(NamedTuple):
    """A lane of the graph, and where it lies on its road."""

    lane: Draft
    number: int  # the lane's id in its section
    along_s: bool
    s: Array  # of each row, in the direction of travel


class Network:
    def __init__(self, builder: GraphBuilder, roads: dict[str, Road], junctions: dict[str, Element]) -> None:
        self.builder, self.roads, self.junctions = builder, roads, junctions
        self.strips: defaultdict[str, list[Strip]] = defaultdict(list)  # of each road
        self._cuts: dict[tuple[str, int], list[float]] = {}  # the s at which the parts of each section begin and end
        self._entered: dict[End, Draft] = {}
        self._left: dict[End, Draft] = {}
        self._passed: set[End] = set()
        self._joined: defaultdict[End, dict[End, None]] = defaultdict(dict)
        self._unlimited: list[Draft] = []

    def plan(self, signed: dict[str, SignedLimits]) -> None:
        """A lane of the graph has one limit and one rule for changing, so sections are cut where those change.

        The links are followed here too, so that a broken one is found before any geometry is worked out.
        """
        count = 0
        for road in self.roads.values():
            signs = Steps(-1.0, [(s, s) for each in signed[road.id].values() for s, _ in each])
            for index, section in enumerate(road.sections):
                cuts = self._cuts[road.id, index] = _cuts(road, section, signs)
                count += (len(cuts) - 1) * len(section.driven)
                if count > MAX_LANES:
                    raise InputError(f"road {quoted(road.id)} is past the limit of {MAX_LANES} lanes in all")
        for road in self.roads.values():
            with located(f"road {quoted(road.id)}"):
                self._join_sections(road)
                self._join_roads(road)
        for name, junction in self.junctions.items():
            for connection in junction.findall("connection"):
                with located(f"junction {quoted(name)}: connection {quoted(connection.get('id', ''))}"):
                    self._join_connection(name, connection)

    def add_lanes(self, road: Road, signed: SignedLimits) -> None:
        limits = {
            key: Steps[float | None](None, [(s if key[1] else -s, v) for s, v in signs])
            for key, signs in signed.items()
        }
        for index, section in enumerate(road.sections):
            for part, (start, end) in enumerate(pairwise(self._cuts[road.id, index])):
                here = End(road.id, index, part, 0, False)
                for lane in section.driven if part else ():
                    self._join(here._replace(lane=lane.id), here._replace(part=part - 1, lane=lane.id, far=True))
                if end - start < SHORTEST_LANE:
                    self._passed |= {
                        here._replace(lane=lane.id, far=far) for lane in section.driven for far in (False, True)
                    }
                elif section.driven:
                    self._add_part(road, section, here, (start, end), limits)

    def connect(self) -> None:
        for end, lane in self._left.items():
            self.builder.connect(lane, [each for each in self._following(end) if self._leads_into(lane, each)])
        self._carry_limits_into_junctions()

    def _add_part(
        self,
        road: Road,
        section: Section,
        here: End,
        span: tuple[float, float],
        limits: dict[tuple[int, bool], Steps[float | None]],
    ) -> None:
        (s, borders), middle = road.sample(section, *span), sum(span) / 2
        heights, made = road.elevation(s, s), dict[tuple[int, bool], Draft]()
        for lane in section.driven:
            lower, upper = (borders[each] for each in sorted((lane.id, inner_of(lane.id))))
            if np.abs(upper - lower).max() < SHORTEST_LANE:
                self.builder.ignored["lanes of no width"] += 1
                continue
            name = f"{road.id}:{here.section}{f'.{here.part}' if here.part else ''}:{lane.id}"
            draft = None
            for along_s in road.along_s(lane):
                step = 1 if along_s else -1
                sign = limits[lane.id, along_s].at(step * middle) if (lane.id, along_s) in limits else None
                speed = next(
                    (each for each in (sign, lane.speeds.at(middle), road.speeds.at(middle)) if each is not None), None
                )
                if draft:
                    draft = draft.turned_round(name + "r")
                else:
                    left, right = (
                        np.column_stack([edge.real, edge.imag])[::step].copy() for edge in (upper, lower)[::step]
                    )
                    draft = Draft(name, (left + right) / 2, left, right, TOWN_SPEED, road.junction, road.name)
                draft.speed_limit = TOWN_SPEED if speed is None else speed
                if speed is None and road.junction:
                    self._unlimited.append(draft)
                made[lane.id, along_s] = self.builder.add(draft)
                draft.heights = heights[::step] if len(road.elevation.starts) else None
                self.strips[road.id].append(Strip(draft, lane.id, along_s, s[::step]))
                self._entered[here._replace(lane=lane.id, far=not along_s)] = draft
                self._left[here._replace(lane=lane.id, far=along_s)] = draft
        _add_neighbours(made, section, middle)

    def _join(self, one: End, other: End) -> None:
        self._joined[one][other] = self._joined[other][one] = None

    def _end(self, road: Road, section: int, lane: int, far: bool) -> End:
        if lane not in road.sections[section].lanes:
            raise InputError(f"it refers to lane {lane} of road {quoted(road.id)}, which is not in the file")
        return End(road.id, section, len(self._cuts[road.id, section]) - 2 if far else 0, lane, far)

    def _road_end(self, road: Road, lane: int, far: bool) -> End:
        return self._end(road, len(road.sections) - 1 if far else 0, lane, far)

    def _join_sections(self, road: Road) -> None:
        for index, (before, after) in enumerate(pairwise(road.sections)):
            onward = [(lane.id, other) for lane in before.driven for other in _linked(lane, after, "successor")]
            back = [(other, lane.id) for lane in after.driven for other in _linked(lane, before, "predecessor")]
            for one, other in onward + back:
                self._join(self._end(road, index, one, True), self._end(road, index + 1, other, False))

    def _join_roads(self, road: Road) -> None:
        for far, name in zip((False, True), END_NAMES, strict=True):
            link = road.element.find(f"link/{name}")
            if link is not None and link.get("elementType") == "junction":
                missing = attribute(link, "elementId") not in self.junctions  # netconvert writes dead ends so
                self.builder.ignored["links to junctions that are not in the file (dead ends)"] += missing
            elif link is not None:
                other = referred(self.roads, attribute(link, "elementId"), "road")
                contact = _contact(link, other, road.place(road.length * far, 0.0)[0])
                for lane in road.sections[-1 if far else 0].driven:
                    for number in lane.linked(name):
                        self._join(self._road_end(road, lane.id, far), self._road_end(other, number, contact))

    def _join_connection(self, junction: str, connection: Element) -> None:
        if connection.get("type") == "virtual" or self.junctions[junction].get("type") == "virtual":
            self.builder.ignored["connections of virtual junctions"] += 1
            return
        incoming = referred(self.roads, attribute(connection, "incomingRoad"), "road")
        onward = referred(self.roads, connection.get("linkedRoad") or attribute(connection, "connectingRoad"), "road")
        ends = [far for far in (False, True) if junction_at(incoming, far) == junction]
        contact = _contact(connection, onward, incoming.place(incoming.length * (ends or [True])[0], 0.0)[0])
        far = ends[0] if len(ends) == 1 else _nearer_end(incoming, onward.place(onward.length * contact, 0.0)[0])
        for link in connection.findall("laneLink"):
            self._join(
                self._road_end(incoming, integer(link, "from"), far),
                self._road_end(onward, integer(link, "to"), contact),
            )

    def _following(self, end: End) -> list[Draft]:
        queue, seen = list(self._joined[end]), set(self._joined[end])
        for each in queue:
            for further in self._joined[each._replace(far=not each.far)] if each in self._passed else ():
                if further not in seen:
                    seen.add(further)
                    queue.append(further)
        return [self._entered[each] for each in queue if each in self._entered]

    def _leads_into(self, lane: Draft, successor: Draft) -> bool:
        """Not if one tapers to nothing beside a lane that carries on: that link stands for a lane change."""
        gap = np.hypot(*(successor.centre[0] - lane.centre[-1]))
        if gap < SHORTEST_LANE:
            return True
        for tapering, row in ((lane, -1), (successor, 0)):
            if np.hypot(*(tapering.left_edge[row] - tapering.right_edge[row])) < TAPERED * tapering.width:
                target = successor.centre[0] if row else lane.centre[-1]
                for side, back in (("left", "right"), ("right", "left")):
                    beside = getattr(tapering, side)
                    if beside and not beside.oncoming and np.hypot(*(beside.lane.centre[row] - target)) < gap / 2:
                        source, way, goal = (tapering, side, beside.lane) if row else (beside.lane, back, tapering)
                        setattr(source, way, Beside(goal, True))
                        return False
        if gap > max(lane.width, successor.width):
            self.builder.ignored["links between lanes that do not meet"] += 1
            return False
        return True

    def _carry_limits_into_junctions(self) -> None:
        """A connecting road seldom has a limit of its own."""
        waiting = set(self._unlimited)
        queue = [lane for lane in self.builder.lanes.values() if lane not in waiting]
        for lane in queue:
            for successor in lane.successors:
                if successor in waiting:
                    waiting.remove(successor)
                    successor.speed_limit = lane.speed_limit
                    queue.append(successor)


def junction_at(road: Road, far: bool) -> str:
    link = road.element.find(f"link/{END_NAMES[far]}")
    return link.get("elementId", "") if link is not None and link.get("elementType") == "junction" else ""


def _linked(lane: SectionLane, other: Section, end: str) -> list[int]:
    return [lane.id] if other.lanes.get(lane.id) is lane else lane.linked(end)


def _contact(link: Element, road: Road, near: complex) -> bool:
    """Whether the link meets the road at its far end."""
    return link.get("contactPoint") == "end" if link.get("contactPoint") else _nearer_end(road, near)


def _nearer_end(road: Road, point: complex) -> bool:
    return abs(road.place(road.length, 0.0)[0] - point) < abs(road.place(0.0, 0.0)[0] - point)


def _cuts(road: Road, section: Section, signs: Steps[float]) -> list[float]:
    changes: list[Steps[Any]] = [road.speeds, signs]
    for lane in section.driven:
        changes.append(lane.speeds)
        if (inner := section.lanes.get(inner_of(lane.id))) and inner.driven:
            changes.append(inner.marks)
    cuts = [section.start]
    for s in sorted(s for steps in changes for s in steps.between(section.start, section.end)):
        if cuts[-1] + SHORTEST_PART <= s <= section.end - SHORTEST_PART:
            cuts.append(s)
    return [*cuts, section.end]


def _add_neighbours(made: dict[tuple[int, bool], Draft], section: Section, s: float) -> None:
    for (number, along_s), lane in made.items():
        for up in (True, False):
            step = 1 if up else -1
            other = number + step or step
            owner = section.lanes.get(0 if number * other < 0 else min(number, other, key=abs))
            crossing = owner.marks.at(s) if owner else Crossing(True, True)
            if found := made.get((other, along_s)) or made.get((other, not along_s)):
                beside = Beside(found, crossing.up if up else crossing.down, (other, along_s) not in made)
                setattr(lane, "left" if up == along_s else "right", beside)
