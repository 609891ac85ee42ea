"""A goal that is an area of the map, which the body's centre is to be in."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from av_planning.core.arrays import Array
from av_planning.map.centreline import frame_at
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.polyline import Points
from av_planning.map.road import Road
from av_planning.map.route import GoalZone
from av_planning.map.routing.places import LanePoint
from av_planning.map.routing.surface import as_points, encloses, surface_of
from av_planning.model.vehicle import Body

SAMPLES_PER_LENGTH = 16
ACROSS = np.linspace(-0.4, 0.4, 9)  # lane widths from its centre, at which a lane is tried
OFF_CENTRE_COST = 60.0  # s for each lane width by which a goal lies beside a lane's centre
SIDE_MARGIN = 0.15  # of the body's width, kept to the region's side where it is wide enough


class GoalRegion(NamedTuple):
    outlines: tuple[Points, ...] = ()  # none for anywhere
    headings: tuple[float, float] = (-math.pi, math.pi)  # rad, anticlockwise from the first to the second
    lanes: tuple[str, ...] = ()  # their ids, if the outlines are those of lanes

    def holds(self, points: Points, headings: Array) -> NDArray[np.bool_]:
        """For each point with its heading."""
        inside = np.full(points.shape, not self.outlines)
        for outline in self.outlines:
            near = (points.real >= outline.real.min()) & (points.real <= outline.real.max())
            near &= (points.imag >= outline.imag.min()) & (points.imag <= outline.imag.max())
            inside[near] |= encloses(outline[None], points[near])
        first, last = self.headings
        return inside & ((headings - first) % math.tau <= last - first)

    def on_lanes(self, graph: LaneGraph, body: Body) -> list[LanePoint]:
        """For each lane that passes through it, the last place within."""
        numbers, found = {graph.index[name] for name in self.lanes if name in graph.index}, []
        for outline in () if numbers else self.outlines:
            middle = complex(outline.mean())
            numbers |= surface_of(graph).lanes_near(middle, float(np.abs(outline - middle).max())).keys()
        for number, lane in ((number, graph.lanes[number]) for number in sorted(numbers)):
            places = np.linspace(0.0, lane.length, math.ceil(SAMPLES_PER_LENGTH * lane.length / body.length) + 2)
            centre, across = (
                np.interp(places, lane.stations, as_points(rows))
                for rows in (lane.centre, lane.left_edge - lane.right_edge)
            )
            inside = self.holds(centre + ACROSS[:, None] * across, np.angle(np.gradient(centre)))
            if inside.any():
                row = int(np.where(inside.any(axis=1), np.abs(ACROSS), np.inf).argmin())
                found.append(LanePoint(number, places[inside[row]].item(-1), OFF_CENTRE_COST * abs(ACROSS.item(row))))
        return found

    def zone(self, road: Road, body: Body, start: float, end: float) -> GoalZone | None:
        """Its longest stretch nearest to the centre of the route's lane, with the rear axle between two s."""
        places = np.arange(start, end, body.length / SAMPLES_PER_LENGTH)
        if not len(places):
            return None
        x, y, headings, _ = np.array([frame_at(road.line, s) for s in places.tolist()]).T
        own, ahead = np.array([road.offset_at(s) for s in places.tolist()]), np.exp(1j * headings)
        centres = x + 1j * y + (body.nose - body.length / 2 + 1j * own) * ahead
        for margin in (SIDE_MARGIN * body.width, 0.0):
            for aside in sorted(np.linspace(-0.5, 0.5, 33) * road.lane_width, key=abs):
                sides = np.array([[aside - margin], [aside + margin]])
                inside = self.holds(centres + 1j * sides * ahead, headings).all(axis=0)
                if inside.any():
                    runs = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
                    first, last = runs[np.diff(runs).argmax()] - (0, 1)
                    return GoalZone(places.item(first) + body.nose, places.item(last) + body.nose, own[last] + aside)
        return None
