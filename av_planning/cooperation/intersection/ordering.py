"""The order of the sequence."""

import numpy as np

from av_planning.cooperation.intersection.register import EXITED, WAITING, Register, move_entry
from av_planning.cooperation.intersection.site import Rules, Site
from av_planning.cooperation.intersection.timetable import OPEN, book, empty_plan, planned_latency
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel

HOLDER, EMERGENCY, ORDINARY = range(3)
FURTHEST_MOVE = 24  # places at once; it bounds the search
WORTH_MOVING = 0.05  # time gaps that a move must save, so that noise does not shuffle the sequence


@kernel
def group(site: Site, register: Register, own: int, count: int, now: float) -> None:
    """Move one of the first `count` entries to the place that costs least time, next to compatible movements."""
    rules, movements = site.rules, site.movements
    entries, latency = register.entries, planned_latency(rules, register.status[0].latency)
    first, last = _open_places(rules, movements, entries, own, count)
    if first == last:
        return

    before, best, least = empty_plan(len(movements)), own, np.inf
    settled = 0.0  # the times of those before the place that is being tried
    for place in range(last + 1):
        following = place if place < own else place + 1  # the entry that would come next
        if place >= first:
            plan = before.copy()
            cost = settled + book(site, entries, own, plan, latency, now) - now
            for later in range(following, count):
                if later != own:
                    cost += book(site, entries, later, plan, latency, now) - now
            # Those who have yet to come, about as many as are here, wait until the junction is open again.
            for movement in range(len(movements)):
                cost += (max(plan[OPEN, movement], now) - now) * count / len(movements)
            cost -= WORTH_MOVING * rules.time_gap if place == own else 0.0
            if cost < least:
                best, least = place, cost
        if following < count:
            settled += book(site, entries, following, before, latency, now) - now
    move_entry(entries, own, best)


@kernel
def _open_places(rules: Rules, movements: Records, entries: Records, own: int, count: int) -> tuple[int, int]:
    first = last = own
    while first > max(own - FURTHEST_MOVE, 0) and _may_pass(rules, movements, entries, own, first - 1):
        first -= 1
    while last < min(own + FURTHEST_MOVE, count - 1) and _may_pass(rules, movements, entries, last + 1, own):
        last += 1
    return first, last


@kernel
def _may_pass(rules: Rules, movements: Records, entries: Records, later: int, earlier: int) -> bool:
    one, other = entries[later], entries[earlier]
    if one.standing != WAITING or other.standing != WAITING or one.registered - other.registered > rules.patience:
        return False
    return movements[one.movement].entry_lane != movements[other.movement].entry_lane


@kernel
def keep_lane_order(movements: Records, entries: Records, count: int) -> None:
    """Nobody may stand before a vehicle that is ahead of it in its lane, however they were heard."""
    last = np.empty(len(movements), np.int64)
    swapped = True
    for _ in range(count):
        if not swapped:
            return
        swapped = False
        last[:] = -1
        for place in range(count):
            entry = entries[place]
            if entry.standing == EXITED:
                continue
            movement = movements[entry.movement]
            before, last[movement.entry_lane] = last[movement.entry_lane], place
            if before >= 0 and entries[before].position < 0.0:
                unheard_way = movement.top_speed * max(entry.measured - entries[before].measured, 0.0)
                if entry.position > entries[before].position + unheard_way:
                    move_entry(entries, place, before)
                    move_entry(entries, before + 1, place)
                    swapped = True


@kernel
def sort_by_rank(movements: Records, entries: Records, count: int) -> None:
    """Holders come first, then emergency vehicles, each with all that are ahead of it in its lane."""
    behind = np.full(len(movements), ORDINARY)
    for place in range(count - 1, -1, -1):
        entry = entries[place]
        entry.rank = HOLDER if entry.standing != WAITING else EMERGENCY if entry.emergency else ORDINARY
        if entry.standing != EXITED:
            lane = movements[entry.movement].entry_lane
            entry.rank = behind[lane] = min(entry.rank, behind[lane])
    for place in range(count):
        target = place
        while target > 0 and entries[target - 1].rank > entries[place].rank:
            target -= 1
        if target < place:
            move_entry(entries, place, target)
