"""The line keeps clear of the places within a junction at which a turn waits for it.

A map may put such a place so far in that the corner of whoever waits there reaches into the lane.
"""

import cmath

import numpy as np

from av_planning.core.arrays import floats
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.polyline import Points
from av_planning.map.right_of_way.conflict_zones import CLEARANCE, TYPICAL
from av_planning.map.right_of_way.movements import Movement, Movements
from av_planning.map.right_of_way.rules import junctions_of
from av_planning.map.routing.changes import LEFT, RIGHT, neighbour
from av_planning.map.routing.compilation.strip import Strip, smoothstep, tangents
from av_planning.map.routing.places import foot_on, pose_on
from av_planning.model.vehicle import Body

MARGIN = 0.04  # of the body's width, kept to the lane's far edge
SPILL = 0.15  # of a lane's width, by which a body that has no other way past may reach into the lane beside it
EASING = 4.0  # body lengths, over which the line moves aside and back


def berths(graph: LaneGraph, strip: Strip, body: Body) -> Points:
    """What to add to each sample of the strip."""
    movements, aside = junctions_of(graph).movements, np.zeros((2, len(strip.leg)))
    for place, leg in enumerate(strip.legs):
        for number in (leg.lane, *_taken_instead(graph, strip, place)):
            junction = graph.lanes[number].junction  # under a manager, nobody waits at the map's places
            own = movements.through(number) if junction and junction not in graph.managed_ids else None
            for corner in _waiting_corners(movements, own) if own else ():
                share, move = _move_for(graph, number, corner, body)
                at = strip.begins[place] + share * graph.lanes[leg.lane].length - leg.start
                beyond = (np.abs(strip.along - at) - 1.5 * body.length) / (EASING * body.length)
                moves = move * smoothstep(np.clip(1.0 - beyond, 0.0, 1.0))
                aside[0], aside[1] = np.minimum(aside[0], moves), np.maximum(aside[1], moves)
    return 1j * tangents(strip.rows[0]) * aside.sum(axis=0)


def _taken_instead(graph: LaneGraph, strip: Strip, place: int) -> list[int]:
    """The lanes beside a leg's that the vehicle is in, if it makes the next change early or the last one late."""
    later = [leg.side for leg in strip.legs[place + 1 :] if leg.side]
    earlier = [-leg.side for leg in strip.legs[: place + 1] if leg.side]
    beside = (neighbour(graph.lanes[strip.legs[place].lane], side) for side in {*later[:1], *earlier[-1:]})
    return [each.lane for each in beside if each and not each.oncoming]


def _waiting_corners(movements: Movements, own: Movement) -> list[complex]:
    """Both front corners of a car at each place where one waits for this movement."""
    corners = []
    for other in movements.rivals(own):
        gives_way = any(set(movements.lanes[lane].yields_to) & set(own.lanes) for lane in other.lanes)
        if gives_way and other.inner_line < np.inf:
            length, width = (share * other.width for share in TYPICAL[:2])
            tail, front = other.place(floats([other.inner_line - length, other.inner_line])).tolist()
            across = 0.5j * width * (front - tail) / abs(front - tail)
            corners += [front + across, front - across]
    return corners


def _move_for(graph: LaneGraph, number: int, corner: complex, body: Body) -> tuple[float, float]:
    """The share of the lane's length at which it passes the corner, and by how much the line moves to the left."""
    lane = graph.lanes[number]
    at, apart = foot_on(lane, corner)
    (centre, heading), width = pose_on(lane, at), float(np.interp(at, lane.stations, lane.widths))
    away = RIGHT if ((corner - centre) * cmath.rect(1.0, -heading)).imag > 0.0 else LEFT
    overlap, room = 0.5 * body.width - apart, 0.5 * (width - body.width) - MARGIN * body.width
    if (beside := neighbour(lane, away)) and not beside.oncoming:
        room = max(room, min(overlap + 0.5 * CLEARANCE * body.width, room + SPILL * width))
    move = max(min(overlap + CLEARANCE * body.width, room), 0.0)
    return at / (lane.length or 1.0), move if away == LEFT else -move
