import gzip
import random
import re
import time
import warnings

import pytest

from av_planning.core.errors import InputError
from av_planning.formats.maps import builder
from av_planning.formats.maps.loading import read_map
from test.formats.maps.making import (
    Lanelets,
    assert_sound,
    commonroad,
    element,
    lanelet_crossroads,
    openstreetmap,
    read,
    sumo_crossroads,
    xodr,
    xodr_crossroads,
    xodr_lane,
    xodr_road,
    xodr_section,
)

VALUES = re.compile(r'(?<==")[^"]*|(?<=>)[^<\n]+')
WRONG = [
    "",
    "nan",
    "inf",
    "-1",
    "0",
    "1e-300",
    "1e7",
    "1e300",
    "9" * 5000,
    "x",
    "1",
    "2",
    "1,2",
    "0,0 0,0",
    "\u202e[red]$",
]


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    pytest.importorskip("commonroad")
    lanelets = lanelet_crossroads(west=[9, 10], south=[9])
    lanelets.rule(9, "right_of_way", [(-2, -8), (2, -8)], "de205", yield_=[4], right_of_way=[1])
    lanelets.rule(10, "traffic_light", [(-8, -2), (-8, 2)])
    lanelets.along(11, (50, 0), (70, 0), one_way="no", speed_limit=30, centre=[(50, 0), (60, 0.2), (70, 0)])
    lanelets.along(12, (20, -5), (20, 5), subtype="crosswalk")
    signs = element("signal", id=1, s=95, type=1000001, dynamic="yes"), element("signal", id=2, s=9, type=274, value=30)
    walk = element("objects", element("object", id=1, type="crosswalk", s=40, t=0, length=4, width=8))
    cubic = element("paramPoly3", aU=0, bU=100, cU=0, dU=0, aV=0, bV=0, cV=9, dV=-3)
    bends = xodr_road("a", shape=element("spiral", curvStart=0, curvEnd=0.02)), xodr_road("b", shape=cubic)
    header = element("header", element("geoReference", "+proj=utm +zone=32"))
    options = "--sidewalks.guess", "--sidewalks.guess.min-speed", 1, "--crossings.guess"
    net = sumo_crossroads(tmp_path_factory.mktemp("net"), "traffic_light", *options).read_text()
    return {
        "Lanelet2": lanelets.text(),
        "OpenDRIVE": xodr_crossroads(*bends, header, west=element("signals", *signs), south=walk),
        "SUMO": net[net.index("<net ") :],
        "CommonRoad": commonroad(),
        "OpenStreetMap": openstreetmap(lanes=2),
    }


def damaged(text, rng):
    lines, kind = text.splitlines(keepends=True), rng.random()
    if kind < 0.75:
        start, end = rng.choice([match.span() for match in VALUES.finditer(text)])
        return text[:start] + rng.choice([*WRONG, *rng.sample(VALUES.findall(text), 5)]) + text[end:]
    if kind < 0.85:
        start, end = rng.choice([match.span() for match in re.finditer(r' \w+="[^"]*"', text)])
        return text[:start] + text[end:]
    row = rng.choice([row for row, line in enumerate(lines) if line.count("<") == 1 + ("</" in line) and "/" in line])
    return "".join([*lines[:row], lines[row] * rng.choice([0, 2]), *lines[row + 1 :]])


def outcome(text):
    """The message, or nothing for a map that is read. Anything else fails."""
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            assert_sound(read(text))
        except InputError as error:
            message = str(error)
        else:
            message = ""
    assert time.process_time() - started < 2
    assert len(message) < 600
    assert message.isprintable()
    return message


