"""The regulatory elements of a Lanelet2 map: lights, rights of way, stop signs and speed limits."""

import re
from collections import defaultdict
from collections.abc import Sequence

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError, located
from av_planning.formats.maps.builder import COUNTRY_SPEED, MOTORWAY_SPEED, TOWN_SPEED, Draft
from av_planning.formats.maps.elements import KMH, quoted, referred, speed_in
from av_planning.formats.maps.geometry import first_crossing, nearest
from av_planning.formats.maps.junctions import Meetings
from av_planning.formats.maps.lanelets.primitives import Primitives, Relation
from av_planning.map.lane_graph import Control, LaneStop, Light

SIGNS = dict.fromkeys(("stop_sign", "de206", "usR1-1"), Control.STOP_SIGN) | dict.fromkeys(
    ("yield_sign", "de205", "usR1-2"), Control.GIVE_WAY
)
SPEED = re.compile(r"\s*([-+.\de]+)\s*([a-zA-Z/]*)\s*")
GERMAN_LIMIT = re.compile(r"de274(?:_1)?(?:-(\d{1,3}))?")
PLAY_STREET_SPEED, ZONE_SPEED = 7 * KMH, 30 * KMH
SAME_LINE = 0.2  # lane widths
MAX_PAIRS = 10_000  # of lanelets and lines in one element


def speed_limit(file: Primitives, lanelet: Relation) -> float:
    for rule in _rules_of(file, lanelet):
        if rule.subtype == "speed_limit":
            with located(rule):
                signs = _signs(file, rule)
                if match := GERMAN_LIMIT.fullmatch(signs[0] if signs else ""):
                    return int(match[1]) * KMH if match[1] else ZONE_SPEED
                return TOWN_SPEED if signs == ["de310"] else _speed(signs[0] if signs else "", "its sign")
    if given := lanelet.tags.get("speed_limit:vehicle") or lanelet.tags.get("speed_limit"):
        return _speed(given, "its speed_limit")
    by_place = COUNTRY_SPEED if lanelet.tags.get("location") == "nonurban" else TOWN_SPEED
    return {"highway": MOTORWAY_SPEED, "play_street": PLAY_STREET_SPEED}.get(lanelet.subtype, by_place)


def _speed(text: str, what: str) -> float:
    if not (match := SPEED.fullmatch(text[:100])):
        raise InputError(f"{what} is {quoted(text)}, and must be a speed such as '50' or '25 mph'")
    return speed_in(match[1], match[2] or "km/h", what)


def _rules_of(file: Primitives, lanelet: Relation) -> list[Relation]:
    names = lanelet.members("regulatory_element", "relation")
    return [referred(file.relations, name, "regulatory element") for name in names]


def _signs(file: Primitives, rule: Relation) -> list[str]:
    if "sign_type" in rule.tags:
        return [rule.tags["sign_type"]]
    return [way.tags.get("subtype", "") for way in file.ways(rule, "refers")]


