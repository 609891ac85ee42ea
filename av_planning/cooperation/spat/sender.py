"""What must be remembered of one intersection to read its SPaT: its clock, its minute, and the order of its status."""

import math
import statistics
from collections import deque

from av_planning.cooperation.spat.spatem import HOUR, Movement, Report, around
from av_planning.messages.signals import Colour, SignalTiming

CLOCK_TOLERANCE = 1.0  # s by which a message may be earlier or later than those before it
STEP_PATIENCE = 1.0  # s for which messages must agree on another time before the sender's clock is taken to be set
OFFSETS_KEPT = 9
MINUTE = 60.0
SAME_SECOND = 2.0  # s within which two times agree
NEAREST_END = 180.0  # s within which some group of a running junction may change

AUTO, STANDARD, REVERSED = STATUS_BITS = "auto", "standard", "reversed"
MANUAL, STOPPED, FAILURE_FLASH, PREEMPTED, PRIORITY, FIXED_TIME, ACTUATED, STANDBY = (0x8000 >> n for n in range(8))
FAILED = 0x00C4  # failure mode, off, no valid SPaT
# In reverse order, the first byte has failure flash in the place of fixed time, and standby in that of manual control.
OUT_OF_ORDER = {STANDARD: FAILURE_FLASH | STANDBY | FAILED, REVERSED: FIXED_TIME | MANUAL | FAILED}
OFF_PLAN = {STANDARD: MANUAL | STOPPED | PREEMPTED, REVERSED: STANDBY | ACTUATED | PRIORITY}
USUAL_IF_REVERSED = FAILURE_FLASH | STOPPED | PREEMPTED  # fixed time, actuated and priority


class SenderClock:
    """Maps one sender's time to ours, and refuses what is repeated, overtaken or misdated."""

    def __init__(self) -> None:
        self._offsets: deque[float] = deque(maxlen=OFFSETS_KEPT)  # ours minus its, delay included
        self._time = self._stamp = -math.inf  # of the last message accepted, on its clock and on ours
        self._revision = 0
        self._rival: tuple[float, float] | None = None  # another offset, and since when it has held

    @property
    def offset(self) -> float | None:
        return statistics.median(self._offsets) if self._offsets else None

    def stamp(self, time: float | None, revision: int, now: float) -> float | None:
        if time is None:
            return self._stamp_undated(revision, now)
        offset, usual = (now - time) % HOUR, self.offset
        usual = offset if usual is None else usual
        late = around(offset - usual)
        if abs(late) > CLOCK_TOLERANCE:
            if not self._was_set(offset, now):
                return None
            self._offsets.clear()
            usual, late = offset, 0.0
        elif self._offsets and 0 <= now - self._stamp < HOUR / 4:
            newer = round(around(time - self._time), 6)
            if newer < 0 or (newer == 0 and not self._is_revised(revision)):
                return None
        self._offsets.append(usual + late)
        self._time, self._revision, self._rival = time, revision, None
        self._stamp = min(max(now - late, self._stamp), now)
        return self._stamp

    def shift(self, seconds: float) -> None:
        """Its times were all too early by so much."""
        self._time += seconds
        self._offsets = deque((each - seconds for each in self._offsets), OFFSETS_KEPT)

    def _stamp_undated(self, revision: int, now: float) -> float | None:
        """The revision is then all there is to order by."""
        recent = 0 <= now - self._stamp < CLOCK_TOLERANCE
        if recent and revision != self._revision and not self._is_revised(revision):
            return None
        self._revision, self._stamp = revision, now
        self._offsets.clear()
        return now

    def _is_revised(self, revision: int) -> bool:
        return 0 < (revision - self._revision) % 128 < 64

    def _was_set(self, offset: float, now: float) -> bool:
        """A frozen sender, or a burst of old messages, does not keep step with our clock, and so never agrees."""
        if self._rival is None or abs(around(offset - self._rival[0])) > STEP_PATIENCE / 2:
            self._rival = offset, now
        return now - self._rival[1] >= STEP_PATIENCE


