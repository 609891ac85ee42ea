"""Which lanes a route takes, and what is said when there is none."""

import heapq
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from av_planning.map.routing.places import LanePoint, NoRouteError, Place
from av_planning.map.routing.router import plan_route
from av_planning.map.routing.search import find_lanes
from av_planning.model.vehicle import Body
from test.map.graphs import Sketch, arc, crossroads, fork, ring

CAR, GAP = Body(), 1.0
BUS = Body(length=12.0, width=2.5, wheelbase=6.0, rear_overhang=3.0)


def names(graph, start, goal, body=CAR, **options):
    return [graph.lanes[span.lane].id for span in plan_route(graph, start, goal, body, GAP, **options).spans]


def test_a_route_turns_where_its_goal_is():
    assert names(crossroads(), Place(-60, -1.75, 0.0), Place(1.75, 50)) == ["west_in", "west_north", "north_out"]


@pytest.mark.parametrize(
    ("yaw", "lanes"), [(0.0, ["west_east", "east_out"]), (math.pi / 2, ["south_north", "north_out"])]
)
def test_where_lanes_cross_the_heading_picks_the_start(yaw, lanes):
    assert names(crossroads(), Place(1.75, -1.75, yaw), Place(lane=lanes[-1])) == lanes


def test_a_goal_behind_the_start_is_reached_round_the_block():
    graph = ring()
    assert names(graph, Place(40, 0, 0.0), Place(10, 0)) == [*graph.index, "side0"]
    assert names(graph, Place(40, 0, 0.0), Place(42, 0)) == [*graph.index, "side0"]  # under the bonnet
    assert names(graph, Place(40, 0, 0.0), Place(40 + CAR.nose, 0)) == ["side0"]


def test_a_route_changes_to_the_lane_that_leads_to_its_goal():
    assert names(fork(), Place(5, 0, 0.0), Place(lane="north")) == ["right", "left", "turn", "link", "north"]


def test_a_change_that_is_too_short_for_the_planner_is_the_last_resort():
    start, goal = Place(180, 0, 0.0), Place(lane="north")
    assert names(fork(detour=True), start, goal) == ["right", "east", "round", "north"]
    assert names(fork(), start, goal)[:2] == ["right", "left"]


def test_a_change_goes_on_through_short_lanes():
    sketch = Sketch()
    for at in range(8):
        sketch.lane(f"r{at}", [10 * at, 10 * at + 10]).lane(f"l{at}", [10 * at + 3.5j, 10 * at + 10 + 3.5j])
        sketch.abreast(f"r{at}", f"l{at}")
    graph = sketch.link(*(f"r{at}" for at in range(8))).link(*(f"l{at}" for at in range(8))).graph()
    road = plan_route(graph, Place(lane="r0"), Place(lane="l7"), CAR, GAP).road
    assert all(road.lanes_at(s).last > road.lanes_at(s).first for s in (10.0, 35.0, 60.0))


def solid_line():
    sketch = Sketch().lane("right", [0, 200]).lane("left", [3.5j, 200 + 3.5j])
    return sketch.abreast("right", "left", may_change=False).graph()


@pytest.mark.parametrize(
    ("graph", "start", "goal", "cause"),
    [
        (
            crossroads,
            Place(-60, -1.75, math.pi),
            Place(-80, 1.75),
            "no lane there runs that way: 'west_in' is 180° off",
        ),
        (
            crossroads,
            Place(-60, -43.5),
            Place(-80, 1.75),
            "the start at .* is on no lane: the nearest, 'west_in', is 41",
        ),
        (crossroads, Place(lane="west_in"), Place(lane="nowhere"), "the goal is in lane 'nowhere', and the map has no"),
        (crossroads, Place(lane="west_in"), Place(math.nan, 0.0), "the goal is not finite"),
        (crossroads, Place(-30, -1.75, 0.0), Place(-60, -1.75), "the goal is behind the vehicle's front"),
        (crossroads, Place(lane="west_in"), Place(lane="east_in"), "lane 'east_in', which no other leads into"),
        (crossroads, Place(lane="west_in"), Place(lane="west_out"), "no lanes lead from 'west_in' to 'west_out'"),
        (solid_line, Place(lane="right"), Place(lane="left"), "which no other leads into"),
        (fork, Place(194, 0, 0.0), Place(lane="north"), "a lane change with too little room"),
    ],
)
def test_no_route_says_why(graph, start, goal, cause):
    with pytest.raises(NoRouteError, match=cause):
        plan_route(graph(), start, goal, CAR, GAP)


