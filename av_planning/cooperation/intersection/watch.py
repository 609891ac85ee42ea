"""What the roadside sensor adds: where the registered vehicles are, who else is there, and the room at the exits."""

import math

import numpy as np

from av_planning.cooperation.intersection.register import EXITED, INTRUDING, NOBODY, WAITING, Register
from av_planning.cooperation.intersection.site import Rules, Site, notice, path_of
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import first_pass, to_frenet, to_map

OCCUPANT_COLUMNS = 4
DETOUR = 0.04  # of the way to the line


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
    if site.rules.on_map:
        _note_guests(site, entries[: status.count], strangers)
    occupants = np.full((len(sightings), OCCUPANT_COLUMNS), np.nan)
    for at in range(len(sightings)):
        if not known[at]:
            _place_stranger(site, strangers, sightings, at, occupants)
    measure_room(site.rules, site.movements, occupants, register.room)


@kernel
def _follow(site: Site, entries: Records, place: int, sightings: Records, known: Records, stamp: float) -> None:
    """Keep the entry's track while its reports agree with it, or find the object nearest to where it says it is."""
    rules, entry = site.rules, entries[place]
    movement, line = site.movements[entry.movement], path_of(site, entry.movement)
    age = stamp - entry.heard
    claimed = entry.reported_position + entry.reported_speed * age
    track, entry.track = entry.track, NOBODY
    if track == NOBODY and age > rules.timeout:
        return
    near = (claimed if track == NOBODY else entry.position) - 0.5 * entry.length - rules.start
    tolerance = 0.5 * entry.length + (0.0 if track == NOBODY else 0.5 * rules.max_decel * age**2)
    # On a map it may still be in another lane or street, along which its way to the line is not quite the movement's.
    reach, slack = (np.inf, DETOUR * max(-claimed, 0.0)) if rules.on_map else (movement.half_width, 0.0)
    best, least, position, offset = NOBODY, np.inf, 0.0, 0.0
    for at in range(len(sightings)):
        seen = sightings[at]
        if known[at] or (track != NOBODY and seen.track != track):
            continue
        s, d, _ = to_frenet(line, seen.x, seen.y, near)
        ahead, aside = s + 0.5 * seen.length + rules.start - claimed, d - entry.reported_offset
        distance = math.hypot(ahead, aside)
        if abs(d) <= reach and max(abs(ahead) - slack, abs(aside)) <= tolerance and distance < least:
            best, least, position, offset = at, distance, claimed + ahead, d
    if best == NOBODY:
        return
    entry.measured, entry.position, entry.speed = stamp, position, max(sightings[best].speed, 0.0)
    entry.offset, entry.missing_for = offset, 0.0
    if position >= movement.exit:
        entry.standing = EXITED
        return
    if entry.standing == WAITING and position > rules.clearance:
        entry.standing = INTRUDING
    entry.track, known[best] = sightings[best].track, True


@kernel
def _note_guests(site: Site, entries: Records, strangers: Records) -> None:
    """Whoever is granted behind one who waits would hold zones that it cannot reach."""
    rules, done = site.rules, np.zeros(len(strangers), np.bool_)
    for index, movement in enumerate(site.movements):
        if done[movement.entry_lane]:
            continue
        lane, done[movement.entry_lane] = strangers[movement.entry_lane], True
        lane.guest = -np.inf
        for entry in entries:
            its = site.movements[entry.movement]
            if entry.standing == WAITING and entry.track != NOBODY and its.entry_lane != movement.entry_lane:
                near = entry.position - 0.5 * entry.length - rules.start
                x, y, _ = to_map(path_of(site, entry.movement), near, entry.offset)
                s, d, _ = to_frenet(path_of(site, index), x, y, near)
                if abs(d) < 0.5 * (movement.width + its.width) + rules.clearance and s + rules.start < 0.0:
                    lane.guest = max(lane.guest, s + rules.start)


@kernel
def _place_stranger(site: Site, strangers: Records, sightings: Records, at: int, occupants: Array) -> None:
    """Nobody knows where it is going, so it counts for every entry lane that it may have come from."""
    rules, seen = site.rules, sightings[at]
    for index, movement in enumerate(site.movements):
        if movement.variant:
            continue
        line = path_of(site, index)
        first = -rules.sight - 0.5 * seen.length - rules.start
        s = first_pass(line, seen.x, seen.y, first, rules.sight + movement.exit + rules.exit_zone, movement.half_width)
        if math.isnan(s):
            continue
        position, lane = s + 0.5 * seen.length + rules.start, strangers[movement.entry_lane]
        # One that is longer than the zones were drawn for takes longer to leave them.
        beyond = position - movement.exit - max(seen.length - rules.usual, 0.0)
        if beyond >= -rules.clearance:
            occupants[at, 0], occupants[at, 1], occupants[at, 2] = movement.exit_lane, beyond, seen.speed
            occupants[at, 3] = seen.length
            continue
        if rules.on_map and -position > _menacing_from(rules, movement.fork, position, seen.speed):
            continue
        if position > 0.0:
            lane.inside = True
        else:
            lane.foremost = max(lane.foremost, position)
            lane.moving |= seen.speed > rules.standstill_speed
        if seen.speed > rules.standstill_speed and position + seen.speed**2 / (2.0 * rules.max_decel) > 0.0:
            lane.dangerous = True


@kernel
def _menacing_from(rules: Rules, fork: float, position: float, speed: float) -> float:
    """On a map, strangers park on the approaches or turn off them. One that still can counts once it must brake."""
    if -position <= fork:
        return notice(rules, speed, 0.0)
    return speed**2 / (2.0 * rules.decel) + rules.usual


@kernel
def measure_room(rules: Rules, movements: Records, occupants: Array, room: Array) -> None:
    """`occupants` has rows of exit lane, distance past the exit, speed and length; NaN rows are skipped."""
    next_line = np.full(len(room), np.inf)  # at which any of them may have to wait
    for movement in movements:
        if not movement.variant:
            next_line[movement.exit_lane] = min(next_line[movement.exit_lane], movement.room)
    for number in range(len(room)):
        room[number] = min(rules.exit_zone, next_line[number])
    for at in range(len(occupants)):
        lane, beyond, speed = occupants[at, 0], occupants[at, 1], occupants[at, 2]
        if math.isnan(lane):
            continue
        rest = beyond + max(speed, 0.0) ** 2 / (2.0 * rules.decel)
        rest = min(rest, max(next_line[int(lane)], beyond)) if beyond < next_line[int(lane)] + rules.usual else rest
        for other in range(len(occupants)):
            if occupants[other, 0] == lane and occupants[other, 1] <= beyond:
                rest -= rules.pitch + (max(occupants[other, 3] - rules.usual, 0.0) if other != at else 0.0)
        room[int(lane)] = min(room[int(lane)], rest)
