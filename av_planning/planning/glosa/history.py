"""What one signal group has done, and so what it is likely to do now."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.signals import UNKNOWN_TIME, Colour, SignalTiming
from av_planning.planning.glosa.forecast import announced_end, distribution, mixture
from av_planning.planning.glosa.problem import Switch

COLOURS = (Colour.RED, Colour.AMBER, Colour.GREEN)
REMEMBERED = 60  # phases per colour
ANNOUNCED = 30  # of their lengths go into a message
QUANTILES = (np.arange(20) + 0.5) / 20
LONGEST_GAP = 2.5  # s of silence, after which a change may have been missed
NOTE_PERIOD = 0.9  # s between the announcements kept
MAX_NOTES = 200  # per phase
FEWEST_CYCLES = 4  # before a common cycle time is believed
STEADIER = 0.75  # and only if it varies this much less than the length
PRIOR_WEIGHT = 0.5  # of the announcement at face value, in matching notes
# Elapsed, least, likely and most time: two announcements match within this many seconds, and this share.
MATCH_SECONDS, MATCH_SHARES = floats([4.0, 0.7, 0.7, 0.7]), floats([0.1, 0.05, 0.05, 0.08])


class Phase(NamedTuple):
    length: float  # s
    pause: float  # s, from the last end of this colour to this phase's start; negative if not seen
    notes: Array  # rows of what was announced: the time elapsed, and the least, likely and most time left


class _Memory(NamedTuple):
    """The phases of one colour, laid out for a forecast."""

    lengths: Array
    cycles: Array  # from end to end, if the signal is coordinated; else empty
    notes: Array
    errors: Array  # per note, by how much the phase outlasted its likely time, or else its least

    @classmethod
    def of(cls, phases: deque[Phase]) -> "_Memory":
        lengths = floats([phase.length for phase in phases])
        cycles = floats([phase.length + phase.pause for phase in phases if phase.pause >= 0])
        coordinated = len(cycles) >= FEWEST_CYCLES and _spread(cycles) < STEADIER * _spread(lengths)
        notes = np.concatenate([np.empty((0, 4)), *(phase.notes for phase in phases)])
        left = lengths.repeat([len(phase.notes) for phase in phases]) - notes[:, 0]
        errors = left - np.where(notes[:, 2] >= 0, notes[:, 2], notes[:, 1])
        return cls(lengths, cycles if coordinated else floats(), notes, errors)


def _spread(values: Array) -> float:
    return float(np.quantile(np.abs(values - np.median(values)), 0.6))


class SignalHistory:
    def __init__(self) -> None:
        self.phases: dict[Colour, deque[Phase]] = {colour: deque(maxlen=REMEMBERED) for colour in COLOURS}
        self._memories: dict[Colour, _Memory] = {}
        self._colour, self._heard = Colour.UNKNOWN, -math.inf
        self._start = math.nan  # of the present colour
        self._ends: dict[Colour, float] = {}  # the last of each colour, while nothing has been missed
        self._notes: list[tuple[float, ...]] = []

    @property
    def is_empty(self) -> bool:
        return not any(self.phases.values())

    def remember(self, colour: Colour, phase: Phase) -> None:
        self.phases[colour].append(phase)
        self._memories.pop(colour, None)

    def observe(self, timing: SignalTiming) -> None:
        """Only a phase seen from its start to its end is learned."""
        if self._heard - LONGEST_GAP < timing.stamp < self._heard:
            return  # overtaken; anything older is a clock that was set back
        stated = timing.stamp - timing.elapsed if timing.elapsed >= 0 else math.nan
        if not abs(timing.stamp - self._heard) <= LONGEST_GAP or Colour.UNKNOWN in (timing.colour, self._colour):
            self._start, self._ends, self._notes = stated, {}, []
        elif timing.colour is not self._colour:
            self._end_phase(stated if stated >= self._heard - LONGEST_GAP else timing.stamp)
        self._colour, self._heard = timing.colour, timing.stamp
        elapsed = timing.stamp - self._start
        due = self._notes[-1][0] + NOTE_PERIOD if self._notes else 0.0
        if timing.min_remaining >= 0 and elapsed >= due and len(self._notes) < MAX_NOTES:
            self._notes.append((elapsed, timing.min_remaining, timing.likely_remaining, timing.max_remaining))

    def _end_phase(self, end: float) -> None:
        if end > self._start:
            self.remember(self._colour, Phase(end - self._start, self._pause(), floats(self._notes).reshape(-1, 4)))
        self._ends[self._colour], self._start, self._notes = end, end, []

    def _pause(self) -> float:
        pause = self._start - self._ends.get(self._colour, math.nan)
        return pause if pause >= 0 else UNKNOWN_TIME

    def annotated(self, timing: SignalTiming) -> SignalTiming:
        """The last message observed, with the time elapsed and all that has been learned."""
        red, amber, green = (self._memory(colour).lengths[-ANNOUNCED:] for colour in COLOURS)
        timing = replace(timing, past_red=red, past_amber=amber, past_green=green)
        if timing.colour is Colour.UNKNOWN or timing.colour is not self._colour:
            return timing
        if timing.stamp >= self._start:
            timing.elapsed = timing.stamp - self._start
        end = self._learned_end(timing) if self.phases[timing.colour] else None
        if end is not None:
            timing.learned_remaining = end.times[end.probabilities.cumsum().searchsorted(QUANTILES)]
        return timing

    def _memory(self, colour: Colour) -> _Memory:
        if colour not in self._memories:
            self._memories[colour] = _Memory.of(self.phases[colour])
        return self._memories[colour]

    def _learned_end(self, timing: SignalTiming) -> Switch | None:
        memory, pause = self._memory(timing.colour), self._pause()
        # A coordinated controller ends a colour at a fixed point of its cycle, however early that colour began.
        lengths = memory.cycles - pause if len(memory.cycles) and pause >= 0 else memory.lengths
        prior = announced_end(timing, lengths if lengths.max() > timing.elapsed else memory.lengths)
        if timing.min_remaining < 0 or not len(memory.notes):
            return prior
        # What followed announcements like this one says how far this controller is to be believed.
        note = floats([timing.elapsed, timing.min_remaining, timing.likely_remaining, timing.max_remaining])
        sharpness = 1.0 / (MATCH_SECONDS + MATCH_SHARES * np.abs(note)) ** 2
        sharpness[0] *= timing.elapsed >= 0
        weights = np.exp(-0.5 * np.minimum((memory.notes - note) ** 2 @ sharpness, 100.0))
        total = float(weights.sum())
        if total < 0.01 * PRIOR_WEIGHT:
            return prior
        seen = distribution(memory.errors + (note[2] if note[2] >= 0 else note[1]), weights)
        return seen if prior is None else mixture(seen, prior, PRIOR_WEIGHT / (PRIOR_WEIGHT + total))
