"""Where on the vehicle's own route the sender of a radio message is."""

import math
from typing import NamedTuple

from av_planning.map.centreline import first_pass, to_frenet
from av_planning.map.road import Road
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body


class Place(NamedTuple):
    s: float  # m
    d: float  # m


def body_centre(state: VehicleState, body: Body) -> tuple[float, float]:
    """The point that a sender gives as its own."""
    ahead = body.nose - body.length / 2
    return state.x + ahead * math.cos(state.yaw), state.y + ahead * math.sin(state.yaw)


def place_sender(road: Road, x: float, y: float, yaw: float, start: float, span: float) -> Place | None:
    """None unless it is on the road within [start, start + span], and heads the same way."""
    near = first_pass(road.line, x, y, start, span, road.width / 2)
    if math.isnan(near):
        return None
    s, d, heading = to_frenet(road.line, x, y, near)
    return Place(s, d) if math.cos(yaw - heading) > math.cos(math.pi / 4) else None
