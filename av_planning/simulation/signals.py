"""Signal controllers: what each shows, and what it announces."""

from bisect import bisect_right
from itertools import accumulate

from av_planning.model.arrays import floats
from av_planning.model.signals import UNKNOWN_TIME, Colour, SignalTiming
from av_planning.onboard.inputs import ROUNDING
from av_planning.scenario.scenario import Signal

HISTORY = 30  # lengths announced per colour


class SignalController:
    """A signal with neither fixed times nor a recording is dark."""

    def __init__(self, signal: Signal) -> None:
        self.line = signal.line
        self._offset = signal.spec.offset + ROUNDING

    def showing(self, _now: float) -> tuple[Colour, float]:
        """The colour, and for how long it has been shown."""
        return Colour.UNKNOWN, UNKNOWN_TIME

    def announce(self, now: float) -> SignalTiming:
        return SignalTiming(now, self.line.signal_id, *self.showing(now))


class FixedTime(SignalController):
    def __init__(self, signal: Signal) -> None:
        super().__init__(signal)
        self._lengths = [signal.spec.green or 0.0, signal.spec.amber, signal.spec.red or 0.0]
        self._starts = [0.0, *accumulate(self._lengths)]

    def _phase(self, now: float) -> tuple[int, float]:
        in_cycle = (now + self._offset) % self._starts[-1]
        phase = min(bisect_right(self._starts, in_cycle) - 1, 2)
        return phase, max(in_cycle - self._starts[phase] - ROUNDING, 0.0)

    def showing(self, now: float) -> tuple[Colour, float]:
        phase, elapsed = self._phase(now)
        return (Colour.GREEN, Colour.AMBER, Colour.RED)[phase], elapsed

    def announce(self, now: float) -> SignalTiming:
        timing = super().announce(now)
        left = self._lengths[self._phase(now)[0]] - timing.elapsed
        timing.min_remaining = timing.likely_remaining = timing.max_remaining = left
        timing.past_green, timing.past_amber, timing.past_red = (floats([length]) for length in self._lengths)
        return timing


class Recorded(SignalController):
    """Announces its colour and the intervals that have ended, never the recording's future."""

    def __init__(self, signal: Signal) -> None:
        super().__init__(signal)
        self._intervals = signal.recorded
        self._starts = [interval.start for interval in self._intervals]
        self._history = {colour: self._ends_and_lengths(colour) for colour in (Colour.RED, Colour.AMBER, Colour.GREEN)}

    def _ends_and_lengths(self, colour: Colour) -> tuple[list[float], list[float]]:
        intervals = [interval for interval in self._intervals if interval.colour is colour]
        return [interval.end for interval in intervals], [interval.end - interval.start for interval in intervals]

    def showing(self, now: float) -> tuple[Colour, float]:
        time = now + self._offset
        interval = self._intervals[max(bisect_right(self._starts, time) - 1, 0)]
        if not interval.start <= time < interval.end:
            return super().showing(now)
        return interval.colour, max(time - interval.start - ROUNDING, 0.0)

    def announce(self, now: float) -> SignalTiming:
        timing = super().announce(now)
        ended = [(lengths, bisect_right(ends, now + self._offset)) for ends, lengths in self._history.values()]
        timing.past_red, timing.past_amber, timing.past_green = (
            floats(lengths[max(count - HISTORY, 0) : count]) for lengths, count in ended
        )
        return timing


def signal_controller(signal: Signal) -> SignalController:
    if signal.recorded:
        return Recorded(signal)
    return SignalController(signal) if signal.spec.green is None else FixedTime(signal)
