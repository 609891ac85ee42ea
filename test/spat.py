"""SPATEM packets for tests, encoded by pycrate."""

from av_planning.cooperation.spat.spatem import standard
from test.roadside_unit import AMBER, GREEN, RED


def mark(time):
    return round(10 * time) % 36000


def packet(time, state=RED, *, intersection=7, revision=0, status=0, then=None, **marks):
    """`time` is in seconds of the sender's year, or None. `marks` are the fields of TimeChangeDetails."""
    events = [{"eventState": state} | ({"timing": marks} if marks else {}), *([then] if then else [])]
    clock = {} if time is None else dict(zip(("moy", "timeStamp"), divmod(round(1000 * time), 60000), strict=True))
    states = [{"signalGroup": 2, "state-time-speed": events}]
    report = {"id": {"id": intersection}, "revision": revision, "status": (status, 16), **clock, "states": states}
    codec = standard().SPATEM_PDU_Descriptions.SPATEM
    codec.set_val(
        {"header": {"protocolVersion": 2, "messageID": 4, "stationID": 1}, "spat": {"intersections": [report]}}
    )
    return codec.to_uper()


def fixed_time(time):
    """State and seconds left: 20 s of green, 3 of amber and 27 of red."""
    state, end = next(each for each in ((GREEN, 20), (AMBER, 23), (RED, 50)) if time % 50 < each[1])
    return state, end - time % 50


def fixed_time_packet(time):
    state, left = fixed_time(time)
    return packet(time, state, minEndTime=mark(time + left), maxEndTime=mark(time + left))
