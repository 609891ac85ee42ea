"""Who gets the right of way. It is given zone by zone, and never withdrawn: a zone is free once it is left."""

from typing import Any

import numpy as np

from av_planning.cooperation.intersection.ordering import HOLDER
from av_planning.cooperation.intersection.register import (
    ADMITTED,
    EXITED,
    GRANTED,
    INTRUDING,
    NOBODY,
    WAITING,
    Register,
)
from av_planning.cooperation.intersection.site import Rules, Site, least_time, notice
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.core.records import dtype_of

ANY = -1
CRAWL = 0.25  # of the speed at the line


class MovementView:
    held: bool  # a holder has yet to leave a zone that this movement needs
    promised: bool  # a waiting vehicle, earlier in the sequence, needs one
    menaced: bool  # a stranger may use one
    endangered: bool  # and cannot stop


class LaneView:
    door: int  # the entry right before the foremost stranger
    led: bool  # that entry is still before the line
    queued: bool  # a vehicle further ahead has no grant
    parked: bool  # and cannot go for now


MOVEMENT_VIEW, LANE_VIEW = dtype_of(MovementView), dtype_of(LaneView)


@kernel
def grant(site: Site, register: Register, granting: bool, elapsed: float, now: float) -> None:
    rules, movements, leave = site.rules, site.movements, site.leave
    status, entries, strangers = register.status[0], register.entries, register.strangers
    views, lanes = np.zeros(len(movements), MOVEMENT_VIEW), np.zeros(len(movements), LANE_VIEW)
    room = register.room.copy()
    entries = entries[: status.count]
    _note_holders(site, entries, views, room)
    _note_strangers(site, entries, strangers, views, lanes)

    for place in range(status.count):
        entry = entries[place]
        own, movement = entry.movement, movements[entry.movement]
        view, lane = views[own], lanes[movement.entry_lane]
        entry.parked = False
        entry.warned = entry.standing in (GRANTED, ADMITTED) and (
            view.endangered or _too_slow(site, entry, strangers, lanes)
        )
        if entry.standing in (GRANTED, EXITED):
            continue
        # A vehicle that lets a stranger through needs every zone that the stranger might take.
        way = ANY if lane.door == place and entry.rank != HOLDER else own
        held, promised, menaced = _obstacles(movements, views, movement.entry_lane, way)
        silent, unseen = now - entry.heard > rules.timeout, rules.sensor and entry.track == NOBODY
        absent = silent or unseen
        if entry.standing != WAITING:
            _extend(site, entries, place, granting, menaced or absent, now)
            continue

        # One that is ahead of a holder was granted by the manager before, and only did not hear it.
        menaced = menaced and (rules.on_map or entry.rank != HOLDER)
        there, longer = strangers[movement.entry_lane], movement.length - rules.usual
        cornered = there.foremost > entry.position or room[movement.exit_lane] < longer
        astray = _is_astray(rules, movement, entry)
        hindered = astray or there.guest > entry.position
        its_turn = granting and not (promised or menaced or absent or cornered or hindered or lane.queued)
        free, follows = its_turn and not held, its_turn and way != ANY
        near = -entry.position <= min(notice(rules, entry.speed, status.latency), rules.sight)
        if near and (free or (follows and _may_follow(site, entries, entry, now))):
            entry.standing, entry.admitted = ADMITTED, now
            _let_on(site, entries, place)
            room[movement.exit_lane] -= rules.pitch + longer
            _hold(leave, own, entry.position, views)
            if way == ANY:
                _menace(movements, leave, movement.entry_lane, False, views)
            continue
        standing = entry.speed <= rules.standstill_speed
        entry.idle_for = entry.idle_for + elapsed if standing and (free or entry.idle_for > rules.timeout) else 0.0
        entry.cornered_for = entry.cornered_for + elapsed if cornered else 0.0
        if rules.on_map:  # there these mostly pass at once, and it would lose its turn by them
            absent, cornered = silent, entry.cornered_for > rules.timeout
            cornered |= (hindered or unseen) and entry.speed < CRAWL * movement.line_speed
        entry.parked = lane.parked or absent or menaced or cornered or entry.idle_for > rules.timeout
        if not astray:
            lane.queued, lane.parked = True, entry.parked
        if not entry.parked:
            _promise(movements, leave, movement.entry_lane, way, views)


@kernel
def _may_follow(site: Site, entries: Records, entry: Any, now: float) -> bool:
    """Whether it may pass its line behind the holders of its zones.

    They must be in the junction: one that waited there for a vehicle outside could be in that vehicle's way.
    """
    rules, own, standstill_gap = site.rules, entry.movement, site.rules.pitch - site.rules.usual
    soonest = least_time(-entry.position, entry.speed, rules.accel, site.movements[own].top_speed)
    if entry.slot - now > soonest + 0.5 * rules.timeout:  # it would stand on its grant, and fix the order for nothing
        return False
    for other in entries:
        if other.standing not in (WAITING, EXITED) and other.position < site.leave[other.movement, own]:
            under_way = other.position > 0.0 and other.speed > rules.standstill_speed
            known = other.standing != INTRUDING and not other.inherited
            if not (under_way and known and site.enter[own, other.movement] >= standstill_gap):
                return False
    return True


@kernel
def _extend(site: Site, entries: Records, place: int, granting: bool, in_doubt: bool, now: float) -> None:
    """For a vehicle that is admitted or intrudes. With no leader, it is told nothing new."""
    entry = entries[place]
    entry.leader = NOBODY
    if granting and entry.standing == ADMITTED and not entry.inherited:
        _let_on(site, entries, place)
    elif granting and not in_doubt and _may_go_on(site, entries, place, now):
        entry.standing, entry.limit, entry.inherited = GRANTED, np.inf, False


