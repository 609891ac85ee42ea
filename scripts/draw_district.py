"""Draws config/scenarios/district.osm, a Lanelet2 map: python scripts/draw_district.py [FILE]

A lanelet of a street has the id STREET·10 + LANE. Lanes 1 and 2 run from its first end to its second, and 6 and 7 back,
each counted from the middle of the street.
"""

import cmath
import itertools
import math
import sys
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

WIDTH, KERB_RADIUS = 3.5, 7.0  # m
RING, RING_ENTRY = 15.0, 14.0  # m, radii of the roundabout's lane and of the ways on and off it
ARC_STEP = math.radians(7.5)
LATITUDE, LONGITUDE, METRES_PER_DEGREE = 48.0, 9.0, (111_190.0, 74_625.0)

PLACES = {
    "A": 0j,
    "B": 170 + 0j,
    "R": 330 + 0j,
    "C": 130j,
    "D": 170 + 130j,
    "west": -120 + 0j,
    "east": 440 + 0j,
    "south of A": -100j,
    "south of B": 170 - 100j,
    "west of C": -120 + 130j,
    "north of D": 170 + 220j,
}
LIGHTS, ROUNDABOUT = ("A", "B"), "R"
SIGNS = {"C": "de205", "D": "de206"}  # give way and stop, for those who come from north or south


class Street(NamedTuple):
    name: str
    ends: tuple[str, str]
    lanes: int = 1  # each way
    speed_limit: int = 50  # km/h
    corner: complex | None = None


STREETS = {
    1: Street("Main Street", ("west", "A"), lanes=2),
    2: Street("Main Street", ("A", "B"), lanes=2),
    3: Street("Main Street", ("B", "R")),
    4: Street("Main Street", ("R", "east")),
    5: Street("Mill Lane", ("south of A", "A"), speed_limit=30),
    6: Street("Mill Lane", ("A", "C"), speed_limit=30),
    7: Street("Station Road", ("south of B", "B")),
    8: Street("Station Road", ("B", "D")),
    9: Street("Station Road", ("D", "north of D")),
    10: Street("Park Road", ("west of C", "C"), speed_limit=40),
    11: Street("Park Road", ("C", "D"), speed_limit=40),
    12: Street("Park Road", ("D", "R"), speed_limit=40, corner=330 + 130j),
}
CORNER_RADIUS = 45.0  # m
CROSSWALK = 85 + 130j  # on Park Road


class Pose(NamedTuple):
    place: complex
    way: complex  # of length 1

    def aside(self, left):
        return Pose(self.place + 1j * self.way * left, self.way)

    def reversed(self):
        return Pose(self.place, -self.way)


class Arm(NamedTuple):
    """A street's lanes at one of its ends, from its middle outwards: their ids, and their poses there."""

    way: complex  # into the junction
    entries: list[tuple[int, Pose]]
    exits: list[Pose]


