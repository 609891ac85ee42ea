"""A signal controller's high-resolution event log, as ATSPM keeps it, with the Indiana enumerations."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from av_planning.core.errors import InputError
from av_planning.formats.data_files import Interval
from av_planning.formats.text.table import SECONDS, Column, has_column, read_table
from av_planning.messages.signals import UNKNOWN_TIME, Colour
from av_planning.planning.glosa.history import Phase, SignalHistory

TIME = Column(("timestamp", "time stamp", "time", "event time"), SECONDS, clock=True)
EVENT = Column(("event id", "event code", "event type"))
PARAMETER = Column(("parameter", "event param", "event parameter", "param"))
DEVICE = Column(("device id", "signal id", "location identifier", "location id", "intersection id"))
# The colour that begins with each event: green, its end, yellow, its end, and red clearance.
BEGINS = {1: Colour.GREEN, 7: Colour.AMBER, 8: Colour.AMBER, 9: Colour.RED, 10: Colour.RED}
FOLLOWS = {Colour.GREEN: Colour.AMBER, Colour.AMBER: Colour.RED, Colour.RED: Colour.GREEN}
SAME_CHANGE = 2.0  # s between the end of one colour and the start of the next, at most
LONGEST_SILENCE = 300.0  # s without any event of a controller, beyond which a part of its log is missing


class EventLog(NamedTuple):
    phases: dict[tuple[str, int], list[Interval]]  # by device and phase. Times are from the file's first event
    events: int
    duration: float  # s
    ignored: Counter[str]

    @property
    def devices(self) -> list[str]:
        return sorted({device for device, _ in self.phases})


def is_event_log(path: Path) -> bool:
    return has_column(path, EVENT) and has_column(path, PARAMETER)


def read_event_log(path: Path) -> EventLog:
    """A colour counts only if the events of its start and of its end are both there."""
    table = read_table(path, TIME, EVENT, PARAMETER, *([DEVICE] if has_column(path, DEVICE) else []))
    times, events, numbers = (table.numbers(column) for column in (TIME, EVENT, PARAMETER))
    times, devices = times - times.min(), table.cells.get(DEVICE, [""] * len(times))
    phases: dict[tuple[str, int], list[Interval]] = defaultdict(list)
    shown: dict[str, dict[int, tuple[Colour, float]]] = defaultdict(dict)  # each phase's colour, and since when
    last: dict[str, float] = {}
    ignored = Counter({"events other than a phase's change of colour": int((~np.isin(events, list(BEGINS))).sum())})
    for row in np.lexsort((events, times)).tolist():
        device, time, phase = devices[row].lstrip("0") or devices[row], float(times[row]), int(numbers[row])
        if time - last.get(device, time) > LONGEST_SILENCE:
            ignored["colours whose end is missing"] += len(shown.pop(device, ()))
        last[device] = time
        if (colour := BEGINS.get(events[row])) is None:
            continue
        before, since = shown[device].get(phase, (Colour.UNKNOWN, time))
        if colour is before and time - since < SAME_CHANGE:
            continue
        if FOLLOWS.get(before) is colour:
            phases[device, phase].append(Interval(since, time, before))
        elif before is not Colour.UNKNOWN:
            ignored["colours whose end is missing"] += 1
        shown[device][phase] = colour, time
    if not phases:
        raise InputError(f"{path}: no phase changes colour in it; that takes the events 1, 8 and 10")
    return EventLog(dict(sorted(phases.items())), len(times), float(times.max()), +ignored)


def read_phase(path: Path, phase: int, device: int | None = None) -> list[Interval]:
    """`device` is needed only if the log has several."""
    log = read_event_log(path)
    name = log.devices[0] if len(log.devices) == 1 else str(device)
    if name not in log.devices:
        raise InputError(f"{path}: it has the controllers {', '.join(log.devices[:20])}; give one as 'intersection'")
    if (name, phase) not in log.phases:
        known = ", ".join(str(number) for each, number in log.phases if each == name)
        raise InputError(f"{path}: there is no phase {phase}, only {known}")
    return log.phases[name, phase]


def learned_from(intervals: list[Interval]) -> SignalHistory:
    history, ends, reached = SignalHistory(), dict[Colour, float](), None
    for start, end, colour in intervals:
        ends = ends if start == reached else {}
        pause = start - ends[colour] if colour in ends else UNKNOWN_TIME
        history.remember(colour, Phase(end - start, pause, np.empty((0, 4))))
        ends[colour] = reached = end
    return history
