"""Reads ETSI's SPATEM (UPER, by pycrate) into our terms. Times stay on the sender's clock, within its hour."""

import math
from functools import cache
from typing import Any, NamedTuple

from av_planning.core.extras import import_extra
from av_planning.messages.signals import UNKNOWN_TIME, Colour, SignalTiming

SPATEM_ID = 4
MAX_BYTES = 8192  # several times the largest frame of ITS-G5; decoding takes time in proportion
HOUR = 3600.0
NO_MINUTE, NO_MILLISECOND, NO_MARK = 527040, 61000, 36000  # from these values on, a field gives no time
LONG_PAST = 60.0  # s; a mark that is older than this is not believed
CONFIDENCES = (21, 36, 47, 56, 62, 68, 73, 77, 81, 85, 88, 91, 94, 96, 98, 100)  # per cent
RED_AMBER = "pre-Movement"
# Any other state is dark, flashing or unavailable.
COLOURS = {
    "stop-And-Remain": Colour.RED,
    RED_AMBER: Colour.RED,
    "permissive-Movement-Allowed": Colour.GREEN,
    "protected-Movement-Allowed": Colour.GREEN,
    "permissive-clearance": Colour.AMBER,
    "protected-clearance": Colour.AMBER,
}
# Bits of an intersection's status:
OUT_OF_ORDER = (2, 7, 8, 9, 13)  # failure flash, standby, failure mode, off, no valid SPaT
OFF_PLAN = (0, 1, 3)  # manual control, time stopped, pre-emption


class MalformedError(ValueError):
    """The packet is not a SPATEM."""


class Report(NamedTuple):
    """One intersection's part of a packet."""

    intersection: int
    revision: int
    time: float | None  # s into the sender's hour; None if it does not say
    groups: dict[int, SignalTiming]  # without stamp and signal_id


@cache
def spatem_codec() -> Any:
    standard = import_extra("pycrate_asn1dir.ITS_IS", "spat", "decoding SPATEM")
    runtime = import_extra("pycrate_asn1rt.asnobj", "spat", "decoding SPATEM")
    # Newer J2735 has marks up to 36111 in the same 16 bits, and pycrate would refuse the whole message.
    standard.DSRC.TimeMark._const_val.root[0].ub = 36111
    runtime.ASN1Obj._SILENT = True  # it would print a line for every unknown extension
    return standard.SPATEM_PDU_Descriptions.SPATEM


def around_the_hour(seconds: float) -> float:
    """The difference of two times within the hour, taken the shorter way round."""
    return (seconds + HOUR / 2) % HOUR - HOUR / 2


def decode(packet: bytes) -> list[Report]:
    codec = spatem_codec()
    if not 2 <= len(packet) <= MAX_BYTES or packet[1] != SPATEM_ID:
        raise MalformedError("it has not the size or the message ID of a SPATEM")
    try:
        codec.from_uper(packet)
        spat = codec.get_val()["spat"]
    except Exception as error:  # on damaged input pycrate raises built-in errors as well as its own
        raise MalformedError(f"it cannot be decoded: {str(error)[:100]}") from None
    return [_report(state, spat.get("timeStamp", NO_MINUTE)) for state in spat["intersections"]]


def _report(state: dict[str, Any], packet_minute: int) -> Report:
    minute, millisecond = state.get("moy", NO_MINUTE), state.get("timeStamp", NO_MILLISECOND)
    minute = minute if minute < NO_MINUTE else packet_minute
    time = minute % 60 * 60 + millisecond / 1000 if minute < NO_MINUTE and millisecond < NO_MILLISECOND else None
    value, length = state["status"]
    broken, off_plan = (any(value << bit >> (length - 1) & 1 for bit in bits) for bits in (OUT_OF_ORDER, OFF_PLAN))
    groups = {
        movement["signalGroup"]: _timing([] if broken else movement["state-time-speed"], None if off_plan else time)
        for movement in state["states"]
    }
    return Report(state["id"]["id"], state["revision"], time, groups)


def _timing(events: list[dict[str, Any]], time: float | None) -> SignalTiming:
    """Without the sender's own time its marks mean nothing, because its clock may be off."""
    timing = SignalTiming(0.0, "", COLOURS.get(events[0]["eventState"], Colour.UNKNOWN) if events else Colour.UNKNOWN)
    if timing.colour is Colour.UNKNOWN or time is None:
        return timing
    marks = events[0].get("timing", {})
    if timing.colour is Colour.RED and len(events) > 1 and events[1]["eventState"] == RED_AMBER:
        marks = events[1].get("timing", marks)
    least, likely, most = (
        _until(marks.get(name, NO_MARK), time) for name in ("minEndTime", "likelyTime", "maxEndTime")
    )
    timing.min_remaining, timing.max_remaining = least, most if most >= least else UNKNOWN_TIME
    if max(least, 0.0) <= likely <= (timing.max_remaining if timing.max_remaining >= 0 else math.inf):
        timing.likely_remaining = likely
        timing.likely_confidence = CONFIDENCES[marks["confidence"]] / 100 if "confidence" in marks else -1.0
    return timing


def _until(mark: int, time: float) -> float:
    if mark >= NO_MARK:
        return UNKNOWN_TIME
    left = around_the_hour(mark / 10 - time)
    return max(left, 0.0) if left > -LONG_PAST else UNKNOWN_TIME
