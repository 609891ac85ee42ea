"""One OpenDRIVE road: where its lanes lie, how fast they may be driven, and where they may be left."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.formats.maps.builder import COUNTRY_SPEED, MAX_LANE_LENGTH, MAX_POINTS, MOTORWAY_SPEED
from av_planning.formats.maps.elements import attribute, integer, number, speed_in
from av_planning.formats.maps.opendrive.curves import Cubics, ReferenceLine

DRIVEN = (
    "driving",
    "bidirectional",
    "entry",
    "exit",
    "onRamp",
    "offRamp",
    "connectingRamp",
    "slipLane",
    "mwyEntry",
    "mwyExit",
)
TYPE_SPEEDS = {"motorway": MOTORWAY_SPEED, "rural": COUNTRY_SPEED}
# Whether a mark may be crossed (outwards, inwards). Double lines are named from the inside outwards.
MARKS = {"solid broken": (False, True), "broken solid": (True, False)} | dict.fromkeys(
    ("none", "broken", "broken broken", "botts dots"), (True, True)
)
TOLERANCE = 0.002  # m between a curve and its chords
LONGEST_STEP, SHORTEST_STEP = 50.0, 0.02  # m
INSIDE = 1e-4  # m by which records that belong together may differ in s
MAX_SECTION_LANES = 100

Value = TypeVar("Value")


class Steps(Generic[Value]):
    """A value that changes at some places along the road."""

    def __init__(self, before: Value, changes: list[tuple[float, Value]]) -> None:
        self.places: list[float] = []
        self._values = [before]
        for s, value in sorted(changes, key=lambda change: change[0]):
            if value != self._values[-1]:
                self.places.append(s)
                self._values.append(value)

    def between(self, start: float, end: float) -> list[float]:
        return self.places[bisect_right(self.places, start) : bisect_right(self.places, end)]

    def at(self, s: float) -> Value:
        return self._values[bisect_right(self.places, s)]


class Crossing(NamedTuple):
    """Whether a road mark may be crossed towards the higher lane id, which is to the left, and towards the lower."""

    up: bool
    down: bool


class SectionLane:
    def __init__(self, element: Element, start: float, ignored: Counter[str]) -> None:
        self.element, self.id, self.type = element, integer(element, "id"), element.get("type", "none")
        self.driven = self.type in DRIVEN and self.id != 0 and _open_to_cars(element)
        self.has_border = element.find("width") is None and element.find("border") is not None
        self.extent = Cubics(element.findall("border" if self.has_border else "width"), "sOffset", start)
        speeds = [(start + number(each, "sOffset", 0.0), _speed(each)) for each in element.findall("speed")]
        self.speeds = Steps(None, speeds)
        marks = [
            (start + number(each, "sOffset", 0.0), self._crossing(each, ignored))
            for each in element.findall("roadMark")
        ]
        self.marks = Steps(Crossing(True, True), marks)  # of its outer border

    def linked(self, end: str) -> list[int]:
        return [integer(each, "id") for each in self.element.findall(f"link/{end}")]

    def _crossing(self, mark: Element, ignored: Counter[str]) -> Crossing:
        kind, rule = mark.get("type", "none"), mark.get("laneChange")
        if rule == "none" and kind == "broken" and self.id:  # converters write this on every motorway
            ignored["laneChange='none' on a broken line (it may be crossed)"] += 1
        elif rule in ("both", "increase", "decrease", "none"):
            return Crossing(rule in ("both", "increase"), rule in ("both", "decrease"))
        outwards, inwards = MARKS.get(kind, (False, False))
        return Crossing(outwards, inwards) if self.id > 0 else Crossing(inwards, outwards)


class Section:
    def __init__(self, element: Element, start: float, end: float, ignored: Counter[str]) -> None:
        self.start, self.end = start, end
        elements = element.findall("*/lane")
        if len(elements) > MAX_SECTION_LANES:
            raise InputError(f"it is past the limit of {MAX_SECTION_LANES} lanes")
        lanes = sorted((SectionLane(each, start, ignored) for each in elements), key=lambda lane: abs(lane.id))
        self.lanes = {lane.id: lane for lane in lanes}  # from the inside outwards
        if len(self.lanes) < len(lanes):
            raise InputError("two of its lanes have the same id")
        for lane in lanes:
            if abs(lane.id) > 1 and inner_of(lane.id) not in self.lanes:
                raise InputError(f"it has lane {lane.id}, but no lane {inner_of(lane.id)}")
        self.driven = [lane for lane in lanes if lane.driven]


class Road:
    def __init__(self, name: str, element: Element, ignored: Counter[str]) -> None:
        self.id, self.element, self.name = name, element, element.get("name", "")
        self.junction = "" if element.get("junction", "-1") == "-1" else attribute(element, "junction")
        self.keeps_left = element.get("rule", "").upper() == "LHT"
        self.line, self.length = ReferenceLine(element), number(element, "length")
        if not 0 < self.length <= MAX_LANE_LENGTH:
            raise InputError(f"its length is {self.length:g} m, and must be above 0 and at most {MAX_LANE_LENGTH:g}")
        if self.length > 1.01 * self.line.end + 0.1:
            raise InputError(f"its length is {self.length:g} m, but its geometry ends at {self.line.end:g} m")
        self.offset = Cubics(element.findall("lanes/laneOffset"))
        self.elevation = Cubics(element.findall("elevationProfile/elevation"))
        self.speeds = Steps(None, [(number(each, "s", 0.0), _type_speed(each)) for each in element.findall("type")])
        self.sections = list(self._sections(ignored))

    def _sections(self, ignored: Counter[str]) -> Iterator[Section]:
        elements = sorted(self.element.findall("lanes/laneSection"), key=lambda each: number(each, "s"))
        if not elements:
            raise InputError("it has no <laneSection>")
        places = [min(max(number(each, "s"), 0.0), self.length) for each in elements] + [self.length]
        before = None
        for element, (start, end) in zip(elements, pairwise(places), strict=True):
            try:
                section = Section(element, start, end, ignored)
            except InputError as error:
                raise InputError(f"laneSection at s={start:g}: {error}") from None
            if before and element.get("singleSide") == "true":
                _carry_over(before, section, element)
            yield (before := section)

    def along_s(self, lane: SectionLane) -> list[bool]:
        """For each way in which the lane is driven, whether s grows."""
        usual = (lane.id > 0) == self.keeps_left
        direction = "both" if lane.type == "bidirectional" else lane.element.get("direction")
        return [usual, not usual] if direction == "both" else [usual != (direction == "reversed")]

    def place(self, s: float, t: float) -> tuple[complex, complex]:
        """The point, and the unit vector along the road there."""
        (point,), (left,) = self.line(floats([s]))
        return complex(point + t * left), complex(left * -1j)

    def sample(self, section: Section, start: float, end: float) -> tuple[Array, dict[int, Array]]:
        """Values of s, and there the outer border of lane 0 and of each lane up to the last driven one, as x + iy."""
        sides = [0, *(lane.id for lane in section.driven)]
        lanes = [lane for lane in section.lanes.values() if lane.id and min(sides) <= lane.id <= max(sides)]
        margin = min(INSIDE, (end - start) / 2)

        def borders(s: Array) -> Array:
            inside = np.clip(s, start + margin, end - margin)
            offsets = {0: self.offset(s, inside)}
            for lane in lanes:
                extent = lane.extent(s, inside)
                outwards = np.sign(lane.id) * np.maximum(extent, 0.0)
                offsets[lane.id] = extent if lane.has_border else offsets[inner_of(lane.id)] + outwards
            places, lefts = self.line(s)
            return places + floats(list(offsets.values())) * lefts

        starts = self.line.starts, self.offset.starts, *(lane.extent.starts for lane in lanes)
        inner = start + SHORTEST_STEP, end - SHORTEST_STEP
        breaks = np.unique(np.concatenate([each[slice(*each.searchsorted(inner))] for each in starts]))
        s = floats([start, *breaks[np.diff(breaks, prepend=-np.inf) > SHORTEST_STEP], end])
        while True:
            if len(s) * (len(lanes) + 1) > MAX_POINTS / 4:
                raise InputError(f"its lanes wind so much that they are past the limit of {MAX_POINTS // 4} points")
            steps = np.diff(s)
            points = borders(np.append((s[:-1, None] + steps[:, None] * [0, 1 / 3, 2 / 3]).ravel(), end))
            parts = np.clip(
                np.sqrt(_sag(points) / TOLERANCE), steps / LONGEST_STEP, np.maximum(steps / SHORTEST_STEP, 1)
            )
            counts = np.clip(np.ceil(parts - 0.05), 1, 64).astype(np.intp)
            counts[steps < 2 * SHORTEST_STEP] = 1
            if counts.max() == 1:
                return s, dict(zip([0, *(lane.id for lane in lanes)], points[:, ::3], strict=True))
            s = np.interp(np.arange(counts.sum() + 1), np.concatenate([[0], np.cumsum(counts)]), s)


def inner_of(lane: int) -> int:
    return lane - 1 if lane > 0 else lane + 1


def _sag(points: Array) -> Array:
    """How far the borders stray from each chord. Of their points, every third is the end of one."""
    starts, chords = points[:, :-1:3], np.diff(points[:, ::3])
    lengths = np.maximum(np.abs(chords), 1e-12)
    asides = [np.abs(((points[:, third::3] - starts) * chords.conj()).imag) / lengths for third in (1, 2)]
    return 9 / 8 * np.maximum(*asides).max(axis=0)


def _carry_over(before: Section, section: Section, element: Element) -> None:
    """A section for one side only leaves the other side's lanes as they were."""
    for side, sign in (("left", 1), ("right", -1)):
        if element.find(side) is None:
            section.lanes |= {number: lane for number, lane in before.lanes.items() if number * sign > 0}
    section.driven = [lane for lane in section.lanes.values() if lane.driven]


def _open_to_cars(lane: Element) -> bool:
    rules = [
        (each.get("rule"), kind)
        for each in lane.findall("access")
        for kind in (each.get("restriction"), *(child.get("type") for child in each))
        if kind
    ]
    cars = {rule for rule, kind in rules if kind in ("passengerCar", "autonomousTraffic", "simulator")}
    return "deny" not in cars and ("allow" in cars or all(rule != "allow" or kind == "none" for rule, kind in rules))


def _speed(element: Element) -> float | None:
    given = attribute(element, "max")
    if given in ("no limit", "undefined"):
        return MOTORWAY_SPEED if given == "no limit" else None
    return speed_in(given, element.get("unit") or "m/s", "'max' of <speed>")


def _type_speed(road_type: Element) -> float | None:
    speed = road_type.find("speed")
    return (None if speed is None else _speed(speed)) or TYPE_SPEEDS.get(road_type.get("type", ""))
