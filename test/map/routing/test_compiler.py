"""Compiled routes against the lanes that they were made from, with shapely as the judge."""

import math
import random

import numpy as np
import pytest
import shapely

from av_planning.components.runtime.map_routes import as_map_route, as_route
from av_planning.map.centreline import to_frenet, to_map
from av_planning.map.lane_graph import Control
from av_planning.map.right_of_way.features import GiveWay
from av_planning.map.routing.compilation.compiler import compile_route
from av_planning.map.routing.places import Place
from av_planning.map.routing.router import plan_route
from av_planning.map.routing.surface import surface_of
from av_planning.model.vehicle import Body
from test.map.graphs import Sketch, arc, crossroads, fork

CAR, GAP = Body(), 1.0


def pavement(graph):
    outlines = [np.vstack([lane.left_edge, lane.right_edge[::-1]]) for lane in graph.lanes] + list(graph.paved)
    return shapely.union_all([shapely.make_valid(shapely.Polygon(each)).buffer(1e-4) for each in outlines])


def overhang(route, body, lanes_of=None):
    """The most, with the rear axle on the route's own lane, or on each of `lanes_of(s)`."""
    road, corners = route.road, []
    ahead = np.linspace(-body.rear_overhang, body.nose, 7)
    outline = np.concatenate([ahead + 0.5j * body.width, ahead - 0.5j * body.width])
    for s in np.arange(body.rear_overhang, road.line.length - body.length - body.nose / 2, body.length / 10):
        for d in lanes_of(s) if lanes_of else [road.offset_at(s)]:
            x, y, heading = to_map(road.line, s, d)
            corners += [*(complex(x, y) + outline * np.exp(1j * heading))]
    return shapely.distance(pavement(route.graph), shapely.points(np.real(corners), np.imag(corners))).max()


@pytest.mark.parametrize("seed", range(12))
def test_the_body_stays_on_a_street_of_kinks_and_tight_bends_at_any_scale(seed):
    rng, scale = random.Random(seed), (1.0, 0.05)[seed % 2]
    body = Body(**{key: scale * getattr(CAR, key) for key in ("length", "width", "wheelbase", "rear_overhang")})
    points, heading = [0j, 20 + 0j], 0.0
    for _ in range(4):
        turn = rng.uniform(0.3, 1.5) * (-1 if heading > 0 else 1)
        points += [*arc(points[-1], heading, rng.uniform(3.5, 9), turn)[:: rng.choice([1, 6, 12, 24])][1:]]
        heading += turn
        points.append(points[-1] + rng.uniform(10, 25) * np.exp(1j * heading))
    far = complex(rng.uniform(0, 5e6), rng.uniform(0, 5e6))
    graph = Sketch().lane("a", far + scale * np.array(points), scale * rng.uniform(3.3, 4), limit=scale * 13.9).graph()
    route = plan_route(graph, Place(lane="a"), Place(lane="a"), body, scale * GAP)
    assert overhang(route, body) < 0.03 * body.width
    assert np.abs(route.road.bends).max() <= body.max_curvature


def test_a_wide_arc_keeps_its_radius_and_a_fast_road_loses_its_kinks():
    graph = Sketch().lane("a", arc(0, 0, 30, 3.0)).graph()
    samples = compile_route(graph, [0], CAR).road.line.samples[20:-20]
    assert np.abs(np.abs(samples[:, 0] + 1j * samples[:, 1] - 30j) - 30).max() < 0.07  # the chords sag by 0.059
    assert samples[:, 3] == pytest.approx(1 / 30, rel=0.03)
    graph = Sketch().lane("a", arc(0, 0, 800, 0.75), limit=33.0).graph()  # a kink of 1.8° every 25 m
    assert np.abs(compile_route(graph, [0], CAR).road.bends).max() < 1.2 / 800


@pytest.mark.parametrize("widths", [(3.5, 3.5), (2.8, 3.9), (4.2, 2.9)])
def test_both_lanes_of_a_change_are_where_the_map_has_them(widths):
    route = plan_route(fork(widths=widths), Place(5, 0, 0.0), Place(lane="north"), CAR, GAP)
    road = route.road
    for s in (10.0, 100.0, 190.0):
        lanes = road.lanes_at(s)
        places = [to_map(road.line, s, road.lane_centre(lane))[1] for lane in range(lanes.first, lanes.last + 1)]
        assert places == pytest.approx([0.0, sum(widths) / 2], abs=0.05)
    assert road.lanes_at(200.0).first == road.lanes_at(200.0).last == road.lane_at(0.0)  # the turn is on the line
    assert overhang(route, CAR) < 0.01  # the slivers between an arc's chords and a straight


