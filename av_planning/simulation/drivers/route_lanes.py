"""The lane changes that a district's trips need, for our humans and for point masses.

One whose lane ends takes the first safe gap in the lane that goes on, and else waits where a change still fits. Near
that place it asks for room, and whoever can do so in comfort stays behind it.
"""

import math
from typing import Any

from av_planning.core.kernels import borrowed, kernel
from av_planning.map.centreline import frame_at, to_frenet, to_map, wrap_angle
from av_planning.map.lanes import LaneLayout, Lanes, lane_at, lane_centre, lane_end, lanes_at
from av_planning.planning.solvers.prediction import Neighbour, Neighbours
from av_planning.safety.rt_cvc import braking_reach, rt_cvc
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.road_view import AHEAD, BEHIND, NOBODY, blocks, view_of
from av_planning.simulation.world.traffic import Traffic, line_of, own_layout_of

SHORTEST_CHANGE = 2.0  # own lengths along the road, which is what a change from a standstill takes
SIDEWAYS_SHARE = 0.7  # of `lateral_accel`; the rest is left for the road's own bends
ASKING_TIME = 8.0  # s before the place to wait; beside a queue, at the cruising speed
CRAWLING = 0.3  # of the cruising speed
EASY = 0.5  # of comfortable braking: what a gap may cost those on either side of it
LEAST_GAP = 0.5  # of the standstill gap
SWEEP_MARGIN = 0.2  # lane widths; SUMO's drivers keep to the lane's centre, and our lines do not
LONG = 2.0  # lane widths, from which a body sweeps the next lane in a turn
FAN = 0.15  # rad to each side, within which a lane may come from straight behind
SAME_WAY = 0.7  # cosine of the angle between two headings


class RouteLanes(Plugin):
    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic

    def decide(self, now: float, later: float) -> None:
        change_lanes(self._traffic, later - now)


@kernel
def change_lanes(traffic: Traffic, elapsed: float) -> None:
    """Sets each one's way across the road, and its `lane_accel`."""
    traffic = borrowed(traffic)
    for number in range(len(traffic.roads)):
        if not traffic.roads[number].listed:
            continue
        view, layout = view_of(traffic, number), own_layout_of(traffic, number)
        for rank in range(len(view)):
            car = traffic.fleet[view[rank].id]
            if car.road == number and car.on_trip and (car.human or car.point_mass):
                car.asks_at = math.nan
                car.lane_accel = min(_making_room(traffic, view, rank), _beside_long(traffic, view, layout, rank))
                if car.change_left > 0.0:
                    car.lane_accel = min(car.lane_accel, _cross(car, layout, elapsed))
                elif layout.total > 1:
                    car.lane_accel = min(car.lane_accel, _look_for_gap(traffic, view, layout, rank))


@kernel
def _following(car: Any, gap: float, leader_speed: float) -> float:
    """The acceleration that keeps its time gap, if both brake in comfort."""
    reach = braking_reach(gap - car.standstill_gap, leader_speed, car.comfort_decel, car.comfort_decel)
    if reach <= 0.0 and car.speed < car.standstill_speed:
        return -0.5 * EASY * car.comfort_decel  # it only has to stay
    return rt_cvc(_lead_speed(car), reach - car.speed * car.accel_lag, car.comfort_decel, car.time_gap)


@kernel
def _lead_speed(car: Any) -> float:
    return max(car.speed + car.accel_lag * car.accel, 0.0) if car.lagged else car.speed


@kernel
def _wants(car: Any, other: Any, seen: Neighbour, d: float) -> bool:
    """The other goes our way, and needs the lane at `d` next."""
    wanted = seen.d + other.wanted_d - other.d  # NaN if it needs none
    return abs(wanted - d) < 0.5 * (car.width + other.width) and math.cos(other.yaw - car.yaw) > SAME_WAY


