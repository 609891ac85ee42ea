"""Reads SPaT (UPER, by pycrate) into our terms. Times stay on the sender's clock, within its hour.

ETSI's SPATEM and SAE J2735 have the same body.
"""

import math
from functools import cache
from typing import Any, NamedTuple

from av_planning.cooperation.spat.framing import J2735, MalformedError, Payload
from av_planning.core.extras import import_extra
from av_planning.messages.signals import UNKNOWN_TIME, Colour, SignalTiming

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


class Movement(NamedTuple):
    """What is said of one signal group. The ends are seconds into the sender's hour, or None."""

    colour: Colour
    least: float | None = None
    likely: float | None = None
    most: float | None = None
    confidence: float = -1.0

    def timing(self, time: float | None) -> SignalTiming:
        """Without stamp and signal_id. Without the sender's time its marks mean nothing, as its clock may be off."""
        timing = SignalTiming(0.0, "", self.colour)
        if self.colour is Colour.UNKNOWN or time is None:
            return timing
        least, likely, most = (_until(end, time) for end in (self.least, self.likely, self.most))
        timing.min_remaining, timing.max_remaining = least, most if most >= least else UNKNOWN_TIME
        if max(least, 0.0) <= likely <= (timing.max_remaining if timing.max_remaining >= 0 else math.inf):
            timing.likely_remaining, timing.likely_confidence = likely, self.confidence
        return timing


class Report(NamedTuple):
    """One intersection's part of a packet."""

    intersection: int
    revision: int
    minute: int | None  # of the sender's hour
    second: float | None  # of that minute
    status: int  # 16 bits, of which the standard's bit 0 is the highest
    groups: dict[int, Movement]
    is_j2735: bool


@cache
def standard() -> Any:
    """pycrate's modules for ETSI TS 103 301."""
    modules = import_extra("pycrate_asn1dir.ITS_IS", "spat", "decoding SPaT and MAP")
    runtime = import_extra("pycrate_asn1rt.asnobj", "spat", "decoding SPaT and MAP")
    # Newer J2735 has marks up to 36111 in the same 16 bits, and pycrate would refuse the whole message.
    modules.DSRC.TimeMark._const_val.root[0].ub = 36111
    runtime.ASN1Obj._SILENT = True  # it would print a line for every unknown extension
    return modules


def decode_body(codec: Any, payload: Payload) -> dict[str, Any]:
    try:
        codec.from_uper(payload.body)
        return codec.get_val()
    except Exception as error:  # on damaged input pycrate raises built-in errors as well as its own
        raise MalformedError(f"its {payload.kind} cannot be decoded: {str(error)[:100]}") from None


def around(seconds: float, period: float = HOUR) -> float:
    """The difference of two times within the hour, or another period, taken the shorter way round."""
    return (seconds + period / 2) % period - period / 2


def decode_spat(payload: Payload) -> list[Report]:
    spat, is_j2735 = decode_body(standard().DSRC.SPAT, payload), payload.layers[-1] == J2735
    return [_report(state, spat.get("timeStamp", NO_MINUTE), is_j2735) for state in spat["intersections"]]


def _report(state: dict[str, Any], packet_minute: int, is_j2735: bool) -> Report:
    minute, millisecond = state.get("moy", NO_MINUTE), state.get("timeStamp", NO_MILLISECOND)
    minute = minute if minute < NO_MINUTE else packet_minute
    time = minute % 60 if minute < NO_MINUTE else None, millisecond / 1000 if millisecond < NO_MILLISECOND else None
    groups = {movement["signalGroup"]: _movement(movement["state-time-speed"]) for movement in state["states"]}
    return Report(state["id"]["id"], state["revision"], *time, state["status"][0], groups, is_j2735)


def _movement(events: list[dict[str, Any]]) -> Movement:
    colour, marks = COLOURS.get(events[0]["eventState"], Colour.UNKNOWN), events[0].get("timing", {})
    if colour is Colour.RED and len(events) > 1 and events[1]["eventState"] == RED_AMBER:
        marks = events[1].get("timing", marks)
    least, likely, most = (
        marks[name] / 10 if marks.get(name, NO_MARK) < NO_MARK else None
        for name in ("minEndTime", "likelyTime", "maxEndTime")
    )
    confidence = CONFIDENCES[marks["confidence"]] / 100 if "confidence" in marks else -1.0
    return Movement(colour, least, likely, most, confidence)


def _until(end: float | None, time: float) -> float:
    if end is None:
        return UNKNOWN_TIME
    left = around(end - time)
    return max(left, 0.0) if left > -LONG_PAST else UNKNOWN_TIME
