"""Stop lines and signal groups, found by geometry. The junction is that of `crossroads`."""

import cmath
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from av_planning.cooperation.spat.framing import MAP, unwrap
from av_planning.cooperation.spat.mapem import MapReader
from av_planning.cooperation.spat.matching import placed_lanes, stop_lines_at, with_stop_lines
from av_planning.core.arrays import floats
from av_planning.formats.geographic import TangentPlane
from av_planning.formats.v2x.prior_knowledge import read_maps
from av_planning.map.centreline import Centreline
from av_planning.map.road import Road, circle
from av_planning.map.route import Route, StopLine
from test.roadside_drive import austin_capture
from test.roadside_unit import LEFT, MOUTH, ORIGIN, RIGHT, STRAIGHT, arm_lane, crossroads, degrees, etsi, lane, map_body

PLANE = TangentPlane(*ORIGIN)
RUN_UP = 100.0


def junction(lanes=None, **options):
    payload = unwrap(etsi(map_body(lanes=lanes, **options), True))
    assert payload.kind == MAP
    return MapReader(1).read(payload, Counter())[0]


def through(*points, lanes=1):
    along = np.append(0, np.cumsum(np.abs(np.diff(points))))
    places = np.interp(np.linspace(0, along[-1], int(2 * along[-1])), along, points)
    heading = np.unwrap(np.angle(np.gradient(places)))
    samples = floats(np.column_stack([places.real, places.imag, heading, 0 * heading]))
    return Route(Road(Centreline(samples, float(along[-1]), False), 13.9, lanes, 3.5))


def way(entry, onward, shift=0j):
    """In by one list of nodes and out by another."""
    back, on = (nodes[0] + RUN_UP * (nodes[1] - nodes[0]) / abs(nodes[1] - nodes[0]) for nodes in (entry, onward))
    pull, share = abs(onward[0] - entry[0]) / 2.5 / RUN_UP, np.linspace(0, 1, 12)
    knots = entry[0], entry[0] - pull * (back - entry[0]), onward[0] - pull * (on - onward[0]), onward[0]
    curve = sum(math.comb(3, n) * share**n * (1 - share) ** (3 - n) * knot for n, knot in enumerate(knots))
    return [back + shift, *(curve + shift), on + shift]


def found(points, lanes=None, road_lanes=1):
    lines = stop_lines_at(through(*points, lanes=road_lanes), junction(lanes), PLANE)
    return [(line.broadcast_id or line.doubt.removeprefix("intersection 7: "), round(line.s)) for line in lines]


AHEAD = way(arm_lane(0, -1), arm_lane(2, 1))


@pytest.mark.parametrize("seed", range(6))
def test_each_movement_gets_its_group_at_any_bearing_from_its_lane_a_survey_or_the_streets_middle(seed):
    rng = np.random.default_rng(seed)
    turn = rng.uniform(0, math.tau)
    heard = junction(crossroads(turn))
    for arm in range(4):
        for step, left, group in ((1, -1, arm + 1), (2, -1, arm + 1), (3, 0, arm + 5)):
            for entry, onward, error in ((left, 1, 0.0), (left, 1, 3.0), (0.5, 0.5, 1.0)):
                shift = cmath.rect(error, rng.uniform(0, math.tau))
                route = through(*way(arm_lane(arm, entry, turn), arm_lane(arm + step, onward, turn), shift))
                (line,) = stop_lines_at(route, heard, PLANE)
                assert (line.broadcast_id, line.s) == (f"7/{group}", pytest.approx(RUN_UP, abs=error + 0.3))


def test_two_lanes_one_way_under_two_groups_are_told_apart_only_from_within_one():
    lanes = [*crossroads(), lane(4, arm_lane(0, -2), [(23, STRAIGHT, 9)])]
    assert found(AHEAD, lanes) == [("7/1", 100)]
    assert found(way(arm_lane(0, -2), arm_lane(2, 1)), lanes) == [("7/9", 100)]
    doubt = [("the route fits movements with the signal groups 1 and 9", 100)]
    assert found(way(arm_lane(0, -1.5), arm_lane(2, 1)), lanes) == found(AHEAD, lanes, road_lanes=2) == doubt


