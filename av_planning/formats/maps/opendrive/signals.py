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
from av_planning.map.fitting.survey import along
from av_planning.map.lane_graph import Control, LaneStop, Light

# By the German catalogue, which the standard uses, and the American one.
SIGNS = dict.fromkeys(("206", "R1-1"), Control.STOP_SIGN) | dict.fromkeys(("205", "R1-2"), Control.GIVE_WAY)
LIMITS = {"274": "km/h", "274.1": "km/h", "R2-1": "mph"}
STOP_LINE = "294"
NOT_FOR_CARS = ("1000002", "1000007", "1000013", "1000014", "1000015")  # walkers, cyclists, trams and a flashing lamp
SAME_STOP, LINE_REACH = 2.0, 7.0  # lane widths within which heads and signs are one stop, and a painted line is theirs
TOUCH = 0.02  # m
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
        self.limits: dict[str, SignedLimits] = {}  # of each road
        self._placed: dict[str, list[Placed]] = {}
        for road in roads.values():
            with located(f"road {quoted(road.id)}"):
                self._placed[road.id] = self._read(road)
                self.limits[road.id] = self._limits(road)

    def _limits(self, road: Road) -> SignedLimits:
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
            stopped = False
            for strip in _beside(strips, placed):
                s, way = _painted(placed, lines, strip), (strip.number, strip.along_s)
                if all(abs(other - s) > SAME_STOP * strip.lane.width for other in taken[way]):
                    taken[way].append(s)
                    self._add_stop(road, _holder(strips, strip, s), s, placed.signal)
                    stopped = True
            self.builder.ignored["lights and signs that repeat another, or face no lane for cars"] += not stopped

    def add_crosswalks(self, road: Road) -> None:
        for element in road.element.findall("objects/*"):
            if element.tag != "object" or element.get("type") != "crosswalk":
                self.builder.ignored[f"objects of type {quoted(element.get('type') or element.tag)}"] += 1
                continue
            with located(f"object {quoted(element.get('id', ''))}"):
                corners = _outline(road, element)
            self.builder.add_crosswalk(attribute(element, "id"), floats([(each.real, each.imag) for each in corners]))

    def _add_stop(self, road: Road, strip: Strip, s: float, signal: Element) -> None:
        step = 1 if strip.along_s else -1
        at = float(np.interp(step * s, step * strip.s, along(strip.lane.centre)))
        if (control := _control(signal)) is Control.LIGHT:
            name = self._groups.get(signal.get("id", ""), attribute(signal, "id"))
            at_end = abs(road.length * strip.along_s - s) < 2 * LINE_REACH * strip.lane.width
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
                found.append(
                    Placed(
                        signal,
                        min(max(number(element, "s"), 0.0), road.length),
                        element.get("orientation", "none"),
                        lanes,
                    )
                )
        return found


def _distance(strip: Strip, s: float) -> float:
    low, high = sorted(strip.s[[0, -1]].tolist())
    return max(low - s, s - high, 0.0)


def _beside(strips: list[Strip], placed: Placed) -> list[Strip]:
    """The lanes that it holds for, where it stands. Between two sections, those that end there."""
    found = [
        each for each in strips if placed.holds_for(each.number, each.along_s) and _distance(each, placed.s) < TOUCH
    ]
    ending = {each.along_s for each in found if abs(each.s[-1] - placed.s) < TOUCH}
    return [each for each in found if each.along_s not in ending or abs(each.s[-1] - placed.s) < TOUCH]


def _painted(placed: Placed, lines: list[Placed], strip: Strip) -> float:
    """The s of the stop line that goes with a signal, or else its own."""
    places = (each.s for each in lines if each.holds_for(strip.number, strip.along_s))
    s = min(places, key=lambda s: abs(s - placed.s), default=placed.s)
    return s if abs(s - placed.s) < LINE_REACH * strip.lane.width else placed.s


def _holder(strips: list[Strip], strip: Strip, s: float) -> Strip:
    """The line may lie in another section than its signal."""
    if not _distance(strip, s):
        return strip
    same = (each for each in strips if (each.number, each.along_s) == (strip.number, strip.along_s))
    return min(same, key=lambda each: _distance(each, s))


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
