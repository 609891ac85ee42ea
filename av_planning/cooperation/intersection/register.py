"""All that the manager remembers. Its size is fixed when it starts."""

from typing import NamedTuple

import numpy as np

from av_planning.cooperation.intersection.site import Rules, Site
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.messages.crossing import Refusal, Standing

WAITING, GRANTED, INTRUDING, EXITED, ADMITTED = map(int, Standing)
NOBODY = -1
CLOCK_ERROR = 0.25  # of the timeout: how far ahead a stamp may be


def _record(whole: tuple[str, ...], real: tuple[str, ...], flags: tuple[str, ...] = ()) -> np.dtype[np.void]:
    kinds = ((whole, np.int64), (real, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names], align=True)


# A request or an exit. `vehicle` is a number that stands for the name.
REPORT = _record(
    ("vehicle", "crossing", "movement"),
    ("stamp", "position", "speed", "length", "width", "offset"),
    ("granted", "emergency", "exited"),
)
SIGHTING = _record(("track",), ("x", "y", "speed", "length"))
ENTRY = _record(
    (
        "vehicle",
        "crossing",
        "movement",
        "standing",
        "track",  # the sensor's, or NOBODY
        "leader",  # entry of the virtual leader, or NOBODY; if it is admitted, it stops short of their zone
        "rank",  # of its claim to go early; lower is stronger
    ),
    (
        "registered",
        "heard",  # stamp of its newest report
        "reported_position",
        "reported_speed",
        "reported_offset",
        "measured",  # stamp of position and speed, which are the sensor's while it tracks the vehicle
        "position",
        "speed",
        "offset",
        "length",
        "allowance",  # messages that it may still send at once
        "missing_for",  # s during which the sensor worked and the vehicle was neither seen nor heard
        "idle_for",  # s during which it stood, far out, with nothing in its way
        "cornered_for",  # s during which it had no room to leave, or a stranger ahead
        "slot",
        "admitted",  # when
        "limit",  # the zones that begin before this position are its own
    ),
    (
        "emergency",
        "warned",
        "parked",  # it cannot go for now, so nobody waits for it
        "inherited",  # the manager before let it in, and how far is not known
    ),
)
# What the sensor shows of unidentified vehicles on an entry lane.
# `foremost` is a position before the line. So is `guest`: of the foremost there who waits for another lane's grant.
STRANGERS = _record((), ("foremost", "guest"), ("inside", "dangerous", "moving"))
STATUS = _record(("count", "turn"), ("now", "started", "sensed", "latency"))


class Register(NamedTuple):
    status: Records  # one record
    entries: Records  # the first `count` are the sequence
    strangers: Records  # by entry lane
    room: Array  # by exit lane: how far past the exit a further vehicle could come to rest
    refused: Array  # by Refusal


def empty_register(site: Site, capacity: int) -> Register:
    lanes = len(site.movements)  # there are never more
    status, strangers = np.zeros(1, STATUS), np.zeros(lanes, STRANGERS)
    status["now"] = status["started"] = status["sensed"] = strangers["foremost"] = strangers["guest"] = -np.inf
    return Register(status, np.zeros(capacity, ENTRY), strangers, np.zeros(lanes), np.zeros(len(Refusal)))


@kernel
def listens_from(rules: Rules, started: float) -> float:
    """Until then a vehicle might still accept a grant from the manager before, so its reports prove nothing."""
    return started + (1.0 + CLOCK_ERROR) * rules.timeout


@kernel
def grants_from(rules: Rules, started: float) -> float:
    """By then the holders of earlier grants have had time to say so."""
    return listens_from(rules, started) + rules.timeout


@kernel
def move_entry(entries: Records, source: int, target: int) -> None:
    """Those in between shift by one."""
    spare = entries[source : source + 1].copy()
    step = 1 if target > source else -1
    for place in range(source, target, step):
        entries[place] = entries[place + step]
    entries[target] = spare[0]
