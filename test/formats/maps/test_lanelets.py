import functools
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.formats.maps.loading import read_map
from av_planning.map.fitting.survey import along
from av_planning.map.lane_graph import Control, LaneStop
from benchmarks.maps.loading import best_times, contestants, for_lanelet2
from test.formats.maps.making import (
    Lanelets,
    apart,
    assert_sound,
    distances,
    element,
    ids,
    lane,
    lanelet_crossroads,
    read,
    side,
    xodr_crossroads,
)
from test.support import data_file

REAL = ["karlsruhe", "autoware_site", "autoware_local_only"]
SOUTH_LINE = [(-2, -8), (2, -8)]


@functools.cache
def both_readings(name):
    """Ours, and lanelet2's map, rules, routing graph, and lanelets by our ids."""
    lanelet2 = pytest.importorskip("lanelet2")
    path = data_file("maps", f"{name}.osm")
    first = re.search(r"lat=.([\d.]*). lon=.([\d.]*)", path.read_text())
    origin = lanelet2.io.Origin(float(first[1] or 0), float(first[2] or 0))
    theirs, _ = lanelet2.io.loadRobust(str(path), lanelet2.projection.UtmProjector(origin))
    if "autoware" in name:
        with tempfile.TemporaryDirectory() as folder:
            projector = for_lanelet2(path, copy := Path(folder, "map.osm"))
            theirs, _ = lanelet2.io.loadRobust(str(copy), projector)
    rules = lanelet2.traffic_rules.create("de", "vehicle")
    ways = [way for each in theirs.laneletLayer for way in (each, each.invert()) if rules.canPass(way)]
    return (
        read_map(path),
        theirs,
        rules,
        lanelet2.routing.RoutingGraph(theirs, rules),
        {named(each): each for each in ways},
    )


def named(lanelet):
    return f"{lanelet.id}{'r' * lanelet.inverted()}"


def points(line):
    return np.array([(point.x, point.y) for point in line])


@pytest.mark.parametrize("name", REAL)
def test_the_lanes_have_lanelet2s_shapes(name):
    graph, *_, lanelets = both_readings(name)
    assert_sound(graph)
    assert set(graph.index) == set(lanelets)
    strays, off_middle = [], []
    for each in graph.lanes:
        theirs = lanelets[each.id]
        for ours, bound in ((each.left_edge, points(theirs.leftBound)), (each.right_edge, points(theirs.rightBound))):
            assert ours[[0, -1]] == pytest.approx(bound[[0, -1]], abs=1e-3)
            assert apart(ours, bound) < 0.02
        strays.append(apart(each.centre, points(theirs.centerline)) / np.median(each.widths))
        bounds, middles = (points(theirs.leftBound), points(theirs.rightBound)), []
        for line in (each.centre, points(theirs.centerline)):
            halfway = [[np.interp(along(line)[-1] / 2, along(line), axis) for axis in line.T]]
            middles.append(abs(distances(halfway, bounds[0]) - distances(halfway, bounds[1]))[0] / 2)
        off_middle.append(middles)
    # lanelet2 joins the middles of its bounds' nodes, and so strays from the middle where those are sparse.
    assert np.median(strays) < 0.02
    assert np.mean(off_middle, axis=0)[0] <= np.mean(off_middle, axis=0)[1] + 1e-3


@pytest.mark.parametrize("name", REAL)
def test_successors_neighbours_and_limits_are_lanelet2s(name):
    graph, _, rules, routing, lanelets = both_readings(name)
    for each in graph.lanes:
        theirs = lanelets[each.id]
        assert ids(graph, each.successors) == set(map(named, routing.following(theirs)))
        for ours, free, barred in (
            (each.left, routing.left, routing.adjacentLeft),
            (each.right, routing.right, routing.adjacentRight),
        ):
            beside = free(theirs) or barred(theirs)
            expected = beside and (named(beside), free(theirs) is not None, False)
            assert (None if ours and ours.oncoming else side(graph, ours)) == expected
        assert each.speed_limit == pytest.approx(rules.speedLimit(theirs).speedLimitMPS)


