"""Reads a SUMO network into a lane graph."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError, located
from av_planning.core.extras import import_extra
from av_planning.formats.maps.builder import Beside, Draft, GraphBuilder, cycle_from
from av_planning.formats.maps.elements import MAX_NUMBER, attribute, by_id, missing, number, quoted, referred, to_number
from av_planning.formats.maps.geometry import curve_between, distinct, edges_beside, nearest
from av_planning.formats.maps.projection import from_proj
from av_planning.map.fitting.survey import along, at_distances
from av_planning.map.lane_graph import Control, LaneGraph, LaneStop, Light
from av_planning.messages.message import MAX_NAME_LENGTH
from av_planning.messages.signals import Colour

VEHICLE_CLASS = "passenger"
COLOURS = (
    dict.fromkeys("GgoO", Colour.GREEN) | dict.fromkeys("yY", Colour.AMBER) | dict.fromkeys("rRus", Colour.RED)
)  # with the lights off (o, O), the rights of way hold
SIGNS = {"m": Control.GIVE_WAY, "=": Control.GIVE_WAY, "s": Control.STOP_SIGN, "w": Control.STOP_SIGN}
UNREAD = {"stopOffset": "stop offsets", "restriction": "speed limits of other vehicle classes", "taz": "districts"}
STUB = 0.01  # m given to a junction's lane that SUMO draws as a point
MAX_JUNCTION_LINKS = 256  # as in SUMO
MAX_PHASES = 500


class Link(NamedTuple):
    """A way through a junction."""

    connection: Any
    lanes: list[Draft]
    states: str = ""  # of its light, in each phase


def read_sumo_net(root: Element) -> LaneGraph:
    return _Reader(root).read()


def parse_net(root: Element) -> Any:
    """sumolib's network. It is fed the elements one by one, so that the one that it fails on can be named."""
    sumolib = import_extra("sumolib", "sumolib", "reading a SUMO network")
    reader = sumolib.net.NetReader(withInternal=True, withLatestPrograms=True)

    def feed(element: Element) -> None:
        reader.startElement(element.tag, element.attrib)
        for child in element:
            feed(child)
        reader.endElement(element.tag)

    for element in root:
        try:
            feed(element)
        except (LookupError, ValueError, AttributeError, TypeError, OverflowError) as error:
            names = (f" {key}={quoted(element.get(key))}" for key in ("id", "from", "to") if key in element.attrib)
            cause = f"{quoted(error.args[0])} is missing" if isinstance(error, KeyError) else quoted(error)
            raise InputError(f"<{element.tag}{''.join(names)}> is broken: {cause}") from None
    return reader.getNet()


