"""The free corridor: the range of d that the road's edges and the others leave to the rear axle."""

import math
from typing import NamedTuple

from av_planning.core.arrays import floats
from av_planning.map.centreline import frame_at, wrap_angle
from av_planning.map.road import Road
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body
from av_planning.perception.nearby import Nearby
from av_planning.safety.plans.margins import DRIFT_TIME, Margins, lanes_to_use

NOTICE = 4.0  # s before it would have to brake for someone, at which the vehicle begins to move over
ONCOMING_NOTICE = 3.0  # s before meeting
NEAR_TIME = 1.5  # s before another vehicle is alongside
LOW_SPEED, ASKEW = 1.5, 0.03  # own lengths per s, and rad to the road, at which the nose is watched
NOSE_TIME = 1.0  # s in which it may use up its room
BEND_NOTICE = range(-1, 5)  # noses ahead of the front: from the rear axle to as far as a way back to the centre takes
CROSSING_RATE = 0.25  # own widths per second; whoever moves faster than that, and mainly across the road, is crossing


class Range(NamedTuple):
    right: float = -math.inf
    left: float = math.inf

    def __and__(self, other: "Range") -> "Range":
        return Range(max(self.right, other.right), min(self.left, other.left))

    def nearest(self, d: float) -> float:
        """The middle, if there is no room at all."""
        return min(max(d, self.right), self.left) if self.right <= self.left else 0.5 * (self.right + self.left)


class Corridor(NamedTuple):
    road: Range = Range()
    needed: Range = Range()  # keeps the least clearance to the others
    wanted: Range = Range()  # keeps the room that is wanted, as far as the lane has it
    time: float = math.inf  # s until the first is reached for whom the vehicle should move over

    def least(self, d: float) -> float:
        return self.road.nearest(self.needed.nearest(d))

    def best(self, d: float) -> float:
        return self.least(self.wanted.nearest(d))


def lane_room(road: Road, margins: Margins, s: float, centre: float) -> Range:
    """Where the body stays within the lane at `centre`, with its nose too in a bend that is here or near."""
    body = margins.body
    room = (road.lane_width - body.width) / 2 - margins.clearance * (0.5 if margins.lane_free else 1.0)
    swings = [0.5 * frame_at(road.line, s + ahead * body.nose)[3] * body.nose**2 for ahead in BEND_NOTICE]
    left, right = road.narrowing_between(s + BEND_NOTICE[0] * body.nose, s + BEND_NOTICE[-1] * body.nose)
    return Range(
        centre - max(room - right - max(*swings, 0.0), 0.0), centre + max(room - left + min(*swings, 0.0), 0.0)
    )


def free_corridor(road: Road, margins: Margins, state: VehicleState, others: list[Nearby]) -> Corridor:
    """Nobody is approached more closely than the clearance. Moving away from someone stays within the lane."""
    body, here = margins.body, state.d
    centre = road.nearest_centre(state.s, here)
    room = lane_room(road, margins, state.s, centre)
    right, left = road.lane_centre(0) - centre, road.lane_centre(road.lanes - 1) - centre
    if road.lacks_lanes:
        place, sides = (floats([state.s]), floats([state.speed])), (here - body.width / 2, here + body.width / 2)
        right, left = (each.item() - centre for each in lanes_to_use(road, margins, *place, sides))
    edges = Range(room.right + right, room.left + left)
    needed, wanted, soonest = Range(), Range(), math.inf
    for other in others:
        if (time := _time_to_pass(other, margins, state)) is None:
            continue
        drift = 0.0 if other.speed < -margins.standstill_speed else other.d_rate * DRIFT_TIME / 2
        side, half = math.copysign(1.0, here - other.d), body.width / 2 + other.half_width
        touch = side * other.d + max(side * drift, 0.0) + half  # times `side`, like all that follows
        furthest = max(side * (room.left if side > 0 else room.right), side * here) if other.confirmed else side * here
        ahead = other.s - state.s + body.length / 2
        alongside = abs(ahead) < other.half_length + body.length / 2
        in_line = touch + margins.clearance > furthest and abs(here - other.d) < half and not alongside
        if in_line:
            continue  # the one behind brakes
        if time == math.inf:
            furthest = side * here
        clearance = margins.passing_clearance if other.vulnerable else margins.wanted_clearance
        least, best = (min(touch + each, furthest) for each in (margins.clearance, max(clearance, margins.clearance)))
        if time < NEAR_TIME or _is_too_close(other, margins, state):
            needed &= Range(right=least) if side > 0 else Range(left=-least)
        wanted &= Range(right=best) if side > 0 else Range(left=-best)
        soonest = min(soonest, time) if best > side * here + margins.tolerance else soonest
    return Corridor(edges, needed, wanted, soonest)


def curvature_limits(edges: Range, road: Road, body: Body, state: VehicleState) -> Range:
    """In 1/m, that keep the nose within the edges.

    At low speed it swings out far ahead of the rear axle, which is all that the steering law looks at.
    """
    heading = frame_at(road.line, state.s - body.nose)[2]
    rise, reach = math.sin(state.yaw - heading), max(state.speed * NOSE_TIME, body.wheelbase / 2)
    if state.speed > LOW_SPEED * body.length or abs(rise) < ASKEW:
        return Range()
    nose = state.d + body.nose * rise
    # The nose is in a bend before the rear axle is, and the wheel must be free to turn into it.
    bend = wrap_angle(frame_at(road.line, state.s)[2] - heading) / body.nose
    if rise > 0.0:
        return Range(left=bend + (max(edges.left - nose, 0.0) / reach - rise) / body.nose)
    return Range(right=bend + (min(edges.right - nose, 0.0) / reach - rise) / body.nose)


def _time_to_pass(other: Nearby, margins: Margins, state: VehicleState) -> float | None:
    """In s until the two are alongside. Infinite if they are only too close to get in line, and None if not even so."""
    body, speed = margins.body, state.speed
    if abs(other.d_rate) > max(abs(other.speed), CROSSING_RATE * body.width):
        return None
    ahead = other.s - state.s + body.length / 2
    gap = abs(ahead) - other.half_length - body.length / 2
    if gap <= 0.0:
        return 0.0
    rear, front = (speed, other.speed) if ahead > 0.0 else (other.speed, speed)
    closing = max(rear - front, 0.0)
    time = gap / max(closing, margins.standstill_speed)
    if other.speed < -margins.standstill_speed and not other.vulnerable:
        return time if ahead > 0.0 and time < ONCOMING_NOTICE else None
    if ahead > 0.0 and (other.vulnerable or other.speed <= max(0.5 * speed, margins.standstill_speed)):
        braking = speed * margins.time_gap + closing**2 / (2.0 * margins.comfort_decel)
        return time if gap < 2.0 * body.length + braking + NOTICE * closing else None
    if time < NEAR_TIME:
        return time
    return math.inf if _is_too_close(other, margins, state) else None


def _is_too_close(other: Nearby, margins: Margins, state: VehicleState) -> bool:
    """To get in line with it."""
    ahead = other.s - state.s + margins.body.length / 2
    speeds = (state.speed, other.speed) if ahead > 0.0 else (other.speed, state.speed)
    return abs(ahead) - other.half_length - margins.body.length / 2 < margins.safe_gap(*speeds)
