"""What a roadside unit sends, written apart from the package: pycrate encodes the bodies and IEEE 1609.2."""

import cmath
import math
import struct
from functools import partial

from pycrate_asn1dir.ITS_IEEE1609_2 import Ieee1609Dot2
from pycrate_asn1dir.ITS_IS import DSRC

RED, GREEN, AMBER = "stop-And-Remain", "protected-Movement-Allowed", "protected-clearance"
ORIGIN = (48.1, 11.5)  # latitude and longitude
WIDTH, MOUTH, LENGTH = 3.5, 14.0, 40.0  # m: of a lane, from a junction's middle to its lanes, and of those
STRAIGHT, LEFT, RIGHT = 0x800, 0x400, 0x200
EPOCH = 1_600_000_000  # s; a capture's clock is not today's


def radii(latitude):
    """Metres in a degree eastwards and northwards, by the usual series for WGS 84."""
    angle = math.radians(latitude)
    east = 111412.84 * math.cos(angle) - 93.5 * math.cos(3 * angle) + 0.118 * math.cos(5 * angle)
    return east, 111132.92 - 559.82 * math.cos(2 * angle) + 1.175 * math.cos(4 * angle)


def degrees(place, origin=ORIGIN):
    """Of a complex number in metres east and north."""
    latitude = origin[0] + place.imag / radii(origin[0])[1]
    return latitude, origin[1] + place.real / radii(latitude)[0]


def metres(latitude, longitude, origin=ORIGIN):
    return complex((longitude - origin[1]) * radii(latitude)[0], (latitude - origin[0]) * radii(origin[0])[1])


def uper(codec, value):
    codec.set_val(value)
    return codec.to_uper()


def lane(number, nodes, connections=(), kind=("vehicle", (0, 8))):
    """`nodes` are metres from the reference point, or a NodeListXY. A connection is a lane, a turn and a group."""
    if isinstance(nodes, list):
        steps = [100 * (node - before) for before, node in zip([0, *nodes], nodes, strict=False)]
        nodes = "nodes", [{"delta": ("node-XY6", {"x": round(each.real), "y": round(each.imag)})} for each in steps]
    flags = {"directionalUse": (1 if connections else 2, 2), "sharedWith": (0, 10), "laneType": kind}  # reversed
    onward = [
        {"connectingLane": {"lane": target, "maneuver": (turn, 12)}} | ({"signalGroup": group} if group else {})
        for target, turn, group in connections
    ]
    return {"laneID": number, "laneAttributes": flags, "nodeList": nodes} | ({"connectsTo": onward} if onward else {})


def arm_lane(arm, left, turn=0.0):
    """The nodes of a lane so many widths left of an arm's middle, as seen driving in. Arm 0 is west, 1 south."""
    return [cmath.rect(1, turn + arm * math.pi / 2) * complex(-away, left * WIDTH) for away in (MOUTH, MOUTH + LENGTH)]


def crossroads(turn=0.0):
    """Arm N has the lanes N1 to turn left, under group N + 5, N2 for the rest, under group N + 1, and N3 out."""
    lanes = []
    for arm in range(4):
        right, ahead, left = (10 * ((arm + step) % 4) + 3 for step in (1, 2, 3))
        lanes += [
            lane(10 * arm + 1, arm_lane(arm, 0, turn), [(left, LEFT, arm + 5)]),
            lane(10 * arm + 2, arm_lane(arm, -1, turn), [(ahead, STRAIGHT, arm + 1), (right, RIGHT, arm + 1)]),
            lane(10 * arm + 3, arm_lane(arm, 1, turn)),
        ]
    return lanes


def map_body(number=7, lanes=None, at=ORIGIN, revision=1, **fields):
    place = {"lat": round(at[0] * 1e7), "long": round(at[1] * 1e7)}
    junction = {"id": {"id": number}, "revision": revision, "refPoint": place, "laneWidth": round(100 * WIDTH)}
    content = {"msgIssueRevision": revision, "intersections": [junction | {"laneSet": lanes or crossroads()}]}
    return uper(DSRC.MapData, content | fields)


