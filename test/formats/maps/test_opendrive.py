import math
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import fresnel

from av_planning.formats.maps.loading import read_map
from av_planning.map.lane_graph import Control, LaneStop, Light
from test.formats.maps.making import (
    apart,
    assert_sound,
    distances,
    element,
    ids,
    lane,
    netconvert,
    read,
    side,
    sumo_crossroads,
    xodr,
    xodr_crossroads,
    xodr_lane,
    xodr_road,
    xodr_section,
)
from test.support import data_file

START = (10.0, -20.0, 0.7)
SHARE = np.linspace(0, 1, 600)


def arc(rng):
    curvature = rng.choice([-1, 1]) / rng.uniform(15, 300)
    heading = 60 * curvature * SHARE
    return element("arc", curvature=curvature), 60, (np.exp(1j * heading) - 1) / (1j * curvature), heading


def spiral(rng):
    """A piece of the standard clothoid, turned and moved to the origin."""
    first, last = rng.uniform(-0.05, 0.05, 2)
    rate = (last - first) / 60
    s, unit = first / rate + 60 * SHARE, math.sqrt(math.pi / abs(rate))
    sine, cosine = fresnel(s / unit)
    places, heading = unit * (cosine + 1j * np.sign(rate) * sine), rate * s**2 / 2
    shape = element("spiral", curvStart=first, curvEnd=last)
    return shape, 60, (places - places[0]) * np.exp(-1j * heading[0]), heading - heading[0]


def poly3(rng):
    c, d = rng.uniform(-0.01, 0.01), rng.uniform(-1e-4, 1e-4)
    end = brentq(lambda end: quad(lambda u: math.hypot(1, 2 * c * u + 3 * d * u**2), 0, end)[0] - 60, 0, 61)
    u = end * SHARE
    return element("poly3", a=0, b=0, c=c, d=d), 60, u + 1j * (c * u**2 + d * u**3), np.arctan(2 * c * u + 3 * d * u**2)


def param_poly3(rng):
    b, c, d = 60, complex(*rng.uniform(-15, 15, 2)), complex(*rng.uniform(-8, 8, 2))
    length = quad(lambda p: abs(b + 2 * c * p + 3 * d * p**2), 0, 1)[0]
    end, name = (length, "arcLength") if rng.random() < 0.5 else (1, "normalized")
    terms = {key: complex(term) / end**n for n, (key, term) in enumerate(zip("abcd", (0, b, c, d), strict=True))}
    given = {f"{key}U": term.real for key, term in terms.items()} | {
        f"{key}V": term.imag for key, term in terms.items()
    }
    places, slopes = b * SHARE + c * SHARE**2 + d * SHARE**3, b + 2 * c * SHARE + 3 * d * SHARE**2
    return element("paramPoly3", pRange=name, **given), length, places, np.angle(slopes)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("curve", [arc, spiral, poly3, param_poly3])
def test_lanes_lie_within_3_mm_of_the_closed_form(curve, seed):
    shape, length, places, heading = curve(np.random.default_rng(seed))
    s = np.concatenate([[0], np.cumsum(np.abs(np.diff(places)))])
    offset, inner = 0.5 + 0.01 * s, 2 + 6e-4 * s**2 - 5e-6 * s**3
    lanes = xodr_section(xodr_lane(1), xodr_lane(-1, width=(2, 0, 6e-4, -5e-6), type="median"), xodr_lane(-2, width=4))
    lanes = [element("laneOffset", s=0, a=0.5, b=0.01, c=0, d=0), lanes]
    graph = read(xodr(xodr_road(7, lanes=lanes, shape=shape, length=length, start=START)))

    def beside(t):
        line = complex(*START[:2]) + np.exp(1j * START[2]) * (places + 1j * t * np.exp(1j * heading))
        return np.column_stack([line.real, line.imag])

    right, left = lane(graph, "7:0:-2"), lane(graph, "7:0:1")
    expected = (right.left_edge, offset - inner), (right.centre, offset - inner - 2), (left.right_edge, offset + 3)
    assert max(apart(line, beside(t)) for line, t in expected) < 0.003
    assert left.centre[0] == pytest.approx(beside(offset + 1.5)[-1], abs=1e-3)
    assert graph.ignored == {"lanes closed to cars of type 'median'": 1}


def test_a_spiral_of_one_curvature_is_an_arc_and_a_straight_needs_few_points():
    shapes = element("spiral", curvStart=0.1, curvEnd=0.1), element("arc", curvature=0.1)
    assert apart(*(read(xodr(xodr_road(1, shape=each, length=55))).lanes[0].centre for each in shapes)) < 1e-6
    assert len(read(xodr(xodr_road(1, shape=element("arc", curvature=0)))).lanes[0].centre) == 3