class Osm:
    def __init__(self):
        self._elements = {"node": [], "way": [], "relation": []}
        self._ids, self._known, self.lanelets = itertools.count(1000), {}, {}

    def add(self, kind, tags, number=None, **attributes):
        element = ElementTree.Element(kind, id=str(number or next(self._ids)), **attributes)
        for key, value in tags.items():
            ElementTree.SubElement(element, "tag", k=key, v=str(value))
        self._elements[kind].append(element)
        return element

    def node(self, place):
        x, y = round(place.real, 3) + 0.0, round(place.imag, 3) + 0.0
        if (x, y) not in self._known:
            lat, lon = LATITUDE + y / METRES_PER_DEGREE[0], LONGITUDE + x / METRES_PER_DEGREE[1]
            tags = {"local_x": x, "local_y": y}
            self._known[x, y] = self.add("node", tags, lat=f"{lat:.9f}", lon=f"{lon:.9f}").get("id")
        return self._known[x, y]

    def way(self, places, **tags):
        """Neighbours share one, whichever way they run."""
        nodes = tuple(map(self.node, places))
        key = min(nodes, nodes[::-1]), tags["type"]
        if key not in self._known:
            self._known[key] = self.add("way", tags)
            self._known[key][:0] = [ElementTree.Element("nd", ref=node) for node in nodes]
        return self._known[key]

    def relation(self, members, tags, number=None):
        element = self.add("relation", tags, number)
        for role, each in members:
            self.join(element, role, each)
        return element

    def join(self, relation, role, member):
        place = len(relation.findall("member"))
        relation.insert(place, ElementTree.Element("member", type=member.tag, ref=member.get("id"), role=role))

    def lanelet(self, poses, speed_limit, number=None, marks=("", ""), **tags):
        members = []
        for role, side, mark in zip(("left", "right"), (1, -1), marks, strict=True):
            kind = {"type": "line_thin", "subtype": mark} if mark else {"type": "virtual"}
            members.append((role, self.way([each.aside(side * WIDTH / 2).place for each in poses], **kind)))
        usual = {"type": "lanelet", "subtype": "road", "location": "urban", "one_way": "yes"}
        self.lanelets[number] = self.relation(members, usual | {"speed_limit": speed_limit} | tags, number)
        return self.lanelets[number]

    def rule(self, subtype, members, lanelets):
        rule = self.relation(members, {"type": "regulatory_element", "subtype": subtype})
        for each in lanelets:
            self.join(each, "regulatory_element", rule)

    def text(self):
        elements = itertools.chain(*self._elements.values())
        lines = (ElementTree.tostring(each, encoding="unicode").replace(" />", "/>") for each in elements)
        head = '<?xml version="1.0"?>', '<osm version="0.6" generator="scripts/draw_district.py">'
        return "\n".join([*head, *lines, "</osm>\n"])


def arc(start, radius, turn):
    """To the left if the turn is positive."""
    centre, count = start.aside(math.copysign(radius, turn)).place, math.ceil(abs(turn) / ARC_STEP - 1e-6)
    turns = (cmath.rect(1, turn * step / count) for step in range(count + 1))
    return [Pose(centre + (start.place - centre) * each, start.way * each) for each in turns]


def between(start, end, radius=math.inf):
    """Straight on, or round a right angle on the widest arc that fits."""
    turn, apart = cmath.phase(end.way / start.way), (end.place - start.place) / start.way
    if abs(turn) < 1e-6:
        return [start, end]
    radius = min(radius, apart.real, abs(apart.imag))
    bend = arc(Pose(start.place + (apart.real - radius) * start.way, start.way), radius, turn)
    return [start] * (abs(bend[0].place - start.place) > 1e-6) + bend + [end] * (abs(bend[-1].place - end.place) > 1e-6)


def setback(place):
    """From a junction's centre to where its streets begin."""
    if place == ROUNDABOUT:
        return math.sqrt((RING + RING_ENTRY) ** 2 - (WIDTH / 2 + RING_ENTRY) ** 2)
    lanes = [street.lanes for street in STREETS.values() if place in street.ends]
    return max(lanes) * WIDTH + KERB_RADIUS if len(lanes) > 1 else 0.0


def draw_street(osm, number, street, arms):
    ends = []
    for here, there in (street.ends, street.ends[::-1]):
        way = (street.corner or PLACES[there]) - PLACES[here]
        ends.append(Pose(PLACES[here] + way / abs(way) * setback(here), way / abs(way)))
    axis = between(ends[0], ends[1].reversed(), CORNER_RADIUS)
    for first, poses, end in ((1, axis, 1), (6, [each.reversed() for each in reversed(axis)], 0)):
        arm = Arm(poses[-1].way, [], [])
        for lane in range(street.lanes):
            centre = [each.aside(-(lane + 0.5) * WIDTH) for each in poses]
            marks = "dashed" if lane else "solid", "dashed" if lane + 1 < street.lanes else "solid"
            osm.lanelet(centre, street.speed_limit, 10 * number + first + lane, marks, name=street.name)
            arm.entries.append((10 * number + first + lane, centre[-1]))
            arm.exits.append(ends[end].aside(-(lane + 0.5) * WIDTH))
        arms.setdefault(street.ends[end], []).append(arm)


