"""Small maps of each format, as text."""

import subprocess
import tempfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest

from av_planning.formats.maps.loading import read_map


def read(text, name="map.xml", **beside):
    with tempfile.TemporaryDirectory() as folder:
        for file, content in {name: text, **beside}.items():
            Path(folder, file).write_text(content, encoding="utf-8")
        return read_map(Path(folder, name))


def lane(graph, name):
    return graph.lanes[graph.index[name]]


def ids(graph, numbers):
    return {graph.lanes[number].id for number in numbers}


def side(graph, neighbour):
    return neighbour and (graph.lanes[neighbour.lane].id, neighbour.may_change, neighbour.oncoming)


def distances(points, line):
    """From each point to a polyline."""
    starts, steps = line[:-1], np.diff(line, axis=0)
    offsets = np.asarray(points)[:, None] - starts
    shares = np.clip((offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=1), 1e-18), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * steps, axis=2).min(axis=1)


def apart(one, other):
    return max(distances(one, other).max(), distances(other, one).max())


def assert_sound(graph):
    """What every user of a graph relies on."""
    lights = {light.id for light in graph.lights}
    assert len(graph.index) == len(graph.lanes) > 0
    for number, each in enumerate(graph.lanes):
        assert each.centre.shape == each.left_edge.shape == each.right_edge.shape
        assert np.isfinite([each.centre, each.left_edge, each.right_edge]).all()
        assert np.diff(each.stations).min() > 0
        assert 0 < each.speed_limit < 1000
        linked = [*each.successors, *each.yields_to, *(beside.lane for beside in (each.left, each.right) if beside)]
        assert all(0 <= other < len(graph.lanes) for other in linked)
        assert number not in each.yields_to
        assert all(stop.at <= each.length + 1e-6 and (not stop.light or stop.light in lights) for stop in each.stops)
    assert all(light.controller and all(length > 0 for _, length in light.programme) for light in graph.lights)
    assert all(np.isfinite(each.outline).all() for each in graph.crosswalks)