def test_a_border_is_measured_from_the_reference_line():
    border = element("border", sOffset=0, a=-7, b=-0.01, c=0, d=0)
    found = lane(
        read(xodr(xodr_road(1, lanes=[xodr_section(xodr_lane(-1), xodr_lane(-2, border, width=None))]))), "1:0:-2"
    )
    assert found.right_edge[[0, -1]] == pytest.approx(np.array([(0, -7), (100, -8)]))
    assert found.left_edge[:, 1] == pytest.approx(-3)


@pytest.mark.parametrize("rule", ["RHT", "LHT"])
def test_the_rule_of_the_road_sets_the_directions_and_the_neighbours(rule):
    graph = read(xodr(xodr_road(1, lanes=[xodr_section(xodr_lane(1), xodr_lane(-1), xodr_lane(-2))], rule=rule)))
    middle, step = lane(graph, "1:0:-1"), 1 if rule == "RHT" else -1
    assert graph.left_hand_traffic == (rule == "LHT")
    assert middle.centre[[0, -1], 0] == pytest.approx([0, 100][::step])
    assert (side(graph, middle.left), side(graph, middle.right))[::step] == (
        ("1:0:1", True, True),
        ("1:0:-2", True, False),
    )


@pytest.mark.parametrize(
    ("mark", "outwards", "inwards"),
    [
        ({"type": "solid"}, False, False),
        ({"type": "broken"}, True, True),
        ({"type": "solid broken"}, False, True),
        ({"type": "solid", "laneChange": "decrease"}, True, False),
        ({"type": "none", "laneChange": "none"}, False, False),
    ],
)
def test_road_marks_say_where_lanes_may_be_changed(mark, outwards, inwards):
    lanes = xodr_section(xodr_lane(-1, element("roadMark", sOffset=0, **mark)), xodr_lane(-2))
    inner, outer = read(xodr(xodr_road(1, lanes=[lanes]))).lanes
    assert (inner.right.may_change, outer.left.may_change) == (outwards, inwards)


def test_a_lane_is_cut_where_its_limit_or_its_mark_changes():
    marks = element("roadMark", sOffset=0, type="broken") + element("roadMark", sOffset=80, type="solid")
    lanes = xodr_section(xodr_lane(1), xodr_lane(-1, marks), xodr_lane(-2, element("speed", sOffset=0, max=5)))
    limit = element("type", element("speed", max=25, unit="mph"), s=0, type="town") + element(
        "type", s=30, type="rural"
    )
    sign = element("signal", id=1, s=60, type=274, value=36, unit="km/h", orientation="+")
    graph = read(xodr(xodr_road(1, limit, element("signals", sign), lanes=[lanes])))

    def driven(name):
        each = lane(graph, name)
        rest = [part for after in each.successors for part in driven(graph.lanes[after].id)]
        return [(round(each.length), round(each.speed_limit, 1), each.right and each.right.may_change), *rest]

    assert driven("1:0:-1") == [(30, 11.2, True), (30, 27.8, True), (20, 10, True), (20, 10, False)]
    assert [part[1] for part in driven("1:0:-2")] == [5, 5, 10, 10]
    assert [part[1] for part in driven("1:0.3:1")] == [27.8, 27.8, 27.8, 11.2]


def test_a_lane_that_tapers_away_ends_and_a_section_of_no_length_is_passed():
    solid = element("roadMark", sOffset=0, type="solid")
    sections = [
        xodr_section(xodr_lane(-1, solid, after=-1), xodr_lane(-2, width=(3, -0.06), after=-1)),
        xodr_section(xodr_lane(-1, after=-1), s=50),
        xodr_section(xodr_lane(-1), s=50.0000001),
    ]
    graph = read(xodr(xodr_road(1, lanes=sections)))
    assert {each.id: ids(graph, each.successors) for each in graph.lanes} == {
        "1:0:-1": {"1:2:-1"},
        "1:0:-2": set(),
        "1:2:-1": set(),
    }
    assert side(graph, lane(graph, "1:0:-2").left) == ("1:0:-1", True, False)


