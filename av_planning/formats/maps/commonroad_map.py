"""Reads the lanelet network of a CommonRoad file into a lane graph."""

import logging
import traceback
import warnings
from collections import Counter
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError, located
from av_planning.core.extras import import_extra
from av_planning.formats.maps.builder import (
    COUNTRY_SPEED,
    MOTORWAY_SPEED,
    TOWN_SPEED,
    Beside,
    Draft,
    GraphBuilder,
    cycle_from,
    keeps_left,
)
from av_planning.formats.maps.elements import attribute, by_id, number, quoted, referred, to_number
from av_planning.formats.maps.geometry import distinct, first_crossing, nearest
from av_planning.formats.maps.junctions import Meetings
from av_planning.formats.maps.projection import from_proj
from av_planning.map.lane_graph import Control, LaneGraph, LaneStop, Light
from av_planning.messages.signals import Colour

COLOURS = {"red": Colour.RED, "redYellow": Colour.RED, "yellow": Colour.AMBER}  # and green, also for a dark light
SIGNS = {"STOP": Control.STOP_SIGN, "STOP_4_WAY": Control.STOP_SIGN, "YIELD": Control.GIVE_WAY}
LIMITS = ("MAX_SPEED", "MAX_SPEED_ZONE_START")
CLOSED_TYPES = {
    "sidewalk",
    "crosswalk",
    "bicycleLane",
    "busLane",
    "busStop",
    "shoulder",
    "border",
    "parking",
    "restricted",
    "restricted_area",
}
TYPE_SPEEDS = {"highway": MOTORWAY_SPEED, "interstate": MOTORWAY_SPEED, "country": COUNTRY_SPEED}
UNCROSSABLE = {"solid", "broad_solid", "solid_solid", "curb"}
TURNS = ("left", "straight", "right")
NOT_MAP = ("dynamicObstacle", "staticObstacle", "obstacle", "environmentObstacle", "phantomObstacle", "planningProblem")
REFERENCES = {"trafficSignRef": "trafficSign", "trafficLightRef": "trafficLight", "isLeftOf": "incoming"}  # or lanelets


def read_commonroad_map(root: Element) -> LaneGraph:
    network = Element(root.tag, root.attrib)
    network.extend([each for each in root if each.tag not in NOT_MAP])
    scene, _ = parse_commonroad(network)
    return commonroad_graph(scene, Counter(f"<{each.tag}> elements" for each in root if each.tag in NOT_MAP))


def parse_commonroad(root: Element) -> tuple[Any, Any]:
    """commonroad-io's Scenario and PlanningProblemSet."""
    library = import_extra("commonroad.common.reader.file_reader_xml", "commonroad", "reading CommonRoad")
    if root.tag != "commonRoad":
        raise InputError(f"not a CommonRoad file: its root element is {quoted(root.tag)}")
    _check_network(root)
    logger = logging.getLogger(library.__name__)
    level = logger.level
    logger.setLevel(logging.ERROR)  # it warns of every turn of every junction in the format of 2020
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return library.XMLFileReader(tostring(root)).open()
    except Exception as error:  # the reader has no error type of its own
        raise InputError(f"{_culprit(error)}: {type(error).__name__}: {str(error)[:200]!r}") from None
    finally:
        logger.setLevel(level)


