import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.formats.maps import openstreetmap as osm_reader
from av_planning.formats.maps.loading import read_map
from av_planning.map.lane_graph import Control
from av_planning.messages.message import MAX_NAME_LENGTH
from av_planning.messages.signals import Colour
from test.formats.maps.making import (
    assert_sound,
    element,
    ids,
    lane,
    netconvert,
    openstreetmap,
    read,
    side,
    sumo_crossroads,
)
from test.support import data_file

sumolib = pytest.importorskip("sumolib")


def way(graph, source, target):
    """The lanes inside the junction."""
    for number in lane(graph, source).successors:
        inside = [graph.lanes[number]]
        while (following := graph.lanes[inside[-1].successors[0]]).junction:
            inside.append(following)
        if following.id == target:
            return inside
    raise LookupError(target)


def controls(lanes):
    return [[stop.control for stop in each.stops] for each in lanes]


def test_ingolstadt_has_sumolibs_lanes_links_and_rights_of_way():
    path = data_file("junction", "ingolstadt7.net.xml")
    graph, net = read_map(path), sumolib.net.readNet(str(path), withInternal=True)
    assert_sound(graph)
    for each in graph.lanes:
        theirs = net.getLane(each.id)
        assert (each.speed_limit, each.widths.min()) == pytest.approx((theirs.getSpeed(), theirs.getWidth()))
        assert each.centre[[0, -1]] == pytest.approx(np.array(theirs.getShape())[[0, -1]], abs=0.011)
        onward = {link.getViaLaneID() or link.getToLane().getID() for link in theirs.getOutgoing()}
        assert ids(graph, each.successors) == onward & graph.index.keys()
    assert {each.getID() for edge in net.getEdges() for each in edge.getLanes() if each.allows("passenger")} == set(
        graph.index
    )
    pairs = 0
    for node in net.getNodes():
        links = [
            each
            for each in node.getConnections()
            if each.getViaLaneID() in graph.index and not each.getFrom().getFunction()
        ]
        for link in links:
            prior = {other.getViaLaneID() for other in links if node.forbids(other, link)}
            ours = ids(graph, lane(graph, link.getViaLaneID()).yields_to) & {other.getViaLaneID() for other in links}
            assert ours <= prior if link.getTLSID() else ours == prior
            pairs += len(ours)
    assert pairs > 100
    assert len({light.controller for light in graph.lights}) == 7


@pytest.mark.parametrize("offset", [17, -100])
def test_each_light_shows_what_sumo_shows(tmp_path, offset):
    libsumo = pytest.importorskip("libsumo")
    path = sumo_crossroads(tmp_path, "traffic_light", "--tls.cycle.time", 50, lanes=2)
    path.write_text(path.read_text().replace('offset="0"', f'offset="{offset}"'))
    graph = read_map(path)
    cycles = {
        light.id: [colour for colour, length in light.programme for _ in range(int(length))] for light in graph.lights
    }
    libsumo.start(["sumo", "-n", str(path), "--no-step-log", "--xml-validation", "never"])
    try:
        links = libsumo.trafficlight.getControlledLinks("c")
        for second in range(110):
            libsumo.simulationStep()  # the state is then that of the second that has passed
            for ((*_, via),), state in zip(
                links, libsumo.trafficlight.getRedYellowGreenState("c").lower(), strict=True
            ):
                cycle = cycles[lane(graph, via).stops[0].light]
                assert cycle[second % len(cycle)] == {"g": Colour.GREEN, "y": Colour.AMBER, "r": Colour.RED}[state]
    finally:
        libsumo.close()
    assert len(graph.lights) == 8  # on each arm, one for the left turn and one for the rest


@pytest.mark.parametrize(("kind", "sign"), [("priority", Control.GIVE_WAY), ("priority_stop", Control.STOP_SIGN)])
@pytest.mark.parametrize("options", [(), ("--sidewalks.guess", "--sidewalks.guess.min-speed", 1, "--crossings.guess")])
def test_the_side_road_yields_and_so_does_a_turn_across_oncoming_traffic(tmp_path, kind, sign, options):
    graph, n = read_map(sumo_crossroads(tmp_path, kind, *options)), int(bool(options))
    main, across, turn, oncoming = (
        way(graph, f"{a}_{n}", f"{b}_{n}") for a, b in (("wc", "ce"), ("sc", "cn"), ("wc", "cn"), ("ec", "cw"))
    )
    assert (controls(main), main[0].yields_to) == ([[]], ())
    assert controls(across) == [[sign]]
    assert ids(graph, across[0].yields_to) >= {main[0].id, oncoming[0].id}
    assert controls(turn) == [[], [Control.GIVE_WAY]]
    assert oncoming[0].id in ids(graph, turn[1].yields_to)
    assert len(graph.crosswalks) == 4 * n
    assert sum(graph.index[main[0].id] in each.lanes for each in graph.crosswalks) == 2 * n
    assert len(graph.paved) == 1