def spat_body(time, groups, number=7, status=0, minute=True):
    """`groups` gives each one's state, and the time at which that ends."""
    states = [
        {"signalGroup": group, "state-time-speed": [{"eventState": state, "timing": _ends(end)}]}
        for group, (state, end) in groups.items()
    ]
    whole, millisecond = divmod(round(1000 * time), 60000)
    report = {"id": {"id": number}, "revision": 0, "status": (status, 16), "timeStamp": millisecond, "states": states}
    return uper(DSRC.SPAT, {"intersections": [report]} | ({"timeStamp": whole % 525600} if minute else {}))


def _ends(time):
    return dict.fromkeys(("minEndTime", "maxEndTime"), round(10 * time) % 36000)


def programme(time, cycle=40.0):
    """East and west go first, then their left turns; then north and south."""
    shown = {}
    for groups, start, green in (((1, 3), 0.0, 0.3), ((5, 7), 0.4, 0.1), ((2, 4), 0.6, 0.1), ((6, 8), 0.8, 0.1)):
        into = (time - start * cycle) % cycle
        ends = (GREEN, green * cycle), (AMBER, green * cycle + 3), (RED, cycle)
        state, end = next(each for each in ends if into < each[1])
        shown |= dict.fromkeys(groups, (state, time + end - into))
    return dict(sorted(shown.items()))


def short_length(data):
    return (bytes([len(data)]) if len(data) < 128 else struct.pack(">H", 0x8000 | len(data))) + data


def etsi(body, is_map=False):
    return struct.pack(">BBI", 2, 4 + is_map, 1234) + body


def j2735(body, is_map=False):
    return bytes([0, 19 - is_map]) + short_length(body)


def btp(message):
    return struct.pack(">HH", 2008 - message[1], 0) + message


def unsigned(data):
    Ieee1609Dot2.Ieee1609Dot2Data.set_val({"protocolVersion": 3, "content": ("unsecuredData", data)})
    return Ieee1609Dot2.Ieee1609Dot2Data.to_coer()


def signed(data, psid=130):
    """pycrate cannot encode a type within itself, so the parts are joined here."""
    parts = (
        (Ieee1609Dot2.HeaderInfo, {"psid": psid, "generationTime": 10**14}),
        (Ieee1609Dot2.SignerIdentifier, ("digest", bytes(range(8)))),
    )
    for codec, value in parts:
        codec.set_val(value)
    signature = b"\x80\x80" + bytes(range(64))
    return b"\x03\x81\x00\x40" + unsigned(data) + b"".join(codec.to_coer() for codec, _ in parts) + signature


def signed_2015(data):
    signer, signature = b"\x80\x01" + bytes(8), b"\x01\x00\x00" + bytes(64)
    return b"\x02" + short_length(signer) + b"\x01" + short_length(data) + short_length(signature)


def geonetworking(data, secure=None, kind=0x50):
    """`kind` is 0x50 for a single hop, and 0x40 for a broadcast to a circle."""
    inner = struct.pack(">BBBBHBB", 0x20, kind, 0, 0, len(data), 1, 0) + bytes(28 if kind == 0x50 else 44) + data
    return bytes([0x12 if secure else 0x11, 0, 0x1A, 1]) + (secure(inner) if secure else inner)


def wsmp(data, psid=b"\x80\x02", extended=False):
    channel_and_power = b"\x02\x0f\x01\xac\x04\x01\x94"
    return (b"\x0b" + channel_and_power if extended else b"\x03") + b"\x00" + psid + short_length(data)


def wsmp_2010(data):
    return b"\x02\x80\x02\x0f\x01\xac\x80" + struct.pack(">H", len(data)) + data


def ethernet(data, kind=0x88DC):
    return b"\xff" * 6 + b"\x02" + bytes(5) + struct.pack(">H", kind) + data


