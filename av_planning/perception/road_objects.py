"""Sensed objects as they lie on the vehicle's own route."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.kernels import kernel, light_kernel
from av_planning.map.centreline import Centreline, first_pass, frame_at, to_frenet
from av_planning.map.lanes import LaneLayout, lanes_at, road_edges
from av_planning.map.road import Road
from av_planning.messages.objects import ObjectClass, Objects, Tracks

S, D, SPEED, D_RATE, HALF_LENGTH, HALF_WIDTH, WIDTH = range(7)  # as in RoadObject, and the body's own width
ACCEL, SPEED_SIGMA, ROLE, UNCONFIRMED = range(7, 11)  # of tracks only
EXCUSED = 11  # above 0 for a vehicle that the rules of the road keep apart from us
# Written by the longitudinal step, for whoever watches: the highest accelerations that it allows, and in how many
# seconds it is expected to come into our way.
GENTLE, SAFE, ENTERS = range(12, 15)
COLUMNS = 15
VEHICLE, ON_THE_ROAD, ON_THE_PAVEMENT = 0.0, 1.0, 2.0  # roles; the last two are of cyclists and people
KEEPS_LANE, PASSES_BY = 1.0, 2.0  # excuses; with the second, we wait clear of its lane
HORIZON = 4.0  # s for which a road user is taken to go on as it does
NEWTON_STEPS = 6
CLEAR_SAMPLES = 16
NO_OBJECTS = np.empty((0, COLUMNS))
SOME_OBJECT = Objects(0.0, [""], *[floats([1.0])] * 6)  # to compile with


class RoadObject(NamedTuple):
    row: int  # in the Objects message
    s: float  # of its centre
    d: float
    speed: float  # along the route
    d_rate: float
    half_length: float  # of its shadow along the route
    half_width: float  # and across it


def objects_on_road(objects: Objects, road: Road, start: float, span: float) -> list[RoadObject]:
    """Those that touch the road with their centre in [start, start + span], which are metres along it."""
    rows = _place(road.line, road.width / 2, floats(objects.columns()), start, span).tolist()
    return [RoadObject(row, *values) for row, values in enumerate(rows) if not math.isnan(values[S])]


def place_tracks(tracks: Tracks, road: Road, start: float, span: float, own_d: float) -> Array:
    """The same as a table, and also those beside the road or on their way to it. The others have a row of NaN."""
    motion = tracks.vx, tracks.vy, tracks.accel, tracks.velocity_sigma, tracks.kind, tracks.confirmed
    return _place_tracks(road.line, road.layout, floats((*tracks.columns(), *motion)), start, span, own_d)


def warm_up_placing(road: Road) -> None:
    objects_on_road(SOME_OBJECT, road, 0.0, 1.0)


@light_kernel
def shadow(length: float, width: float, cos: float, sin: float) -> tuple[float, float]:
    """Half of a body's extent along the road and across it, given the cosine and sine of the angle between them."""
    return 0.5 * (length * abs(cos) + width * abs(sin)), 0.5 * (length * abs(sin) + width * abs(cos))


@kernel
def placing_reach(half_road: float, length: float, width: float) -> float:
    """How far a body's centre can be from the centre line if it touches the road."""
    return half_road + 0.5 * math.sqrt(length**2 + width**2)


@kernel
def _place(line: Centreline, half_road: float, columns: Array, start: float, span: float) -> Array:
    placed = np.full((columns.shape[1], WIDTH), np.nan)
    for row in range(len(placed)):
        x, y, yaw, speed, length, width = columns[:, row]
        s = first_pass(line, x, y, start, span, placing_reach(half_road, length, width))
        if not math.isnan(s):
            placed[row, S], placed[row, D], heading = to_frenet(line, x, y, s)
            cos, sin = math.cos(yaw - heading), math.sin(yaw - heading)
            placed[row, SPEED], placed[row, D_RATE] = speed * cos, speed * sin
            placed[row, HALF_LENGTH], placed[row, HALF_WIDTH] = shadow(length, width, cos, sin)
    return placed


@kernel
def role_of(kind: int, layout: LaneLayout, s: float, d: float) -> float:
    if kind not in (ObjectClass.CYCLIST.value, ObjectClass.PEDESTRIAN.value):
        return VEHICLE
    right, left = road_edges(lanes_at(layout, s))
    return ON_THE_ROAD if right <= d <= left else ON_THE_PAVEMENT