@pytest.mark.parametrize("left", [False, True])
def test_neighbours_are_on_the_side_that_the_driver_sees(tmp_path, left):
    path = sumo_crossroads(tmp_path, "priority", *["--lefthand"] * left, lanes=2)
    path.write_text(path.read_text().replace('id="wc_0"', f'id="wc_0" change{"Right" if left else "Left"}="bus"'))
    graph, step = read_map(path), -1 if left else 1
    outer, inner = lane(graph, "wc_0"), lane(graph, "wc_1")
    assert graph.left_hand_traffic == left
    assert (inner.centre[0, 1] - outer.centre[0, 1]) * step == pytest.approx(3.2)
    assert (side(graph, outer.left), side(graph, outer.right))[::step] == (("wc_1", False, False), None)
    assert (side(graph, inner.left), side(graph, inner.right))[::step] == (("cw_1", False, True), ("wc_0", True, False))


def test_a_light_of_a_long_name_still_fits_into_a_message(tmp_path):
    text = sumo_crossroads(tmp_path, "traffic_light").read_text()
    graph = read(re.sub('(tl|tlLogic id)="c"', rf'\1="{"cluster_" * 50}"', text))
    assert {(len(light.id) < MAX_NAME_LENGTH, light.controller) for light in graph.lights} == {(True, "cluster_" * 50)}


def test_a_network_without_internal_lanes_is_given_some(tmp_path):
    graph = read_map(sumo_crossroads(tmp_path, "priority", "--no-internal-links"))
    assert_sound(graph)
    assert ":wc_0>ce_0" in ids(graph, lane(graph, ":sc_0>cn_0").yields_to)
    assert all(
        math.dist(each.centre[-1], graph.lanes[n].centre[0]) < 1e-9 for each in graph.lanes for n in each.successors
    )


def test_a_junction_of_no_size_keeps_its_lane_and_never_steps_back(tmp_path):
    nodes = element("nodes", *(element("node", id=x, x=x, y=0) for x in (0, 50, 100)))
    edges = element("edges", element("edge", id="a", from_=0, to=50), element("edge", id="b", from_=50, to=100))
    graph = read_map(netconvert(tmp_path, node_files=nodes, edge_files=edges))
    assert_sound(graph)
    rows = np.concatenate([lane(graph, name).centre[:, 0] for name in ("a_0", ":50_0_0", "b_0")])
    assert rows == pytest.approx([0, 49.99, 49.99, 50, 50, 100])


def test_openstreetmap_has_its_streets_lights_and_place_on_earth():
    house = element("way", element("nd", ref=1), element("tag", k="building", v="yes"), id=12)
    graph = read(openstreetmap(48, 11, house))
    assert_sound(graph)
    streets = [each for each in graph.lanes if not each.junction]
    assert sorted(each.name for each in streets) == ["Straße 10"] * 4 + ["Straße 11"] * 4
    assert [each.speed_limit for each in streets] == pytest.approx([30 / 3.6] * 8, abs=0.01)
    assert graph.projection(48, 11) == pytest.approx(graph.paved[0].mean(axis=0), abs=0.1)
    assert (graph.format, graph.left_hand_traffic, graph.ignored["ways that are not roads"]) == (
        "OpenStreetMap",
        False,
        1,
    )
    assert graph.lights and all(light.programme for light in graph.lights)


def roundabout(sense):
    turns = np.exp(sense * 1j * np.linspace(0, 2 * np.pi, 8, endpoint=False)) / 5000
    nodes = [element("node", id=20 + n, lat=1.31 + each.imag, lon=103.8 + each.real) for n, each in enumerate(turns)]
    tags = element("tag", k="highway", v="primary"), element("tag", k="junction", v="roundabout")
    return *nodes, element("way", *(element("nd", ref=20 + n % 8) for n in range(9)), *tags, id=30)


@pytest.mark.parametrize(
    ("text", "left"),
    [
        (openstreetmap(51.5, -0.1), True),
        (openstreetmap(51.5, -0.1, driving_side="right"), False),
        (openstreetmap(driving_side="left"), True),
        (openstreetmap(1.3, 103.8, *roundabout(-1)), True),
        (openstreetmap(1.3, 103.8, *roundabout(1)), False),
    ],
    ids=["London", "tagged right", "tagged left", "clockwise", "anticlockwise"],
)
def test_openstreetmaps_side_of_traffic(text, left):
    graph = read(text)
    assert graph.left_hand_traffic == left
    assert {bool(each.right) for each in graph.lanes if each.name == "Straße 10" and not each.junction} == {left}


def test_netconvert_is_stopped_at_its_time_limit_and_its_absence_is_explained(monkeypatch):
    monkeypatch.setattr(osm_reader, "TIME_LIMIT", 1e-4)
    with pytest.raises(InputError, match="netconvert is past the limit"):
        read(openstreetmap())
    monkeypatch.setattr(osm_reader.shutil, "which", lambda *_, **__: None)
    with pytest.raises(InputError, match=re.escape("pip install '.[sumo]'")):
        read(openstreetmap())


def test_the_projection_leads_to_the_networks_own_coordinates(tmp_path):
    nodes = element("nodes", element("node", id="a", x=-70.6, y=-33.4), element("node", id="b", x=-70.61, y=-33.41))
    path = netconvert(
        tmp_path,
        "--proj.utm",
        node_files=nodes,
        edge_files=element("edges", element("edge", id="e", from_="a", to="b")),
    )
    expected = [float(ElementTree.parse(path).find("junction").get(key)) for key in "xy"]
    assert read_map(path).projection(-33.4, -70.6) == pytest.approx(expected, abs=0.02)
