"""Reads SUMO's route and trip files: who sets off when, in what, and along which edges."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from av_planning.core.errors import InputError
from av_planning.formats.text.nested_files import scan_xml

Choice = TypeVar("Choice")

KIND = "a SUMO route file"
MAX_ID = 200  # characters
DAY = 86_400.0  # s, for which a flow with no end goes on
# SUMO's defaults for length (m), width (m), top speed (m/s) and acceleration (m/s²).
CAR = 5.0, 1.8, 200 / 3.6, 2.6
CLASSES = {
    **dict.fromkeys(("passenger", "private", "taxi", "hov", "vip", "evehicle", "army", "authority"), CAR),
    **dict.fromkeys(("custom1", "custom2", "ignoring"), CAR),
    **dict.fromkeys(("delivery", "emergency"), (6.5, 2.16, 200 / 3.6, 2.6)),
    "truck": (7.1, 2.4, 130 / 3.6, 1.3),
    "trailer": (16.5, 2.55, 130 / 3.6, 1.1),
    "bus": (12.0, 2.5, 100 / 3.6, 1.2),
    "coach": (14.0, 2.6, 100 / 3.6, 2.0),
    "motorcycle": (2.2, 0.9, 200 / 3.6, 6.0),
    "moped": (2.1, 0.78, 60 / 3.6, 1.1),
}
OFF_THE_ROAD = {
    *("pedestrian", "bicycle", "scooter", "wheelchair", "ship", "aircraft", "drone", "container", "cable_car"),
    *("tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway"),
}
SIZES = {"length": 30.0, "width": 5.0, "maxSpeed": math.inf, "accel": math.inf}  # and the most of each
RATES = "period", "vehsPerHour", "perHour", "probability"
READ = {"id", "type", "route", "from", "to", "via", "depart", "begin", "end", "number", "color", *RATES}
# Besides numbers, the words that mean what is done anyway.
PLACES = {
    "departLane": ("best", "free", "allowed", "best_prob"),
    "departPos": ("base",),
    "departSpeed": ("max", "desired", "speedLimit"),
    "arrivalPos": ("max",),
}


@dataclass(frozen=True, eq=False)
class VehicleType:
    """What is None is left to the scenario's vehicle description."""

    id: str
    length: float | None = None  # m
    width: float | None = None  # m
    max_speed: float | None = None  # m/s
    accel: float | None = None  # m/s²
    vehicle_class: str = "passenger"
    driver: tuple[tuple[str, str], ...] = ()  # its other attributes, which only SUMO's own drivers heed


class Trip(NamedTuple):
    id: str
    depart: float  # s, on the file's clock
    type: VehicleType
    edges: tuple[str, ...]
    is_route: bool  # the edges are all of the way; else the first, those to go by, and the last
    lane: int | None  # its index on the first edge
    position: float | None  # m along the first edge, of the front; negative from its end
    speed: float | None  # m/s
    arrival_position: float | None  # m along the last edge; negative from its end
    line: int  # in the file


class Demand(NamedTuple):
    trips: list[Trip]  # in order of departure
    ignored: dict[str, int]  # what was left out, and how many of each
    first_departure: float  # s, of the whole file
    types: tuple[VehicleType, ...] = ()  # all that it defines for the road, whether or not these trips have them


def read_demand(path: Path, begin: float, end: float, seed: int, at_most: int) -> Demand:
    """The trips that set off from `begin` to before `end`. The seed draws from distributions and random flows."""
    lines: list[int] = []
    root = fromstring(scan_xml(path, KIND, lambda _name, _attributes, line: lines.append(line)))
    if root.tag not in ("routes", "trips", "flows", "additional"):
        raise InputError(f"{path}: not {KIND}: it begins with <{root.tag[:40]}>, not <routes>")
    reader = _Reader(path, dict(zip(root.iter(), lines, strict=True)), (begin, end), seed, at_most)
    reader.read(root)
    if reader.first_departure == math.inf:
        others = f"; ignored: {', '.join(reader.ignored)}" * bool(reader.ignored)
        raise InputError(f"{path}: it has no vehicle, trip or flow{others}")
    trips = sorted(reader.trips.values(), key=lambda trip: trip.depart)
    types = (kind for choices in reader.types.values() for kind, _ in choices if kind.vehicle_class not in OFF_THE_ROAD)
    return Demand(trips, dict(reader.ignored), reader.first_departure, tuple(types))


