"""The manager (Hao, 3.4.2.1): one step as a kernel, and the class that feeds it messages."""

import hashlib
from functools import lru_cache

import numpy as np

from av_planning.cooperation.intersection.grants import grant
from av_planning.cooperation.intersection.inbox import serve
from av_planning.cooperation.intersection.ordering import group, keep_lane_order, sort_by_rank
from av_planning.cooperation.intersection.register import (
    ADMITTED,
    CLOCK_ERROR,
    EXITED,
    NOBODY,
    REPORT,
    SIGHTING,
    WAITING,
    Register,
    empty_register,
    grants_from,
)
from av_planning.cooperation.intersection.site import Rules, Site
from av_planning.cooperation.intersection.timetable import write_timetable
from av_planning.cooperation.intersection.watch import OCCUPANT_COLUMNS, measure_room, watch
from av_planning.core.arrays import Records, floats
from av_planning.core.kernels import borrowed, kernel
from av_planning.messages.crossing import COLUMNS, CrossingReport, CrossingRequest, CrossingSequence, Refusal
from av_planning.messages.objects import Objects

LATENCY_MEMORY = 5.0  # s over which the age of reports is averaged
INBOX_STEPS = 8  # the inbox holds this many times the messages that one step serves


@kernel
def manage(site: Site, register: Register, reports: Records, sightings: Records, sensed: float, now: float) -> None:
    """One step. `sightings` count only if their stamp, `sensed`, is newer than the last one's."""
    site = borrowed(site)
    rules, movements, status, entries = site.rules, site.movements, register.status[0], register.entries
    elapsed = now - status.now
    if abs(elapsed) > rules.timeout:  # a start, or a jump of the clock: others may have granted meanwhile
        status.started, status.sensed, elapsed = now, -np.inf, 0.0
        for entry in entries[: status.count]:
            if entry.standing == ADMITTED:
                entry.limit, entry.inherited = np.inf, True
    status.now = now
    _age(rules, register, max(elapsed, 0.0), now)

    serve(rules, movements, register, reports, now)
    if not rules.sensor:
        _room_from_reports(rules, movements, register)
    elif sensed > status.sensed:
        watch(site, register, sightings, sensed)
    keep_lane_order(movements, entries, status.count)
    sort_by_rank(movements, entries, status.count)
    if rules.patience >= 0.0:
        group(site, register, now)
    granting = now >= grants_from(rules, status.started) and not blind(rules, status.sensed, now)
    grant(site, register, granting, elapsed, now)
    write_timetable(site, register, now)


@kernel
def blind(rules: Rules, sensed: float, now: float) -> bool:
    return rules.sensor and now - sensed > CLOCK_ERROR * rules.timeout


@kernel
def _age(rules: Rules, register: Register, elapsed: float, now: float) -> None:
    """Drop those who are gone. Only a working sensor can show that of a holder."""
    status, entries = register.status[0], register.entries
    seeing = rules.sensor and not blind(rules, status.sensed, now)
    kept, ages, talking = 0, 0.0, 0
    for place in range(status.count):
        entry = entries[place]
        entry.allowance = min(entry.allowance + rules.max_rate * elapsed, rules.max_rate)
        if (seeing and entry.track == NOBODY) or (not rules.sensor and entry.standing == WAITING):
            entry.missing_for += elapsed
        if entry.standing == EXITED:  # kept until no request from before its exit can be believed
            gone = now - max(entry.heard, entry.measured) > (1.0 + CLOCK_ERROR) * rules.timeout
        else:
            gone = entry.missing_for > rules.forget_after
            if now - entry.heard <= rules.timeout:
                ages, talking = ages + now - entry.heard, talking + 1
        if not gone:
            entries[kept] = entries[place]
            kept += 1
    status.count = kept
    if talking:
        status.latency += min(elapsed / LATENCY_MEMORY, 1.0) * (ages / talking - status.latency)


@kernel
def _room_from_reports(rules: Rules, movements: Records, register: Register) -> None:
    occupants = np.full((register.status[0].count, OCCUPANT_COLUMNS), np.nan)
    for place in range(len(occupants)):
        entry = register.entries[place]
        if entry.standing == EXITED:
            movement = movements[entry.movement]
            occupants[place, 0], occupants[place, 1] = movement.exit_lane, entry.position - movement.exit
            occupants[place, 2], occupants[place, 3] = entry.speed, entry.length
    measure_room(rules, movements, occupants, register.room)


@lru_cache(maxsize=1024)
def _number(name: str) -> int:
    """Stands for a name in the kernels."""
    return int.from_bytes(hashlib.blake2b(name.encode(errors="replace"), digest_size=7).digest(), "big")


class Manager:
    def __init__(self, site: Site, capacity: int) -> None:
        self._site, self.register = site, empty_register(site, capacity)
        self._inbox: list[CrossingReport] = []
        self._names: dict[int, str] = {}
        self._sightings, self._sensed = np.zeros(0, SIGHTING), -np.inf

    def hear(self, report: CrossingReport) -> None:
        if report.validation_error():
            self.register.refused[Refusal.MALFORMED] += 1
        elif len(self._inbox) >= INBOX_STEPS * len(self.register.entries):
            self.register.refused[Refusal.OVER_CAPACITY] += 1
        else:
            self._inbox.append(report)

    def see(self, objects: Objects, now: float) -> None:
        ahead = CLOCK_ERROR * self._site.rules.timeout
        if objects.validation_error() or objects.stamp > now + ahead or objects.stamp <= self._sensed <= now + ahead:
            return
        self._sensed, self._sightings = objects.stamp, np.empty(len(objects.ids), SIGHTING)
        self._sightings["track"] = [_number(track) for track in objects.ids]
        for name in ("x", "y", "speed", "length"):
            self._sightings[name] = getattr(objects, name)

    def step(self, now: float) -> CrossingSequence:
        reports = np.array([_as_record(report) for report in self._inbox], REPORT)
        names = self._names | {_number(report.vehicle): report.vehicle for report in self._inbox}
        self._inbox.clear()
        manage(self._site, self.register, reports, self._sightings, self._sensed, now)
        entries = self.register.entries[: self.register.status["count"][0]]
        numbers = entries["vehicle"].tolist()
        self._names = {number: names[number] for number in numbers}
        columns = {name: floats(entries[name]) for name in COLUMNS}
        vehicles = [names[number] for number in numbers]
        return CrossingSequence(now, vehicles, **columns, refused=self.register.refused.copy())

    def trouble(self, now: float) -> str:
        """Why traffic is held up, or an empty string."""
        status, entries, strangers = self.register.status[0], self.register.entries, self.register.strangers
        if blind(self._site.rules, status["sensed"], now):
            return "the roadside sensor is silent, so nothing is granted"
        if now < grants_from(self._site.rules, status["started"]):
            return ""  # it has not had the time to identify anybody
        if strangers["inside"].any() or strangers["foremost"].max() > -np.inf:
            return "an unidentified vehicle is near, so its zones are kept free"
        entries = entries[: status["count"]]
        holding = (entries["standing"] != WAITING) & (entries["standing"] != EXITED)
        silent = entries["vehicle"][holding & (entries["heard"] < now - self._site.rules.timeout)]
        return f"{self._names[silent[0]]} is silent, and may still use its zones" if len(silent) else ""


def _as_record(report: CrossingReport) -> tuple[object, ...]:
    common = _number(report.vehicle), report.crossing, report.movement, report.stamp, report.position, report.speed
    if isinstance(report, CrossingRequest):
        return *common, report.length, report.width, report.offset, report.granted, report.emergency, False
    return *common, 0.0, 0.0, 0.0, False, False, True
