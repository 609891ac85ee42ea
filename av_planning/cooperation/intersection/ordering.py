"""The order of the sequence."""

from typing import NamedTuple

import numpy as np

from av_planning.cooperation.intersection.register import EXITED, NOBODY, WAITING, Register, move_entry
from av_planning.cooperation.intersection.site import Site
from av_planning.cooperation.intersection.timetable import (
    LANE_OPEN,
    OPEN,
    book,
    empty_plan,
    opens,
    planned_latency,
    soonest_pass,
)
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import borrowed, kernel

HOLDER, EMERGENCY, ORDINARY = range(3)
EFFORT = 400  # vehicles booked, after which a step tries no further place
FURTHEST_PLACE = 32  # of those who wait; later ones have time to come forward first
WORTH_CHANGING = 0.01  # time gaps for each vehicle that a new order must save, so that noise shuffles nothing
BREAKING_IN = 2.0  # time gaps by which a vehicle must be sooner than a platoon's next, to go before it unless tried


class Queues(NamedTuple):
    """The entries as a queue for each lane. All by place in the sequence."""

    behind: Records  # the next in its lane, or NOBODY
    came: Array  # the first of it and those behind it
    soonest: Array  # that it could pass its line, were it alone
    latency: float
    now: float


@kernel
def group(site: Site, register: Register, now: float) -> None:
    """Look for an order that costs less time: from some place on, one lane goes first, then whoever can go soonest.

    That keeps platoons together, and lets all that are compatible go beside them. Each step tries a few more places.
    """
    site, status = borrowed(site), register.status[0]
    entries, first = register.entries[: status.count], 0
    while first < len(entries) and entries[first].rank != ORDINARY:
        first += 1
    places, effort = min(len(entries) - first - 1, FURTHEST_PLACE), 0
    latency = planned_latency(site.rules, status.latency)
    for _ in range(places):
        if effort < EFFORT:
            status.turn = (status.turn + 1) % places
            effort += _improve(site, entries, first + status.turn, latency, now)


@kernel
def _improve(site: Site, entries: Records, start: int, latency: float, now: float) -> int:
    """Reorders the entries from `start` on, if that is worth it. Returns the effort."""
    queues, heads = _queues(site, entries, start, latency, now)
    before, effort = empty_plan(len(site.movements)), len(entries)
    for place in range(start):
        book(site, entries, place, before, latency, now)
    plan, order, best = before.copy(), np.arange(len(entries)), np.arange(len(entries))
    least = -WORTH_CHANGING * site.rules.time_gap * len(entries)
    for place in range(start, len(entries)):
        least += book(site, entries, place, plan, latency, now) - now
    least += _cost_to_come(site, entries, plan, now)
    for head in heads:
        if head == start or _conflict(site, entries, head, start):
            plan, effort = before.copy(), effort + len(entries) - start
            cost = _fill(site, entries, queues, heads.copy(), head, plan, order[start:])
            cost += _cost_to_come(site, entries, plan, now)
            if cost < least:
                best, order, least = order, best, cost
    was = entries.copy()
    for place in range(start, len(entries)):
        entries[place] = was[best[place]]
    return effort


@kernel
def _queues(site: Site, entries: Records, start: int, latency: float, now: float) -> tuple[Queues, Records]:
    """Also the first of each lane, from `start` on."""
    queues = Queues(np.empty(len(entries), np.int64), np.empty(len(entries)), np.empty(len(entries)), latency, now)
    heads = np.full(len(site.movements), NOBODY)
    for place in range(len(entries) - 1, start - 1, -1):
        entry = entries[place]
        lane = site.movements[entry.movement].entry_lane
        queues.came[place] = min(entry.registered, np.inf if heads[lane] == NOBODY else queues.came[heads[lane]])
        queues.behind[place], queues.soonest[place] = heads[lane], soonest_pass(site, entry, now)
        heads[lane] = place
    return queues, heads[heads != NOBODY]


@kernel
def _fill(
    site: Site, entries: Records, queues: Queues, heads: Records, first: int, plan: Array, order: Records
) -> float:
    """Books all that the `heads` lead, and notes their order. Returns the sum of their times from now."""
    entries, queues, heads, plan = borrowed(entries), borrowed(queues), borrowed(heads), borrowed(plan)
    cost, times, trial = 0.0, np.empty(len(heads)), np.empty_like(plan)
    for filled in range(len(order)):
        for lane, head in enumerate(heads):
            times[lane] = np.inf
            if head != NOBODY and not entries[head].parked:
                own = entries[head].movement
                breaks_in = plan[OPEN, own] + BREAKING_IN * site.rules.time_gap
                ready = max(queues.soonest[head], plan[LANE_OPEN, site.movements[own].entry_lane], breaks_in)
                times[lane] = -np.inf if head == first else ready
        lane = _next_lane(site, entries, queues, heads, times, plan, trial)
        order[filled] = heads[lane]
        cost += book(site, entries, heads[lane], plan, queues.latency, queues.now) - queues.now
        heads[lane] = queues.behind[heads[lane]]
    return cost


@kernel
def _next_lane(
    site: Site, entries: Records, queues: Queues, heads: Records, times: Array, plan: Array, trial: Array
) -> int:
    """That with the least time of those that may go. One that is parked costs nothing, and keeps its place by age."""
    lane = np.argmin(times)
    while times[lane] < np.inf and _holds_up(site, entries, queues, heads, heads[lane], plan, trial):
        times[lane] = np.inf
        lane = np.argmin(times)
    came = queues.came[heads[lane]] if times[lane] < np.inf else np.inf
    for other, head in enumerate(heads):
        if head != NOBODY and entries[head].parked and queues.came[head] < came:
            lane, came = other, queues.came[head]  # type: ignore[assignment]
    return int(lane)


@kernel
def _holds_up(
    site: Site, entries: Records, queues: Queues, heads: Records, own: int, plan: Array, trial: Array
) -> bool:
    """Whether going next would delay a vehicle that came more than the patience earlier."""
    booked = False
    for head in heads:
        if head == NOBODY or entries[head].parked or queues.came[own] - queues.came[head] <= site.rules.patience:
            continue
        if _conflict(site, entries, own, head):
            if not booked:
                for row in range(len(plan)):
                    for column in range(plan.shape[1]):
                        trial[row, column] = plan[row, column]
                book(site, entries, own, trial, queues.latency, queues.now)
            movement, booked = entries[head].movement, True
            if opens(site.movements, trial, movement) > max(
                queues.soonest[head], opens(site.movements, plan, movement)
            ):
                return True
    return False


@kernel
def _conflict(site: Site, entries: Records, one: int, other: int) -> bool:
    return site.leave[entries[one].movement, entries[other].movement] > -np.inf


@kernel
def _cost_to_come(site: Site, entries: Records, plan: Array, now: float) -> float:
    """Those who have yet to come, about as many and the same as are here, wait until their ways are open again."""
    rules, cost = site.rules, 0.0
    for entry in entries:
        unseen_for = rules.storage / site.movements[entry.movement].top_speed
        cost += max(opens(site.movements, plan, entry.movement) - now - unseen_for, 0.0)
    return cost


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