@kernel
def _let_on(site: Site, entries: Records, place: int) -> None:
    """Give an admitted vehicle its zones, up to the first that another has, or that one admitted before it needs."""
    entry, limit = entries[place], np.inf
    entry.leader = NOBODY
    for at, other in enumerate(entries):
        start = site.enter[entry.movement, other.movement]
        if other.standing in (WAITING, EXITED) or not entry.limit <= start <= limit:
            continue
        has_it = other.standing == INTRUDING or other.limit > site.enter[other.movement, entry.movement]
        if other.position < site.leave[other.movement, entry.movement] and (has_it or other.admitted < entry.admitted):
            entry.leader, limit = at, start
    entry.limit = limit
    if entry.leader == NOBODY:
        entry.standing = GRANTED


@kernel
def _may_go_on(site: Site, entries: Records, place: int, now: float) -> bool:
    """For one that this manager did not let in. An intruder that is heard to stand has only the zones it is in."""
    rules, movements, entry = site.rules, site.movements, entries[place]
    for other in entries:
        if other.standing in (WAITING, EXITED):
            continue
        limit, own, its = other.limit, entry.movement, other.movement
        if other.standing == INTRUDING:
            stands = max(other.speed, other.reported_speed) <= rules.standstill_speed
            limit = other.position if stands and now - other.heard <= rules.timeout else np.inf
            if movements[own].entry_lane == movements[its].entry_lane and other.position > entry.position:
                return False
        has_it = limit > site.enter[its, own] and other.position < site.leave[its, own]
        if has_it and entry.position < site.leave[own, its]:
            return False
    return True


@kernel
def _is_astray(rules: Rules, movement: Any, entry: Any) -> bool:
    """It has yet to get into its lane. One that has the junction to itself may still be doing so at the line."""
    at_the_line = movement.alone and entry.position > -rules.pitch
    return rules.on_map and abs(entry.offset) > movement.half_width and not at_the_line


@kernel
def _note_holders(site: Site, entries: Records, views: Records, room: Array) -> None:
    rules, movements, leave = site.rules, site.movements, site.leave
    for entry in entries:
        if entry.standing not in (WAITING, EXITED):
            _hold(leave, entry.movement, entry.position, views)
            movement = movements[entry.movement]
            room[movement.exit_lane] -= rules.pitch + movement.length - rules.usual
        if entry.standing == INTRUDING and entry.speed > rules.standstill_speed:
            for other in range(len(movements)):
                views[other].endangered |= entry.position < leave[entry.movement, other]


@kernel
def _note_strangers(site: Site, entries: Records, strangers: Records, views: Records, lanes: Records) -> None:
    """A stranger goes when it likes, unless a vehicle that is seen to wait stands in its way."""
    movements, leave = site.movements, site.leave
    for view in lanes:
        view.door = NOBODY
    for place, entry in enumerate(entries):
        lane = movements[entry.movement].entry_lane
        may_pass = movements[entry.movement].lanes > 1 and strangers[lane].moving
        may_pass |= _is_astray(site.rules, movements[entry.movement], entry)
        if not may_pass and entry.track != NOBODY and entry.position > strangers[lane].foremost > -np.inf:
            lanes[lane].door, lanes[lane].led = place, entry.position < 0.0
    for lane in range(len(lanes)):
        door, there = lanes[lane].door, strangers[lane]
        shut_in = door != NOBODY and entries[door].standing == WAITING and entries[door].rank != HOLDER
        if there.inside or (there.foremost > -np.inf and not shut_in):
            _menace(movements, leave, lane, there.dangerous, views)


@kernel
def _too_slow(site: Site, entry: Any, strangers: Records, lanes: Records) -> bool:
    """Whether a stranger could come before a holder is through. It might take one that dawdles to be giving way."""
    rules, movements, leave = site.rules, site.movements, site.leave
    for other in range(len(movements)):
        lane, way = movements[other].entry_lane, leave[entry.movement, other] - entry.position
        if way > 0.0 and not lanes[lane].led and strangers[lane].foremost > -np.inf:
            through = least_time(way, entry.speed, rules.accel, movements[entry.movement].top_speed)
            if through * movements[other].top_speed > -strangers[lane].foremost:
                return True
    return False


@kernel
def _obstacles(movements: Records, views: Records, lane: int, way: int) -> tuple[bool, bool, bool]:
    held = promised = menaced = False
    for own in range(len(movements)):
        if own == way or (way == ANY and movements[own].entry_lane == lane):
            view = views[own]
            held, promised, menaced = held or view.held, promised or view.promised, menaced or view.menaced
    return held, promised, menaced


@kernel
def _hold(leave: Array, own: int, position: float, views: Records) -> None:
    for other in range(len(views)):
        views[other].held |= position < leave[own, other]


@kernel
def _promise(movements: Records, leave: Array, lane: int, way: int, views: Records) -> None:
    for own in range(len(movements)):
        if own == way or (way == ANY and movements[own].entry_lane == lane):
            for other in range(len(movements)):
                views[other].promised |= leave[own, other] > -np.inf


@kernel
def _menace(movements: Records, leave: Array, lane: int, dangerous: bool, views: Records) -> None:
    for own in range(len(movements)):
        for other in range(len(movements)):
            if movements[own].entry_lane == lane and leave[own, other] > -np.inf:
                views[other].menaced = True
                views[other].endangered |= dangerous