def element(tag, /, *children, **attributes):
    pairs = "".join(f" {key.rstrip('_')}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{tag}{pairs}>{''.join(children)}</{tag}>\n" if children else f"<{tag}{pairs}/>\n"


class Lanelets:
    """Equal points are one node, and equal lines one way, in whichever direction they are given."""

    def __init__(self):
        self.nodes, self.ways, self.relations = {}, {}, []

    def way(self, points, **tags):
        nodes = tuple(
            self.nodes.setdefault(tuple(map(float, np.round(each, 6))), len(self.nodes) + 1) for each in points
        )
        known = self.ways.get(nodes[::-1]) or self.ways.setdefault(nodes, (100_000 + len(self.ways), {}))
        known[1].update(tags)
        return known[0]

    def lanelet(self, name, left, right, *rules, centre=None, **tags):
        members = [("way", self.way(left), "left"), ("way", self.way(right), "right")]
        members += [("relation", rule, "regulatory_element") for rule in rules]
        members += [] if centre is None else [("way", self.way(centre), "centerline")]
        self.relations.append((name, members, {"type": "lanelet", "subtype": "road", **tags}))

    def along(self, name, start, end, *rules, **tags):
        """A lanelet 4 m wide, whose ends are square to the x or the y axis, as its points say with a third value."""
        places = [complex(*each[:2]) for each in (start, end)]
        chord = (places[1] - places[0]) / abs(places[1] - places[0])
        lefts = [2j * (each[2] if len(each) > 2 else chord) for each in (start, end)]
        left, right = ([(z.real, z.imag) for z in np.add(places, np.multiply(sign, lefts))] for sign in (1, -1))
        self.lanelet(name, left, right, *rules, **tags)

    def rule(self, name, subtype, line=None, sign=None, tags=None, **lanelets):
        members = [] if line is None else [("way", self.way(line, type="stop_line"), "ref_line")]
        if sign:
            members.append(("way", self.way([(name, 99), (name, 98)], type="traffic_sign", subtype=sign), "refers"))
        members += [("relation", each, role.rstrip("_")) for role, names in lanelets.items() for each in names]
        self.relations.append((name, members, {"type": "regulatory_element", "subtype": subtype, **(tags or {})}))

    def text(self):
        def tagged(tags):
            return [element("tag", k=key, v=value) for key, value in tags.items()]

        keys, parts = ("local_x", "local_y", "ele"), []
        for point, name in self.nodes.items():
            parts.append(element("node", *tagged(dict(zip(keys, point, strict=False))), id=name, lat="", lon=""))
        for nodes, (name, tags) in self.ways.items():
            parts.append(element("way", *(element("nd", ref=each) for each in nodes), *tagged(tags), id=name))
        for name, members, tags in self.relations:
            listed = (element("member", type=kind, ref=ref, role=role) for kind, ref, role in members)
            parts.append(element("relation", *listed, *tagged(tags), id=name))
        return element("osm", *parts)


def lanelet_crossroads(west=(), south=(), inside=(), **inside_tags):
    """1, 2 and 3 lead east, and 4, 5 and 6 north; 7 turns from 4 into 3. The arguments name rules."""
    made = Lanelets()
    made.along(1, (-50, 0), (-6, 0), *west)
    made.along(2, (-6, 0), (6, 0), **inside_tags)
    made.along(3, (6, 0), (50, 0))
    made.along(4, (0, -50), (0, -6), *south)
    made.along(5, (0, -6), (0, 6), *inside, **inside_tags)
    made.along(6, (0, 6), (0, 50))
    made.along(7, (0, -6, 1j), (6, 0, 1), **inside_tags)
    return made


def xodr_lane(number, *children, width=3.0, type="driving", before=None, after=None):
    links = (element(end, id=each) for end, each in (("predecessor", before), ("successor", after)) if each is not None)
    extent = (
        ""
        if width is None
        else element("width", sOffset=0, **dict(zip("abcd", np.append(width, [0, 0, 0]), strict=False)))
    )
    return number, element("lane", element("link", *links), extent, *children, id=number, type=type)


def xodr_section(*lanes, s=0, **attributes):
    left, right = ([text for number, text in lanes if number * sign > 0] for sign in (1, -1))
    sides = [element(name, *each) for name, each in (("left", left), ("right", right)) if each]
    return element("laneSection", *sides, element("center", element("lane", id=0, type="none")), s=s, **attributes)


def xodr_road(name, *children, lanes=None, shape="<line/>", length=100, start=(0, 0, 0), junction=-1, **attributes):
    geometry = element("geometry", shape, s=0, x=start[0], y=start[1], hdg=start[2], length=length)
    lanes = lanes or [xodr_section(xodr_lane(1), xodr_lane(-1))]
    parts = element("planView", geometry), element("lanes", *lanes), *children
    return element("road", *parts, id=name, length=length, junction=junction, **attributes)


def xodr(*parts):
    return element("OpenDRIVE", *parts)


def xodr_crossroads(*extra, west="", south="", junction=""):
    """Roads w, we and e lead east, and s, sn and n north. `west` and `south` go into those roads."""
    parts, ways = [], []
    for first, last, heading, inside in (("w", "e", 0.0, west), ("s", "n", np.pi / 2, south)):
        starts = [(each * np.cos(heading), each * np.sin(heading), heading) for each in (-110, -10, 10)]
        ends = (
            element(end, elementType="road", elementId=road, contactPoint=contact)
            for end, road, contact in (("predecessor", first, "end"), ("successor", last, "start"))
        )
        through = [xodr_section(xodr_lane(-1, before=-1, after=-1))]
        into, out = (
            element("link", element(end, elementType="junction", elementId="j")) for end in ("successor", "predecessor")
        )
        parts.append(xodr_road(first, into, inside, start=starts[0]))
        parts.append(
            xodr_road(first + last, element("link", *ends), lanes=through, length=20, start=starts[1], junction="j")
        )
        parts.append(xodr_road(last, out, start=starts[2]))
        link = element("laneLink", from_=-1, to=-1)
        ways.append(
            element("connection", link, id=first, incomingRoad=first, connectingRoad=first + last, contactPoint="start")
        )
    return xodr(*parts, element("junction", *ways, junction, id="j"), *extra)


def netconvert(folder, *options, output="made.net.xml", **files):
    """`files` are the texts for options such as node_files."""
    home = Path(pytest.importorskip("sumo").SUMO_HOME)
    for option, text in files.items():
        (folder / f"{option}.xml").write_text(text)
        options += (f"--{option.replace('_', '-')}", f"{option}.xml")
    command = [home / "bin" / "netconvert", "--xml-validation", "never", "-o", output, *map(str, options)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / output


def sumo_crossroads(folder, kind, *options, lanes=1, **files):
    """Edges wc, ce and so on, through node c. West to east is the main road."""
    places = {"w": (-100, 0), "e": (100, 0), "s": (0, -100), "n": (0, 100)}
    nodes = [
        element("node", id="c", x=0, y=0, type=kind),
        *(element("node", id=k, x=x, y=y) for k, (x, y) in places.items()),
    ]
    edges = [
        element("edge", id=a + b, from_=a, to=b, numLanes=lanes, speed=10, priority=1 + (arm in "we"))
        for arm in places
        for a, b in ((arm, "c"), ("c", arm))
    ]
    options += ("--no-turnarounds", "--offset.disable-normalization")
    return netconvert(
        folder, *options, node_files=element("nodes", *nodes), edge_files=element("edges", *edges), **files
    )


def openstreetmap(latitude=48.0, longitude=11.0, *extra, **tags):
    """Two streets that cross at lights."""
    steps = {1: (0, 0), 2: (0, -1), 3: (0, 1), 4: (-1, 0), 5: (1, 0)}
    lights = element("tag", k="highway", v="traffic_signals")
    parts = [
        element("node", lights * (n == 1), id=n, lat=latitude + a / 1000, lon=longitude + b / 1000)
        for n, (a, b) in steps.items()
    ]
    for name, nodes in ((10, (2, 1, 3)), (11, (4, 1, 5))):
        given = {"highway": "secondary", "name": f"Straße {name}", "maxspeed": "30", **tags}
        children = *(element("nd", ref=n) for n in nodes), *(element("tag", k=k, v=v) for k, v in given.items())
        parts.append(element("way", *children, id=name))
    return element("osm", *parts, *extra, version="0.6")


def commonroad(direction="all", south='<trafficSignRef ref="21"/>'):
    """The lanelets of `lanelet_crossroads`, with light 30 at the end of 1, and 8 from 1 into 6."""

    def point(x, y):
        return element("point", element("x", str(x)), element("y", str(y)))

    made = lanelet_crossroads()
    made.along(8, (-6, 0, 1), (0, 6, 1j))
    places, ways = {n: at for at, n in made.nodes.items()}, {name: nodes for nodes, (name, _) in made.ways.items()}
    successors = {1: (2, 8), 2: (3,), 4: (5, 7), 5: (6,), 7: (3,), 8: (6,)}
    line = element("stopLine", point(-8, 2), point(-8, -2), element("lineMarking", "solid"))
    more = {1: line + '<trafficSignRef ref="20"/><trafficLightRef ref="30"/>', 4: south}
    parts = [element("scenarioTags", "<urban/>")]
    for name, members, _ in made.relations:
        bounds = (element(f"{role}Bound", *(point(*places[n]) for n in ways[way])) for _, way, role in members)
        links = (element("successor", ref=each) for each in successors.get(name, ()))
        parts.append(element("lanelet", *bounds, *links, element("laneletType", "urban"), more.get(name, ""), id=name))
    for name, kind, value in ((20, "274", element("additionalValue", "8.5")), (21, "206", "")):
        parts.append(
            element("trafficSign", element("trafficSignElement", element("trafficSignID", kind), value), id=name)
        )
    phases = (("red", 200), ("redYellow", 10), ("green", 150), ("yellow", 30))
    cycle = [element("cycleElement", element("duration", str(n)), element("color", colour)) for colour, n in phases]
    parts.append(
        element(
            "trafficLight",
            element("cycle", *cycle, element("timeOffset", "55")),
            element("direction", direction),
            id=30,
        )
    )
    turns = {1: {"Straight": 2, "Left": 8}, 4: {"Straight": 5, "Right": 7}}
    incomings = (
        element(
            "incoming",
            element("incomingLanelet", ref=name),
            *(element(f"successors{k}", ref=v) for k, v in each.items()),
            id=40 + name,
        )
        for name, each in turns.items()
    )
    parts.append(element("intersection", *incomings, id=40))
    header = {
        "commonRoadVersion": "2020a",
        "benchmarkID": "DEU_Test-1_1_T-1",
        "author": "",
        "affiliation": "",
        "source": "",
    }
    return element("commonRoad", *parts, timeStepSize=0.1, **header)