@pytest.mark.parametrize(("name", "controllers", "left"), [("karlsruhe", 1, False), ("autoware_site", 2, True)])
def test_lights_and_rights_of_way_are_lanelet2s(name, controllers, left):
    graph, _, _, _, lanelets = both_readings(name)
    lit = [(each, light) for each in graph.lanes for light in lanelets[each.id].trafficLights()]
    assert {light.id for light in graph.lights} == {str(light.id) for _, light in lit}
    for each, light in lit:
        near = [each, *(graph.lanes[n] for n in graph.predecessors[graph.index[each.id]])]
        ((holder, stop),) = [(one, stop) for one in near for stop in one.stops if stop.light == str(light.id)]
        place = [np.interp(stop.at, holder.stations, axis) for axis in holder.centre.T]
        assert distances([place], points(light.stopLine))[0] < 0.3
    for each in graph.lanes:
        for rule in lanelets[each.id].rightOfWay():
            if each.id in map(named, rule.yieldLanelets()):
                assert ids(graph, each.yields_to) >= set(map(named, rule.rightOfWayLanelets())) != set()
    assert len({light.controller for light in graph.lights}) == controllers
    assert graph.left_hand_traffic == left


def test_latitudes_are_projected_to_the_maps_own_coordinates():
    graph, theirs, *_ = both_readings("karlsruhe")
    node = theirs.pointLayer[38994]
    text = data_file("maps", "karlsruhe.osm").read_text()
    degrees = re.search(r"id=.38994. .*lat=.([\d.]*). lon=.([\d.]*)", text).groups()
    assert graph.projection(*map(float, degrees)) == pytest.approx((node.x, node.y), abs=1e-4)
    text = data_file("maps", "autoware_site.osm").read_text()
    rows = re.findall(r'lat="(.*)" lon="(.*)">\n.*\n.*local_x" v="(.*)"/>\n.*local_y" v="(.*)"', text)
    assert len(rows) > 700
    for row in np.array(rows, float)[::50]:
        assert both_readings("autoware_site")[0].projection(*row[:2]) == pytest.approx(row[2:], abs=1e-3)
    assert both_readings("autoware_local_only")[0].projection is None


@pytest.mark.parametrize("kind", ["LocalCartesianUTM", "LocalCartesian", "MGRS"])
def test_autowares_projector_file_sets_the_origin(kind):
    lanelet2 = pytest.importorskip("lanelet2")
    degrees = [(-33.9, 151.2), (-33.9, 151.201), (-33.90003, 151.2), (-33.90003, 151.201)]
    made = Lanelets()
    made.lanelet(1, degrees[:2], degrees[2:])
    text = re.sub(
        r'lat="" lon=""><tag k="local_x" v=(".*")/>\n<tag k="local_y" v=(".*")/>', r"lat=\1 lon=\2>", made.text()
    )
    info = f"projector_type: {kind}\nmap_origin: {{latitude: -33.91, longitude: 151.19}}"
    graph, origin = read(text, **{"map_projector_info.yaml": info}), lanelet2.io.Origin(-33.91, 151.19)
    projectors = lanelet2.projection
    projector = (
        projectors.LocalCartesianProjector(origin)
        if kind == "LocalCartesian"
        else projectors.UtmProjector(origin, kind != "MGRS", False)
    )
    place = projector.forward(lanelet2.core.GPSPoint(*degrees[0], 0))
    assert graph.lanes[0].left_edge[0] == pytest.approx(np.mod([place.x, place.y], 1e5), abs=1e-3)
    with pytest.raises(InputError, match=r"map_projector_info.yaml: map_origin.latitude is 'x'"):
        read(text, **{"map_projector_info.yaml": "projector_type: LocalCartesian\nmap_origin: {latitude: x}"})


@pytest.mark.parametrize("seed", range(24))
def test_the_centre_of_a_bend_lies_midway_however_its_bounds_are_drawn(seed):
    """A straight, then an arc. The bounds have their own points and directions, at the size of a car or a robot."""
    rng = np.random.default_rng(seed)
    scale, turn, radius = rng.choice([1, 0.05]), rng.uniform(0.5, 3.3), rng.uniform(5, 30)
    straight, mirror = rng.uniform(1, 60), rng.choice([1, -1])

    def line(aside, count):
        angles = np.linspace(0, turn, count)
        arc = np.column_stack([(radius - aside) * np.sin(angles), radius - (radius - aside) * np.cos(angles)])
        return np.vstack([(-straight, aside), arc]) * (1, mirror) * scale

    made = Lanelets()
    made.lanelet(1, *(line(aside * mirror, rng.integers(60, 120))[:: rng.choice([1, -1])] for aside in (1.75, -1.75)))
    (found,) = read(made.text()).lanes
    assert found.centre[0] == pytest.approx((-straight * scale, 0), abs=1e-5)
    assert apart(found.centre, line(0, 500)) < 0.02 * scale
    assert found.widths == pytest.approx(3.5 * scale, rel=0.01)