def _culprit(error: Exception) -> str:
    """The element that commonroad-io was reading. Its messages do not say."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        element = frame.f_locals.get("xml_node")
        if isinstance(element, Element) and "id" in element.attrib:
            return f"{element.tag} {quoted(element.get('id'))} is broken"
    return "not a CommonRoad file"


def _check_network(root: Element) -> None:
    """What commonroad-io would fail on without naming the element, or would never return from."""
    known = {tag: by_id(root.findall(tag)) for tag in ("lanelet", "trafficSign", "trafficLight")}
    known["incoming"] = {attribute(each, "id"): each for each in root.findall("intersection/incoming")}
    if not number(root, "timeStepSize") > 0:
        raise InputError("its timeStepSize must be above 0")
    for element in (each for each in root if each.tag in (*known, "intersection")):
        with located(f"{element.tag} {quoted(attribute(element, 'id'))}"):
            to_number(element.get("id"), "its id")
            for child in element.iter():
                if "ref" in child.attrib:
                    kind = REFERENCES.get(child.tag, "lanelet")
                    referred(known[kind], attribute(child, "ref"), kind)
                elif child.tag == "point":
                    for axis in "xy":
                        to_number(child.findtext(axis), f"a point's {axis}")
                elif child.tag in ("duration", "timeOffset", "speedLimit"):
                    to_number(child.text, f"its {child.tag}")
            counts = [len(element.findall(f"{side}Bound/point")) for side in ("left", "right")]
            if element.tag == "lanelet" and not counts[0] == counts[1] > 1:
                raise InputError(f"its bounds have {counts[0]} and {counts[1]} points, and need as many, at least 2")
    for side in ("Left", "Right"):
        _check_no_ring(known["lanelet"], f"adjacent{side}[@drivingDir='same']")


def _check_no_ring(lanelets: dict[str, Element], path: str) -> None:
    reached_from: dict[str, str] = {}
    for start in lanelets:
        name = start
        while name not in reached_from:
            reached_from[name] = start
            if (beside := lanelets[name].find(path)) is None:
                break
            name = attribute(beside, "ref")
            if reached_from.get(name) == start:
                raise InputError(f"lanelet {quoted(name)}: its neighbours lead back to itself")


def commonroad_graph(scene: Any, ignored: Counter[str] | None = None, least_unsigned_limit: float = 0.0) -> LaneGraph:
    """From commonroad-io's Scenario. The lights' time 0 is its step 0."""
    reader = _Reader(scene, least_unsigned_limit)
    reader.builder.ignored.update(ignored)
    return reader.read()


class _Reader:
    def __init__(self, scene: Any, least_unsigned_limit: float) -> None:
        self.least_unsigned_limit = least_unsigned_limit
        self.scene, self.network, self.builder = scene, scene.lanelet_network, GraphBuilder("CommonRoad")
        self.lanes: dict[int, Draft] = {}
        self.turns: dict[Draft, str] = {}

    def read(self) -> LaneGraph:
        builder = self.builder
        for lanelet in self.network.lanelets:
            with located(f"lanelet {quoted(lanelet.lanelet_id)}"):
                self._add_lane(lanelet)
        driven = [
            (each, self.lanes[each.lanelet_id]) for each in self.network.lanelets if each.lanelet_id in self.lanes
        ]
        for lanelet, lane in driven:
            self._link(lanelet, lane)
        meetings = Meetings(builder)
        self._mark_junctions(meetings)
        for lanelet, lane in driven:
            with located(f"lanelet {quoted(lanelet.lanelet_id)}"):
                self._add_stops(lanelet, lane)
        meetings.give_way_at_signs([lane for _, lane in driven if lane.has(*SIGNS.values())])
        meetings.name_controllers()
        builder.ignored["lights that no lane for cars uses"] += len(self.network.traffic_lights) - len(builder.lights)
        for element in (each for sign in self.network.traffic_signs for each in sign.traffic_sign_elements):
            if (name := element.traffic_sign_element_id.name) not in (*SIGNS, *LIMITS):
                builder.ignored[f"traffic signs of type {quoted(name)}"] += 1
        builder.left_hand_traffic = keeps_left(meetings.lanes)
        self._add_projection()
        return builder.finish()

    def _add_lane(self, lanelet: Any) -> None:
        name, types = str(lanelet.lanelet_id), {each.value for each in lanelet.lanelet_type or ()}
        one_way, both_ways = (
            {each.value for each in users or ()} for users in (lanelet.user_one_way, lanelet.user_bidirectional)
        )
        lines = [
            floats(each)[:, :2] for each in (lanelet.center_vertices, lanelet.left_vertices, lanelet.right_vertices)
        ]
        users = one_way | both_ways
        if "crosswalk" in types:
            self.builder.add_crosswalk(name, np.vstack([lines[1], lines[2][::-1]]))
        elif types & CLOSED_TYPES or (users and not users & {"vehicle", "car"}):
            self.builder.ignored["lanelets closed to cars"] += 1
        else:
            centre, left, right = (each[distinct(lines[0])] for each in lines)
            limits = [
                (each.additional_values or [""])[0]
                for each in self._signs(lanelet)
                if each.traffic_sign_element_id.name in LIMITS
            ]
            usual = max((TYPE_SPEEDS[each] for each in types if each in TYPE_SPEEDS), default=TOWN_SPEED)
            speed = min(
                (to_number(each, "its speed limit") for each in limits), default=max(usual, self.least_unsigned_limit)
            )
            lane = self.lanes[lanelet.lanelet_id] = self.builder.add(Draft(name, centre, left, right, speed))
            if both_ways & {"vehicle", "car"}:
                self.builder.add(lane.turned_round(name + "r"))

    def _signs(self, lanelet: Any) -> list[Any]:
        names = {*(lanelet.traffic_signs or ()), *((lanelet.stop_line and lanelet.stop_line.traffic_sign_ref) or ())}
        return [
            each for name in sorted(names) for each in self.network.find_traffic_sign_by_id(name).traffic_sign_elements
        ]

    def _link(self, lanelet: Any, lane: Draft) -> None:
        successors = [self.lanes[name] for name in lanelet.successor if name in self.lanes]
        self.builder.connect(lane, successors)
        for successor in successors:
            if successor.reverse and lane.reverse:
                self.builder.connect(successor.reverse, [lane.reverse])
        for side in ("left", "right"):
            if other := self.lanes.get(getattr(lanelet, f"adj_{side}")):
                marking = getattr(lanelet, f"line_marking_{side}_vertices")
                free = marking is None or marking.value not in UNCROSSABLE
                setattr(lane, side, Beside(other, free, not getattr(lanelet, f"adj_{side}_same_direction")))

    def _mark_junctions(self, meetings: Meetings) -> None:
        for intersection in self.network.intersections:
            for incoming, turn in ((each, turn) for each in intersection.incomings for turn in TURNS):
                names = getattr(incoming, f"outgoing_{turn}", None) or getattr(incoming, f"successors_{turn}", None)
                for lane in (self.lanes[name] for name in sorted(names or ()) if name in self.lanes):
                    self.turns[lane], lane.junction = turn, str(intersection.intersection_id)
        for lane in self.turns:  # a way through may have a second lanelet, after the place where it waits
            for successor in lane.successors:
                if (
                    meetings.predecessors[successor] == [lane]
                    and not meetings.joining(lane)
                    and meetings.crossing[successor]
                ):
                    successor.junction = successor.junction or lane.junction
        if not self.network.intersections:
            meetings.find_junctions()

    def _add_stops(self, lanelet: Any, lane: Draft) -> None:
        line = lanelet.stop_line
        at = _cut(lane, floats([line.start[:2], line.end[:2]])) if line else lane.length
        names = {*(lanelet.traffic_lights or ()), *((line and line.traffic_light_ref) or ())}
        lights = [each for name in sorted(names) if (each := self.network.find_traffic_light_by_id(name)).active]
        for light in lights:
            name, direction = str(light.traffic_light_id), light.direction.value.lower()
            with located(f"trafficLight {quoted(name)}"):
                self.builder.lights[name] = Light(name, "", self._programme(light))
            ways = [
                each for each in lane.successors if direction == "all" or self.turns.get(each, direction) in direction
            ]
            if direction == "all" and len(lights) > 1:  # an arrow overrules it
                arrows = "".join(each.direction.value.lower() for each in lights)
                ways = [each for each in ways if self.turns.get(each, "?") not in arrows]
            if len(ways) == len(lane.successors):
                lane.stops.append(LaneStop(at, Control.LIGHT, name))
            else:
                for way in ways:
                    way.stops.append(LaneStop(at - lane.length, Control.LIGHT, name))
        controls = {SIGNS.get(each.traffic_sign_element_id.name) for each in self._signs(lanelet)} - {None}
        if controls and lights:
            self.builder.ignored["signs that hold only while the lights are off"] += 1
        elif controls:
            lane.stops.append(LaneStop(at, Control.STOP_SIGN if Control.STOP_SIGN in controls else Control.GIVE_WAY))

    def _programme(self, light: Any) -> tuple[tuple[Colour, float], ...]:
        cycle, step = light.traffic_light_cycle, self.scene.dt
        phases = [
            (COLOURS.get(each.state.value, Colour.GREEN), each.duration * step)
            for each in (cycle and cycle.cycle_elements) or ()
        ]
        if phases and (min(length for _, length in phases) < 0 or not any(length for _, length in phases)):
            raise InputError("the durations of its cycle must be above 0")
        return cycle_from(phases, (cycle.time_offset or 0) * step) if phases else ()

    def _add_projection(self) -> None:
        location = getattr(self.network, "location", None) or getattr(self.scene, "location", None)
        if (given := location and location.geo_transformation) and isinstance(given.geo_reference, str):
            moved = given.x_translation or given.y_translation or given.z_rotation or given.scaling not in (None, 1)
            self.builder.ignored["a projection with an additional transformation"] += bool(moved)
            if not moved:
                self.builder.projection = from_proj(given.geo_reference, self.builder.ignored)


def _cut(lane: Draft, line: Array) -> float:
    at = first_crossing(lane.centre, line)
    return nearest(lane.centre, line.mean(axis=0))[0] if at is None else at
