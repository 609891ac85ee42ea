"""A lane change that is too short for the lane planner is part of the line, and gives way like any other merge."""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from av_planning.map.centreline import to_map
from av_planning.map.lane_graph import LaneGraph, LaneSpan
from av_planning.map.polyline import moves_on
from av_planning.map.right_of_way.approaches import approach_pieces
from av_planning.map.right_of_way.features import Conflict, GiveWay, Regime, Rule
from av_planning.map.right_of_way.movements import Movement
from av_planning.map.right_of_way.rules import junctions_of, rules_along
from av_planning.map.road import Road
from av_planning.map.routing.places import foot_on, pose_on
from av_planning.model.vehicle import Body

INSIDE = 0.6  # the middle share of a change, in which the body is in both lanes
STEEPEST = 1.875  # of a smoothstep, against its mean slope
EXTENT = (1.2, 2.5)  # body lengths to each side of the lane line: the least and the most that give way
WAITING_ROOM = 0.25  # body lengths, so that a vehicle that starts at a change can wait before it


def route_rules(graph: LaneGraph, spans: Sequence[LaneSpan], road: Road, body: Body) -> list[Rule]:
    """The map's own, and one for each drawn change."""
    found = rules_along(graph, spans, road.line, body)
    for place, (before, after) in enumerate(pairwise(spans)):
        if after.lane not in graph.lanes[before.lane].successors:
            s, step = _crossing(graph, before, after, road), body.length / 2
            if road.offset_at(s - step) == road.offset_at(s + step):
                found.append(_merge(graph, spans[place + 1 :], s, road, body))
    return found


def _crossing(graph: LaneGraph, before: LaneSpan, after: LaneSpan, road: Road) -> float:
    """The rear axle's s when it gets nearer to the new lane than to the old."""
    low, high = max(min(before.start, after.start), 0.0), min(max(before.end, after.end), road.line.length)
    while high - low > road.lane_width / 20:
        s = (low + high) / 2
        point = complex(*to_map(road.line, s, road.offset_at(s))[:2])
        old, new = (foot_on(graph.lanes[span.lane], point)[1] for span in (before, after))
        low, high = (s, high) if old < new else (low, s)
    return high


def _merge(graph: LaneGraph, spans: Sequence[LaneSpan], s: float, road: Road, body: Body) -> GiveWay:
    """`spans` begin with the lane that is entered."""
    first, d = graph.lanes[spans[0].lane], road.offset_at(s)
    x, y, heading = to_map(road.line, s, d)
    at, aside = foot_on(first, complex(x, y))
    slope = abs(math.tan(heading - pose_on(first, at)[1])) or 1e-9
    extent = min(max(INSIDE * STEEPEST * aside / slope, EXTENT[0] * body.length), EXTENT[1] * body.length)
    enter, leave = max(s - extent, WAITING_ROOM * body.length) + body.nose, s + extent + body.nose
    lanes, over = [spans[0].lane], at + extent + body.nose
    for span in spans[1:]:
        if span.lane not in graph.lanes[lanes[-1]].successors or span.start >= leave:
            break
        lanes.append(span.lane)
    movements = junctions_of(graph).movements
    points = np.concatenate([movements.points(each) for each in lanes])
    points = points[moves_on(points, 0.0)]
    headings = cmath.phase(points[1] - points[0]), cmath.phase(points[-1] - points[-2])
    movement = Movement(
        tuple(lanes), points, *headings, movements.width(lanes[0]), first.speed_limit, "", None, math.inf
    )
    conflict = Conflict(
        lane=first.id,
        lanes=approach_pieces(movements, movement),
        enter=enter,
        leave=leave,
        regime=Regime.RANKED,
        yields=True,
        merges=True,
        oncoming=False,
        their_enter=at - extent,
        their_leave=over,
        their_line=at - extent,
        their_wait=at - extent,
        their_fork=-math.inf,
        their_speed=first.speed_limit,
    )
    return GiveWay(enter, leave, d, enter, False, (conflict,), other_lanes=conflict.lanes[:0])
