"""When each vehicle can expect to pass its line, given the order. This is advice; permission is in grants.py."""

import math
from typing import Any

import numpy as np

from av_planning.cooperation.intersection.register import ADMITTED, EXITED, NOBODY, WAITING, Register
from av_planning.cooperation.intersection.site import Rules, Site, free_time_at, least_time
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel

# Rows of a plan, which sums up the vehicles that are booked so far. The columns are movements, or else entry lanes.
OPEN, LEADER, LANE_OPEN, LANE_SPEED = range(4)


@kernel
def empty_plan(count: int) -> Array:
    plan = np.empty((4, count))
    for movement in range(count):
        plan[OPEN, movement] = plan[LANE_OPEN, movement] = -np.inf
        plan[LEADER, movement], plan[LANE_SPEED, movement] = NOBODY, np.inf
    return plan


@kernel
def opens(movements: Records, plan: Array, movement: int) -> float:
    """When the next vehicle of a movement could pass its line."""
    return max(plan[OPEN, movement], plan[LANE_OPEN, movements[movement].entry_lane])


@kernel
def _position(rules: Rules, entry: Any, now: float) -> float:
    return entry.position + entry.speed * min(now - entry.measured, rules.timeout)


@kernel
def soonest_pass(site: Site, entry: Any, now: float) -> float:
    """When it passes its line if nothing holds it up, or has passed it."""
    rules, position = site.rules, _position(site.rules, entry, now)
    free = -free_time_at(site.free_time, rules, entry.movement, position)
    if position >= 0.0:
        return now + free
    return now + max(least_time(-position, entry.speed, rules.accel, site.movements[entry.movement].top_speed), free)


@kernel
def book(site: Site, entries: Records, place: int, plan: Array, latency: float, now: float) -> float:
    """Add a vehicle to the plan, and return the time at which it passes its line."""
    rules, movements, leave, free_time = site.rules, site.movements, site.leave, site.free_time
    entry = entries[place]
    if entry.standing == EXITED or entry.parked:
        return now
    own = entry.movement
    movement, lane = movements[own], movements[own].entry_lane
    position, passes = _position(rules, entry, now), soonest_pass(site, entry, now)
    if position < 0.0:
        passes = max(passes, opens(movements, plan, own) if entry.limit < np.inf else plan[LANE_OPEN, lane])
        speed = min(movement.line_speed, math.sqrt(entry.speed**2 - 2.0 * rules.accel * position))
        if passes < plan[LANE_OPEN, lane] + rules.time_gap:
            speed = min(speed, plan[LANE_SPEED, lane] + 0.5 * rules.accel * rules.time_gap)
        time, position = passes, 0.0
    else:
        time, speed = now, entry.speed

    here = free_time_at(free_time, rules, own, position)
    pitch_time = least_time(rules.pitch - position, speed, rules.accel, movement.top_speed)
    follows = max(passes + rules.pitch / movement.least_speed, time + pitch_time if pitch_time else passes)
    plan[LANE_OPEN, lane], plan[LANE_SPEED, lane] = max(plan[LANE_OPEN, lane], follows + rules.time_gap), speed
    for other in range(len(movements)):
        if entry.position < leave[own, other]:
            soonest = least_time(leave[own, other] - position, speed, rules.accel, movement.top_speed)
            cleared = time + max(soonest, free_time_at(free_time, rules, own, leave[own, other]) - here)
            after = max(cleared + site.lead[other, own], passes + movements[other].lead) + latency
            if after > plan[OPEN, other]:
                plan[OPEN, other], plan[LEADER, other] = after, place
    return passes


@kernel
def planned_latency(rules: Rules, report_age: float) -> float:
    """From a zone being left to the next vehicle knowing it. The way down is taken to be as slow as the way up."""
    return rules.slack + (1.0 if rules.sensor else 2.0) * report_age


@kernel
def write_timetable(site: Site, register: Register, now: float) -> None:
    status, entries = register.status[0], register.entries
    plan, latency = empty_plan(len(site.movements)), planned_latency(site.rules, status.latency)
    for place in range(status.count):
        entry = entries[place]
        waits = entry.standing == WAITING and not entry.parked
        entry.slot = (
            max(opens(site.movements, plan, entry.movement), now) if waits or entry.standing == ADMITTED else now
        )
        if entry.standing != ADMITTED:  # whose leader is part of its permission
            entry.leader = int(plan[LEADER, entry.movement]) if waits else NOBODY
        book(site, entries, place, plan, latency, now)
