"""Who gets the right of way. A grant is never withdrawn; it ends zone by zone, as its holder is known to have left."""

from typing import Any

import numpy as np

from av_planning.cooperation.intersection.ordering import HOLDER
from av_planning.cooperation.intersection.register import EXITED, GRANTED, INTRUDING, NOBODY, WAITING, Register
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
    _note_holders(site, entries[: status.count], views, room)
    _note_strangers(site, entries[: status.count], strangers, views, lanes)

    for place in range(status.count):
        entry = entries[place]
        own, movement = entry.movement, movements[entry.movement]
        view, lane = views[own], lanes[movement.entry_lane]
        entry.parked = False
        entry.warned = entry.standing == GRANTED and (view.endangered or _too_slow(site, entry, strangers, lanes))
        if entry.standing in (GRANTED, EXITED):
            continue
        # A vehicle that lets a stranger through needs every zone that the stranger might take.
        way = ANY if lane.door == place and entry.rank != HOLDER else own
        held, promised, menaced = _obstacles(movements, views, movement.entry_lane, way)
        silent, unseen = now - entry.heard > rules.timeout, rules.sensor and entry.track == NOBODY
        absent = silent or unseen
        if entry.standing == INTRUDING:
            if granting and not (held or menaced or absent):
                entry.standing = GRANTED
            continue

        # One that is ahead of a holder was granted by the manager before, and only did not hear it.
        menaced = menaced and (rules.on_map or entry.rank != HOLDER)
        there, longer = strangers[movement.entry_lane], movement.length - rules.usual
        cornered = there.foremost > entry.position or room[movement.exit_lane] < longer
        astray = _is_astray(rules, movement, entry)
        hindered = astray or there.guest > entry.position
        free = granting and not (held or promised or menaced or absent or cornered or hindered or lane.queued)
        if free and -entry.position <= min(notice(rules, entry.speed, status.latency), rules.sight):
            entry.standing = GRANTED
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
def _is_astray(rules: Rules, movement: Any, entry: Any) -> bool:
    """It has yet to get into its lane. One that has the junction to itself may still be doing so at the line."""
    at_the_line = movement.alone and entry.position > -rules.pitch
    return rules.on_map and abs(entry.offset) > movement.half_width and not at_the_line


@kernel
def _note_holders(site: Site, entries: Records, views: Records, room: Array) -> None:
    rules, movements, leave, _, _ = site
    for entry in entries:
        if entry.standing in (GRANTED, INTRUDING):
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
    rules, movements, leave, _, _ = site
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