class _Reader:
    def __init__(self, root: Element) -> None:
        self.root, self.net, self.builder = root, parse_net(root), GraphBuilder("SUMO")
        self.builder.left_hand_traffic = root.get("lefthand", "").lower() in ("true", "1")
        self.elements = by_id(root.findall("edge/lane"))
        self.lanes: dict[str, Any] = {}
        for edge in self.net.getEdges():
            for lane in edge.getLanes():
                self.lanes[lane.getID()] = lane
                if lane.getID() not in self.elements:
                    raise InputError(f"edge {quoted(edge.getID())}: its lane {lane.getIndex()} has another lane's id")
        self.programmes = {light.getID(): list(light.getPrograms().values()) for light in self.net.getTrafficLights()}
        self.groups: dict[tuple[str, str, str], str] = {}  # lights by controller, approach and states

    def read(self) -> LaneGraph:
        builder = self.builder
        for name, lane in self.lanes.items():
            function = lane.getEdge().getFunction()
            if function == "crossing":
                left, right = edges_beside(self._shape(lane), self._width(lane))
                builder.add_crosswalk(lane.getEdge().getID(), np.vstack([left, right[::-1]]))
            elif function == "walkingarea":
                builder.ignored["walking areas"] += 1
            elif not function and lane.allows(VEHICLE_CLASS):
                self._add(name, self._shape(lane), lane)
            elif not function:
                builder.ignored["lanes closed to cars"] += 1
        for edge in self.net.getEdges(withInternal=False):
            self._add_neighbours(edge)
        for name, element in by_id(self.root.findall("junction")).items():
            if not name.startswith(":"):
                with located(f"junction {quoted(name)}"):
                    self._add_junction(self.net.getNode(name), element)
        self._check_junctions()
        self._add_projection()
        for tag, what in UNREAD.items():
            builder.ignored[what] += sum(1 for _ in self.root.iter(tag))
        builder.ignored["heights"] += sum(any(z for *_, z in lane.getShape3D()) for lane in self.lanes.values())
        builder.ignored["all but the last programme of a light"] += len(self.root.findall("tlLogic")) - sum(
            map(len, self.programmes.values())
        )
        builder.ignored["actuation of lights (their phases run at their nominal lengths)"] += sum(
            each[-1].getType() != "static" for each in self.programmes.values() if each
        )
        return builder.finish()

    def _check_junctions(self) -> None:
        junctions = (each for each in self.root.findall("junction") if each.get("type") != "internal")
        listed = {name for each in junctions for name in each.get("incLanes", "").split()}
        for edge in self.net.getEdges(withInternal=False):
            for node in (edge.getFromNode(), edge.getToNode()):
                if node is None or node.getType() is None:
                    raise InputError(f"edge {quoted(edge.getID())}: {missing(node and node.getID(), 'junction')}")
            for lane in edge.getLanes():
                if lane.getOutgoing() and lane.getID() not in listed:
                    raise InputError(f"lane {quoted(lane.getID())} has connections, but is in no junction's incLanes")

    def _shape(self, lane: Any, may_be_point: bool = False) -> Array:
        points = _checked(lane.getShape(), f"lane {quoted(lane.getID())}")
        if len(points) < 2 and not may_be_point:
            raise InputError(f"lane {quoted(lane.getID())}: its shape has no length")
        return points

    def _width(self, lane: Any) -> float:
        if not 0 < lane.getWidth() < MAX_NUMBER:
            raise InputError(f"lane {quoted(lane.getID())}: its width is {lane.getWidth()}, and must be above 0")
        return lane.getWidth()

    def _add(self, name: str, centre: Array, like: Any, junction: str = "") -> Draft:
        edges = edges_beside(centre, self._width(like))
        return self.builder.add(Draft(name, centre, *edges, like.getSpeed(), junction, like.getEdge().getName()))

    def _add_neighbours(self, edge: Any) -> None:
        lanes, drafts = edge.getLanes(), [self.builder.lanes.get(lane.getID()) for lane in edge.getLanes()]
        for outer, inner in pairwise(drafts):
            if outer and inner:
                self._side_by_side(outer, inner, in_junction=False)
        if twin := edge.getBidi():
            for draft, other in zip(drafts, twin.getLanes()[::-1], strict=False):
                if draft:
                    draft.reverse = self.builder.lanes.get(other.getID())
        elif drafts and (innermost := drafts[-1]) and (oncoming := self._oncoming(lanes[-1], innermost)):
            setattr(innermost, "right" if self.builder.left_hand_traffic else "left", oncoming)

    def _side_by_side(self, outer: Draft, inner: Draft, in_junction: bool) -> None:
        def may_change(lane: Draft, key: str) -> bool:
            return not in_junction and bool(
                {VEHICLE_CLASS, "all"} & set(self.elements[lane.id].get(key, "all").split())
            )

        left, right = (outer, inner) if self.builder.left_hand_traffic else (inner, outer)
        right.left = Beside(left, may_change(right, "changeLeft"))
        left.right = Beside(right, may_change(left, "changeRight"))

    def _oncoming(self, lane: Any, draft: Draft) -> Beside | None:
        """The lane across the middle of the road. It may be used to overtake only where the network says so."""
        if named := self.builder.lanes.get(lane.getNeigh()):
            return Beside(named, True, True)
        start, end = lane.getEdge().getFromNode(), lane.getEdge().getToNode()
        for edge in end.getOutgoing()[:MAX_JUNCTION_LINKS] if start and end else ():
            if edge.getToNode() is start and edge is not lane.getEdge() and not edge.getFunction() and edge.getLanes():
                other = edge.getLanes()[-1]
                if found := self.builder.lanes.get(other.getID()):
                    _, apart = nearest(found.centre, at_distances(draft.centre, floats([draft.length / 2]))[0])
                    if abs(apart / (lane.getWidth() + other.getWidth()) - 0.5) < 0.1:
                        return Beside(found, False, True)
        return None

    def _add_junction(self, node: Any, element: Element) -> None:
        links: dict[int, Link] = {}
        for index, connection in enumerate(self._connections(element)):
            if index >= MAX_JUNCTION_LINKS:
                raise InputError(f"it is past the limit of {MAX_JUNCTION_LINKS} connections")
            if lanes := self._add_way(connection, node.getID()):
                links[index] = self._add_control(Link(connection, lanes))
        self._add_rights_of_way(links, element)
        ends = {
            (link.connection.getFromLane().getID(), link.connection.getToLane().getID()): link
            for link in links.values()
        }
        for (source, target), link in ends.items():
            inwards = (f"{name.rpartition('_')[0]}_{self.lanes[name].getIndex() + 1}" for name in (source, target))
            beside = ends.get((next(inwards), next(inwards)))
            if beside and len(beside.lanes) == len(link.lanes):
                for outer, inner in zip(link.lanes, beside.lanes, strict=True):
                    self._side_by_side(outer, inner, in_junction=True)
        outline = _checked(node.getShape(), "its shape")
        if links and len(outline) > 2:
            self.builder.paved.append(outline)

    def _connections(self, junction: Element) -> Iterator[Any]:
        """In the order of the junction's requests. Those of walkers come last there, and are not among these."""
        for name in attribute(junction, "incLanes").split():
            referred(self.elements, name, "lane")
            lane = self.lanes.get(name)  # sumolib skips the connectors of districts
            if lane and not lane.getEdge().getFunction():
                yield from (each for each in lane.getOutgoing() if not each.getTo().getFunction())

    def _add_way(self, connection: Any, junction: str) -> list[Draft]:
        """The lanes inside the junction; none if cars may not go that way."""
        source, target = (
            self.builder.lanes.get(end.getID()) for end in (connection.getFromLane(), connection.getToLane())
        )
        via = self._via(connection)
        if not (source and target and all(lane.allows(VEHICLE_CLASS) for lane in via)):
            self.builder.ignored["connections closed to cars"] += 1
            return []
        shapes = [(lane.getID(), self._shape(lane, may_be_point=True), lane) for lane in via]
        if not via:  # a network built with --no-internal-links
            curve = curve_between(source.centre, target.centre)
            shapes = [(f":{source.id}>{target.id}", curve[distinct(curve)], connection.getToLane())]
        way = [source]
        for name, centre, like in shapes:
            way.append(self._add(name, centre if len(centre) > 1 else _stub(way[-1], target), like, junction))
        for lane, following in pairwise([*way, target]):
            self.builder.connect(lane, [following])
        return way[1:]

    def _via(self, connection: Any) -> list[Any]:
        lanes: dict[str, Any] = {}
        while name := connection.getViaLaneID():
            lane = referred(self.lanes, name, "lane")
            if name in lanes or not lane.getOutgoing():
                raise InputError(f"the way through lane {quoted(name)} never leaves the junction")
            lanes[name], connection = lane, lane.getOutgoing()[0]
        return list(lanes.values())

    def _add_control(self, link: Link) -> Link:
        connection, first = link.connection, link.lanes[0]
        controller, index = connection.getTLSID(), connection.getTLLinkIndex()
        if controller and self.programmes[controller] and index >= 0:
            with located(f"tlLogic {quoted(controller)}"):
                programme = self.programmes[controller][-1]
                if len(programme.getPhases()) > MAX_PHASES:
                    raise InputError(f"it is past the limit of {MAX_PHASES} phases")
                states = "".join(phase.state[index : index + 1] or "?" for phase in programme.getPhases())
                light = self.groups.setdefault(
                    (controller, connection.getFrom().getID(), states), _light_id(controller, index)
                )
                if light not in self.builder.lights:
                    self.builder.lights[light] = Light(light, controller, _programme(programme, states, index))
            first.stops.append(LaneStop(0.0, Control.LIGHT, light))
            self.builder.ignored["turns on red"] += "s" in states
            return link._replace(states=states)
        if controller and index >= 0:
            if not connection.getJunction().getType().startswith("rail"):
                raise missing(controller, "tlLogic")
            self.builder.ignored["level crossings"] += 1
        control = SIGNS.get(connection.getState())
        # With a second lane, the place to wait is inside the junction, where that one starts.
        if control is Control.STOP_SIGN or (control and len(link.lanes) == 1):
            first.stops.append(LaneStop(0.0, control))
        return link

    def _add_rights_of_way(self, links: dict[int, Link], junction: Element) -> None:
        responses = {int(number(each, "index")): attribute(each, "response")[::-1] for each in junction.iter("request")}
        yielding: defaultdict[int, set[int]] = defaultdict(set)
        for index, link in links.items() if responses else ():
            bits = referred(responses, index, "request")
            for other in (place for place, bit in enumerate(bits) if bit == "1" and place in links):
                together = {"".join(pair) for pair in zip(link.states, links[other].states, strict=False)}
                if "Gg" not in together or "gG" in together:  # else the programme overrules the road's priority
                    yielding[index].add(other)
        for index, link in links.items():
            if link.connection.getState() == "Z":
                self.builder.ignored["zip merges (neither lane is given the right of way)"] += 1
                continue
            for lane in link.lanes:
                self.builder.give_way(lane, [each for other in yielding[index] for each in links[other].lanes])
            for lane in link.lanes[1:] if yielding[index] else ():
                lane.stops.append(LaneStop(0.0, Control.GIVE_WAY))

    def _add_projection(self) -> None:
        location = self.root.find("location")
        if location is None or location.get("projParameter") == "!":
            return
        if projection := from_proj(attribute(location, "projParameter"), self.builder.ignored):
            x, _, y = attribute(location, "netOffset").partition(",")
            shift = (to_number(each, "'netOffset' of <location>") for each in (x, y.partition(",")[0]))
            self.builder.projection = projection.moved(complex(*shift))


