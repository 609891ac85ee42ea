"""Which lanes a start or a goal means."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from av_planning.core.errors import InfeasibleError
from av_planning.map.centreline import wrap_angle
from av_planning.map.lane_graph import Lane, LaneGraph
from av_planning.map.routing.surface import as_points, nearest_on, surface_of
from av_planning.model.vehicle import Body

AGREES = math.pi / 4  # rad, between a heading and its lane's
SNAP = 1.5  # usual lane widths from which a place beside the road still means its nearest lane
LIKE = 0.15  # of the body's width; lanes that are nearer by less than this are as near
END_ROOM = 0.25  # the same, kept to the ends of a lane that is given by its id
SECONDS_PER_MISFIT = 20.0  # a start lane costs this for each radian, and each lane width, that it is off the pose
GOAL_MISFIT = 30.0  # times as much for a goal's lane: a long way round is better than stopping beside the goal


class NoRouteError(InfeasibleError):
    def __init__(self, cause: str, between: str = "") -> None:
        super().__init__(f"no route {between}: {cause}" if between else cause)
        self.cause = cause


class Place(NamedTuple):
    """A point of the map, or a lane by its id."""

    x: float = math.nan
    y: float = math.nan
    yaw: float | None = None  # None for any heading
    lane: str | None = None

    def __str__(self) -> str:
        return f"x = {self.x:.1f}, y = {self.y:.1f}" if self.lane is None else f"lane {self.lane!r}"


class LanePoint(NamedTuple):
    lane: int
    at: float  # m along its centre
    cost: float = 0.0  # s, of starting or ending here


def pose_on(lane: Lane, at: float) -> tuple[complex, float]:
    """The point of the lane's centre, and the heading there."""
    half = min(float(lane.widths.max()) / 8, lane.length / 2)
    around = np.clip([at - half, at, at + half], 0.0, lane.length)
    behind, point, ahead = np.interp(around, lane.stations, as_points(lane.centre)).tolist()
    return point, cmath.phase(ahead - behind)


def foot_on(lane: Lane, point: complex) -> tuple[float, float]:
    """How far along the lane the nearest point of its centre is, and how far from the point."""
    row, share, distance = nearest_on(as_points(lane.centre), point)
    return (1 - share) * lane.stations.item(row) + share * lane.stations.item(row + 1), distance


def starts_at(graph: LaneGraph, place: Place, body: Body) -> list[LanePoint]:
    """For the rear axle. In a lane that is given by its id, the vehicle's tail is at the beginning."""
    if place.lane is None:
        return _on_lanes(graph, place, body, "start")
    number = _numbered(graph, place.lane, "start")
    return [LanePoint(number, min(body.rear_overhang + END_ROOM * body.width, graph.lanes[number].length))]


def goals_at(graph: LaneGraph, place: Place, body: Body) -> list[LanePoint]:
    """For the front bumper. In a lane that is given by its id, that is at the end."""
    if place.lane is None:
        return [each._replace(cost=GOAL_MISFIT * each.cost) for each in _on_lanes(graph, place, body, "goal")]
    number = _numbered(graph, place.lane, "goal")
    length = graph.lanes[number].length
    return [LanePoint(number, max(length - END_ROOM * body.width, length / 2))]


def _numbered(graph: LaneGraph, name: str, role: str) -> int:
    if name not in graph.index:
        raise NoRouteError(f"the {role} is in lane {name!r}, and the map has no such lane for vehicles")
    return graph.index[name]


def _on_lanes(graph: LaneGraph, place: Place, body: Body, role: str) -> list[LanePoint]:
    if not math.isfinite(place.x + place.y + (place.yaw or 0.0)):
        raise NoRouteError(f"the {role} is not finite")
    surface, point = surface_of(graph), complex(place.x, place.y)
    near = surface.lanes_near(point, SNAP * surface.lane_width)
    if not near:
        nearest = min(graph.lanes, key=lambda lane: foot_on(lane, point)[1])
        cause = f"the nearest, {nearest.id!r}, is {foot_on(nearest, point)[1]:.1f} m away"
        raise NoRouteError(f"the {role} at {place} is on no lane: {cause}")
    # A start in a lane that runs the other way is not moved to the next one.
    within = min(near.values()) + LIKE * body.width
    found, turns = [], {}
    for number in sorted(number for number, distance in near.items() if distance <= within):
        at, aside = foot_on(graph.lanes[number], point)
        turns[number] = 0.0 if place.yaw is None else abs(wrap_angle(place.yaw - pose_on(graph.lanes[number], at)[1]))
        if turns[number] <= AGREES:
            found.append(LanePoint(number, at, SECONDS_PER_MISFIT * (turns[number] + aside / surface.lane_width)))
    if not found:
        best = min(turns, key=turns.__getitem__)
        raise NoRouteError(
            f"the {role} at {place} has a yaw of {place.yaw:.2f}, and no lane there runs that way:"
            f" {graph.lanes[best].id!r} is {math.degrees(turns[best]):.0f}° off"
        )
    return _without_ends(graph, found)


def _without_ends(graph: LaneGraph, found: list[LanePoint]) -> list[LanePoint]:
    """A lane that the point lies before or beyond gives way to the one next to it in line."""
    inside = {each.lane for each in found if 0.0 < each.at < graph.lanes[each.lane].length}
    return [
        each
        for each in found
        if each.lane in inside
        or inside.isdisjoint(graph.lanes[each.lane].successors if each.at else graph.predecessors[each.lane])
    ]