@kernel
def _place_tracks(
    line: Centreline, layout: LaneLayout, columns: Array, start: float, span: float, own_d: float
) -> Array:
    placed = np.full((columns.shape[1], COLUMNS), np.nan)
    for row in range(len(placed)):
        x, y, yaw, speed, length, width, vx, vy, accel, sigma, kind, confirmed = columns[:, row]
        reach = placing_reach(0.5 * layout.total * layout.width, length, width)
        s = first_pass(line, x, y, start, span, reach)
        off_the_road = math.isnan(s)
        if off_the_road:  # a lane's width more, because a nose may swing over the kerb
            s = _nearest_pass(line, x, y, start, span, reach, layout.width + HORIZON * math.hypot(vx, vy))
        if math.isnan(s):
            continue
        out = placed[row]
        s, d, heading = to_frenet(line, x, y, s)
        if off_the_road and abs(d) > reach + layout.width:
            s, d, heading = _as_it_crosses(line, x, y, vx, vy, own_d, (s, d, heading))
        out[S], out[D] = s, d
        cos, sin = math.cos(yaw - heading), math.sin(yaw - heading)
        out[HALF_LENGTH], out[HALF_WIDTH] = shadow(length, width, cos, sin)
        out[ROLE], out[D_RATE] = role_of(int(kind), layout, s, out[D]), vy * math.cos(heading) - vx * math.sin(heading)
        if off_the_road and len(line.samples) > 2 and out[D_RATE] * d < 0.0:
            velocity, clear = complex(vx, vy), 0.5 * (layout.total * layout.width + width)
            front = complex(x, y) + 0.5 * length * velocity / abs(velocity)
            out[D_RATE] = 0.0 if _stays_off(line, front, velocity, s, math.copysign(1.0, d), clear) else out[D_RATE]
        # A leader's measured speed has no filter's lag, but people need not walk the way they face.
        out[SPEED] = speed * cos if out[ROLE] == VEHICLE else vx * math.cos(heading) + vy * math.sin(heading)
        out[WIDTH], out[ACCEL], out[SPEED_SIGMA], out[UNCONFIRMED] = width, accel, sigma, 1.0 - confirmed
    return placed


@kernel
def _nearest_pass(line: Centreline, x: float, y: float, start: float, span: float, reach: float, more: float) -> float:
    """The s in [start, start + span] at which the line is nearest, if that is within `reach + more`, or NaN."""
    s, nearest, least = start, math.nan, 1.2 * (reach + more)
    while s <= start + span:
        line_x, line_y, _, _ = frame_at(line, s)
        distance = math.hypot(x - line_x, y - line_y)
        if distance < least:
            nearest, least = s, distance
        s += max(distance - least, 0.5 * distance, reach)
    if math.isnan(nearest):
        return math.nan
    foot, d, _ = to_frenet(line, x, y, nearest)
    return foot if start <= foot <= start + span and abs(d) <= reach + more else math.nan


@kernel
def _stays_off(line: Centreline, front: complex, velocity: complex, s: float, side: float, clear: float) -> bool:
    """Going straight on, it stays `clear` m to that side of the line. Outside a turn it may close in, and yet do so."""
    for sample in range(CLEAR_SAMPLES + 1):
        place = front + velocity * HORIZON * sample / CLEAR_SAMPLES
        s, d, _ = to_frenet(line, place.real, place.imag, s)
        if side * d < clear:
            return False
    return True


@kernel
def _as_it_crosses(
    line: Centreline, x: float, y: float, vx: float, vy: float, own_d: float, foot: tuple[float, float, float]
) -> tuple[float, float, float]:
    """s, d and the heading, as if the road were straight through the place where it will cross our line.

    From afar, the nearest place of a turn is another than that. For one who will not cross, it is `foot`.
    """
    (s, d, heading), time = foot, 0.0
    for _ in range(NEWTON_STEPS):
        cos, sin = math.cos(heading), math.sin(heading)
        along, across = vx * cos + vy * sin, vy * cos - vx * sin
        if abs(along) >= 2.0 * abs(across):
            return foot
        if abs(d - own_d) < 1e-3 * abs(foot[1]):
            return s - along * time, d - across * time, heading
        time += (own_d - d) / across
        if not 0.0 < time < 2.0 * HORIZON:
            return foot
        s, d, heading = to_frenet(line, x + vx * time, y + vy * time, s)
    return foot
