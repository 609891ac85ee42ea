"""What the roadside sensor adds: where the registered vehicles are, who else is there, and the room at the exits."""

import math

import numpy as np

from av_planning.cooperation.intersection.register import EXITED, INTRUDING, NOBODY, WAITING, Register
from av_planning.cooperation.intersection.site import Rules, Site
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, first_pass, to_frenet


@kernel
def watch(site: Site, register: Register, sightings: Records, stamp: float) -> None:
    status, entries, strangers = register.status[0], register.entries, register.strangers
    status.sensed = stamp
    known = np.zeros(len(sightings), np.bool_)
    # Those with a track choose first, so that a newcomer's claim cannot take it from them.
    for tracked in (True, False):
        for place in range(status.count):
            entry = entries[place]
            if entry.standing != EXITED and (entry.track != NOBODY) == tracked:
                _follow(site, entries, place, sightings, known, stamp)

    for lane in strangers:
        lane.foremost, lane.inside, lane.dangerous, lane.moving = -np.inf, False, False, False
    occupants = np.full((len(sightings), 3), np.nan)
    for at in range(len(sightings)):
        if not known[at]:
            _place_stranger(site, strangers, sightings, at, occupants)
    measure_room(site.rules, occupants, register.room)


@kernel
def _line(site: Site, movement: int) -> Centreline:
    return Centreline(site.samples[movement], site.rules.spacing * (site.samples.shape[1] - 1), False)


@kernel
def _follow(site: Site, entries: Records, place: int, sightings: Records, known: Records, stamp: float) -> None:
    """Keep the entry's track while its reports agree with it, or find the object nearest to where it says it is."""
    rules, entry = site.rules, entries[place]
    movement, line = site.movements[entry.movement], _line(site, entry.movement)
    age = stamp - entry.heard
    claimed = entry.reported_position + entry.reported_speed * age
    track, entry.track = entry.track, NOBODY
    if track == NOBODY and age > rules.timeout:
        return
    near = (claimed if track == NOBODY else entry.position) - 0.5 * entry.length - rules.start
    tolerance = 0.5 * entry.length + (0.0 if track == NOBODY else 0.5 * rules.max_decel * age**2)
    best, least, position = NOBODY, np.inf, 0.0
    for at in range(len(sightings)):
        seen = sightings[at]
        if known[at] or (track != NOBODY and seen.track != track):
            continue
        s, d, _ = to_frenet(line, seen.x, seen.y, near)
        ahead, aside = s + 0.5 * seen.length + rules.start - claimed, d - entry.reported_offset
        distance = math.hypot(ahead, aside)
        if abs(d) <= movement.half_width and max(abs(ahead), abs(aside)) <= tolerance and distance < least:
            best, least, position = at, distance, claimed + ahead
    if best == NOBODY:
        return
    entry.measured, entry.position, entry.speed = stamp, position, max(sightings[best].speed, 0.0)
    entry.missing_for = 0.0
    if position >= movement.exit:
        entry.standing = EXITED
        return
    if entry.standing == WAITING and position > rules.clearance:
        entry.standing = INTRUDING
    entry.track, known[best] = sightings[best].track, True


@kernel
def _place_stranger(site: Site, strangers: Records, sightings: Records, at: int, occupants: Array) -> None:
    """Nobody knows where it is going, so it counts for every entry lane that it may have come from."""
    rules, seen = site.rules, sightings[at]
    for index, movement in enumerate(site.movements):
        line = _line(site, index)
        first = -rules.sight - 0.5 * seen.length - rules.start
        s = first_pass(line, seen.x, seen.y, first, rules.sight + movement.exit + rules.exit_zone, movement.half_width)
        if math.isnan(s):
            continue
        position, lane = s + 0.5 * seen.length + rules.start, strangers[movement.entry_lane]
        # One that is longer than the zones were drawn for takes longer to leave them.
        beyond = position - movement.exit - max(seen.length - rules.longest, 0.0)
        if beyond >= -rules.clearance:
            occupants[at, 0], occupants[at, 1], occupants[at, 2] = movement.exit_lane, beyond, seen.speed
            continue
        if position > 0.0:
            lane.inside = True
        else:
            lane.foremost = max(lane.foremost, position)
            lane.moving |= seen.speed > rules.standstill_speed
        if seen.speed > rules.standstill_speed and position + seen.speed**2 / (2.0 * rules.max_decel) > 0.0:
            lane.dangerous = True


@kernel
def measure_room(rules: Rules, occupants: Array, room: Array) -> None:
    """`occupants` has rows of exit lane, distance past the exit and speed; NaN rows are skipped."""
    room[:] = rules.exit_zone
    for at in range(len(occupants)):
        lane, beyond, speed = occupants[at, 0], occupants[at, 1], occupants[at, 2]
        if math.isnan(lane):
            continue
        rest = beyond + max(speed, 0.0) ** 2 / (2.0 * rules.decel)
        for other in range(len(occupants)):
            if occupants[other, 0] == lane and occupants[other, 1] <= beyond:
                rest -= rules.pitch
        room[int(lane)] = min(room[int(lane)], rest)