def test_a_section_for_one_side_keeps_the_other_and_a_two_way_lane_is_there_twice():
    sections = [
        xodr_section(xodr_lane(1, type="bidirectional"), xodr_lane(-1, after=-1)),
        xodr_section(xodr_lane(-1), s=50, singleSide="true"),
    ]
    graph = read(xodr(xodr_road(1, lanes=sections)))
    links = {(each.id, after) for each in graph.lanes for after in ids(graph, each.successors)}
    assert links == {("1:0:-1", "1:1:-1"), ("1:1:1", "1:0:1"), ("1:0:1r", "1:1:1r")}


def test_a_junction_has_its_links_priorities_and_the_limit_of_the_road_before():
    limit = element("type", element("speed", max=7), s=0, type="town")
    graph = read(xodr_crossroads(west=limit, junction=element("priority", high="we", low="sn")))
    links = {(each.id, after) for each in graph.lanes for after in ids(graph, each.successors)}
    assert links == {(f"{a}:0:-1", f"{b}:0:-1") for a, b in (("w", "we"), ("we", "e"), ("s", "sn"), ("sn", "n"))}
    assert {each.id: ids(graph, each.yields_to) for each in graph.lanes if each.yields_to} == {"sn:0:-1": {"we:0:-1"}}
    assert (lane(graph, "we:0:-1").junction, lane(graph, "we:0:-1").speed_limit) == ("j", 7)


def test_lights_are_grouped_by_controller_and_stop_at_the_painted_line():
    def head(name, s=99, kind=1000001):
        return element("signal", id=name, s=s, type=kind, dynamic="yes", orientation="+")

    line = element("signal", id="line", s=95, type=294, dynamic="no", orientation="+")
    west, south = (
        element("signals", head("a"), head("b", 98), head("walk", kind=1000002), line),
        element("signals", head("c")),
    )
    group = element("controller", element("control", signalId="a"), element("control", signalId="b"), id=1)
    graph = read(xodr_crossroads(group, west=west, south=south))
    assert graph.lights == (Light("a", "j"), Light("c", "j"))
    assert {each.id: each.stops for each in graph.lanes if each.stops} == {
        "w:0:-1": (LaneStop(pytest.approx(95), Control.LIGHT, "a"),),
        "s:0:-1": (LaneStop(pytest.approx(99), Control.LIGHT, "c"),),
    }
    assert graph.ignored["signals of type '1000002'"] == 1


def test_a_light_holds_only_for_the_lanes_beside_it_and_a_second_one_is_kept():
    sections = [xodr_section(xodr_lane(-1, after=-1), xodr_lane(-2)), xodr_section(xodr_lane(-1), s=40)]
    heads = (element("signal", id=s, s=s, type=1000001, dynamic="yes", orientation="+") for s in (85, 100.01))
    graph = read(xodr(xodr_road(1, element("signals", *heads), lanes=sections)))
    assert [(each.id, round(stop.at)) for each in graph.lanes for stop in each.stops] == [
        ("1:1:-1", 45),
        ("1:1:-1", 60),
    ]


def test_a_sign_holds_where_it_is_referred_to_and_gives_way():
    sign = element("signal", element("validity", fromLane=0, toLane=0), id=1, s=5, type=206, orientation="-")
    reference = element("signalReference", element("validity", fromLane=-1, toLane=-1), id=1, s=97, orientation="+")
    graph = read(xodr_crossroads(west=element("signals", sign), south=element("signals", reference)))
    assert {each.id: each.stops for each in graph.lanes if each.stops} == {
        "s:0:-1": (LaneStop(pytest.approx(97), Control.STOP_SIGN),)
    }
    assert ids(graph, lane(graph, "sn:0:-1").yields_to) == {"we:0:-1"}


@pytest.mark.parametrize("corner", [None, "cornerRoad", "cornerLocal"])
def test_a_crosswalk_is_a_box_or_an_outline(corner):
    local = [(-4, 2), (4, 2), (4, -2), (-4, -2)]
    corners = [element(corner, u=u, v=v, s=40 - v, t=u) for u, v in local] if corner else []
    size = {} if corner else {"length": 8, "width": 4}
    walk = element("object", element("outline", *corners), id=5, type="crosswalk", s=40, t=0, hdg=math.pi / 2, **size)
    (found,) = read(xodr(xodr_road(1, element("objects", walk)))).crosswalks
    assert sorted(found.outline.round(6).tolist()) == [[38, -4], [38, 4], [42, -4], [42, 4]]
    assert found.lanes == (0, 1)


