"""Recorded signal timing, as a table or as packets, and the file of what was learned from it."""

import json
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import Field, ValidationError

from av_planning.model.arrays import floats
from av_planning.model.errors import InputError
from av_planning.model.files import write_atomically
from av_planning.model.message import LARGEST_VALUE
from av_planning.model.parameters import Parameters
from av_planning.model.signals import UNKNOWN_TIME, Colour, SignalTiming, SignalView
from av_planning.planning.glosa.history import COLOURS, LONGEST_GAP, MAX_NOTES, Phase, SignalHistory
from av_planning.scenario.data_files import PHASE, Interval, read_signal_recording
from av_planning.scenario.nested_files import read_json
from av_planning.scenario.table import MAX_TITLE_ROWS, SECONDS, Column, has_column, read_lines, read_table

TIME, GROUP = Column(("time", "t", "timestamp"), SECONDS), Column(("signal_group",))
MIN_END, MAX_END = Column(("min_end", "min_end_time"), SECONDS), Column(("max_end", "max_end_time"), SECONDS)
MAX_SIGNALS = 1000
# SPaT's states by number. In such tables 0 is a green together with the amber that closes it.
GREEN_AND_AMBER = 0
STATES = {3: Colour.RED, 4: Colour.RED, 5: Colour.GREEN, 6: Colour.GREEN, 7: Colour.AMBER, 8: Colour.AMBER}
TICK = 0.05  # s, half the resolution of the times


class Recording(NamedTuple):
    intervals: list[Interval]  # what the signal showed
    announced: list[SignalTiming]  # what it broadcast, if that was recorded


def is_timing_table(path: Path) -> bool:
    return has_column(path, GROUP)


def read_recording(path: Path, phase: int, amber: float) -> Recording:
    """Either a controller's log of phases, or a table of broadcast timing whose group is `phase`."""
    if not is_timing_table(path):
        return Recording(read_signal_recording(path, phase), [])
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


def read_packet_log(path: Path) -> list[tuple[float, bytes]]:
    """Lines of `SECONDS HEX`: when a packet was received, and its bytes. Damaged hex gives an empty packet."""
    packets: list[tuple[float, bytes]] = []
    for number, line in enumerate(read_lines(path), start=1):
        line = line.partition("#")[0].replace('"', "").strip(" \t,;")
        if not line:
            continue
        time, digits = _time_and_packet(line)
        if not (digits and abs(time) < LARGEST_VALUE):
            if not packets and number <= MAX_TITLE_ROWS and line[0].isalpha():
                continue  # a title or a header
            raise InputError(f"{path}:{number}: expected the time in seconds, then the packet in hex: {line[:40]!r}")
        try:
            packet = bytes.fromhex(digits)
        except ValueError:
            packet = b""
        packets.append((time, packet))
    if not packets:
        raise InputError(f"{path}: the file holds no packets")
    return packets


def _time_and_packet(line: str) -> tuple[float, str]:
    """A comma is a decimal mark where a semicolon or a tab parts the two."""
    time, *rest = re.split(r"[;\t]" if re.match(r"[^;\t ]*[;\t]", line) else r"[ ,]", line, maxsplit=1)
    try:
        return float(time.strip(",").replace(",", ".")), re.sub(r"[\s,;]", "", "".join(rest))
    except ValueError:
        return 0.0, ""


Seconds = Annotated[float, Field(ge=UNKNOWN_TIME, le=1e9)]
Note = Annotated[list[Seconds], Field(min_length=4, max_length=4)]
Checked = TypeVar("Checked", bound=Parameters)


class _SavedPhase(Parameters):
    length: Annotated[float, Field(ge=0, le=1e9)]
    pause: Seconds
    notes: Annotated[list[Note], Field(max_length=MAX_NOTES)]


class _Saved(Parameters):
    format: Literal[1]
    signals: Annotated[dict[str, dict[Literal["red", "amber", "green"], list[Any]]], Field(max_length=MAX_SIGNALS)]


def load_histories(path: Path) -> dict[str, SignalHistory]:
    saved = _checked(path, _Saved, read_json(path, "a file of learned timing"))
    histories = {name: SignalHistory() for name in saved.signals}
    for name, colours in saved.signals.items():
        for colour, entries in colours.items():
            for index, entry in enumerate(entries):  # one by one, or a bad file would make a million errors
                phase = _checked(path, _SavedPhase, entry, "signals", name, colour, index)
                notes = floats(phase.notes).reshape(-1, 4)
                histories[name].remember(Colour[colour.upper()], Phase(phase.length, phase.pause, notes))
    return histories


def _checked(path: Path, model: type[Checked], data: Any, *place: str | int) -> Checked:
    try:
        return model.model_validate(data)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        key = ".".join(map(str, (*place, *error["loc"])))
        raise InputError(f"{path}: not a file of learned timing: {key and f'{key}: '}{error['msg']}") from None


def save_histories(histories: dict[str, SignalHistory], path: Path) -> None:
    signals = {
        name: {
            colour.name.lower(): [phase._asdict() | {"notes": phase.notes.tolist()} for phase in history.phases[colour]]
            for colour in COLOURS
        }
        for name, history in histories.items()
    }
    write_atomically(path.resolve(), [json.dumps({"format": 1, "signals": signals})])
