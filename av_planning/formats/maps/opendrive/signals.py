"""OpenDRIVE's lights, signs and crosswalks."""

import cmath
from collections import defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.arrays import floats
from av_planning.core.errors import InputError, located
from av_planning.formats.maps.builder import Draft, GraphBuilder
from av_planning.formats.maps.elements import attribute, integer, number, quoted, referred, speed_in
from av_planning.formats.maps.opendrive.network import SignedLimits, Strip, junction_at
from av_planning.formats.maps.opendrive.roads import Road
from av_planning.map.lane_graph import Control, LaneStop, Light
from av_planning.map.survey import along

# By the German catalogue, which the standard uses, and the American one.
SIGNS = dict.fromkeys(("206", "R1-1"), Control.STOP_SIGN) | dict.fromkeys(("205", "R1-2"), Control.GIVE_WAY)
LIMITS = {"274": "km/h", "274.1": "km/h", "R2-1": "mph"}
STOP_LINE = "294"
NOT_FOR_CARS = ("1000002", "1000007", "1000013", "1000014", "1000015")  # walkers, cyclists, trams and a flashing lamp
SAME_STOP = 25.0  # m along a lane within which heads, signs and a painted line mean one place to stop
MAX_SIGNALS = 1000  # of one road


class Placed(NamedTuple):
    """A signal where it holds: at its own place, or at that of a reference to it."""

    signal: Element
    s: float
    orientation: str
    lanes: list[tuple[int, int]]  # ranges of ids; none for all

    def holds_for(self, lane: int, along_s: bool) -> bool:
        facing = self.orientation != ("-" if along_s else "+")
        return facing and (not self.lanes or any(low <= lane <= high for low, high in self.lanes))


