"""How humans change lanes: the MOBIL model of Kesting, Treiber and Helbing."""

import math
from typing import Any, NamedTuple

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.lanes import (
    LEAST_RUN_UP,
    RUN_UP,
    LaneLayout,
    lane_at,
    lane_centre,
    lane_end,
    lanes_at,
    merge_ahead,
)
from av_planning.messages.commands import Bound
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE
from av_planning.planning.solvers.prediction import Neighbour, Neighbours
from av_planning.simulation.drivers.idm import Idm, own_idm_accel
from av_planning.simulation.world.road_view import AHEAD, BEHIND, NOBODY, along, nearest
from av_planning.simulation.world.traffic import Traffic, own_layout_of

DECISION_PERIOD = 0.5  # s
KEEP_RIGHT_BIAS = 3.0  # thresholds
SAME_WAY = 0.95  # cosine of the angle between two headings
NOTICE = 15.0  # s at cruise speed, before the run-up, from which a lane that ends is left and not entered
SHORTEST_CHANGE = 1.5 / MAX_SLOPE  # lane widths along the road


class Mobil(NamedTuple):
    enabled: bool
    keep_right: bool
    politeness: float
    threshold: float
    safe_decel: float
    duration: float


@kernel
def choose_lane(
    idm: Idm, mobil: Mobil, fleet: Records, view: Neighbours, layout: LaneLayout, rank: int, cap: float, now: float
) -> None:
    """A change is indicated at once, so no two take the same gap. A lane that ends is left at any speed.

    The nearer its end, the greater the bias towards the way out, until only safety counts.
    `cap` is the acceleration that curves and lines allow, in any lane.
    """
    car = fleet[view[rank].id]
    if car.change_left > 0.0 or now < car.next_decision:
        return
    lanes = lanes_at(layout, car.s)
    lane = lane_at(lanes, car.d)
    if not (mobil.enabled and _agility(car, mobil, lanes.width) >= 1.0) and math.isinf(lane_end(layout, car.s, lane)):
        return
    car.next_decision = now + DECISION_PERIOD
    leader = nearest(view, layout.lap, rank, AHEAD, car.d, car.width)[0]
    if leader != NOBODY and _only_crossing(car, fleet[view[leader].id], view[leader]):
        return
    own, _, loss = _situation(idm, fleet, view, layout.lap, rank, car.d)
    own, best_gain = min(own, cap, for_lane_end(idm, car, layout, lane)), mobil.threshold
    merge, notice = merge_ahead(layout, car.s, lane, car.length), NOTICE * car.cruise_speed + RUN_UP * lanes.width
    urgency = max(1.0 - (merge.ends - LEAST_RUN_UP * lanes.width) / notice, 0.0)
    for side in (-1, 1):
        leaves = urgency > 0.0 and side == merge.side
        stays = lane_end(layout, car.s - car.length, lane + side) > min(notice, merge.ends) + car.length
        if lanes.first <= lane + side <= lanes.last and (merge.opens <= 0.0 if leaves else stays):
            d = lane_centre(lanes, lane + side)
            new_own, follower, new_loss = _situation(idm, fleet, view, layout.lap, rank, d)
            new_own = min(new_own, for_lane_end(idm, car, layout, lane + side))
            gain = min(new_own, cap) - own + mobil.politeness * (loss - new_loss)
            gain -= side * KEEP_RIGHT_BIAS * mobil.threshold if mobil.keep_right else 0.0
            gain += urgency * mobil.safe_decel if leaves else 0.0
            if min(new_own, follower) >= -mobil.safe_decel and gain > best_gain:
                best_gain, car.from_d, car.goal_d, car.change_left, view[rank].goal_d = gain, car.d, d, 1.0, d


@kernel
def _only_crossing(car: Any, other: Any, seen: Neighbour) -> bool:
    """A vehicle of another road that heads elsewhere, or an actor that neither stands nor goes our way."""
    crosses = abs(seen.d_rate) > seen.speed if other.scripted else math.cos(other.yaw - car.yaw) < SAME_WAY
    return other.road != car.road and crosses


@kernel
def for_lane_end(idm: Idm, car: Any, layout: LaneLayout, lane: int) -> float:
    """The acceleration that stops where there is still room for a change."""
    room = lane_end(layout, car.s, lane) - LEAST_RUN_UP * layout.width + idm.standstill_gap
    return room if room == math.inf else own_idm_accel(idm, car, room, 0.0)