def _light_id(controller: str, index: int) -> str:
    """netconvert names a joined junction after all its nodes, which may be too long for a message."""
    if len(controller) > MAX_NAME_LENGTH - 10:
        controller = f"{controller[:100]}~{zlib.crc32(controller.encode()):08x}"
    return f"{controller}_{index}"


def _checked(shape: list[tuple[float, float]], owner: str) -> Array:
    points = floats(shape).reshape(-1, 2)
    if not (np.abs(points) <= MAX_NUMBER).all():
        raise InputError(f"{owner}: its points must be numbers within ±{MAX_NUMBER:.0e}")
    return points[distinct(points)]


def _stub(before: Draft, target: Draft) -> Array:
    """A centre line for a lane of no length, taken from the end of the lane before."""
    end = before.centre[-1].copy()
    if np.hypot(*(target.centre[0] - end)) > STUB / 4:
        return floats([end, target.centre[0]])
    share = min(STUB / np.diff(along(before.centre[-2:]))[0], 0.5)
    for line in (before.centre, before.left_edge, before.right_edge):
        line[-1] += share * (line[-2] - line[-1])
    return floats([before.centre[-1], end])


def _programme(programme: Any, states: str, index: int) -> tuple[tuple[Colour, float], ...]:
    lengths = [to_number(str(phase.duration), "a phase's duration") for phase in programme.getPhases()]
    if not lengths or min(lengths) < 0 or sum(lengths) < 1e-3:
        raise InputError("it needs phases, with durations above 0")
    if not set(states) <= COLOURS.keys():
        raise InputError(f"a phase has no known state for link {index}")
    offset = to_number(str(programme.getOffset()), "its offset")
    return cycle_from(zip((COLOURS[state] for state in states), lengths, strict=True), offset)