def alley(width, way_round=True):
    """Straight on through an alley, or round by a wide street."""
    sketch = (
        Sketch().lane("in", [-40, 0], 6).lane("alley", [0, 1, 79, 80], [6, width, width, 6]).lane("out", [80, 120], 6)
    )
    if way_round:
        bends = [
            arc(0, 0, 20, math.pi / 2),
            arc(20 + 20j, math.pi / 2, 20, -math.pi),
            arc(60 + 20j, -math.pi / 2, 20, math.pi / 2),
        ]
        sketch.lane("street", np.concatenate([bends[0][:-1], bends[1][:-1], bends[2]]), 6).link("in", "street", "out")
    return sketch.link("in", "alley", "out").graph()


def test_a_lane_that_is_too_narrow_is_gone_round_or_refused():
    trip = Place(lane="in"), Place(lane="out")
    assert names(alley(2.2), *trip) == ["in", "alley", "out"]
    route = plan_route(alley(2.2), *trip, BUS, GAP)
    assert [route.graph.lanes[span.lane].id for span in route.spans] == ["in", "street", "out"]
    assert "lane 'alley' is too tight" in route.detour
    with pytest.raises(NoRouteError, match=r"'alley' is too tight .* 4.5 m by 1.8 m would be 0.[12]\d m off the road"):
        plan_route(alley(1.5, way_round=False), *trip, CAR, GAP)


def test_a_turn_that_is_too_tight_is_refused_unless_the_road_has_room_to_widen_it():
    bend = arc(0, 0, 1.75, math.pi)
    sketch = Sketch().lane("in", [-40, 0]).lane("turn", bend).lane("out", [3.5j, -40 + 3.5j]).link("in", "turn", "out")
    trip, square = (Place(lane="in"), Place(lane="out")), np.array([[-15.0, -8], [12, -8], [12, 12], [-15, 12]])
    with pytest.raises(NoRouteError, match="is too tight"):
        plan_route(sketch.graph(), *trip, CAR, GAP)
    assert np.abs(plan_route(sketch.graph(paved=(square,)), *trip, CAR, GAP).road.bends).max() <= CAR.max_curvature


@pytest.mark.parametrize("seed", range(5))
def test_the_route_is_the_quickest(seed):
    """Against the textbook's Dijkstra, on lanes that lead into each other at random."""
    rng, sketch = random.Random(seed), Sketch()
    for name in range(40):
        sketch.lane(str(name), [0, rng.uniform(5, 200)], limit=rng.uniform(5, 30))
    graph = sketch.graph()
    graph = replace(
        graph, lanes=tuple(replace(each, successors=tuple(rng.sample(range(40), 2))) for each in graph.lanes)
    )
    times, best, queue = [lane.length / lane.speed_limit for lane in graph.lanes], {}, [(0.0, 0)]
    while queue:
        time, number = heapq.heappop(queue)
        if number not in best:
            best[number] = time + times[number]
            for each in graph.lanes[number].successors:
                heapq.heappush(queue, (best[number], each))
    for goal, lane in enumerate(graph.lanes):
        found = find_lanes(graph, [LanePoint(0, 0.0)], [LanePoint(goal, lane.length)], CAR)
        assert (found and sum(times[each] for each in found.lanes)) == pytest.approx(best.get(goal))