class Sender:
    def __init__(self, status_bits: str = AUTO) -> None:
        self.status_bits = status_bits  # AUTO until its messages have shown which
        self.heard_at = -math.inf  # of the last message accepted
        self._clock = SenderClock()
        self._last: Report | None = None
        self._knows_minute = False

    def read(self, report: Report, now: float) -> dict[int, SignalTiming] | None:
        """Each group's timing, stamped on our clock. None if the message is repeated, overtaken or misdated."""
        if report.second is not None and report == self._last:  # frozen; its second comes round every minute
            return None
        time, offset = self._time(report, now), self._clock.offset
        if (stamp := self._clock.stamp(time, report.revision, now)) is None:
            return None
        last = self._last if 0 <= stamp - self.heard_at < SAME_SECOND else None
        self._last, self.heard_at = report, stamp
        if time is not None and report.minute is None:
            self._knows_minute &= offset is not None and abs(around(now - time - offset)) < SAME_SECOND
            time = self._with_minute(time, report, last, now)
        else:
            self._knows_minute = time is not None
        self._learn_status_bits(report, last)
        order = STANDARD if self.status_bits == AUTO else self.status_bits
        broken, off_plan = report.status & OUT_OF_ORDER[order], report.status & OFF_PLAN[order]
        timings = {}
        for number, movement in report.groups.items():
            timings[number] = (Movement(Colour.UNKNOWN) if broken else movement).timing(None if off_plan else time)
            timings[number].stamp = stamp
        return timings

    def _time(self, report: Report, now: float) -> float | None:
        """Seconds into its hour. With no minute given, in that which keeps step with its earlier messages."""
        if report.second is None:
            return None
        if report.minute is not None:
            return report.minute * MINUTE + report.second
        expected = now - (self._clock.offset or 0.0)
        return round((expected - report.second) / MINUTE) % 60 * MINUTE + report.second

    def _with_minute(self, time: float, report: Report, last: Report | None, now: float) -> float | None:
        """The minute is ours if our clocks agree. Else it shows when a colour ends at the second that was announced."""
        before = last.groups if last else {}
        ends = [
            end
            for number, movement in report.groups.items()
            if (old := before.get(number)) and old.colour is not movement.colour and (end := old.least) is not None
            if abs(around(end - time, MINUTE)) < SAME_SECOND
        ]
        if ends:
            missing = MINUTE * round(min((around(end - time) for end in ends), key=abs) / MINUTE)
            self._clock.shift(missing)
            self._knows_minute, time = True, (time + missing) % HOUR
        elif not self._knows_minute and abs(around(now - time)) < SAME_SECOND:
            left = (around(each.least - time) for each in report.groups.values() if each.least is not None)
            self._knows_minute = any(-SAME_SECOND < each < NEAREST_END for each in left)
        return time if self._knows_minute else None

    def _learn_status_bits(self, report: Report, last: Report | None) -> None:
        """Some J2735 units send the first byte in reverse, so that a junction at work claims to flash or to stand.

        One status that is usual by the standard settles it for good, so a failure that begins later is believed.
        """
        if self.status_bits != AUTO:
            return
        colours = {number: movement.colour for number, movement in report.groups.items()}
        if not (report.is_j2735 and report.status) or report.status & ~USUAL_IF_REVERSED:
            self.status_bits = STANDARD
        elif report.status == FAILURE_FLASH:
            timed = (each.colour for each in report.groups.values() if each.least is not None)
            if {Colour.RED, Colour.GREEN} <= set(timed) and Colour.UNKNOWN not in colours.values():
                self.status_bits = REVERSED
        elif report.status == STOPPED and last and last.status == STOPPED:
            changed = any(colours.get(number, old.colour) is not old.colour for number, old in last.groups.items())
            self.status_bits = REVERSED if changed else AUTO