def test_a_lane_is_offered_only_while_it_runs_beside_and_is_wide_enough():
    x = np.arange(0.0, 401, 10)
    width = np.interp(x, [0, 60, 100, 400], [0.01, 0.01, 3.5, 3.5])
    parting = np.interp(x, [0, 300, 400], [0, 0, 12])
    sketch = Sketch().lane("own", x).lane("other", x + 1j * (1.75 + width / 2 + parting), width).abreast("own", "other")
    route = compile_route(sketch.graph(), [0], CAR)
    road = route.road

    def centres(s):
        return [road.lane_centre(lane) for lane in range(road.lanes_at(s + CAR.nose).first, road.lanes_at(s).last + 1)]

    assert [len(centres(s)) for s in (30.0, 75.0, 110.0, 290.0, 320.0)] == [1, 1, 2, 2, 1]
    assert overhang(route, CAR, lambda s: centres(s)[: len(centres(s + CAR.nose))]) < 0.1


@pytest.mark.parametrize("left_hand", [False, True])
def test_the_oncoming_lane_is_offered_outside_junctions_where_traffic_keeps_right(left_hand):
    graph = crossroads()
    graph = type(graph)(graph.lanes, left_hand_traffic=left_hand)
    road = plan_route(graph, Place(lane="west_in"), Place(lane="north_out"), CAR, GAP, spare_lanes=True).road
    has_it = [road.lanes_at(s).last >= road.own_lanes for s in (40.0, 88.0, 140.0)]
    assert has_it == [not left_hand, False, not left_hand]
    assert left_hand or to_map(road.line, 40.0, road.lane_centre(road.own_lanes))[1] == pytest.approx(1.75, abs=0.02)


def test_in_a_lane_that_is_driven_both_ways_the_line_keeps_to_its_side():
    sketch = Sketch().lane("there", [0, 100], 6.0, reverse=1).lane("back", [100, 0], 6.0, reverse=0)
    for left_hand, y in ((False, -1.5), (True, 1.5)):
        line = compile_route(sketch.graph(left_hand_traffic=left_hand), [0], CAR).road.line
        assert to_map(line, 50.0, 0.0)[1] == pytest.approx(y)


def test_limits_lights_and_the_goal_are_at_their_places():
    graph = crossroads(Control.LIGHT)
    route = plan_route(graph, Place(-59, -1.75, 0.0), Place(39, -1.75), CAR, GAP)
    assert [(line.signal_id, round(line.s, 2)) for line in route.stop_lines] == [("west", 50.0)]
    assert route.road.line.length == pytest.approx(98 + GAP)
    sketch = Sketch().lane("fast", [0, 100], limit=20.0).lane("slow", [100, 200], limit=8.0).link("fast", "slow")
    road = compile_route(sketch.graph(), [0, 1], CAR).road
    assert [road.stretch_at(s).speed_limit for s in (99.0, 101.0)] == [20.0, 8.0]


def test_a_change_that_is_drawn_into_the_line_gives_way_before_the_body_leaves_its_lane():
    route = plan_route(fork(), Place(180, 0, 0.0), Place(lane="north"), CAR, GAP)
    [merge] = [each for each in route.features if isinstance(each, GiveWay)]
    assert route.road.lanes == 1
    assert merge.conflicts[0].lane == "left"
    _, y, heading = to_map(route.road.line, merge.s - CAR.nose, 0.0)
    assert merge.s > CAR.nose
    assert y + CAR.nose * math.sin(heading) + CAR.width / 2 < 3.5 - CAR.width / 2 - 0.3
    assert overhang(route, CAR) < 0.03 * CAR.width


def test_a_route_is_the_same_after_its_message():
    graph = fork()
    route = plan_route(graph, Place(5, 0, 0.0), Place(lane="north"), CAR, GAP)
    message = as_map_route(1.0, route)
    copy = as_route(message, graph, CAR)
    assert (copy.spans, copy.goal, copy.road.stretches) == (route.spans, route.goal, route.road.stretches)
    assert to_frenet(copy.road.line, 100.0, 0.0, 90.0) == to_frenet(route.road.line, 100.0, 0.0, 90.0)
    assert as_route(message, crossroads(), CAR) is None
    message.last_lane[0] = 7
    assert as_route(message, graph, CAR) is None


def test_a_drawn_change_gives_way_after_its_message_too():
    graph = fork()
    route = plan_route(graph, Place(180, 0, 0.0), Place(lane="north"), CAR, GAP)
    copy = as_route(as_map_route(1.0, route), graph, CAR)
    assert [(each.s, each.end) for each in copy.rules] == [(each.s, each.end) for each in route.rules] != []


def test_distances_from_the_road_are_shapelys():
    rng = np.random.default_rng(0)
    lanes = crossroads().lanes
    graph = type(crossroads())(lanes, paved=(np.array([[-12.0, 3], [-3, 3], [-3, 12], [-5, 5]]),))
    points = rng.uniform(-20, 20, 4000) + 1j * rng.uniform(-20, 20, 4000)
    surface = surface_of(graph)
    expected = np.minimum(shapely.distance(pavement(graph), shapely.points(points.real, points.imag)), surface.reach)
    assert surface.outside(points) == pytest.approx(expected, abs=2e-4)
