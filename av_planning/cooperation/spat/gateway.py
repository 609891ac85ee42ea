"""SPATEM packets in; signal timing out, on our clock, in order, and with what has been learned."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from av_planning.cooperation.spat.spatem import HOUR, MalformedError, Report, around_the_hour, decode
from av_planning.messages.signals import SignalTiming
from av_planning.planning.glosa.history import SignalHistory

CLOCK_TOLERANCE = 1.0  # s by which a message may be earlier or later than those before it
STEP_PATIENCE = 1.0  # s for which messages must agree on another time before the sender's clock is taken to be set
OFFSETS_KEPT = 9


class Group(NamedTuple):
    intersection: int | None  # None serves only a recording, which names no intersection
    number: int


class SenderClock:
    """Maps one sender's time to ours, and refuses what is repeated, overtaken or misdated."""

    def __init__(self) -> None:
        self._offsets: deque[float] = deque(maxlen=OFFSETS_KEPT)  # ours minus its, delay included
        self._time = self._stamp = -math.inf  # of the last message accepted, on its clock and on ours
        self._revision = 0
        self._rival: tuple[float, float] | None = None  # another offset, and since when it has held

    def stamp(self, report: Report, now: float) -> float | None:
        if report.time is None:
            return self._stamp_undated(report, now)
        offset = (now - report.time) % HOUR
        usual = statistics.median(self._offsets) if self._offsets else offset
        late = around_the_hour(offset - usual)
        if abs(late) > CLOCK_TOLERANCE:
            if not self._was_set(offset, now):
                return None
            self._offsets.clear()
            usual, late = offset, 0.0
        elif self._offsets and 0 <= now - self._stamp < HOUR / 4:
            newer = around_the_hour(report.time - self._time)
            if newer < 0 or (newer == 0 and not self._is_revised(report)):
                return None
        self._offsets.append(usual + late)
        self._time, self._revision, self._rival = report.time, report.revision, None
        self._stamp = min(max(now - late, self._stamp), now)
        return self._stamp

    def _stamp_undated(self, report: Report, now: float) -> float | None:
        """The revision is then all there is to order by."""
        recent = 0 <= now - self._stamp < CLOCK_TOLERANCE
        if recent and report.revision != self._revision and not self._is_revised(report):
            return None
        self._revision, self._stamp = report.revision, now
        self._offsets.clear()
        return now

    def _is_revised(self, report: Report) -> bool:
        return 0 < (report.revision - self._revision) % 128 < 64

    def _was_set(self, offset: float, now: float) -> bool:
        """A frozen sender, or a burst of old messages, does not keep step with our clock, and so never agrees."""
        if self._rival is None or abs(around_the_hour(offset - self._rival[0])) > STEP_PATIENCE / 2:
            self._rival = offset, now
        return now - self._rival[1] >= STEP_PATIENCE


class SpatGateway:
    def __init__(self, groups: Mapping[str, Group], histories: Mapping[str, SignalHistory] | None = None) -> None:
        """`groups` and `histories` are by signal_id."""
        self._groups = groups
        self.histories = {name: SignalHistory() for name in groups} | dict(histories or {})
        self._clocks = {group.intersection: SenderClock() for group in groups.values()}
        self.counts = Counter(dict.fromkeys(("packets", "malformed", "out of order", "not ours", "published"), 0))
        self.last_error = ""

    def on_packet(self, packet: bytes, now: float) -> list[SignalTiming]:
        self.counts["packets"] += 1
        try:
            reports = decode(packet)
        except MalformedError as error:
            self.counts["malformed"] += 1
            self.last_error = str(error)
            return []
        timings = []
        for report in reports:
            if report.intersection not in self._clocks:
                self.counts["not ours"] += 1
            elif (stamp := self._clocks[report.intersection].stamp(report, now)) is None:
                self.counts["out of order"] += 1
            else:
                timings += [
                    self._learn(name, report.groups[number], stamp)
                    for name, (intersection, number) in self._groups.items()
                    if intersection == report.intersection and number in report.groups
                ]
        return timings

    def on_recorded(self, number: int, timing: SignalTiming, now: float) -> list[SignalTiming]:
        """One group's timing from a recording that is decoded already."""
        self.counts["packets"] += 1
        return [self._learn(name, timing, now) for name, group in self._groups.items() if group.number == number]

    def _learn(self, name: str, timing: SignalTiming, stamp: float) -> SignalTiming:
        timing = replace(timing, stamp=stamp, signal_id=name)
        self.histories[name].observe(timing)
        self.counts["published"] += 1
        return self.histories[name].annotated(timing)
