import math

import pytest

from av_planning.map.routing.places import NoRouteError, Place
from av_planning.map.routing.router import plan_route
from av_planning.model.vehicle import Body
from test.map.graphs import crossroads, fork, ring

CAR, GAP = Body(), 1.0


def names(graph, start, goal, body=CAR):
    return [graph.lanes[span.lane].id for span in plan_route(graph, start, goal, body, GAP).spans]


def test_a_route_turns_where_its_goal_is():
    assert names(crossroads(), Place(-60, -1.75, 0.0), Place(1.75, 50)) == ["west_in", "west_north", "north_out"]


def test_a_start_against_its_lane_is_refused():
    with pytest.raises(NoRouteError, match=r"no lane there runs that way: 'west_in' is 180° off"):
        names(crossroads(), Place(-60, -1.75, math.pi), Place(-80, 1.75))


def test_a_goal_behind_the_start_is_reached_round_the_block():
    graph = ring()
    assert names(graph, Place(40, 0, 0.0), Place(10, 0)) == [*graph.index, "side0"]


def test_a_route_changes_to_the_lane_that_leads_to_its_goal():
    assert names(fork(), Place(5, 0, 0.0), Place(lane="north")) == ["right", "left", "turn", "link", "north"]