def forwarded_text(data):
    return f"Version=0.7\nType=SPAT\nPSID=0x8002\nSignature=False\nPayload={data.hex()}\n".encode()


# Each takes a body, and whether it is a MAP.
FRAMINGS = {
    "bare": etsi,
    "BTP": lambda *body: btp(etsi(*body)),
    "GeoNetworking": lambda *body: geonetworking(btp(etsi(*body))),
    "GeoNetworking to an area": lambda *body: geonetworking(btp(etsi(*body)), kind=0x40),
    "GeoNetworking signed": lambda *body: geonetworking(btp(etsi(*body)), partial(signed, psid=137)),
    "GeoNetworking signed as in 2015": lambda *body: geonetworking(btp(etsi(*body)), signed_2015),
    "MessageFrame": j2735,
    "1609.2 unsigned": lambda *body: unsigned(j2735(*body)),
    "1609.2 signed": lambda *body: signed(j2735(*body)),
    "WSMP": lambda *body: wsmp(j2735(*body)),
    "WSMP unsigned": lambda *body: wsmp(unsigned(j2735(*body))),
    "WSMP signed": lambda *body: wsmp(signed(j2735(*body)), extended=True),
    "WSMP with a long PSID": lambda *body: wsmp(unsigned(j2735(*body)), b"\xe0\x00\x00\x17"),
    "WSMP of 2010": lambda *body: wsmp_2010(unsigned(j2735(*body))),
    "Ethernet": lambda *body: ethernet(wsmp(unsigned(j2735(*body)))),
    "RSU text": lambda *body: forwarded_text(j2735(*body)),
}


def pcap(frames, link=1, order="<", nanoseconds=False):
    """`frames` are pairs of a time and bytes."""
    units = 10**9 if nanoseconds else 10**6
    head = struct.pack(f"{order}IHHIIII", 0xA1B23C4D if nanoseconds else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)
    records = (
        struct.pack(f"{order}4I", int(time), round(time % 1 * units), len(data), len(data)) + data
        for time, data in frames
    )
    return head + b"".join(records)


def pcapng(frames, link=1, order="<"):
    """With a second interface, times in nanoseconds, a comment and statistics."""

    def block(kind, body):
        size = struct.pack(f"{order}I", len(body) + -len(body) % 4 + 12)
        return struct.pack(f"{order}I", kind) + size + body + bytes(-len(body) % 4) + size

    options = struct.pack(f"{order}HH3sxHHB3x4x", 2, 3, b"v2x", 9, 1, 9)
    blocks = [block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [
        block(1, struct.pack(f"{order}HHI", each, 0, 65535) + more) for each, more in ((0, b""), (link, options))
    ]
    for time, data in frames:
        head = struct.pack(f"{order}5I", 1, *divmod(round(time * 1e9), 2**32), len(data), len(data))
        blocks.append(block(6, head + data + bytes(-len(data) % 4) + struct.pack(f"{order}HH2s6x", 1, 2, b"hi")))
    return b"".join([*blocks, block(5, bytes(12))])


def street_capture(seconds, apart=90.0, map_from=0.0):
    """Frames of the junctions 7 and 8, the second `apart` metres east of the first and half a cycle behind it."""
    places = {7: (ORIGIN, 0.0, 0.0), 8: (degrees(complex(apart)), 20.0, map_from)}
    maps = {number: map_body(number, at=at) for number, (at, *_) in places.items()}
    frames = []
    for tick in range(round(5 * seconds)):
        time = EPOCH + tick / 5
        for number, (_, lag, first_map) in places.items():
            groups = {group: (state, end + lag) for group, (state, end) in programme(time - lag).items()}
            frames.append((time, FRAMINGS["Ethernet"](spat_body(time, groups, number))))
            if tick % 5 == 1 and tick / 5 >= first_map:
                frames.append((time, FRAMINGS["Ethernet"](maps[number], True)))
    return frames
