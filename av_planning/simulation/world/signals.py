"""Signal controllers: what each shows, and what it announces."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.arrays import floats
from av_planning.map.routing.programmes import whole_phases
from av_planning.messages.signals import UNKNOWN_TIME, Colour, SignalTiming
from av_planning.planning.glosa.history import REMEMBERED, SignalHistory
from av_planning.simulation.scenario.scenario import Signal


class SignalController:
    """A signal with neither fixed times nor a recording is dark."""

    def __init__(self, signal: Signal) -> None:
        self.line, self.marks = signal.line, signal.marks
        self._offset = signal.spec.offset + ROUNDING

    def showing(self, _now: float) -> tuple[Colour, float]:
        """The colour, and for how long it has been shown."""
        return Colour.UNKNOWN, UNKNOWN_TIME

    def announce(self, now: float) -> SignalTiming:
        return SignalTiming(now, self.line.signal_id, *self.showing(now))


class FixedTime(SignalController):
    def __init__(self, signal: Signal) -> None:
        super().__init__(signal)
        spec = signal.spec
        phases = [(Colour.GREEN, spec.green or 0.0), (Colour.AMBER, spec.amber), (Colour.RED, spec.red or 0.0)]
        if spec.green is None:  # a map's programme, which has the offset in it, and may begin within a phase
            phases, into = whole_phases(signal.programme)
            self._offset = into + ROUNDING
        self._colours, self._lengths = zip(*phases, strict=True)
        self._starts = [0.0, *accumulate(self._lengths)]

    def _phase(self, now: float) -> tuple[int, float]:
        in_cycle = (now + self._offset) % self._starts[-1]
        phase = min(bisect_right(self._starts, in_cycle), len(self._lengths)) - 1
        return phase, max(in_cycle - self._starts[phase] - ROUNDING, 0.0)

    def showing(self, now: float) -> tuple[Colour, float]:
        phase, elapsed = self._phase(now)
        return self._colours[phase], elapsed

    def announce(self, now: float) -> SignalTiming:
        timing, phase = super().announce(now), self._phase(now)[0]
        left = self._lengths[phase] - timing.elapsed
        timing.min_remaining = timing.likely_remaining = timing.max_remaining = left
        past = [*range(phase, len(self._lengths)), *range(phase)]
        timing.past_green, timing.past_amber, timing.past_red = (
            floats([self._lengths[each] for each in past if self._colours[each] is colour])
            for colour in (Colour.GREEN, Colour.AMBER, Colour.RED)
        )
        return timing


class Recorded(SignalController):
    """Announces its colour and what can be learned from the recording's past, never its future."""

    def __init__(self, signal: Signal) -> None:
        super().__init__(signal)
        self._intervals = signal.recorded
        self._starts = [interval.start for interval in self._intervals]
        self._history = SignalHistory()
        first = max(bisect_right(self._starts, self._offset) - 4 * REMEMBERED, 0)
        self._unheard = self._messages(first)
        self._next = next(self._unheard, None)
        self._last: SignalTiming | None = None

    def showing(self, now: float) -> tuple[Colour, float]:
        time = now + self._offset
        interval = self._intervals[max(bisect_right(self._starts, time) - 1, 0)]
        if not interval.start <= time < interval.end:
            return super().showing(now)
        return interval.colour, max(time - interval.start - ROUNDING, 0.0)

    def announce(self, now: float) -> SignalTiming:
        self._listen_until(now)
        timing = self._history.annotated(replace(super().announce(now), stamp=now + self._offset))
        timing.stamp = now
        return timing

    def _messages(self, first: int) -> Iterator[SignalTiming]:
        """On the recording's clock, from this interval on."""
        for start, end, colour in self._intervals[first:]:
            for elapsed in range(math.ceil(end - start)):
                yield SignalTiming(start + elapsed, "", colour, float(elapsed))

    def _listen_until(self, now: float) -> None:
        while self._next is not None and self._next.stamp <= now + self._offset:
            self._history.observe(self._next)
            self._last, self._next = self._next, next(self._unheard, None)


class Broadcast(Recorded):
    """Repeats the last message that a real junction had sent by now, as the SPaT gateway would pass it on."""

    def __init__(self, signal: Signal) -> None:
        self._announced = signal.announced
        super().__init__(signal)

    def announce(self, now: float) -> SignalTiming:
        self._listen_until(now)
        if self._last is None:
            return SignalTiming(now, self.line.signal_id, Colour.UNKNOWN)
        timing = self._history.annotated(self._last)
        timing.stamp, timing.signal_id = min(timing.stamp - self._offset + ROUNDING, now), self.line.signal_id
        return timing

    def _messages(self, first: int) -> Iterator[SignalTiming]:
        return (timing for timing in self._announced if timing.stamp >= self._starts[first])


def signal_controller(signal: Signal) -> SignalController:
    if signal.recorded:
        return Broadcast(signal) if signal.announced else Recorded(signal)
    return SignalController(signal) if signal.spec.green is None and not signal.programme else FixedTime(signal)