def test_of_two_exits_that_lie_close_the_one_that_is_taken_counts():
    fork = [node * cmath.rect(1, 0.6) for node in arm_lane(2, 1)]
    lanes = [lane(1, arm_lane(0, -1), [(2, STRAIGHT, 1), (3, LEFT, 2)]), lane(2, arm_lane(2, 1)), lane(3, fork)]
    assert (found(AHEAD, lanes), found(way(arm_lane(0, -1), fork), lanes)) == ([("7/1", 100)], [("7/2", 100)])


def test_what_the_map_does_not_cover_is_a_doubt_at_the_line():
    no_left_turn = [each for each in crossroads() if each["laneID"] != 1]
    assert found(way(arm_lane(0, -1), arm_lane(3, 1)), no_left_turn) == [
        ("none of its connections fits the route", 100)
    ]
    assert found(AHEAD[:4]) == [("none of its connections fits the route", 100)]
    ((doubt, s),) = found(AHEAD, crossroads()[2:])
    assert doubt == "the route enters it by none of its lanes" and 96 < s <= 100
    unconnected = [{key: value for key, value in each.items() if key != "connectsTo"} for each in crossroads()]
    assert [doubt for doubt, _ in found(AHEAD, unconnected)] == ["the route enters it by none of its lanes"]
    no_group = [lane(2, arm_lane(0, -1), [(23, STRAIGHT, 0)]), *crossroads()[2:]]
    assert found(AHEAD, no_group) == [("the route's movement has no signal group", 100)]


def test_without_lanes_out_the_turn_decides():
    lanes = [lane(1, arm_lane(0, -1), [(90, STRAIGHT, 1), (91, LEFT, 2), (92, RIGHT, 3)])]
    ways = (way(arm_lane(0, -1), arm_lane(arm, 1)) for arm in (2, 3, 1))
    assert [found(each, lanes) for each in ways] == [[(f"7/{group}", 100)] for group in (1, 2, 3)]


def test_a_second_stop_line_beyond_a_median_is_one_of_its_own():
    lanes = [lane(1, [-14 + 0j, -50 + 0j], [(2, STRAIGHT, 1)]), lane(2, [0j, -8 + 0j], [(3, STRAIGHT, 2)])]
    lines = found([-114 + 0j, 100 + 0j], [*lanes, lane(3, [14 + 0j, 50 + 0j])])
    assert sorted(lines) == [("7/1", 100), ("7/2", 114)]


def test_a_route_that_passes_by_ends_before_it_or_begins_beyond_it_has_no_line():
    assert found([-100 - 30j, 100 - 30j]) == found([-100 + 9000j, 100 + 9000j]) == []
    assert found([-100 - 3.5j, -20 - 3.5j]) == found([5 - 3.5j, 100 - 3.5j]) == []


def test_a_route_round_the_block_meets_it_twice_and_a_loop_once():
    again = way(arm_lane(3, 0), arm_lane(2, 1))
    lines = found([*AHEAD, 114 + 150j, 150j, *again])
    assert [name for name, _ in lines] == ["7/1", "7/8"]
    (line,) = stop_lines_at(Route(Road(circle(3000), 10, 1, 3.5)), junction(at=degrees(3.5j)), PLANE)
    assert (line.broadcast_id, line.s) == ("7/1", pytest.approx(3000 - MOUTH, abs=0.2))


def test_a_line_of_the_routes_own_keeps_its_name_and_the_earlier_place():
    own = StopLine("market", 103.0, 4.0), StopLine("far", 200.0, 3.0)
    route = replace(through(*AHEAD), features=own)
    market, far = with_stop_lines(route, stop_lines_at(route, junction(), PLANE)).stop_lines
    assert (market.signal_id, market.broadcast_id, round(market.s), market.amber, far) == (
        "market",
        "7/1",
        100,
        4,
        own[1],
    )


def test_every_connection_of_the_austin_capture_finds_its_own_group():
    results = []
    for heard in read_maps(austin_capture()):
        plane = TangentPlane(heard.latitude[0], heard.longitude[0])
        lanes = placed_lanes(heard, plane)
        for source, target, name in zip(heard.from_lane, heard.to_lane, heard.signal_ids, strict=True):
            lines = stop_lines_at(through(*way(lanes[source].nodes, lanes[target].nodes)), heard, plane)
            results.append([(line.broadcast_id, round(line.s)) for line in lines] == [(name, 100)] or (source, lines))
    assert results == [True] * 30
