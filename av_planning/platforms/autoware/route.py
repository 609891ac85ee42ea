"""Autoware's LaneletRoute as a goal with its lanes."""

import cmath
import math

from av_planning.components.runtime.component import VehicleContext
from av_planning.formats.maps.lanelets.origin import PROJECTOR_FILE
from av_planning.formats.maps.lanelets.reader import REVERSE
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.routing.places import SNAP, NoRouteError, foot_on
from av_planning.messages.goal_pose import LaneGoal
from av_planning.messages.message import LARGEST_VALUE
from av_planning.platforms.autoware.interface import Fields, frame_of, planar_pose


def as_lane_goal(message: Fields, graph: LaneGraph, context: VehicleContext, now: float) -> LaneGoal:
    """Autoware's goal is the rear axle's, and ours the front's. Raises NoRouteError, which says why."""
    base, nose, segments = context.settings.base, context.settings.body.nose, message["segments"]
    if not base.is_map(frame := frame_of(message)):
        raise NoRouteError(f"its frame is {frame[:100]!r}, and base.map_frame is {base.map_frame!r}")
    axle, yaw = planar_pose(message, "goal_pose")
    if not (abs(axle.real) + abs(axle.imag) < LARGEST_VALUE and math.isfinite(yaw)):
        raise NoRouteError("its goal is not finite, or has no orientation")
    for name in (str(each["preferred_primitive.id"]) for each in segments):
        if name not in graph.index:
            raise NoRouteError(f"the map has no lanelet {name} for cars; give the map that Autoware has loaded")
    preferred = _lanes(graph, [each["preferred_primitive.id"] for each in segments])
    abreast = [
        _lanes(graph, [segment["preferred_primitive.id"], *(each["id"] for each in segment["primitives"])])
        for segment in segments
    ]
    miss, last = min((foot_on(graph.lanes[number], axle)[1], number) for number in abreast[-1])
    if miss > SNAP * graph.lanes[last].widths.max():
        raise NoRouteError(
            f"its goal is {miss:.1f} m from its last lanelet, {graph.lanes[last].id}; give the map that Autoware has"
            f" loaded, with its {PROJECTOR_FILE} beside it"
        )
    others = set().union(*abreast, _under_the_nose(graph, abreast[-1], axle, nose)) - preferred
    front = axle + cmath.rect(nose, yaw)
    names = ([graph.lanes[number].id for number in sorted(lanes)] for lanes in (preferred, others))
    return LaneGoal(now, front.real, front.imag, yaw, *names)


def _lanes(graph: LaneGraph, lanelets: list[int]) -> set[int]:
    """In both directions, where they have two."""
    names = (f"{lanelet}{way}" for lanelet in lanelets for way in ("", REVERSE))
    return {graph.index[name] for name in names if name in graph.index}


def _under_the_nose(graph: LaneGraph, last: set[int], axle: complex, nose: float) -> set[int]:
    """The lanes after Autoware's last, into which the front may reach."""
    found, ends = set[int](), list(last)
    while ends:
        lane = graph.lanes[ends.pop()]
        if abs(complex(*lane.centre[-1]) - axle) < nose + lane.widths[-1]:
            ends += set(lane.successors) - found
            found.update(lane.successors)
    return found
