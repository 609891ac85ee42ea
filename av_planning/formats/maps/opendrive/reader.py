"""Reads an OpenDRIVE map into a lane graph."""

import cmath
from xml.etree.ElementTree import Element

from av_planning.core.errors import InputError, located
from av_planning.formats.maps.builder import MAX_LANES, GraphBuilder, keeps_left
from av_planning.formats.maps.elements import attribute, by_id, number, quoted, referred
from av_planning.formats.maps.junctions import Meetings
from av_planning.formats.maps.opendrive.network import Network
from av_planning.formats.maps.opendrive.roads import Road
from av_planning.formats.maps.opendrive.signals import Signals
from av_planning.formats.maps.projection import from_proj
from av_planning.map.lane_graph import LaneGraph

UNREAD = {
    "road/lateralProfile/*": "superelevations and shapes",
    "road/railroad/*": "railway switches",
    "road/surface/*": "road surfaces",
    "station": "stations",
    "junctionGroup": "junction groups",
}


def read_opendrive(root: Element) -> LaneGraph:
    builder, roads = GraphBuilder("OpenDRIVE"), {}
    if sum(1 for _ in root.iter("lane")) > MAX_LANES:
        raise InputError(f"past the limit of {MAX_LANES} <lane> elements")
    junctions = by_id(root.findall("junction"))
    for name, element in by_id(root.findall("road")).items():
        with located(f"road {quoted(name)}"):
            roads[name] = Road(name, element, builder.ignored)
    signals, network = Signals(builder, root, roads), Network(builder, roads, junctions)
    network.plan(signals.limits)
    for road in roads.values():
        with located(f"road {quoted(road.id)}"):
            network.add_lanes(road, signals.limits[road.id])
            signals.add_stops(road, network.strips[road.id])
            signals.add_crosswalks(road)
    _count_the_rest(builder, root, roads)
    builder.checked_lanes()
    network.connect()
    meetings = Meetings(builder)
    meetings.give_way_at_signs(signals.signed)
    meetings.name_controllers()
    for name, junction in junctions.items():
        with located(f"junction {quoted(name)}"):
            for priority in junction.findall("priority"):
                high, low = (referred(roads, attribute(priority, key), "road").id for key in ("high", "low"))
                for strip in network.strips[low]:
                    builder.give_way(strip.lane, [each.lane for each in network.strips[high]])
    if any(road.keeps_left for road in roads.values()):
        builder.left_hand_traffic = sum(road.length * (1 if road.keeps_left else -1) for road in roads.values()) > 0
    else:  # netconvert names no rule, and mirrors the lanes
        builder.left_hand_traffic = keeps_left(meetings.lanes)
    _add_projection(builder, root)
    return builder.finish()


def _add_projection(builder: GraphBuilder, root: Element) -> None:
    if reference := (root.findtext("header/geoReference") or "").strip():
        projection, offset = from_proj(reference, builder.ignored), root.find("header/offset")
        if projection and offset is not None:  # the file's coordinates, turned and then shifted, are the projection's
            back = cmath.exp(-1j * number(offset, "hdg", 0.0))
            projection = projection.moved(-back * complex(number(offset, "x", 0.0), number(offset, "y", 0.0)), back)
        builder.projection = projection


def _count_the_rest(builder: GraphBuilder, root: Element, roads: dict[str, Road]) -> None:
    for path, what in UNREAD.items():
        builder.ignored[what] += len(root.findall(path))
    builder.ignored["heights (they only keep bridges apart from junctions)"] += sum(
        any(number(each, key, 0.0) for key in "abcd") for each in root.findall("road/elevationProfile/elevation")
    )
    for lane in (lane for road in roads.values() for each in road.sections for lane in each.lanes.values()):
        if lane.id and not lane.driven:
            builder.ignored[f"lanes closed to cars of type {quoted(lane.type)}"] += 1
