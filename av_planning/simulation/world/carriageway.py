"""Vehicles side by side on one road: who is next to whom, moving across lanes, and what is counted of it."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, frame_at, to_map, wrap_angle
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE

NOBODY = -1
AHEAD, BEHIND = 1, -1
HARD_BRAKING = 0.5  # share of full braking
TAILGATING = 0.8  # share of a vehicle's own time gap
SIGHT = 100.0  # own lengths

# Kept beside each vehicle's record in the fleet.
SEAT = np.dtype(
    [(name, np.float64) for name in ("time_gap", "last_d", "d_rate", "goal_d", "accel_cap", "tailgating_time")]
    + [(name, np.float64) for name in ("from_d", "change_left", "next_decision")]  # of a human's lane change
    + [(name, np.int64) for name in ("lane", "lane_changes", "hard_brakings")]
    + [(name, np.bool_) for name in ("human", "connected", "point_mass", "braking_hard")],
    align=True,
)


class Layout(NamedTuple):
    lanes: int
    lane_width: float
    lap: float  # the length of a loop; 0 on an open road


@kernel
def lane_at(layout: Layout, d: float) -> int:
    return min(max(math.floor(d / layout.lane_width + 0.5 * layout.lanes), 0), layout.lanes - 1)


@kernel
def lane_centre(layout: Layout, lane: int) -> float:
    return (lane + 0.5 - 0.5 * layout.lanes) * layout.lane_width


@kernel
def in_road_order(fleet: Records, present: Records, layout: Layout) -> Records:
    """By the bodies' centres. An insertion sort, because the order of entry is close to it already."""
    order, places = np.empty(len(present), np.int64), np.empty(len(present))
    for count in range(len(present)):
        index = present[len(present) - 1 - count]
        place = fleet[index].s - 0.5 * fleet[index].length
        place = place % layout.lap if layout.lap else place
        rank = count
        while rank and places[rank - 1] > place:
            order[rank], places[rank] = order[rank - 1], places[rank - 1]
            rank -= 1
        order[rank], places[rank] = index, place
    return order


@kernel
def along(fleet: Records, order: Records, layout: Layout, rank: int, offset: int) -> tuple[int, float]:
    """The vehicle `offset` places ahead of the one at `rank`, or NOBODY, and the signed distance between centres."""
    other = rank + offset
    if not 0 <= other < len(order):
        if not layout.lap or abs(offset) >= len(order):
            return NOBODY, math.inf
        other %= len(order)
    car, next_car = fleet[order[rank]], fleet[order[other]]
    distance = next_car.s - car.s - 0.5 * (next_car.length - car.length)
    if layout.lap:
        distance = distance % layout.lap if offset > 0 else -(-distance % layout.lap)
    return order[other], distance


@kernel
def within(fleet: Records, order: Records, layout: Layout, rank: int, behind: float, ahead: float) -> tuple[int, int]:
    """The first and last offset of those so far behind and ahead. On a short loop, nobody is both."""
    shrink = min(layout.lap / (behind + ahead), 1.0) if layout.lap else 1.0
    first = last = 0
    while abs(along(fleet, order, layout, rank, first - 1)[1]) < behind * shrink:
        first -= 1
    while along(fleet, order, layout, rank, last + 1)[1] < ahead * shrink:
        last += 1
    return first, last


@kernel
def nearest(
    fleet: Records, seats: Records, order: Records, layout: Layout, rank: int, way: int, d: float
) -> tuple[int, float]:
    """The next vehicle AHEAD or BEHIND that is in the way of one at `d`, or is heading there; and the gap to it."""
    car = fleet[order[rank]]
    for count in range(1, len(order)):
        index, distance = along(fleet, order, layout, rank, way * count)
        if abs(distance) > SIGHT * car.length:
            break
        other, goal = fleet[index], seats[index].goal_d
        if max(min(other.d, goal) - d, d - max(other.d, goal)) < 0.55 * (car.width + other.width):
            return index, abs(distance) - 0.5 * (car.length + other.length)
    return NOBODY, math.inf


@kernel
def gap_at_entrance(fleet: Records, seats: Records, present: Records, index: int) -> tuple[float, float]:
    """From a waiting vehicle to the last one that is in its lane or heading there, and that one's speed."""
    car = fleet[index]
    gap, speed = math.inf, 0.0
    for other_index in present:
        other, goal = fleet[other_index], seats[other_index].goal_d
        in_lane = max(min(other.d, goal) - car.d, car.d - max(other.d, goal)) < 0.55 * (car.width + other.width)
        coming = other.s < car.s  # from before the road's start: nobody pulls out in front of it
        if in_lane and (coming or other.s - other.length - car.s < gap):
            gap, speed = other.s - other.length - car.s, other.speed
    return gap, speed


@kernel
def place_on_road(fleet: Records, index: int, line: Centreline, distance: float, d: float) -> None:
    """Move a vehicle that is not steered `distance` forwards, and sideways to `d`."""
    car = fleet[index]
    curvature = frame_at(line, car.s - car.nose)[3]
    stretch = max(1.0 - curvature * car.d, 0.1)
    slope = min(max((d - car.d) / distance, -MAX_SLOPE), MAX_SLOPE) if distance > 0.0 else 0.0
    car.s, car.d = car.s + distance / stretch, d
    car.x, car.y, heading = to_map(line, car.s - car.nose, d)
    car.yaw = wrap_angle(heading + math.atan(slope))
    car.steer, car.yaw_rate = math.atan(car.wheelbase * curvature / stretch), car.speed * curvature / stretch


@kernel
def _nose_d(fleet: Records, seats: Records, index: int, line: Centreline) -> float:
    """A steered vehicle can stand askew, with its nose in a lane that its rear axle has not reached."""
    car = fleet[index]
    if seats[index].human or seats[index].point_mass:
        return car.d
    return car.d + car.nose * math.sin(car.yaw - frame_at(line, car.s - car.nose)[2])


@kernel
def take_note(fleet: Records, seats: Records, order: Records, line: Centreline, layout: Layout, elapsed: float) -> bool:
    """After a move: count from the true state, and see who is changing lane. True if a vehicle is off the road."""
    off_road = False
    for rank in range(len(order)):
        car, seat = fleet[order[rank]], seats[order[rank]]
        seat.d_rate, seat.last_d = (car.d - seat.last_d) / elapsed, car.d
        if seat.change_left <= 0.0:  # it shows no indicator, so others go by its drift
            drifting = abs(seat.d_rate) > 0.06 * layout.lane_width
            heading_for = lane_at(layout, car.d + math.copysign(0.45 * layout.lane_width, seat.d_rate))
            seat.goal_d = lane_centre(layout, heading_for) if drifting else _nose_d(fleet, seats, order[rank], line)
        lane = lane_at(layout, car.d)
        if lane != seat.lane and abs(car.d - lane_centre(layout, lane)) < 0.25 * layout.lane_width:
            seat.lane, seat.lane_changes = lane, seat.lane_changes + 1
        if car.accel < -HARD_BRAKING * car.max_decel and not seat.braking_hard:
            seat.braking_hard, seat.hard_brakings = True, seat.hard_brakings + 1
        elif car.accel > -0.5 * HARD_BRAKING * car.max_decel:
            seat.braking_hard = False
        if nearest(fleet, seats, order, layout, rank, AHEAD, car.d)[1] < TAILGATING * seat.time_gap * car.speed:
            seat.tailgating_time += elapsed
        off_road = off_road or abs(car.d) > 0.5 * layout.lanes * layout.lane_width
    return off_road