def test_a_drawn_centre_line_is_kept():
    made, centre = Lanelets(), [(0, 0), (10, 0.5), (20, 0.5), (30, 0)]
    made.lanelet(1, [(0, 2), (30, 2)], [(0, -2), (12, -2), (30, -2)], centre=centre[::-1])
    (found,) = read(made.text()).lanes
    assert apart(found.centre, np.array(centre)) < 1e-6
    assert found.centre[:, 0] == pytest.approx(found.left_edge[:, 0], abs=0.1)
    assert found.centre[0] == pytest.approx((0, 0))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("tags", "to_its_left", "to_its_right"),
    [
        ({"type": "line_thin", "subtype": "dashed"}, True, True),
        ({"type": "line_thin", "subtype": "solid_dashed"}, True, False),
        ({"type": "line_thick", "subtype": "dashed_solid"}, False, True),
        ({"type": "virtual", "subtype": "dashed"}, False, False),
        ({"type": "line_thin", "subtype": "solid", "lane_change": "yes"}, True, True),
        ({"type": "line_thin", "subtype": "dashed", "lane_change:right": "yes"}, False, True),
    ],
)
def test_a_line_is_crossed_as_its_tags_say_in_its_own_direction(tags, to_its_left, to_its_right, step):
    made = Lanelets()
    made.way([(0, 2), (50, 2)][::step], **tags)
    made.along(1, (0, 0), (50, 0))
    made.along(2, (0, 4), (50, 4))
    graph = read(made.text())
    assert (lane(graph, "1").left.may_change, lane(graph, "2").right.may_change) == (to_its_left, to_its_right)[::step]


@pytest.mark.parametrize(("oncoming", "left"), [(4, False), (-4, True), (-9, True)])
def test_the_side_of_traffic_follows_from_where_oncoming_lanes_are(oncoming, left):
    made = Lanelets()
    made.along(1, (0, 0), (50, 0))
    made.along(2, (50, oncoming), (0, oncoming))
    assert read(made.text()).left_hand_traffic == left


def test_a_two_way_lanelet_is_there_twice_and_its_light_holds_one_way():
    made = Lanelets()
    made.along(1, (0, 0), (50, 0), 9, one_way="no")
    made.along(2, (90, 0), (50, 0), one_way="no")
    made.rule(9, "traffic_light", [(45, 2), (45, -2)])
    graph = read(made.text())
    assert {each.id: ids(graph, each.successors) for each in graph.lanes} == {
        "1": {"2r"},
        "1r": set(),
        "2": {"1r"},
        "2r": set(),
    }
    assert lane(graph, "1r").reverse == graph.index["1"]
    assert {each.id: each.stops for each in graph.lanes if each.stops} == {"1": (LaneStop(45, Control.LIGHT, "9"),)}


@pytest.mark.parametrize(("sign", "control"), [("de205", Control.GIVE_WAY), ("de206", Control.STOP_SIGN)])
def test_a_right_of_way_between_approaches_holds_where_their_traffic_meets(sign, control):
    made = lanelet_crossroads(west=[9], south=[9])
    made.rule(9, "right_of_way", SOUTH_LINE, sign, yield_=[4], right_of_way=[1])
    graph = read(made.text())
    assert {each.id: ids(graph, each.yields_to) for each in graph.lanes if each.yields_to} == {
        "4": {"1"},
        "5": {"2"},
        "7": {"2"},
    }
    assert {each.id: each.stops for each in graph.lanes if each.stops} == {"4": (LaneStop(42, control),)}
    assert {each.id for each in graph.lanes if each.junction} == {"2", "5", "7"}


def test_a_two_way_side_road_yields_only_on_its_way_in():
    made = lanelet_crossroads(west=[9], south=[9])
    made.relations[3][2]["one_way"] = "no"
    made.rule(9, "right_of_way", SOUTH_LINE, yield_=[4], right_of_way=[1])
    graph = read(made.text())
    assert (bool(lane(graph, "4").yields_to), lane(graph, "4r").yields_to, lane(graph, "4r").stops) == (True, (), ())


