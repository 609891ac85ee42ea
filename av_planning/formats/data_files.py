"""Speed traces and signal recordings."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError, note
from av_planning.formats.text.table import SECONDS, SPEEDS, Column, read_table
from av_planning.messages.signals import Colour

TIME = Column(("time", "t", "cyc secs", "elapsed time", "seconds", "timestamp", "test time"), SECONDS, clock=True)
FOLLOWERS = tuple(f"speed{place}" for place in range(2, 13))  # of OpenACC's platoons, in which speed1 leads
SPEED = Column(
    ("speed", "cyc mps", "speed1", "vehicle speed", "velocity", "v", "target speed", *FOLLOWERS), SPEEDS, by_unit=True
)
PHASE, STATE = Column(("phase",)), Column(("state", "colour", "color"))
START, DURATION = Column(("start", "start time"), SECONDS, clock=True), Column(("duration",), SECONDS)
COLOURS = {"red": Colour.RED, "yellow": Colour.AMBER, "amber": Colour.AMBER, "green": Colour.GREEN}
SHORTEST_STEP = 8e-4  # s; a logger at 1 kHz takes longer, and a minute in days is less
LOG_RESOLUTION = 0.15  # s; times rounded to tenths leave gaps and overlaps up to this


class SpeedTrace(NamedTuple):
    time: Array  # s, from 0
    speed: Array  # m/s


class Interval(NamedTuple):
    start: float  # s
    end: float  # s
    colour: Colour


def read_speed_trace(path: Path, column: str | int | None = None, time_column: str | int | None = None) -> SpeedTrace:
    """The columns of speed and of time may be named, or in a file without a header numbered from 1."""
    times, speeds = TIME.named(time_column), SPEED.named(column)
    table = read_table(path, times, speeds, bare=2)
    if column is None and table.headings[speeds].startswith(FOLLOWERS):
        note(f"{path}: there is no speed1, so {table.headings[speeds]} is replayed; 'replay_column' chooses another")
    time, speed = table.numbers(times), table.numbers(speeds)
    for row in np.flatnonzero(np.diff(time) <= 0)[:1].tolist():
        raise table.error(row + 1, f"time must increase, but {time[row + 1]:g} follows {time[row]:g}")
    if len(time) > 1 and np.median(np.diff(time)) < SHORTEST_STEP:
        raise table.error(1, "time hardly moves; if it counts days, as a spreadsheet's dates do, write 'time (d)'")
    for row in np.flatnonzero((speed < 0) | (speed > 150))[:1].tolist():
        raise table.error(row, f"speed must be between 0 and 150 m/s, not {speed[row]:g}; is its unit in the heading?")
    return SpeedTrace(time - time[0], speed)


def read_signal_recording(path: Path, phase: int) -> list[Interval]:
    """One phase's intervals in order of time. Missing ones stay missing."""
    table = read_table(path, PHASE, STATE, START, DURATION)
    phases, starts, durations = table.numbers(PHASE), table.numbers(START), table.numbers(DURATION)
    rows = sorted(np.flatnonzero(phases == phase).tolist(), key=starts.__getitem__)
    if not rows:
        known = ", ".join(f"{known:g}" for known in np.unique(phases)[:20])
        raise InputError(f"{path}: there is no phase {phase}, only {known}")
    intervals: list[Interval] = []
    for row in rows:
        state, start = table.cells[STATE][row], float(starts[row])
        if state.lower() not in COLOURS:
            raise table.error(row, f"state must be red, yellow, amber or green, not {state[:40]!r}")
        if durations[row] < 0:
            raise table.error(row, f"duration must not be negative, as {durations[row]:g} is")
        if intervals and start < intervals[-1].end - LOG_RESOLUTION:
            raise table.error(
                row, f"this interval starts at {start:g} s, before the last ends at {intervals[-1].end:g} s"
            )
        if intervals and start <= intervals[-1].end + LOG_RESOLUTION:
            intervals[-1] = intervals[-1]._replace(end=start)
        intervals.append(Interval(start, start + float(durations[row]), COLOURS[state.lower()]))
    return intervals