class Signals:
    def __init__(self, builder: GraphBuilder, root: Element, roads: dict[str, Road]) -> None:
        self.builder = builder
        self.signed: list[Draft] = []  # lanes with a give-way or stop sign
        self._known = {attribute(each, "id"): each for each in root.findall("road/signals/signal")}
        self._referenced = {each.get("id") for each in root.findall("road/signals/signalReference")}
        self._groups: dict[str, str] = {}  # the first signal of each signal's controller
        for controller in root.findall("controller"):
            with located(f"controller {quoted(controller.get('id', ''))}"):
                names = [attribute(each, "signalId") for each in controller.findall("control")]
                lights = [name for name in names if _control(referred(self._known, name, "signal")) is Control.LIGHT]
                self._groups |= dict.fromkeys(lights, lights[0])
        self._placed: dict[str, list[Placed]] = {}
        for road in roads.values():
            with located(f"road {quoted(road.id)}"):
                self._placed[road.id] = self._read(road)

    def limits(self, road: Road) -> SignedLimits:
        found: SignedLimits = defaultdict(list)
        ways = {(lane.id, way) for section in road.sections for lane in section.driven for way in road.along_s(lane)}
        for placed in self._placed[road.id]:
            signal = placed.signal
            if _is_limit(signal):
                unit = signal.get("unit") or LIMITS[attribute(signal, "type")]
                speed = speed_in(attribute(signal, "value"), unit, f"the value of signal {quoted(signal.get('id'))}")
                for way in (each for each in ways if placed.holds_for(*each)):
                    found[way].append((placed.s, speed))
        return dict(found)

    def add_stops(self, road: Road, strips: list[Strip]) -> None:
        lines = [each for each in self._placed[road.id] if each.signal.get("type") == STOP_LINE]
        taken: defaultdict[tuple[int, bool], list[float]] = defaultdict(list)
        # Lights come first, since the signs on their poles hold only while they are off.
        for placed in sorted(self._placed[road.id], key=lambda each: _control(each.signal) is not Control.LIGHT):
            control, kind = _control(placed.signal), placed.signal.get("type", "")
            if not control:
                if kind != STOP_LINE and not _is_limit(placed.signal):
                    self.builder.ignored[f"signals of type {quoted(kind)}"] += 1
                continue
            ways = dict.fromkeys(way for each in strips if placed.holds_for(*(way := (each.number, each.along_s))))
            free = [way for way in ways if all(abs(s - placed.s) > SAME_STOP for s in taken[way])]
            if not free:
                self.builder.ignored["lights and signs for no lane that is still without one"] += 1
            for way in free:
                taken[way].append(placed.s)
                painted = [each.s for each in lines if each.holds_for(*way) and abs(each.s - placed.s) < SAME_STOP]
                s = min(painted, key=lambda s: abs(s - placed.s), default=placed.s)
                self._add_stop(road, [each for each in strips if (each.number, each.along_s) == way], s, placed.signal)

    def add_crosswalks(self, road: Road) -> None:
        for element in road.element.findall("objects/*"):
            if element.tag != "object" or element.get("type") != "crosswalk":
                self.builder.ignored[f"objects of type {quoted(element.get('type') or element.tag)}"] += 1
                continue
            with located(f"object {quoted(element.get('id', ''))}"):
                corners = _outline(road, element)
            self.builder.add_crosswalk(attribute(element, "id"), floats([(each.real, each.imag) for each in corners]))

    def _add_stop(self, road: Road, strips: list[Strip], s: float, signal: Element) -> None:
        step = 1 if strips[0].along_s else -1
        strip = min(strips[::step], key=lambda each: max(each.s.min() - s, s - each.s.max(), 0.0))
        at = float(np.interp(step * s, step * strip.s, along(strip.lane.centre)))
        if (control := _control(signal)) is Control.LIGHT:
            name = self._groups.get(signal.get("id", ""), attribute(signal, "id"))
            at_end = abs(road.length * strip.along_s - s) < 2 * SAME_STOP
            junction = road.junction or (junction_at(road, strip.along_s) if at_end else "")
            self.builder.lights.setdefault(name, Light(name, junction))
            strip.lane.stops.append(LaneStop(at, control, name))
        elif control:
            strip.lane.stops.append(LaneStop(at, control))
            self.signed.append(strip.lane)

    def _read(self, road: Road) -> list[Placed]:
        elements = road.element.findall("signals/signal") + road.element.findall("signals/signalReference")
        if len(elements) > MAX_SIGNALS:
            raise InputError(f"it is past the limit of {MAX_SIGNALS} signals")
        found = []
        for element in elements:
            name = attribute(element, "id")
            with located(f"{element.tag} {quoted(name)}"):
                ranges = [(integer(each, "fromLane"), integer(each, "toLane")) for each in element.findall("validity")]
                lanes = [(min(each), max(each)) for each in ranges if each != (0, 0)]
                if ranges and not lanes and element.tag == "signal" and name in self._referenced:
                    continue  # CARLA's way to say that only the references hold
                signal = element if element.tag == "signal" else referred(self._known, name, "signal")
                found.append(Placed(signal, number(element, "s"), element.get("orientation", "none"), lanes))
        return found


def _control(signal: Element) -> Control | None:
    kind = signal.get("type", "").replace(".", "")
    if signal.get("dynamic") == "yes" and (kind.startswith("1000") or "light" in kind.lower()):
        return None if kind in NOT_FOR_CARS else Control.LIGHT
    return SIGNS.get(kind)


def _is_limit(signal: Element) -> bool:
    return signal.get("type") in LIMITS and number(signal, "value", 0.0) > 0


def _outline(road: Road, element: Element) -> list[complex]:
    origin, forwards = road.place(number(element, "s"), number(element, "t"))
    forwards *= cmath.exp(1j * number(element, "hdg", 0.0))
    outline = next(element.iter("outline"), Element("outline"))
    corners = [road.place(number(each, "s"), number(each, "t"))[0] for each in outline.findall("cornerRoad")]
    corners += [
        origin + forwards * complex(number(each, "u"), number(each, "v")) for each in outline.findall("cornerLocal")
    ]
    if len(corners) > 2:
        return corners
    length, width = number(element, "length"), number(element, "width")
    return [origin + forwards * complex(u * length, v * width) / 2 for u, v in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