@pytest.mark.parametrize("options", [(), ("--lefthand",)])
def test_a_network_that_sumo_exports_has_sumos_lanes_and_links(tmp_path, options):
    sumo = read_map(sumo_crossroads(tmp_path, "priority", "--opendrive-output", "a.xodr", *options, lanes=2))
    graph = read_map(tmp_path / "a.xodr")

    def trips(graph):
        def ends(each):
            return [end for after in each.successors for end in ends(graph.lanes[after])] or [each.centre[-1]]

        entries = [each for each, before in zip(graph.lanes, graph.predecessors, strict=True) if not before]
        return sorted([*each.centre[0].round(1), *end.round(1)] for each in entries for end in ends(each))

    assert len(trips(graph)) == 16
    assert trips(graph) == trips(sumo)
    assert graph.left_hand_traffic == sumo.left_hand_traffic == bool(options)


@pytest.mark.parametrize("offset", ["", element("offset", x=1000, y=-500, z=0, hdg=0)])
def test_the_geo_reference_is_projected_as_proj_does(tmp_path, offset):
    reference = "+proj=tmerc +lat_0=57.7 +lon_0=11.9 +k=0.9999 +x_0=150000 +y_0=20 +ellps=GRS80"
    nodes = element("nodes", element("node", id="a", x=12.4, y=57.2), element("node", id="b", x=12.41, y=57.2))
    edges = element("edges", element("edge", id="e", from_="a", to="b"))
    net = netconvert(
        tmp_path, "--proj", reference, "--offset.disable-normalization", node_files=nodes, edge_files=edges
    )
    expected = [float(ElementTree.parse(net).find("junction").get(key)) for key in "xy"]
    graph = read(xodr(element("header", element("geoReference", reference), offset), xodr_road(1)))
    assert graph.projection(57.2, 12.4) == pytest.approx(np.subtract(expected, (1000, -500) if offset else 0), abs=0.01)


def test_ingolstadt_as_sumo_exports_it_has_sumos_lights_and_place_on_earth(tmp_path):
    net = data_file("junction", "ingolstadt1.net.xml")
    netconvert(tmp_path, "-s", net, "--opendrive-output", "a.xodr")
    graph, sumo = read_map(tmp_path / "a.xodr"), read_map(net)
    assert graph.projection(48.77, 11.42) == pytest.approx(sumo.projection(48.77, 11.42), abs=0.01)

    def lit(graph):
        places = (
            [np.interp(stop.at, each.stations, axis) for axis in each.centre.T]
            for each in graph.lanes
            for stop in each.stops
            if stop.light
        )
        return np.array(list(places)) @ [1, 1j]

    apart = np.abs(lit(graph)[:, None] - lit(sumo))
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1.6  # the export squares off skewed ends


def test_another_projection_is_reported():
    graph = read(xodr(element("header", element("geoReference", "+proj=lcc +lat_0=46")), xodr_road(1)))
    assert (graph.projection, list(graph.ignored)) == (None, ["a projection other than transverse Mercator on WGS 84"])


@pytest.mark.parametrize(
    ("name", "entries", "exits"),
    [
        ("Town01", 0, 0),
        ("fabriksgatan_traffic_lights", 4, 4),
        ("soderleden", 3, 3),
        ("two_plus_one", 5, 5),
        ("e6mini-lht", 6, 6),
    ],
)
def test_real_lanes_join_and_reach_the_start_that_the_file_gives_each_geometry(name, entries, exits):
    path = data_file("maps", f"{name}.xodr")
    graph = read_map(path)
    assert_sound(graph)
    assert all(
        math.dist(each.centre[-1], graph.lanes[n].centre[0]) < 0.01 for each in graph.lanes for n in each.successors
    )
    assert (graph.predecessors.count(()), sum(not each.successors for each in graph.lanes)) == (entries, exits)
    # Without its later geometries, a road must end where the file starts the next.
    roads = [road for road in ElementTree.parse(path).findall("road") if len(road.findall("planView/geometry")) > 1]
    for road in roads[:10]:
        first, following = road.findall("planView/geometry")[:2]
        start, shape = [float(first.get(key)) for key in ("x", "y", "hdg")], ElementTree.tostring(first[0]).decode()
        if (length := float(first.get("length"))) > 0.1:
            edge = lane(read(xodr(xodr_road(1, shape=shape, length=length, start=start))), "1:0:-1").left_edge
            assert distances([[float(following.get(key)) for key in "xy"]], edge[-2:])[0] < 0.01


def test_a_direct_junction_leads_from_the_ramp_to_the_motorway():
    graph = read_map(data_file("maps", "soderleden.xodr"))
    assert ids(graph, lane(graph, "5:0:-1").successors) == {"0:0:-3"}
    assert side(graph, lane(graph, "0:0:-3").left) == ("0:0:-2", True, False)
