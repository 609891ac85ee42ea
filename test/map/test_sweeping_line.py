"""A line that cuts a bend leaves less room on its inside."""

import numpy as np
import pytest

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.plan_checker import PlanChecker
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.map.centreline import to_map
from av_planning.map.routing.compilation.compiler import compile_route
from av_planning.messages.state import VehicleState
from av_planning.safety.plans.corridor import lane_room
from test.map.junctions import lanes_between, unmarked

shapely = pytest.importorskip("shapely")


@pytest.mark.parametrize("target", ["south", "north"])
def test_moving_aside_keeps_the_rear_wheels_in_the_lane(target):
    graph, settings = unmarked(), VehicleSettings()
    lanes, body = lanes_between(graph, "west", target), settings.body
    route = compile_route(graph, lanes, body, spare_lanes=False, sweeping=True)
    outlines = (np.vstack([graph.lanes[each].left_edge, graph.lanes[each].right_edge[::-1]]) for each in lanes)
    surface = shapely.union_all([shapely.Polygon(each[:, :2]).buffer(0.02) for each in outlines])
    margins = PlanChecker(VehicleContext("ego", settings, route, 0.1)).margins(VehicleState(0.0))
    for s in np.arange(10.0, route.road.line.length - 10, 0.5).tolist():
        room = lane_room(route.road, margins, s + body.nose, 0.0)
        for d in (room.right - body.width / 2, room.left + body.width / 2):
            assert shapely.contains_xy(surface, *to_map(route.road.line, s, d)[:2])
    assert lane_room(route.road, margins, 20.0, 0.0).left > 0.5