class _Reader:
    def __init__(self, path: Path, lines: Mapping[Element, int], span: tuple[float, float], seed: int, most: int):
        self._path, self._lines, self._span, self._seed, self._most = path, lines, span, seed, most
        self.types = {"DEFAULT_VEHTYPE": [(VehicleType("DEFAULT_VEHTYPE"), 1.0)]}
        self.types["DEFAULT_BIKETYPE"] = [(VehicleType("DEFAULT_BIKETYPE", vehicle_class="bicycle"), 1.0)]
        self._routes: dict[str, list[tuple[tuple[str, ...], float]]] = {}
        self.trips: dict[str, Trip] = {}
        self.ignored, self.first_departure = Counter[str](), math.inf

    def read(self, root: Element) -> None:
        for element in root:
            if element.tag in ("vType", "vTypeDistribution"):
                self._read_types(element)
            elif element.tag in ("route", "routeDistribution"):
                self._text(element, "id")
                self._read_routes(element)
        for element in root:
            for each in element if element.tag == "interval" else [element]:
                if each is not element:
                    each.attrib = {
                        key: element.attrib[key] for key in {"begin", "end"} & {*element.keys()}
                    } | each.attrib
                if each.tag in ("vehicle", "trip", "flow"):
                    self._read_trips(each)
                elif not each.tag.startswith(("vType", "route")):
                    self.ignored[f"<{each.tag[:40]}>"] += 1

    def _error(self, element: Element, cause: str) -> InputError:
        name = f" {element.attrib['id'][:80]!r}" if "id" in element.attrib else ""
        return InputError(f"{self._path}:{self._lines[element]}: {element.tag}{name}: {cause}")

    def _text(self, element: Element, key: str) -> str:
        if not (text := element.get(key, "").strip()):
            raise self._error(element, f"it has no '{key}'")
        return text

    def _number(self, element: Element, key: str, least: float = 0.0, text: str | None = None) -> float:
        """Also a time as hours:minutes:seconds, with or without days before them."""
        text = self._text(element, key) if text is None else text
        parts = text.split(":")[::-1]
        try:
            value = sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, DAY), strict=False))
        except ValueError:
            value = math.nan
        if not least <= value < 1e12 or len(parts) not in (1, 3, 4):
            wanted = {0.0: "a number of 0 or more", -1e12: "a number"}.get(least, "a number above 0")
            raise self._error(element, f"'{key}' is {text[:40]!r}, and must be {wanted}")
        return value

    def _positive(self, element: Element, key: str, text: str | None = None) -> float:
        return self._number(element, key, 1e-9, text)

    def _weight(self, element: Element) -> float:
        return self._number(element, "probability") if "probability" in element.attrib else 1.0

    def _named(self, element: Element, known: Mapping[str, Choice], kind: str, name: str) -> Choice:
        if name not in known:
            raise self._error(element, f"the file has no {kind} {name[:80]!r}")
        return known[name]

    def _listed(
        self, element: Element, key: str, known: Mapping[str, list[tuple[Choice, float]]]
    ) -> list[tuple[Choice, float]]:
        """The members that a distribution names in an attribute."""
        members = [self._named(element, known, key[:-1], name)[0] for name in element.get(key, "").split()]
        if not (weights := element.get("probabilities", "").split()):
            return members
        if len(weights) != len(members):
            raise self._error(element, f"it has {len(weights)} 'probabilities' for {len(members)} '{key}'")
        numbers = (self._number(element, "probabilities", text=text) for text in weights)
        return [(member, number) for (member, _), number in zip(members, numbers, strict=True)]

    def _read_types(self, element: Element) -> list[tuple[VehicleType, float]]:
        name = self._text(element, "id")
        if name in self.types and not name.startswith("DEFAULT_"):
            raise self._error(element, "another vType has that id")
        if element.tag == "vType":
            choices = [(self._vehicle_type(element), self._weight(element))]
        else:
            choices = self._listed(element, "vTypes", self.types)
            choices += [choice for each in element.findall("vType") for choice in self._read_types(each)]
        self.types[name] = choices
        return choices

    def _vehicle_type(self, element: Element) -> VehicleType:
        kind = element.get("vClass")
        if kind is not None and kind not in CLASSES and kind not in OFF_THE_ROAD:
            raise self._error(element, f"'vClass' is {kind[:40]!r}; use one of {', '.join(CLASSES)}")
        sizes: list[float | None] = [*CLASSES.get(kind or "", [None] * 4)]
        for place, (key, most) in enumerate(SIZES.items()):
            if key in element.attrib and kind not in OFF_THE_ROAD:
                sizes[place] = size = self._positive(element, key)
                if size > most:
                    raise self._error(element, f"'{key}' is {size:g}, and the limit is {most:g} m")
        plain = {"id", "vClass", "probability", "color", "guiShape", "imgFile", "osgFile", *SIZES}
        driver = tuple((key, value) for key, value in element.items() if key not in plain)
        self.ignored.update(f"<{each.tag[:40]}> of a vType" for each in element)
        length, width, max_speed, accel = sizes
        return VehicleType(element.attrib["id"], length, width, max_speed, accel, kind or "passenger", driver)

    def _read_routes(self, element: Element) -> list[tuple[tuple[str, ...], float]]:
        if element.tag == "routeDistribution":
            choices = self._listed(element, "routes", self._routes)
            choices += [choice for each in element.findall("route") for choice in self._read_routes(each)]
        elif "refId" in element.attrib:
            choices = [
                (self._named(element, self._routes, "route", element.attrib["refId"])[0][0], self._weight(element))
            ]
        else:
            choices = [(tuple(self._text(element, "edges").split()), self._weight(element))]
            self.ignored.update(f"<{each.tag[:40]}> of a route" for each in element)
            self.ignored.update(["'repeat' of a route"] * ("repeat" in element.attrib))
        if name := element.get("id"):
            if name in self._routes:
                raise self._error(element, "another route has that id")
            self._routes[name] = choices
        if not choices:
            raise self._error(element, "it has no routes")
        return choices

    def _ways(self, element: Element) -> tuple[list[tuple[tuple[str, ...], float]], bool]:
        """What it draws its edges from, and whether they are a whole route."""
        if "route" in element.attrib:
            return self._named(element, self._routes, "route", element.attrib["route"]), True
        if nested := [each for each in element if each.tag in ("route", "routeDistribution")]:
            return self._read_routes(nested[0]), True
        if element.tag == "vehicle":
            raise self._error(element, "it has no route")
        for key in element.attrib:
            if re.fullmatch("(from|to|via)(Taz|Junctions?|XY|LonLat)", key) and not {"from", "to"} <= {*element.keys()}:
                raise self._error(
                    element, f"'{key}' is not read; give edges as 'from' and 'to', or run duarouter first"
                )
        edges = self._text(element, "from"), *element.get("via", "").split(), self._text(element, "to")
        return [(edges, 1.0)], False

    def _read_trips(self, element: Element) -> None:
        name = self._text(element, "id")
        if re.search(r"""[\s|\\;,'"&<>]""", name) or len(name) > MAX_ID:
            raise self._error(element, f"an id has at most {MAX_ID} characters, and no space or any of |\\;,'\"&<>")
        if element.get("depart", element.get("begin")) in ("triggered", "containerTriggered", "split"):
            self.ignored["vehicles that wait for a passenger or a load"] += 1
            return
        types = self._named(element, self.types, "vType", element.get("type", "DEFAULT_VEHTYPE"))
        (ways, is_route), places = self._ways(element), self._places(element)
        self.ignored.update(f"'{key[:40]}'" for key in element.attrib if key not in READ and key not in PLACES)
        self.ignored.update(f"<{each.tag[:40]}>" for each in element if not each.tag.startswith("route"))
        # Each has its own draws, so that a longer run or another flow changes none of them.
        random = element.tag == "flow" or len(types) > 1 or len(ways) > 1
        timing, picks = np.random.default_rng([self._seed, *name.encode()]).spawn(2) if random else (None, None)
        departures = self._flow(element, timing) if timing and element.tag == "flow" else self._single(element)
        for suffix, depart in departures:
            kind, edges = self._draw(element, types, picks), self._draw(element, ways, picks)
            if kind.vehicle_class in OFF_THE_ROAD:
                self.ignored[f"vehicles of vClass {kind.vehicle_class}"] += 1
            elif name + suffix in self.trips:
                raise self._error(element, "another vehicle has that id")
            else:
                self.trips[name + suffix] = Trip(
                    name + suffix, depart, kind, edges, is_route, *places, self._lines[element]
                )
        self._check_count(element, len(self.trips))

    def _check_count(self, element: Element, count: float) -> None:
        if count > self._most:
            raise self._error(element, f"that makes over {self._most} vehicles, which is the limit; shorten 'duration'")

    def _places(self, element: Element) -> tuple[int | None, float | None, float | None, float | None]:
        values: dict[str, float] = {}
        for key in PLACES.keys() & element.keys():
            text = element.attrib[key]
            if not re.fullmatch("[A-Za-z_]+", text):
                values[key] = self._number(element, key, -1e12 if key.endswith("Pos") else 0.0)
            elif text not in PLACES[key]:
                self.ignored[f'{key}="{text[:40]}"'] += 1
        lane = int(values["departLane"]) if "departLane" in values else None
        return lane, values.get("departPos"), values.get("departSpeed"), values.get("arrivalPos")

    def _draw(
        self, element: Element, choices: Sequence[tuple[Choice, float]], rng: np.random.Generator | None
    ) -> Choice:
        if len(choices) == 1:
            return choices[0][0]
        weights = np.array([weight for _, weight in choices])
        if rng is None or not weights.sum() > 0:
            raise self._error(element, "its distribution has nothing with a probability above 0")
        return choices[rng.choice(len(choices), p=weights / weights.sum())][0]

    def _single(self, element: Element) -> list[tuple[str, float]]:
        depart = self._span[0] if element.get("depart") == "begin" else self._number(element, "depart")
        self.first_departure = min(self.first_departure, depart)
        return [("", depart)] if self._span[0] <= depart < self._span[1] else []

    def _flow(self, element: Element, rng: np.random.Generator) -> list[tuple[str, float]]:
        """Its vehicles' suffixes and departures. As in SUMO, it begins with the simulation unless it says."""
        begin = self._number(element, "begin") if "begin" in element.attrib else self._span[0]
        number = int(self._number(element, "number")) if "number" in element.attrib else None
        rates = [key for key in RATES if key in element.attrib]
        if len(rates) > 1 or not (rates or number is not None):
            raise self._error(element, f"give 'number' or one of {', '.join(map(repr, RATES))}")
        end = math.inf if rates and number is not None else begin + DAY
        if (end := self._number(element, "end") if "end" in element.attrib else end) < begin:
            raise self._error(element, "it ends before it begins")
        self.first_departure = min(self.first_departure, begin)
        start, stop = max(begin, self._span[0]), min(end, self._span[1])
        period, draw = self._period(element, rates[0]) if rates else ((end - begin) / max(number or 0, 1), "")
        if not period:  # all at once
            self._check_count(element, number or 0)
            return [(f".{at}", begin) for at in range(number or 0) if self._span[0] <= begin < self._span[1]]
        first = math.ceil((start - begin) / period - 1e-9)
        count = min(math.ceil((stop - begin) / period - 1e-9), math.inf if number is None else number) - first
        self._check_count(element, count)
        if not draw:
            return [(f".{at}", begin + at * period) for at in range(first, first + int(count))]
        most = 2 * self._most if number is None else max(min(number - first, 2 * self._most), 0)
        most = min(most, math.ceil(2 * max(count, 0) + 100))
        gaps = rng.exponential(period, most) if draw == "exp" else rng.geometric(1 / period, most)
        times = start + np.cumsum(gaps) - (draw != "exp")
        return [(f".{at}", time) for at, time in enumerate(times[times < stop].tolist())]

    def _period(self, element: Element, key: str) -> tuple[float, str]:
        """The mean time between a flow's vehicles, and how that is drawn, if it is."""
        if key == "period" and (rate := re.fullmatch(r"exp\((.*)\)", element.attrib[key])):
            return 1 / self._positive(element, key, rate[1]), "exp"
        value = self._positive(element, key)
        if key == "probability" and value > 1:
            raise self._error(element, f"'probability' is {value:g}, and the most is 1")
        return {"period": (value, ""), "probability": (1 / value, "each second")}.get(key, (3600 / value, ""))
