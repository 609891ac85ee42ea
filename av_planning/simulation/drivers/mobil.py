"""Human drivers on several lanes: IDM, and the MOBIL lane-change model of Kesting, Treiber and Helbing."""

import math
from typing import Any, NamedTuple

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline
from av_planning.planning.motorway.lane_selection import QUEUE_SPEED
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE
from av_planning.simulation.bodies.fleet import change_speed
from av_planning.simulation.drivers.humans import Idm, idm_accel
from av_planning.simulation.world.carriageway import (
    AHEAD,
    BEHIND,
    NOBODY,
    Layout,
    lane_at,
    lane_centre,
    nearest,
    place_on_road,
)

DECISION_PERIOD = 0.5  # s
KEEP_RIGHT_BIAS = 3.0  # thresholds


class Mobil(NamedTuple):
    enabled: bool
    keep_right: bool
    politeness: float
    threshold: float
    safe_decel: float
    duration: float


@kernel
def _following(fleet: Records, seats: Records, idm: Idm, index: int, leader: int, gap: float) -> float:
    """What IDM would do in that seat. A driver supposes this of every vehicle, automated or not."""
    if index == NOBODY:
        return 0.0
    car = fleet[index]
    own = Idm(idm.accel, idm.decel, seats[index].time_gap, idm.standstill_gap, idm.exponent)
    return idm_accel(own, car.speed, car.cruise_speed, gap, 0.0 if leader == NOBODY else fleet[leader].speed)


@kernel
def _situation(
    fleet: Records, seats: Records, order: Records, layout: Layout, idm: Idm, rank: int, d: float
) -> tuple[float, float, float]:
    """If the vehicle were at `d`: its acceleration, its follower's, and what that follower loses by it."""
    index = order[rank]
    leader, gap = nearest(fleet, seats, order, layout, rank, AHEAD, d)
    follower, rear_gap = nearest(fleet, seats, order, layout, rank, BEHIND, d)
    behind_us = _following(fleet, seats, idm, follower, index, rear_gap)
    without_us = _following(fleet, seats, idm, follower, leader, rear_gap + fleet[index].length + gap)
    loss = without_us - behind_us if math.isfinite(without_us - behind_us) else 0.0
    return _following(fleet, seats, idm, index, leader, gap), behind_us, loss


@kernel
def _best_lane(
    fleet: Records, seats: Records, order: Records, layout: Layout, idm: Idm, mobil: Mobil, rank: int
) -> int:
    car = fleet[order[rank]]
    lane = lane_at(layout, car.d)
    own, _, loss = _situation(fleet, seats, order, layout, idm, rank, car.d)
    best, best_gain = lane, mobil.threshold
    for side in (-1, 1):
        if 0 <= lane + side < layout.lanes:
            d = lane_centre(layout, lane + side)
            new_own, follower, new_loss = _situation(fleet, seats, order, layout, idm, rank, d)
            gain = new_own - own + mobil.politeness * (loss - new_loss)
            gain -= side * KEEP_RIGHT_BIAS * mobil.threshold if mobil.keep_right else 0.0
            if min(new_own, follower) >= -mobil.safe_decel and gain > best_gain:
                best, best_gain = lane + side, gain
    return best


@kernel
def _agility(car: Any, layout: Layout, mobil: Mobil) -> float:
    """Below 1, the vehicle is too slow to cross a lane in the usual time."""
    return car.speed * MAX_SLOPE * mobil.duration / (1.5 * layout.lane_width)


@kernel
def decide(fleet: Records, seats: Records, order: Records, layout: Layout, idm: Idm, mobil: Mobil, now: float) -> None:
    """Each human's acceleration and lane. A change is indicated at once, so no two take the same gap."""
    for rank in range(len(order)):
        index = order[rank]
        car, seat = fleet[index], seats[index]
        if not seat.human:
            continue
        if (
            mobil.enabled
            and seat.change_left <= 0.0
            and now >= seat.next_decision
            and _agility(car, layout, mobil) >= 1
        ):
            seat.next_decision = now + DECISION_PERIOD
            lane = _best_lane(fleet, seats, order, layout, idm, mobil, rank)
            if lane != lane_at(layout, car.d):
                seat.from_d, seat.goal_d, seat.change_left = car.d, lane_centre(layout, lane), 1.0
        leader, gap = nearest(fleet, seats, order, layout, rank, AHEAD, car.d)
        accel = min(_following(fleet, seats, idm, index, leader, gap), seat.accel_cap)
        if seat.change_left > 0.0:
            leader, gap = nearest(fleet, seats, order, layout, rank, AHEAD, seat.goal_d)
            accel = min(accel, _following(fleet, seats, idm, index, leader, gap))
        elif mobil.keep_right and lane_at(layout, car.d) < layout.lanes - 1:
            leader, gap = nearest(fleet, seats, order, layout, rank, AHEAD, car.d + layout.lane_width)
            if leader != NOBODY and QUEUE_SPEED * car.cruise_speed < fleet[leader].speed < car.speed:
                accel = min(accel, max(_following(fleet, seats, idm, index, leader, gap), -idm.decel))
        car.accel_command = min(max(accel, -car.max_decel), car.max_accel)


@kernel
def move_humans(
    fleet: Records, seats: Records, order: Records, line: Centreline, layout: Layout, mobil: Mobil, elapsed: float
) -> None:
    for index in order:
        car, seat = fleet[index], seats[index]
        if seat.human:
            d = car.d
            if seat.change_left > 0.0:
                left = max(seat.change_left - min(_agility(car, layout, mobil), 1.0) * elapsed / mobil.duration, 0.0)
                seat.change_left, d = left, seat.goal_d + (seat.from_d - seat.goal_d) * left**2 * (3.0 - 2.0 * left)
            place_on_road(fleet, index, line, change_speed(fleet, index, car.accel_command, elapsed), d)