@kernel
def _making_room(traffic: Traffic, view: Neighbours, rank: int) -> float:
    """For those ahead who need its lane. Of two who need each other's, the rear one must never draw level."""
    car, own, accel = traffic.fleet[view[rank].id], view[rank], math.inf
    for place in range(rank + 1, len(view)):
        seen, other = view[place], traffic.fleet[view[place].id]
        if _wants(car, other, seen, own.d):
            gap = seen.s - seen.half_length - own.s - own.half_length
            behind = _following(car, gap, max(seen.speed, 0.0))
            swaps = abs(own.d + car.wanted_d - car.d - seen.d) < 0.5 * (car.width + other.width)
            if (
                other.change_left > 0.0
                or swaps
                or (other.asks_at == other.wanted_d and _can_stay_behind(car, gap, seen.speed))
            ):
                accel = min(accel, max(behind, -car.comfort_decel))
    return accel


@kernel
def _beside_long(traffic: Traffic, view: Neighbours, layout: LaneLayout, rank: int) -> float:
    """A long vehicle cuts into the next lane in a turn, or a narrow place. The rear one of the two stays behind."""
    car, own, accel = traffic.fleet[view[rank].id], view[rank], math.inf
    for seen in view:
        other, aside = traffic.fleet[seen.id], seen.d - own.d
        if max(car.length, other.length) < LONG * layout.width:
            continue
        abreast = 0.1 * layout.width < abs(aside) < 1.5 * layout.width and math.cos(other.yaw - car.yaw) > 0.5
        ahead = seen.s + 0.5 * other.length > own.s + 0.5 * car.length
        gap = abs(seen.s - own.s) - 0.5 * (car.length + other.length)
        if not abreast or gap > _looking_way(car if ahead else other):
            continue
        if other.judged_outside and other.speed < other.standstill_speed and gap < LEAST_GAP * car.standstill_gap:
            continue  # it may be waiting for our lane
        its_lane = car.d + math.copysign(layout.width, aside)
        is_long, other_is_long = car.length >= LONG * layout.width, other.length >= LONG * layout.width
        if (is_long and _sweeps(traffic, car, other)) or (other_is_long and _sweeps(traffic, other, car)):
            if ahead:
                accel = min(accel, max(_following(car, gap, max(seen.speed, 0.0)), -car.comfort_decel))
            elif other.judged_outside and gap > 0.0 and _can_be_let_in(traffic, view, rank, its_lane):
                car.asks_at = its_lane
            elif other.judged_outside and other.speed >= car.speed:  # it is going to pass
                accel = min(accel, -car.comfort_decel)
    return accel


@kernel
def _looking_way(car: Any) -> float:
    return car.length + 2.0 * car.time_gap * car.speed + car.speed**2 / (2.0 * car.comfort_decel)


@kernel
def _sweeps(traffic: Traffic, long: Any, other: Any) -> bool:
    """Soon its front, its middle or its tail is going to be in the way of the other's lane."""
    if min(long.road, other.road) < 0:
        return False
    line, its_line = line_of(traffic, long.road), line_of(traffic, other.road)
    s, near = long.s, other.s - 0.5 * other.length
    while s < long.s + long.length + _looking_way(long):
        (x, y, _), (back_x, back_y, _) = to_map(line, s, long.d), to_map(line, s - long.length, long.d)
        near, front_d, _ = to_frenet(its_line, x, y, near)
        nearest, stretch = abs(front_d - other.d), long.length / math.hypot(back_x - x, back_y - y)
        tail = stretch if long.judged_outside else 1.0  # SUMO's sticks out beyond its lane's curve
        for share in (0.35, 0.65, tail):
            d = to_frenet(its_line, x + share * (back_x - x), y + share * (back_y - y), near - share * long.length)[1]
            nearest = min(nearest, abs(d - other.d))
        if nearest < 0.5 * (long.width + other.width) + SWEEP_MARGIN * traffic.roads[long.road].lane_width:
            return True
        s += 0.125 * long.length
    return False


