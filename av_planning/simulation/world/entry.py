"""When vehicles come onto the road, and when they leave it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import to_map
from av_planning.messages.objects import Objects
from av_planning.perception.road_objects import objects_on_road
from av_planning.planning.solvers.prediction import Neighbours
from av_planning.simulation.drivers.idm import Idm, own_idm_accel
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.road_view import NOBODY, blocks, survey, view_of
from av_planning.simulation.world.traffic import Traffic

DRIFT_TIME = 2.0  # s for which a neighbour's sideways motion is expected to go on
ENTRY_BRAKING = 0.25  # share of IDM's comfortable braking that a human will enter with


def form_queues(fleet: Records, participants: Sequence[Participant], arrivals: Sequence[int]) -> Records:
    """One for each place of entry, whatever road begins there. Returns the first vehicle of each."""
    first: dict[tuple[int, ...], int] = {}
    for index in reversed(arrivals):
        each, car = participants[index], fleet[index]
        place = tuple(
            round(2 * value / each.route.road.lane_width) for value in to_map(each.route.road.line, each.s, each.d)[:2]
        )
        car["next_in_queue"], first[place] = first.get(place, NOBODY), index
        lines = [*(passage.s for passage in each.route.passages), *(line.s for line in each.route.stop_lines)]
        to_line = min(lines, default=math.inf) - each.s
        # It can stop within half the way to a junction or a signal.
        car["entry_speed"] = min(each.speed, math.sqrt(car["comfort_decel"] * max(to_line, 0.0)))
    return np.array(sorted(first.values()), np.int64)


@kernel
def admit_and_release(traffic: Traffic, queues: Records, idm: Idm, now: float) -> None:
    """Take out those past the end, and let arrivals in once there is a safe gap."""
    fleet = traffic.fleet
    if now == 0.0:
        survey(traffic)
    for place in range(traffic.on_road[0] - 1, -1, -1):
        index = traffic.indices[place]
        if fleet[index].s > fleet[index].exit_s:
            leave(traffic, index, now)
    for queue in range(len(queues)):
        if queues[queue] != NOBODY:
            index, car = queues[queue], fleet[queues[queue]]
            if car.arrival <= now and _can_enter(car, view_of(traffic, car.road), idm):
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
def _can_enter(car: Any, view: Neighbours, idm: Idm) -> bool:
    """At the speed of a slower leader close ahead, and no nearer than the time gap. Sets the speed."""
    gap, leader_speed = math.inf, 0.0
    for other in view:  # one that comes from before the road's start is first: nobody pulls out in front of it
        if blocks(other, car.d, car.width):
            gap, leader_speed = other.s - other.half_length - car.s, max(other.speed, 0.0)
            break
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
