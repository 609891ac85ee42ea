"""When each vehicle can expect to pass its line, given the order. This is advice; permission is in grants.py."""

import math

import numpy as np

from av_planning.cooperation.intersection.register import EXITED, NOBODY, WAITING, Register
from av_planning.cooperation.intersection.site import Rules, Site, free_time_at, least_time
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel

# Rows of a plan, which has a column for each movement and sums up the vehicles that are booked so far.
OPEN, CLEARED, LEADER, LANE_SPEED = range(4)


@kernel
def empty_plan(count: int) -> Array:
    plan = np.empty((4, count))
    for movement in range(count):
        plan[OPEN, movement] = plan[CLEARED, movement] = -np.inf
        plan[LEADER, movement], plan[LANE_SPEED, movement] = NOBODY, np.inf
    return plan


@kernel
def book(site: Site, entries: Records, place: int, plan: Array, latency: float, now: float) -> float:
    """Add a vehicle to the plan, and return the time at which it passes its line."""
    rules, movements, leave, free_time, _ = site
    entry = entries[place]
    if entry.standing == EXITED or entry.parked:
        return now
    own = entry.movement
    movement = movements[own]
    position = entry.position + entry.speed * min(now - entry.measured, rules.timeout)
    if position < 0.0:
        soonest = least_time(-position, entry.speed, rules.accel, movement.top_speed)
        passes = now + max(soonest, -free_time_at(free_time, rules, own, position))
        if entry.standing == WAITING:
            passes = max(passes, plan[OPEN, own])
        speed = min(movement.line_speed, math.sqrt(entry.speed**2 - 2.0 * rules.accel * position))
        if passes < plan[OPEN, own] + rules.time_gap:
            speed = min(speed, plan[LANE_SPEED, own] + 0.5 * rules.accel * rules.time_gap)
        time, position = passes, 0.0
    else:
        time, speed = now, entry.speed
        passes = now - free_time_at(free_time, rules, own, position)

    here = free_time_at(free_time, rules, own, position)
    pitch_time = least_time(rules.pitch - position, speed, rules.accel, movement.top_speed)
    for other in range(len(movements)):
        if movements[other].entry_lane == movement.entry_lane:
            follows = max(passes + rules.pitch / movement.line_speed, time + pitch_time if pitch_time else passes)
            plan[OPEN, other] = max(plan[OPEN, other], follows + rules.time_gap)
            plan[LANE_SPEED, other] = speed
        elif entry.position < leave[own, other]:
            soonest = least_time(leave[own, other] - position, speed, rules.accel, movement.top_speed)
            cleared = time + max(soonest, free_time_at(free_time, rules, own, leave[own, other]) - here)
            plan[OPEN, other] = max(plan[OPEN, other], cleared + latency + movements[other].lead)
            if cleared > plan[CLEARED, other]:
                plan[CLEARED, other], plan[LEADER, other] = cleared, place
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
        entry.slot, entry.leader = now, NOBODY
        if entry.standing == WAITING and not entry.parked:
            entry.slot, entry.leader = max(plan[OPEN, entry.movement], now), int(plan[LEADER, entry.movement])
        book(site, entries, place, plan, latency, now)