def stop_line(osm, poses):
    return osm.way([poses[0].aside(WIDTH / 2).place, poses[-1].aside(-WIDTH / 2).place], type="stop_line")


def post(osm, pose, kind, subtype):
    """A sign or a light, beside the kerb."""
    return osm.way([pose.aside(-0.7 * WIDTH).place, pose.aside(-0.9 * WIDTH).place], type=kind, subtype=subtype)


def draw_junction(osm, name, arms):
    for source, target in itertools.permutations(arms, 2):
        turn = round(cmath.phase(-target.way / source.way) / (math.pi / 2))
        ways = list(zip((pose for _, pose in source.entries), target.exits, strict=False))
        ways = {1: ways[:1], 0: ways, -1: [(source.entries[-1][1], target.exits[-1])]}[turn]
        for start, end in ways:
            osm.lanelet(between(start, end), 50, turn_direction=("straight", "left", "right")[turn])
    major = [osm.lanelets[number] for arm in arms if abs(arm.way.real) > 0.5 for number, _ in arm.entries]
    for arm in arms:
        lanelets, poses = [osm.lanelets[number] for number, _ in arm.entries], [pose for _, pose in arm.entries]
        if name in LIGHTS:
            light = post(osm, poses[-1], "traffic_light", "red_yellow_green")
            osm.rule("traffic_light", [("refers", light), ("ref_line", stop_line(osm, poses))], lanelets)
        elif lanelets[0] not in major:
            give_way(osm, lanelets[0], poses[0], major, SIGNS[name])


def give_way(osm, lanelet, pose, others, sign):
    signs = [("refers", post(osm, pose, "traffic_sign", sign)), ("ref_line", stop_line(osm, [pose]))]
    members = [*signs, ("yield", lanelet), *(("right_of_way", each) for each in others)]
    osm.rule("right_of_way", members, [lanelet, *others])


def draw_roundabout(osm, arms):
    centre, aside = PLACES[ROUNDABOUT], math.asin((WIDTH / 2 + RING_ENTRY) / (RING + RING_ENTRY))

    def round_from(angle, turn):
        start = Pose(centre + cmath.rect(RING, angle), cmath.rect(1, angle + math.pi / 2))
        return osm.lanelet(arc(start, RING, turn % math.tau), 30)

    arms = sorted(arms, key=lambda arm: cmath.phase(-arm.way))
    for arm, following in zip(arms, [*arms[1:], arms[0]], strict=True):
        angle, (number, entry) = cmath.phase(-arm.way), arm.entries[0]
        past = round_from(angle - aside, 2 * aside)
        round_from(angle + aside, cmath.phase(-following.way) - angle - 2 * aside)
        osm.lanelet(arc(entry, RING_ENTRY, aside - math.pi / 2), 30)
        way_off = arc(arm.exits[0].reversed(), RING_ENTRY, math.pi / 2 - aside)
        osm.lanelet([each.reversed() for each in reversed(way_off)], 30)
        give_way(osm, osm.lanelets[number], entry, [past], "de205")


def district():
    osm, arms = Osm(), {}
    for number, street in STREETS.items():
        draw_street(osm, number, street, arms)
    for name in (*LIGHTS, *SIGNS):
        draw_junction(osm, name, arms[name])
    draw_roundabout(osm, arms[ROUNDABOUT])
    sides = [
        (role, osm.way([CROSSWALK + x + y * (WIDTH + 1) * 1j for y in (-1, 1)], type="zebra_marking"))
        for role, x in (("left", -2), ("right", 2))
    ]
    osm.relation(sides, {"type": "lanelet", "subtype": "crosswalk", "location": "urban", "one_way": "no"})
    return osm.text()


if __name__ == "__main__":
    shipped = Path(__file__).parents[1] / "config" / "scenarios" / "district.osm"
    Path(sys.argv[1] if sys.argv[1:] else shipped).write_text(district())