@pytest.mark.parametrize(
    ("kind", "count"), [("Lanelet2", 100), ("OpenDRIVE", 60), ("SUMO", 60), ("CommonRoad", 60), ("OpenStreetMap", 5)]
)
def test_a_damaged_map_is_refused_in_a_line_or_else_is_sound(maps, kind, count):
    assert read(maps[kind]).format == kind
    messages = [outcome(damaged(maps[kind], random.Random(seed))) for seed in range(count)]
    assert any(messages) or kind == "OpenStreetMap"  # netconvert mends most of it
    assert "bad XML" in outcome(maps[kind][: len(maps[kind]) // 2])


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("Lanelet2", '<nd ref="1"', '<nd ref="77"', "lanelet '1': way '100000': it refers to node '77'"),
        ("Lanelet2", 'ref="100001"', 'ref="5"', "lanelet '1': it refers to way '5'"),
        ("Lanelet2", 'ref="10" role', 'ref="99" role', "lanelet '1': it refers to regulatory element '99'"),
        ("Lanelet2", 'ref="4" role="yield"', 'ref="0" role="yield"', "relation '9': it refers to lanelet '0'"),
        ("Lanelet2", 'v="-50.0"', 'v="NaN"', "node '1': its local_x is 'NaN'"),
        ("Lanelet2", 'v="-50.0"', 'v=""', "node '1': it needs a local_x"),
        ("Lanelet2", 'v="-50.0"', 'v="-5e7"', "lane '1': its length is 2.5e"),
        ("Lanelet2", 'role="right"', 'role="left"', "lanelet '1': it has 2 left bounds"),
        ("Lanelet2", 'ref="100001"', 'ref="100000"', "lane '1': its width is 0 m"),
        ("Lanelet2", 'v="30"', 'v="fast"', "lanelet '11': its speed_limit is 'fast'"),
        ("Lanelet2", 'node id="2"', 'node id="1"', "node '1' is in the file twice"),
        ("OpenDRIVE", 'elementId="w"', 'elementId="q"', "road 'we': it refers to road 'q'"),
        ("OpenDRIVE", 'to="-1"', 'to="-4"', "junction 'j': connection 'w': it refers to lane -4 of road 'we'"),
        ("OpenDRIVE", 'hdg="0.0"', 'hdg="nan"', "road 'w': 'hdg' of <geometry> is 'nan'"),
        ("OpenDRIVE", 'length="100"', 'length="0"', "road 'w': its length is 0 m"),
        ("OpenDRIVE", 'length="100"', 'length="1e7"', "road 'w': its length is 1e"),
        ("OpenDRIVE", 'length="100"', 'length="900"', "road 'w': its length is 900 m, but its geometry ends at 100"),
        ("OpenDRIVE", 'curvEnd="0.02"', 'curvEnd="1e6"', "road 'a': geometry at s=0: its curvature"),
        ("OpenDRIVE", 'd="0.0"', 'd="1e5"', "lane 'w:0.1:1': its distance from the origin"),
        ("OpenDRIVE", 'geometry s="0"', 'geometry s="30"', "road 'w': geometry at s=30: it starts 30 m from"),
        ("CommonRoad", "<color>red", "<color>blue", "trafficLight '30' is broken"),
        ("SUMO", 'speed="10.00"', 'speed="nan"', "lane '.*': its speed limit is nan"),
        ("SUMO", r'(id="wc_1".*shape=")[^"]*', r"\g<1>5,5 5,5", "lane 'wc_1': its shape has no length"),
        ("SUMO", r'(id="wc_1".*shape=")[^"]*', r"\g<1>5,5 nan,9", "lane 'wc_1': its points must be numbers"),
        ("SUMO", 'from="wc" to="ce"', 'from="wc" to="q"', "<connection from='wc' to='q'> is broken: 'q' is missing"),
        ("SUMO", r'(type="traffic_light".*) wc_1', r"\1", "lane 'wc_1' has connections, but"),
        ("SUMO", 'via=":c_0_0"', 'via="q"', "junction 'c': it refers to lane 'q'"),
        ("SUMO", r'duration="\d+"', 'duration="-5"', "tlLogic 'c': it needs phases"),
        ("SUMO", r'(<phase .*state=")\w+', r"\1G", "tlLogic 'c': a phase has no known state"),
        ("CommonRoad", 'successor ref="2"', 'successor ref="77"', "lanelet '1': it refers to lanelet '77'"),
        ("CommonRoad", "<x>-50.0", "<x>nan", "lanelet '1': a point's x is 'nan'"),
        (
            "CommonRoad",
            "<laneletType>",
            '<adjacentRight ref="1" drivingDir="same"/><laneletType>',
            "lanelet '1': its nei",
        ),
        ("OpenStreetMap", 'lat="48.0"', 'lat="nan"', "node '1': 'lat' of <node> is 'nan'"),
        ("OpenStreetMap", 'lat="48.0"', 'lat="4.8"', "node '1': it is past the limit of 5 degrees"),
        ("OpenStreetMap", '"lanes" v="2"', '"lanes" v="2000000"', "way '10': .* past the limit of 30"),
    ],
)
def test_the_message_names_the_element(maps, kind, old, new, message):
    text, count = re.subn(old, new, maps[kind], count=1)
    assert count
    assert re.search(f"map.xml: .*{message}", outcome(text))


def test_a_lanelet_of_no_length_is_named():
    made = Lanelets()
    made.lanelet(1, [(0, 2), (0, 2)], [(0, -2), (0, -2)])
    assert "lane '1': its length is 0 m" in outcome(made.text())


@pytest.mark.parametrize("root", ["osm", "OpenDRIVE", "net", "commonRoad"])
def test_entities_and_deep_nesting_reach_no_reader(root, tmp_path):
    (secret := tmp_path / "secret").write_text("x")
    levels = "".join(f'<!ENTITY a{n} "{f"&a{n - 1};" * 10}">' for n in range(1, 12))
    for definitions in (f'<!ENTITY a0 "x">{levels}', f'<!ENTITY a11 SYSTEM "{secret.as_uri()}">'):
        assert "may define entities" in outcome(f'<!DOCTYPE {root} [{definitions}]><{root} a="">&a11;</{root}>')
    assert "limit of 30 levels" in outcome(element(root, "<a>" * 30 + "</a>" * 30))
    assert "limit of 30 levels" not in outcome(element(root, "<a>" * 29 + "</a>" * 29))
    assert outcome(element(root))


def test_a_small_file_cannot_ask_for_a_huge_map(monkeypatch):
    made = Lanelets()
    for name in range(300):
        made.along(name, (0, 0), (50, 0))
    assert "lie on top of one another" in outcome(made.text())
    wide = [xodr_section(*(xodr_lane(-n) for n in range(1, 99)))]
    roads = (xodr_road(n, lanes=wide, shape=element("arc", curvature=0.002), length=99_000) for n in range(9))
    assert re.search("road '0': .* past the limit of 500000 points", outcome(xodr(*roads)))
    monkeypatch.setattr(builder, "MAX_LANES", 5)
    assert "lane '6' is past the limit of 5 lanes" in outcome(lanelet_crossroads().text())


def test_the_format_is_told_by_the_content_however_the_file_is_saved(maps, tmp_path):
    text = maps["OpenDRIVE"].replace("<OpenDRIVE>", '<OpenDRIVE xmlns="urn:any">')
    (tmp_path / "town.osm").write_bytes(gzip.compress(text.encode("utf-16")))
    assert read_map(tmp_path / "town.osm").format == "OpenDRIVE"
    assert "not a map: its root element is 'routes'" in outcome("<routes/>")