def test_a_stop_sign_gives_way_to_those_without_one_and_an_all_way_stop_to_nobody():
    made = lanelet_crossroads(south=[9])
    made.rule(9, "traffic_sign", SOUTH_LINE, "stop_sign")
    graph = read(made.text())
    assert lane(graph, "4").stops == (LaneStop(42, Control.STOP_SIGN),)
    assert {each.id: ids(graph, each.yields_to) for each in graph.lanes if each.yields_to} == {"5": {"2"}, "7": {"2"}}
    made = lanelet_crossroads(west=[9], south=[9])
    made.rule(9, "all_way_stop", yield_=[1, 4])
    graph = read(made.text())
    assert {each.id: each.stops for each in graph.lanes if each.stops} == dict.fromkeys(
        "14", (LaneStop(44, Control.STOP_SIGN),)
    )
    assert not any(each.yields_to for each in graph.lanes)


@pytest.mark.parametrize(
    ("rules", "line", "expected"),
    [
        ({"inside": [9]}, SOUTH_LINE, {"5": -2}),  # 7 has no light, so lanelet 4 must not get the line
        ({"south": [9], "inside": [9]}, SOUTH_LINE, {"4": 42}),
        ({"south": [9], "inside": [9]}, [(-2, -6), (2, -6)], {"4": 44}),
        ({"south": [9], "inside": [9]}, [(-2, -4), (2, -4)], {"4": 44, "5": 2}),
        ({"south": [9]}, [(1, -8), (2, -8)], {"4": 42}),
        ({"south": [9]}, None, {"4": 44}),
        ({"inside": [9]}, None, {"5": 0}),
    ],
)
def test_a_light_stops_traffic_at_its_line(rules, line, expected):
    made = lanelet_crossroads(**rules, turn_direction="straight")
    made.rule(9, "traffic_light", line)
    assert {each.id: stop.at for each in read(made.text()).lanes for stop in each.stops} == pytest.approx(expected)


def test_a_bridge_is_no_junction():
    made = Lanelets()
    made.lanelet(1, [(-9, 2, 6), (9, 2, 6)], [(-9, -2, 6), (9, -2, 6)])
    made.along(2, (0, -9), (0, 9))
    assert [each.junction for each in read(made.text()).lanes] == ["", ""]
    assert [each.junction for each in read(made.text().replace('"ele" v="6.0"', '"ele" v="0.2"')).lanes] == ["1", "1"]


@pytest.mark.parametrize(
    ("tags", "sign", "limit"),
    [
        ({}, None, 50 / 3.6),
        ({"location": "nonurban"}, None, 100 / 3.6),
        ({"speed_limit": "25 mph"}, None, 11.176),
        ({"speed_limit": "2.5m/s"}, None, 2.5),
        ({"speed_limit": "80"}, "de274-60", 60 / 3.6),
    ],
)
def test_speed_limits(tags, sign, limit):
    made = Lanelets()
    made.along(1, (0, 0), (50, 0), *([9] if sign else []), **tags)
    made.rule(9, "speed_limit", sign=sign)
    assert read(made.text()).lanes[0].speed_limit == pytest.approx(limit)


def test_crosswalks_are_read_and_what_is_left_out_is_counted():
    made = lanelet_crossroads(west=[9])
    made.along(20, (20, -5), (20, 5), subtype="crosswalk")
    made.along(21, (0, 70), (9, 70), subtype="bicycle_lane")
    made.rule(9, "detection_area")
    gone = element("relation", element("tag", k="type", v="lanelet"), id=22, action="delete")
    graph = read(made.text().replace("</osm>", gone + "</osm>"))
    assert [(each.id, ids(graph, each.lanes)) for each in graph.crosswalks] == [("20", {"3"})]
    assert graph.ignored == {
        "deleted elements": 1,
        "lanelets closed to cars of type 'bicycle_lane'": 1,
        "regulatory elements of type 'detection_area'": 1,
    }


def test_lanelet2_and_opendrive_are_read_without_numba_or_any_extra(tmp_path):
    (tmp_path / "a").write_text(lanelet_crossroads().text())
    (tmp_path / "b").write_text(xodr_crossroads())
    code = """
import pathlib, sys
sys.modules.update(dict.fromkeys(["numba", "lanelet2", "sumolib", "commonroad"]))
from av_planning.formats.maps.loading import read_map
print(*(read_map(pathlib.Path(name)).format for name in sys.argv[1:]))
"""
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "a", tmp_path / "b"], capture_output=True, text=True, check=True
    )
    assert done.stdout == "Lanelet2 OpenDRIVE\n"


def test_the_benchmark_routes_with_both_and_loading_keeps_pace(tmp_path):
    pytest.importorskip("lanelet2")
    data_file("maps")  # skips without the data
    times = best_times(contestants("karlsruhe", 1, tmp_path), repeat=3)
    assert times["ours"] < 5 * times["lanelet2"]
