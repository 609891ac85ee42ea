"""When vehicles come onto the road, and when they leave it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from av_planning.control.longitudinal.speed_envelope import SPEED
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import first_pass, to_frenet, to_map
from av_planning.map.lanes import lane_end
from av_planning.map.road import Stretch
from av_planning.messages.objects import Objects
from av_planning.perception.road_objects import objects_on_road
from av_planning.planning.solvers.prediction import NEIGHBOUR
from av_planning.simulation.drivers.idm import Idm, own_idm_accel
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.road_view import NOBODY, blocks, see_heading_for, survey, view_of
from av_planning.simulation.world.traffic import Traffic, line_of

DRIFT_TIME = 2.0  # s for which a neighbour's sideways motion is expected to go on
ENTRY_BRAKING = 0.25  # share of IDM's comfortable braking that a human will enter with


def form_queues(traffic: Traffic, participants: Sequence[Participant], arrivals: Sequence[int]) -> Records:
    """One for each place of entry, whatever road begins there. Returns the first vehicle of each."""
    first: dict[tuple[object, ...], int] = {}
    for index in reversed(arrivals):
        each, car = participants[index], traffic.fleet[index]
        road, lines = each.route.road, [line.s for line in each.route.features if not isinstance(line, Stretch)]
        place: tuple[object, ...]
        place = tuple(round(2 * value / road.lane_width) for value in to_map(road.line, each.s, each.d)[:2])
        speed = each.speed
        if each.trip:
            place, envelope = (each.route.spans[0].lane, each.trip.position), traffic.envelopes[index]
            row = envelope.first_row + min(int(max(each.s - car["nose"], 0.0) / envelope.spacing), envelope.intervals)
            lines = [*(s for s in lines if s >= each.s), each.s + lane_end(road.layout, each.s, road.lane_at(each.d))]
            speed = min(speed, traffic.envelope_table[row, SPEED])
        car["next_in_queue"], first[place] = first.get(place, NOBODY), index
        # It can stop within half the way to a junction or a signal.
        to_line = max(min(lines, default=math.inf) - each.s, 0.0)
        car["entry_speed"] = min(speed, math.sqrt(car["comfort_decel"] * to_line))
    return np.array(sorted(first.values()), np.int64)


@kernel
def admit_and_release(traffic: Traffic, queues: Records, idm: Idm, now: float) -> None:
    """Take out those past the end, and let arrivals in once there is a safe gap."""
    fleet = traffic.fleet
    for place in range(traffic.on_road[0] - 1, -1, -1):
        index = traffic.indices[place]
        if fleet[index].s > fleet[index].exit_s:
            leave(traffic, index, now)
    for queue in range(len(queues)):
        if queues[queue] != NOBODY:
            index, car = queues[queue], fleet[queues[queue]]
            if car.arrival <= now and (
                _can_join(traffic, car, idm) if traffic.sight else _can_start(traffic, car, idm)
            ):
                queues[queue] = car.next_in_queue
                enter(traffic, index, now)


@kernel
def enter(traffic: Traffic, index: int, now: float) -> None:
    indices, place = traffic.indices, traffic.on_road[0]
    while place and indices[place - 1] > index:
        indices[place] = indices[place - 1]
        place -= 1
    indices[place], traffic.fleet[index].entered = index, now
    traffic.on_road[0] += 1
    survey(traffic)


@kernel
def leave(traffic: Traffic, index: int, now: float) -> None:
    indices, traffic.fleet[index].left = traffic.indices, now
    traffic.on_road[0] -= 1
    for place in range(traffic.on_road[0]):
        indices[place] = indices[place + int(indices[place] >= index)]
    survey(traffic)


@kernel
def _can_start(traffic: Traffic, car: Any, idm: Idm) -> bool:
    """One that comes from before the road's start is first in the view, so nobody pulls out in front of it."""
    for other in view_of(traffic, car.road):
        on_earlier_ramp = 0.0 < other.s + other.half_length < car.s - car.length
        if blocks(other, car.d, car.width) and not on_earlier_ramp:
            return _can_follow(car, other.s - other.half_length - car.s, max(other.speed, 0.0), idm)
    return _can_follow(car, math.inf, 0.0, idm)