@kernel
def _can_stay_behind(car: Any, gap: float, leader_speed: float) -> bool:
    room = gap - LEAST_GAP * car.standstill_gap - car.speed * car.accel_lag
    decel = max(car.comfort_decel, 0.5 * car.max_decel * car.judged_outside)  # SUMO's drivers brake late
    return room > 0.0 and car.speed**2 - max(leader_speed, 0.0) ** 2 < 2.0 * decel * room


@kernel
def _next_change(car: Any, layout: LaneLayout, d: float) -> tuple[int, float]:
    """From the lane at `d`: the lane to change to, and the way to where it would wait. That is infinite for none."""
    lanes = lanes_at(layout, car.s)
    lane = lane_at(Lanes(lanes.total, lanes.width, 0, lanes.total - 1), d)  # also if that has ended
    end = lane_end(layout, car.s, lane)
    if end == math.inf or car.s + end > car.exit_s:
        return lane, math.inf
    onward = lanes_at(layout, car.s + end + 1e-6)
    target, changes = (lane + 1, onward.first - lane) if onward.first > lane else (lane - 1, lane - onward.last)
    if lanes.first <= target <= lanes.last and lane_end(layout, car.s, target) < end:
        return lane, math.inf  # that lane ends first, and comes back later
    return target, end - changes * SHORTEST_CHANGE * car.length


@kernel
def _look_for_gap(traffic: Traffic, view: Neighbours, layout: LaneLayout, rank: int) -> float:
    """Begins the change if it can. Else returns the acceleration that finds a gap, and stops where there is room."""
    car = traffic.fleet[view[rank].id]
    lanes = lanes_at(layout, car.s)
    car.wanted_d, (target, to_wait) = math.nan, _next_change(car, layout, car.d)
    if to_wait == math.inf:
        return math.inf
    car.wanted_d = lane_centre(lanes, target)
    if lane_end(layout, car.s - 0.5 * car.length, target) <= 0.5 * car.length and to_wait > car.length:
        return _stopping(car, to_wait)  # that lane has not begun
    if not lanes.first <= target <= lanes.last and to_wait > -SHORTEST_CHANGE * car.length:
        return _stopping(car, max(to_wait, 0.5 * car.length))
    leader, gap = _next_in(traffic, view, rank, AHEAD)
    follower, rear_gap = _next_in(traffic, view, rank, BEHIND)
    leader_speed = 0.0 if leader == NOBODY else max(view[leader].speed, 0.0)
    other = traffic.fleet[view[rank if follower == NOBODY else follower].id]
    if _is_safe(car, gap, leader_speed) and _is_safe(other, rear_gap, car.speed) and _is_clear_behind(traffic, car):
        car.from_d, car.goal_d, car.change_left = car.d, car.wanted_d, 1.0
        return math.inf
    accel = _stopping(car, to_wait)
    queues = leader_speed < CRAWLING * car.cruise_speed and gap < _looking_way(car)
    if to_wait > ASKING_TIME * (car.cruise_speed if queues else max(car.speed, CRAWLING * car.cruise_speed)):
        return accel
    if _can_be_let_in(traffic, view, rank, car.wanted_d):
        car.asks_at = car.wanted_d
    if gap > 0.0 or leader_speed > car.standstill_speed:  # beside one that stands, it rolls on to the next gap
        accel = min(accel, max(_following(car, gap, leader_speed), -car.comfort_decel))
    return accel


@kernel
def _is_clear_behind(traffic: Traffic, car: Any) -> bool:
    """After a turn, those who come up the wanted lane are not yet on its own road. It looks straight back for them."""
    line = line_of(traffic, car.road)
    x, y, heading = to_map(line, car.s + car.length, car.wanted_d)
    cos, sin = math.cos(heading), math.sin(heading)
    for index in traffic.indices[: traffic.on_road[0]]:
        other = traffic.fleet[index]
        east, north = x - other.centre_x, y - other.centre_y
        back, aside = east * cos + north * sin, north * cos - east * sin
        comes = (
            car.length < back < traffic.sight and other.road != car.road and math.cos(other.yaw - heading) > SAME_WAY
        )
        if comes and abs(aside) < 0.5 * (car.width + other.width) + FAN * back:
            has_turned = abs(wrap_angle(frame_at(line, car.s + car.length - back)[2] - heading)) > 2.0 * FAN
            if has_turned and not _is_safe(other, back - 2.0 * car.length - 0.5 * other.length, car.speed):
                return False
    return True


