"""A map's stop lines, as they are painted on the road."""

import cmath
from typing import NamedTuple

import numpy as np

from av_planning.map.lane_graph import LaneGraph, LaneStop
from av_planning.map.routing.places import pose_on


class StopMark(NamedTuple):
    lane: int  # for whose traffic it holds
    stop: LaneStop
    centre: complex
    direction: complex  # of that traffic
    width: float  # m

    @property
    def left(self) -> complex:
        return self.centre + 0.5j * self.width * self.direction

    @property
    def right(self) -> complex:
        return self.centre - 0.5j * self.width * self.direction


def stop_marks(graph: LaneGraph) -> list[StopMark]:
    return [
        StopMark(number, stop, *place)
        for number, lane in enumerate(graph.lanes)
        for stop in lane.stops
        for place in _places(graph, number, stop.at)
    ]


def _places(graph: LaneGraph, number: int, at: float, depth: int = 8) -> list[tuple[complex, complex, float]]:
    """A line at or before a lane's beginning lies across each of the lanes that lead to it."""
    lane, before = graph.lanes[number], graph.predecessors[number]
    if at <= 0.0 and before and depth:
        return [place for each in before for place in _places(graph, each, at + graph.lanes[each].length, depth - 1)]
    point, heading = pose_on(lane, at)
    direction = cmath.rect(1.0, heading)
    return [(point + min(at, 0.0) * direction, direction, float(np.interp(at, lane.stations, lane.widths)))]