@kernel
def _can_join(traffic: Traffic, car: Any, idm: Idm) -> bool:
    """In a district, where its road has no view yet, and may begin in the middle of others."""
    road, line, present = traffic.roads[car.road], line_of(traffic, car.road), traffic.indices[: traffic.on_road[0]]
    gap, leader_speed, seen = math.inf, 0.0, np.zeros(1, NEIGHBOUR)[0]
    for index in present:
        other = traffic.fleet[index]
        if math.hypot(other.x - car.x, other.y - car.y) < min(gap + car.length + other.length, traffic.sight):
            start, reach = car.s - car.length - other.length, 0.5 * road.lanes * road.lane_width + 0.5 * other.length
            seen.s = first_pass(line, other.centre_x, other.centre_y, start, traffic.sight, reach)
            if not math.isnan(seen.s) and see_heading_for(seen, other, line, road) <= other.length:
                ahead, its_gap = seen.s + seen.half_length > car.s - car.length, seen.s - seen.half_length - car.s
                if ahead and its_gap < gap and blocks(seen, car.d, car.width):
                    gap, leader_speed = its_gap, max(seen.speed, 0.0)
    if not _can_follow(car, gap, leader_speed, idm):
        return False
    for index in present:  # noqa: SIM110
        if _would_cut_off(traffic, car, traffic.fleet[index]):
            return False
    return True


@kernel
def _would_cut_off(traffic: Traffic, car: Any, other: Any) -> bool:
    """The other's own road leads to this place, and it would lose its gap or brake harder than is comfortable."""
    braking = max(other.speed**2 - car.speed**2, 0.0) / (2.0 * other.comfort_decel)
    way = other.standstill_gap + other.time_gap * other.speed + braking + 0.5 * car.length
    if other.road < 0 or math.hypot(other.x - car.centre_x, other.y - car.centre_y) > way + other.length:
        return False
    road, line = traffic.roads[other.road], line_of(traffic, other.road)
    s = first_pass(line, car.centre_x, car.centre_y, other.s, way, abs(other.d) + road.lane_width)
    if math.isnan(s):
        return False
    d = to_frenet(line, car.centre_x, car.centre_y, s)[1]
    return min(abs(d - other.d), abs(d - other.goal_d)) < 0.5 * other.width + 0.6 * car.width


@kernel
def _can_follow(car: Any, gap: float, leader_speed: float, idm: Idm) -> bool:
    """At the speed of a slower leader close ahead, and no nearer than the time gap. Sets the speed."""
    room = gap - car.standstill_gap - car.time_gap * car.entry_speed
    car.speed = min(car.entry_speed, math.sqrt(leader_speed**2 + 2.0 * car.comfort_decel * max(room, 0.0)))
    # A human also waits until IDM is nearly at ease, or its braking would jam the entrance.
    if car.human and own_idm_accel(idm, car, gap, leader_speed) < -ENTRY_BRAKING * idm.decel:
        car.speed = min(car.speed, leader_speed)
        if own_idm_accel(idm, car, gap, leader_speed) < -ENTRY_BRAKING * idm.decel:
            return False
    return gap >= car.standstill_gap + car.time_gap * car.speed


def has_room(each: Participant, others: Objects) -> bool:
    """In the middle of a road: nobody is so near, ahead or behind, that a follower would lose its gap or brake hard."""
    road, body, habits = each.route.road, each.settings.body, each.settings.longitudinal
    top = max(road.speed_limit, each.speed)
    reach = habits.time_gap * top + top**2 / (2 * habits.comfort_decel) + 8 * body.length
    reach = min(reach, road.line.length / 2) if road.line.closed else reach
    for other in objects_on_road(others, road, each.s - reach, 2 * reach) if others.ids else ():
        right, left = sorted((other.d, other.d + DRIFT_TIME * other.d_rate))
        if max(right - each.d, each.d - left) < other.half_width + 0.6 * body.width:
            ahead = other.s - each.s + body.length / 2
            rear, front = (each.speed, other.speed) if ahead > 0 else (other.speed, each.speed)
            braking = max(rear**2 - max(front, 0.0) ** 2, 0.0) / (2 * habits.comfort_decel)
            gap = abs(ahead) - other.half_length - body.length / 2
            if gap < habits.standstill_gap + habits.time_gap * max(rear, 0.0) + braking:
                return False
    return True
