"""Checks the vehicles' reports and serves them by priority (Hao, 3.4.2.3)."""

from typing import Any

import numpy as np

from av_planning.cooperation.intersection.register import (
    ADMITTED,
    CLOCK_ERROR,
    EXITED,
    INTRUDING,
    NOBODY,
    WAITING,
    Register,
    listens_from,
)
from av_planning.cooperation.intersection.site import Rules
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.messages.crossing import Refusal

_, IMPOSSIBLE, TOO_FREQUENT, OUT_OF_DATE, OVER_CAPACITY = map(int, Refusal)
ORDINARY, DELAYED, LEAVING, DANGEROUS = range(4)
ACCEPTED = -1
SPEED_ALLOWANCE = 3.0  # times the movement's top speed
DELAYED_SHARE = 0.25  # of the timeout


@kernel
def serve(rules: Rules, movements: Records, register: Register, reports: Records, now: float) -> None:
    """New vehicles are added at the end. When there are too many reports, those of the lowest priority are dropped."""
    status, entries, refused = register.status[0], register.entries, register.refused
    levels = np.empty(len(reports), np.int64)
    for at, report in enumerate(reports):
        levels[at] = priority(rules, report, now)
    budget = len(entries)
    for level in range(DANGEROUS, ORDINARY - 1, -1):
        for at, report in enumerate(reports):
            if levels[at] != level:
                continue
            if not _possible(rules, movements, report):
                refused[IMPOSSIBLE] += 1
            elif not -CLOCK_ERROR * rules.timeout <= now - report.stamp <= rules.timeout:
                refused[OUT_OF_DATE] += 1
            elif report.stamp < listens_from(rules, status.started):
                continue
            elif budget == 0:
                refused[OVER_CAPACITY] += 1
            else:
                constraints = _take(rules, movements, status, entries, report, now)
                if constraints == ACCEPTED:
                    budget -= 1
                else:
                    refused[constraints] += 1


@kernel
def priority(rules: Rules, report: Any, now: float) -> int:
    if report.exited:
        return LEAVING
    if not report.granted and report.position + report.speed**2 / (2.0 * rules.max_decel) > 0.0:
        return DANGEROUS
    return DELAYED if now - report.stamp > DELAYED_SHARE * rules.timeout else ORDINARY


@kernel
def _possible(rules: Rules, movements: Records, report: Any) -> bool:
    if not 0 <= report.movement < len(movements):
        return False
    movement = movements[report.movement]
    if not 0.0 <= report.speed <= SPEED_ALLOWANCE * movement.top_speed:
        return False
    if report.exited:
        return report.position >= movement.exit
    fits = 0.0 < report.length <= movement.length and 0.0 < report.width <= movement.width
    return fits and rules.start <= report.position <= movement.exit


@kernel
def _take(rules: Rules, movements: Records, status: Any, entries: Records, report: Any, now: float) -> int:
    place = 0
    while place < status.count and not (
        entries[place].vehicle == report.vehicle and entries[place].crossing == report.crossing
    ):
        place += 1
    if place == len(entries):
        return OVER_CAPACITY
    entry = entries[place]
    if place == status.count:
        status.count += 1
        entry.vehicle, entry.crossing, entry.movement = report.vehicle, report.crossing, report.movement
        entry.standing, entry.track, entry.registered, entry.measured = WAITING, NOBODY, now, -np.inf
        entry.length, entry.allowance, entry.idle_for, entry.parked = rules.longest, rules.max_rate, 0.0, False
        entry.cornered_for, entry.limit, entry.inherited = 0.0, -np.inf, False
    elif entry.allowance < 1.0:
        return TOO_FREQUENT
    else:
        entry.allowance -= 1.0
        if report.stamp <= entry.heard:
            return OUT_OF_DATE
        furthest = SPEED_ALLOWANCE * movements[entry.movement].top_speed * (report.stamp - entry.heard)
        jumped = abs(report.position - entry.reported_position) > furthest + rules.longest
        if jumped or report.movement != entry.movement:
            return IMPOSSIBLE
    _believe(entry, report)
    return ACCEPTED


@kernel
def _believe(entry: Any, report: Any) -> None:
    entry.heard, entry.reported_position, entry.reported_speed = report.stamp, report.position, report.speed
    entry.reported_offset, entry.missing_for = report.offset, 0.0
    if entry.track == NOBODY or report.exited:
        entry.measured, entry.position, entry.speed = report.stamp, report.position, report.speed
        entry.offset = report.offset
    if report.exited:
        entry.standing, entry.track = EXITED, NOBODY
    elif entry.standing != EXITED:
        entry.length, entry.emergency = report.length, report.emergency
        if report.granted and entry.standing in (WAITING, INTRUDING):
            entry.standing, entry.limit, entry.inherited = ADMITTED, np.inf, True
        elif entry.inherited and not report.granted:
            entry.standing, entry.limit, entry.inherited = WAITING, -np.inf, False
        if entry.standing == WAITING and report.position > 0.0:
            entry.standing = INTRUDING
