"""Who gives way to whom, against the highway code and against SUMO's own matrix."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import LineString

from av_planning.formats.maps.loading import read_map
from av_planning.map.right_of_way.conflict_zones import Junctions, Size
from av_planning.map.right_of_way.features import GiveWay, PedestrianCrossing, Regime, StopSign
from av_planning.map.routing.compilation.compiler import compile_route
from av_planning.model.vehicle import Body
from test.map import junctions as maps
from test.map.graphs import Sketch
from test.support import data_file

CAR = Size(4.5, 1.8, 3.6)
BOTH_SIDES = pytest.mark.parametrize("side", [lambda graph: graph, maps.mirrored], ids=["right-hand", "left-hand"])


def conflicts(graph):
    """By the ids of the first lanes of both movements."""
    junctions, found = Junctions(graph), {}
    for movement in {junctions.movements.through(lane) for lane in range(len(graph.lanes))} - {None}:
        way = junctions.way(movement, CAR)
        found |= {(graph.lanes[movement.lanes[0]].id, each.lane): each for each in (way.conflicts if way else ())}
    return found


def rules(graph, origin, target):
    return compile_route(graph, maps.lanes_between(graph, origin, target), Body(), spare_lanes=False).rules


@BOTH_SIDES
@pytest.mark.parametrize(
    ("make", "waits", "goes", "regime"),
    [
        (maps.unmarked, "south_north", "east_west", Regime.RANKED),  # from the kerb's side
        (maps.unmarked, "west_east", "south_north", Regime.RANKED),
        (maps.unmarked, "south_west", "north_south", Regime.RANKED),  # across oncoming traffic
        (maps.unmarked, "south_west", "north_west", Regime.RANKED),
        (maps.priority_road, "south_north", "west_east", Regime.RANKED),
        (maps.priority_road, "west_north", "east_west", Regime.RANKED),
        (maps.all_way_stop, "south_north", "east_west", Regime.TURNS),
        (maps.shared_green, "west_north", "east_west", Regime.RANKED),
        (maps.shared_green, "south_north", "east_west", Regime.SEPARATED),
        (maps.roundabout, "south_entry", "south_past", Regime.RANKED),  # although it comes from the kerb's side
        (maps.merge, "slip", "main", Regime.RANKED),
    ],
)
def test_the_highway_code(side, make, waits, goes, regime):
    found = conflicts(side(make()))
    assert found[waits, goes].yields
    assert not found[goes, waits].yields
    assert found[waits, goes].regime is found[goes, waits].regime is regime


def test_it_agrees_with_sumo_on_a_real_district():
    graph = read_map(data_file("junction", "ingolstadt7.net.xml"))
    found, junctions = conflicts(graph), Junctions(graph)
    assert len(found) > 300
    for (ours, theirs), conflict in found.items():
        assert conflict.yields != found[theirs, ours].yields
        own, other = (junctions.movements.through(graph.index[name]) for name in (ours, theirs))
        named = [
            any(set(graph.lanes[n].yields_to) & set(b.lanes) for n in a.lanes) for a, b in ((own, other), (other, own))
        ]
        if conflict.regime is Regime.RANKED and named[0] != named[1]:
            assert conflict.yields == named[0]
    ways = {junctions.movements.through(n) for n, lane in enumerate(graph.lanes) if lane.junction}
    lines = {way: LineString(np.column_stack([way.points.real, way.points.imag])) for way in ways}
    for one in ways:
        for other in (each for each in ways if each.junction == one.junction and lines[one].crosses(lines[each])):
            if graph.predecessors[one.lanes[0]] != graph.predecessors[other.lanes[0]]:
                assert (graph.lanes[one.lanes[0]].id, graph.lanes[other.lanes[0]].id) in found


def test_a_conflict_covers_the_place_where_the_bodies_would_meet():
    sign, junction = sorted(rules(maps.two_way_stop(), "south", "north"), key=lambda each: isinstance(each, GiveWay))
    assert sign == StopSign(pytest.approx(maps.ARM, abs=0.05))
    assert junction.s == pytest.approx(maps.ARM, abs=0.05)
    [crossing] = [each for each in junction.conflicts if each.lane == "west_east"]
    lane_centre = maps.ARM + 9 - 1.75
    assert lane_centre - 3.5 < crossing.enter < lane_centre - 0.9
    assert lane_centre + 0.9 + 4.5 < crossing.leave < lane_centre + 3.5 + 4.5


def test_a_crosswalk_is_where_it_was_drawn():
    [crosswalk] = rules(maps.zebra(), "west", "east")
    assert isinstance(crosswalk, PedestrianCrossing)
    assert (crosswalk.s, crosswalk.end) == pytest.approx((maps.ARM - 2, maps.ARM + 2), abs=0.3)
    assert (crosswalk.half_length, crosswalk.half_width) == pytest.approx((3.5, 2))


def test_a_bridge_is_no_junction():
    level = Sketch().lane("one", [-50, 50]).lane("other", [-50j, 50j]).graph()
    assert len(conflicts(level)) == 2
    lanes = (replace(lane, heights=np.full(2, height)) for lane, height in zip(level.lanes, (0.0, 6.0), strict=True))
    assert not conflicts(replace(level, lanes=tuple(lanes)))
    assert not conflicts(replace(level, format="SUMO"))


def test_what_a_feature_carries_does_not_grow_with_the_road_that_leads_to_it():
    def pieces(count):
        sketch = Sketch().lane("one", [-50, 50]).lane("other", [-50j, 50j])
        for number in range(count):
            sketch.lane(f"up{number}", [-50 * (number + 2), -50 * (number + 1)])
            sketch.link(f"up{number}", f"up{number - 1}" if number else "one")
        return len(conflicts(sketch.graph())["other", "one"].lanes)

    assert pieces(10) == pieces(100)
