"""Tables of recorded signal timing."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from av_planning.core.errors import InputError
from av_planning.formats.data_files import PHASE, Interval, read_signal_recording
from av_planning.formats.text.table import SECONDS, Column, has_column, read_table
from av_planning.formats.v2x.event_log import is_event_log, read_phase
from av_planning.messages.signals import UNKNOWN_TIME, Colour, SignalTiming, SignalView
from av_planning.planning.glosa.history import LONGEST_GAP

TIME, GROUP = Column(("time", "t", "timestamp"), SECONDS), Column(("signal_group",))
MIN_END, MAX_END = Column(("min_end", "min_end_time"), SECONDS), Column(("max_end", "max_end_time"), SECONDS)
# SPaT's states by number. In such tables 0 is a green together with the amber that closes it.
GREEN_AND_AMBER = 0
STATES = {3: Colour.RED, 4: Colour.RED, 5: Colour.GREEN, 6: Colour.GREEN, 7: Colour.AMBER, 8: Colour.AMBER}
TICK = 0.05  # s, half the resolution of the times


class Recording(NamedTuple):
    intervals: list[Interval]  # what the signal showed
    announced: list[SignalTiming]  # what it broadcast, if that was recorded


def is_timing_table(path: Path) -> bool:
    return has_column(path, GROUP)


def read_recording(path: Path, phase: int, amber: float, device: int | None = None) -> Recording:
    """A controller's log of phases or of events, or a table of broadcast timing whose group is `phase`."""
    if not is_timing_table(path):
        return Recording(
            read_phase(path, phase, device) if is_event_log(path) else read_signal_recording(path, phase), []
        )
    announced = read_timing_table(path, phase, amber)
    return Recording(shown_intervals(announced, amber), announced)


def read_timing_table(path: Path, group: int, amber: float) -> list[SignalTiming]:
    """One group's messages in order of time, each made from its own row alone."""
    columns = TIME, GROUP, PHASE, MIN_END, MAX_END
    table = read_table(path, *columns)
    times, groups, *values = (table.numbers(column) for column in columns)
    rows = np.flatnonzero(groups == group)
    if not len(rows):
        known = ", ".join(f"{known:g}" for known in np.unique(groups)[:20])
        raise InputError(f"{path}: there is no signal group {group}, only {known}")
    rows = rows[np.argsort(times[rows], kind="stable")]
    return [_timing(amber, *row) for row in np.column_stack([times, *values])[rows].tolist()]


def _timing(amber: float, time: float, state: float, min_end: float, max_end: float) -> SignalTiming:
    colour = STATES.get(int(state), Colour.UNKNOWN)
    if state == GREEN_AND_AMBER:
        colour = Colour.AMBER if min_end <= max_end <= time + amber + TICK else Colour.GREEN
        if colour is Colour.GREEN:
            min_end, max_end = min_end - amber, max_end - amber
    most = max(max_end - time, 0.0) if max_end >= min_end else UNKNOWN_TIME
    return SignalTiming(time, "", colour, min_remaining=max(min_end - time, 0.0), max_remaining=most)


def shown_intervals(announced: Sequence[SignalView], amber: float = 0.0) -> list[Interval]:
    """A message may tell of amber late, so amber is taken to begin no less than its length before the red."""
    spans = [
        Interval(this.stamp, min(following.stamp, this.stamp + LONGEST_GAP), this.colour)
        for this, following in pairwise([*announced, SignalView(np.inf, "", Colour.UNKNOWN)])
    ]
    intervals: list[Interval] = []
    for span in spans:
        if intervals and (intervals[-1].end, intervals[-1].colour) == (span.start, span.colour):
            intervals[-1] = intervals[-1]._replace(end=span.end)
        else:
            intervals.append(span)
    for index, (green, closing) in enumerate(pairwise(intervals)):
        if (green.colour, closing.colour, green.end) == (Colour.GREEN, Colour.AMBER, closing.start):
            start = max(min(closing.start, closing.end - amber), green.start)
            intervals[index : index + 2] = green._replace(end=start), closing._replace(start=start)
    return intervals