@kernel
def making_room(idm: Idm, traffic: Traffic, car: Any, view: Neighbours, lap: float, rank: int) -> float:
    """The acceleration that lets in the next vehicle ahead which is near its lane's end, if that is comfortable."""
    reach = car.speed * (car.time_gap + car.speed / idm.decel) + 4.0 * car.length
    for offset in range(1, len(view)):
        ahead, distance = along(view, lap, rank, offset)
        if distance > reach:
            break
        seen, other = view[ahead], traffic.fleet[view[ahead].id]
        drives = (other.human or other.point_mass or other.steered) and other.cruise_speed > 0.0
        if not drives or other.broken_down or other.bound == Bound.FAULT.value:
            continue
        layout = own_layout_of(traffic, other.road)
        merge = merge_ahead(layout, other.s, lane_at(lanes_at(layout, other.s), other.d), other.length)
        beside = abs(seen.d + merge.side * layout.width - car.d) < 0.5 * layout.width
        waiting = merge.waits < other.length and merge.ends > layout.width  # from the very end, it will not get out
        if beside and waiting and math.cos(other.yaw - car.yaw) > SAME_WAY:
            gap = distance - seen.half_length - view[rank].half_length - 0.5 * idm.standstill_gap
            accel = own_idm_accel(idm, car, gap, max(seen.speed, 0.0))
            if accel > -idm.decel:
                return accel
    return math.inf


@kernel
def break_off(car: Any, mobil: Mobil, view: Neighbours, layout: LaneLayout, rank: int) -> None:
    """In a queue a merge takes long, and whoever saw no indicator may have drawn alongside before it shows."""
    lanes = lanes_at(layout, car.s)
    lane = lane_at(lanes, car.d)
    centre, slow = lane_centre(lanes, lane), _agility(car, mobil, lanes.width) < 1.0
    just_begun = abs(car.goal_d - centre) > 0.5 * lanes.width and abs(car.d - centre) < 0.15 * lanes.width
    merges = just_begun and slow and lane_end(layout, car.s, lane) < math.inf
    if merges and nearest(view, layout.lap, rank, BEHIND, car.goal_d, car.width)[1] <= 0.0:
        car.goal_d, car.change_left, car.heading_error = car.d, 0.0, 0.0


@kernel
def cross_over(car: Any, mobil: Mobil, lane_width: float, elapsed: float) -> None:
    left = max(car.change_left - min(_agility(car, mobil, lane_width), 1.0) * elapsed / mobil.duration, 0.0)
    d = car.goal_d + (car.from_d - car.goal_d) * left**2 * (3.0 - 2.0 * left)
    if car.speed > 0.0:
        car.heading_error = math.atan((d - car.d) / (car.speed * elapsed)) if left else 0.0
    car.change_left, car.d = left, d


@kernel
def _agility(car: Any, mobil: Mobil, lane_width: float) -> float:
    """Below 1, the vehicle is too slow to cross a lane in the usual time."""
    return car.speed * mobil.duration / (SHORTEST_CHANGE * lane_width)


@kernel
def _situation(
    idm: Idm, fleet: Records, view: Neighbours, lap: float, rank: int, d: float
) -> tuple[float, float, float]:
    """If the vehicle were at `d`: its acceleration, its follower's, and what that follower loses by it.

    A driver supposes IDM of every vehicle, automated or not.
    """
    car = fleet[view[rank].id]
    leader, gap = nearest(view, lap, rank, AHEAD, d, car.width)
    follower, rear_gap = nearest(view, lap, rank, BEHIND, d, car.width)
    leader_speed = 0.0 if leader == NOBODY else max(view[leader].speed, 0.0)
    own = own_idm_accel(idm, car, gap, leader_speed)
    if follower == NOBODY:
        return own, 0.0, 0.0
    behind_us = own_idm_accel(idm, fleet[view[follower].id], rear_gap, car.speed)
    loss = own_idm_accel(idm, fleet[view[follower].id], rear_gap + car.length + gap, leader_speed) - behind_us
    return own, behind_us, loss if math.isfinite(loss) else 0.0