class Regulations:
    def __init__(self, file: Primitives, lanelets: dict[Draft, Relation], meetings: Meetings) -> None:
        self.file, self.meetings, self.builder = file, meetings, meetings.builder
        self.subject: defaultdict[str, list[Draft]] = defaultdict(list)  # the lanes of each rule
        self.lanes_of: defaultdict[str, list[Draft]] = defaultdict(list)  # of each lanelet, its own direction first
        self.signed: list[Draft] = []  # with a sign that names nobody to give way to
        for lane, lanelet in lanelets.items():
            self.lanes_of[lanelet.id].append(lane)
            for rule in _rules_of(file, lanelet):
                self.subject[rule.id].append(lane)

    def apply(self) -> None:
        rules = [each for each in self.file.relations.values() if each.tags.get("type") == "regulatory_element"]
        readers = {
            "traffic_light": self._add_light,
            "right_of_way": self._add_right_of_way,
            "all_way_stop": self._add_all_way_stop,
            "traffic_sign": self._add_sign,
        }
        for subtype, add in readers.items():  # in this order: a light replaces a sign
            for rule in (each for each in rules if each.subtype == subtype):
                with located(rule):
                    add(rule)
        for rule in rules:
            if rule.subtype == "crosswalk":
                self.builder.ignored["stop lines of crosswalks"] += len(rule.members("ref_line", "way"))
            elif rule.subtype not in readers and not (rule.subtype == "speed_limit" and self.subject[rule.id]):
                unused = " that no lane for cars uses" * (rule.subtype == "speed_limit")
                self.builder.ignored[f"regulatory elements of type {quoted(rule.subtype)}{unused}"] += 1
        self.meetings.give_way_at_signs(self.signed)
        self.meetings.name_controllers()

    def _add_light(self, rule: Relation) -> None:
        if lanes := self.subject[rule.id]:
            self.builder.lights[rule.id] = Light(rule.id, "")
            self._add_stops(lanes, self._lines(rule), Control.LIGHT, rule.id)
        else:
            self.builder.ignored["lights that no lane for cars uses"] += 1

    def _add_right_of_way(self, rule: Relation) -> None:
        yielding = list(self._places(self._members(rule, "yield"), self._lines(rule)))
        prior = self._members(rule, "right_of_way")
        approaches = [lane for lane in yielding if set(prior).isdisjoint(self.meetings.foes(lane))]
        for lane in yielding:
            self.builder.give_way(lane, prior)
        self.meetings.give_way_ahead(approaches, prior)
        signs = {SIGNS.get(sign) for sign in _signs(self.file, rule)}
        unlit = [lane for lane in yielding if not self._is_lit(lane)]
        self.builder.ignored["signs that hold only while the lights are off"] += len(yielding) - len(unlit)
        self._add_stops(unlit, self._lines(rule), Control.STOP_SIGN if Control.STOP_SIGN in signs else Control.GIVE_WAY)

    def _add_all_way_stop(self, rule: Relation) -> None:
        self._add_stops(self._members(rule, "yield"), self._lines(rule), Control.STOP_SIGN)

    def _add_sign(self, rule: Relation) -> None:
        signs, lanes = _signs(self.file, rule), self.subject[rule.id]
        control = next((SIGNS[sign] for sign in signs if sign in SIGNS), None)
        if control and lanes:
            self.signed += self._add_stops(lanes, self._lines(rule), control)
        else:
            self.builder.ignored[f"traffic signs of type {quoted(signs[0] if signs else '')}"] += 1

    def _is_lit(self, lane: Draft) -> bool:
        before = self.meetings.predecessors[lane] if lane.junction else []
        return any(each.has(Control.LIGHT) for each in (lane, *before))

    def _members(self, rule: Relation, role: str) -> list[Draft]:
        names = [referred(self.file.relations, name, "lanelet").id for name in rule.members(role, "relation")]
        return [lane for name in names for lane in self.lanes_of[name]]

    def _lines(self, rule: Relation) -> list[Array]:
        return [self.file.points[way.nodes] for way in self.file.ways(rule, "ref_line")]

    def _add_stops(self, lanes: Sequence[Draft], lines: list[Array], control: Control, light: str = "") -> list[Draft]:
        """One for each way across the lines, though several lanelets in a row may name them. Returns their lanes."""
        places, near, stopped = self._places(lanes, lines), SAME_LINE * self.meetings.width, []
        for lane, at in places.items():
            before = self.meetings.predecessors[lane]
            lies_ahead = lane.successors and all(places.get(each, 0.0) > near for each in lane.successors)
            lies_behind = before and all(each in places for each in before)
            if (lies_ahead and at > lane.length - near) or (lies_behind and at < near):
                continue
            holders = [(lane, min(at, lane.length))]
            if at < 0 and all(after in places for each in before for after in each.successors):
                holders = [(each, max(each.length + at, 0.0)) for each in before] or [(lane, 0.0)]
            for holder, place in holders:
                rounded = min(round(place, 3), holder.length)  # lanes that part give their predecessor one stop
                holder.stops.append(LaneStop(rounded, control, light))
                stopped.append(holder)
        return stopped

    def _places(self, lanes: Sequence[Draft], lines: list[Array]) -> dict[Draft, float]:
        """Where each of the lanes that faces the lines meets them."""
        if len(lanes) * len(lines) > MAX_PAIRS:
            raise InputError(f"its lanelets times its lines are past the limit of {MAX_PAIRS}")
        places = {lane: self._place(lane, lines) for lane in lanes}
        return {lane: at for lane, at in places.items() if self._faces(lane, places, bool(lines))}

    def _faces(self, lane: Draft, places: dict[Draft, float], drawn: bool) -> bool:
        """A line on a two-way lanelet is for the direction that has most of the lanelet before it."""
        if lane.reverse not in places or lane.junction:
            return True
        ours, theirs = places[lane], places[lane.reverse]
        if drawn and ours != theirs:
            return ours > theirs
        enters = [
            any(each.junction or self.meetings.foes(each) for each in way.successors) for way in (lane, lane.reverse)
        ]
        return enters[0] or not enters[1]

    def _place(self, lane: Draft, lines: list[Array]) -> float:
        """Along the lane, and negative before it. With no line, where it enters the junction or ends."""
        if not lines:
            return 0.0 if lane.junction else lane.length
        cuts = [at for line in lines if len(line) > 1 and (at := first_crossing(lane.centre, line)) is not None]
        if cuts:
            return min(cuts)
        found = []
        for line in lines:
            for part, start in ((lane, 0.0), *((each, -each.length) for each in self.meetings.predecessors[lane])):
                at = first_crossing(part.centre, line) if len(line) > 1 else None
                place, miss = nearest(part.centre, (line[0] + line[-1]) / 2) if at is None else (at, 0.0)
                found.append((miss, start + place))
        return min(found)[1]
