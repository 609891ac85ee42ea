"""Recorded signal timing, as a table or as packets, and the file of what was learned from it."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, ValidationError

from av_planning.model.arrays import floats
from av_planning.model.errors import InputError
from av_planning.model.files import write_atomically
from av_planning.model.parameters import Parameters
from av_planning.model.signals import UNKNOWN_TIME, Colour, SignalTiming
from av_planning.planning.glosa.history import COLOURS, LONGEST_GAP, Phase, SignalHistory
from av_planning.scenario.data_files import PHASE, TIME, Interval, read_signal_recording
from av_planning.scenario.table import MAX_MEGABYTES, MAX_TITLE_ROWS, NUMBER, SECONDS, Column, read_table
from av_planning.scenario.text import read_text

GROUP, MIN_END, MAX_END = Column(("signal_group",)), Column(("min_end",), SECONDS), Column(("max_end",), SECONDS)
# SPaT's states by number. In such tables 0 is a green together with the amber that closes it.
GREEN_AND_AMBER = 0
STATES = {3: Colour.RED, 4: Colour.RED, 5: Colour.GREEN, 6: Colour.GREEN, 7: Colour.AMBER, 8: Colour.AMBER}
TICK = 0.05  # s, half the resolution of the times


class Recording(NamedTuple):
    intervals: list[Interval]  # what the signal showed
    announced: list[SignalTiming]  # what it broadcast, if that was recorded


def is_timing_table(path: Path) -> bool:
    lines = read_text(path, MAX_MEGABYTES).split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS]
    return any(GROUP.names[0] in line.lower() and not line.lstrip().startswith("#") for line in lines)


def read_recording(path: Path, phase: int, amber: float) -> Recording:
    """Either a controller's log of phases, or a table of broadcast timing whose group is `phase`."""
    if not is_timing_table(path):
        return Recording(read_signal_recording(path, phase), [])
    announced = read_timing_table(path, phase, amber)
    return Recording(_intervals(announced, amber), announced)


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


def _intervals(announced: list[SignalTiming], amber: float) -> list[Interval]:
    """A message may tell of amber late, so amber is taken to begin no less than its length before the red."""
    spans = [
        Interval(this.stamp, min(following.stamp, this.stamp + LONGEST_GAP), this.colour)
        for this, following in pairwise([*announced, SignalTiming(np.inf, "", Colour.UNKNOWN)])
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


def read_packet_log(path: Path) -> list[tuple[float, bytes]]:
    """Lines of `SECONDS HEX`: when a packet was received, and its bytes. Damaged hex gives an empty packet."""
    packets: list[tuple[float, bytes]] = []
    for number, line in enumerate(read_text(path, MAX_MEGABYTES).split("\n"), start=1):
        time, *digits = line.partition("#")[0].replace(",", " ").split() or [""]
        if not time:
            continue
        if not (digits and NUMBER.fullmatch(time) and abs(float(time)) < 1e12):
            raise InputError(f"{path}:{number}: expected the time in seconds, then the packet in hex: {line[:40]!r}")
        try:
            packet = bytes.fromhex("".join(digits))
        except ValueError:
            packet = b""
        packets.append((float(time), packet))
    if not packets:
        raise InputError(f"{path}: the file holds no packets")
    return packets


Seconds = Annotated[float, Field(ge=UNKNOWN_TIME, le=1e9)]


class _SavedPhase(Parameters):
    length: Annotated[float, Field(ge=0, le=1e9)]
    pause: Seconds
    notes: list[tuple[Seconds, Seconds, Seconds, Seconds]]


class _Saved(Parameters):
    format: Literal[1]
    signals: dict[str, dict[Literal["red", "amber", "green"], list[_SavedPhase]]]


def load_histories(path: Path) -> dict[str, SignalHistory]:
    try:
        saved = _Saved.model_validate_json(read_text(path, MAX_MEGABYTES))
    except ValidationError as invalid:
        error = invalid.errors()[0]
        key = ".".join(map(str, error["loc"]))
        raise InputError(f"{path}: not a file of learned timing: {key and f'{key}: '}{error['msg']}") from None
    histories = {name: SignalHistory() for name in saved.signals}
    for name, colours in saved.signals.items():
        for colour, phases in colours.items():
            for length, pause, notes in ((phase.length, phase.pause, phase.notes) for phase in phases):
                histories[name].remember(Colour[colour.upper()], Phase(length, pause, floats(notes).reshape(-1, 4)))
    return histories


def save_histories(histories: dict[str, SignalHistory], path: Path) -> None:
    signals = {
        name: {
            colour.name.lower(): [phase._asdict() | {"notes": phase.notes.tolist()} for phase in history.phases[colour]]
            for colour in COLOURS
        }
        for name, history in histories.items()
    }
    write_atomically(path.resolve(), [json.dumps({"format": 1, "signals": signals})])