@kernel
def _can_be_let_in(traffic: Traffic, view: Neighbours, rank: int, d: float) -> bool:
    """The first one in the lane at `d` that is wholly behind it, if there is any, can stay there."""
    car, own = traffic.fleet[view[rank].id], view[rank]
    for place in range(rank - 1, -1, -1):
        seen = view[place]
        gap = own.s - own.half_length - seen.s - seen.half_length
        if gap > LEAST_GAP * car.standstill_gap and blocks(seen, d, car.width):
            return _can_stay_behind(traffic.fleet[seen.id], gap, car.speed)
    return True


@kernel
def _stopping(car: Any, way: float) -> float:
    return max(_following(car, way + car.standstill_gap, 0.0), -1.5 * car.comfort_decel)


@kernel
def _next_in(traffic: Traffic, view: Neighbours, rank: int, way: int) -> tuple[int, float]:
    """The next one AHEAD or BEHIND that is in the wanted lane or has begun to change to it, and the gap."""
    car, own = traffic.fleet[view[rank].id], view[rank]
    nearest, least = NOBODY, math.inf
    for place in range(rank + way, len(view) if way == AHEAD else -1, way):
        seen, other = view[place], traffic.fleet[view[place].id]
        gap = abs(seen.s - own.s) - seen.half_length - own.half_length
        joins = other.change_left > 0.0 and _wants(car, other, seen, car.wanted_d)
        if gap < least and (joins or blocks(seen, car.wanted_d, car.width)):
            nearest, least = place, gap
    return nearest, least


@kernel
def _is_safe(follower: Any, gap: float, leader_speed: float) -> bool:
    """It has little to brake, and could stop even if the leader braked as hard as any can."""
    if gap == math.inf:
        return True
    speed, decel = follower.speed, follower.max_decel
    delay = follower.reaction_time + follower.accel_lag + (follower.max_accel + decel) / (2.0 * follower.max_jerk)
    room = gap - LEAST_GAP * follower.standstill_gap
    can_stop = speed * delay + speed**2 / (2.0 * decel) < braking_reach(
        room, leader_speed, decel, follower.leader_decel
    )
    return room > 0.0 and can_stop and _following(follower, gap, leader_speed) >= -EASY * follower.comfort_decel


@kernel
def _cross(car: Any, layout: LaneLayout, elapsed: float) -> float:
    """One move further across. Returns the acceleration with which it is over before the old lane ends."""
    across = abs(car.goal_d - car.from_d)
    duration, shortest = math.sqrt(6.0 * across / (SIDEWAYS_SHARE * car.lateral_accel)), SHORTEST_CHANGE * car.length
    left = max(car.change_left - min(1.0 / duration, car.speed / shortest) * elapsed, 0.0)
    d = car.goal_d + (car.from_d - car.goal_d) * left**2 * (3.0 - 2.0 * left)
    if car.speed > 0.0:
        car.heading_error = math.atan((d - car.d) / (car.speed * elapsed)) if left else 0.0
    car.change_left, car.d = left, d
    if not left:
        car.wanted_d = math.nan
        return math.inf
    room = lane_end(layout, car.s, lane_at(lanes_at(layout, car.s), car.from_d))
    in_time = max((max(room / left, shortest) / duration - car.speed) / car.time_gap, -car.comfort_decel)
    to_wait = max(_next_change(car, layout, car.goal_d)[1], left * shortest + 0.5 * car.length)
    return min(in_time, _stopping(car, to_wait)) if to_wait < math.inf else in_time
