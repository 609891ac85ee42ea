"""Takes a SPaT or a MAP out of whatever a roadside unit has wrapped it in. Each layer is known by its first bytes.

Signatures are skipped, never verified. The layers are read here and not by pycrate, which would decode, and could
refuse, a whole certificate for the sake of the few bytes before it.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

MAX_BYTES = 8192  # several times the largest frame of ITS-G5; decoding takes time in proportion
MAX_LAYERS = 8
SPAT, MAP = "SPaT", "MAP"
ETSI, J2735, SIGNED, SIGNED_2015 = "ETSI", "J2735", "IEEE 1609.2 signed", "TS 103 097 V1.2 signed"
ETSI_KINDS = {1: "DENM", 2: "CAM", 4: SPAT, 5: MAP, 6: "IVIM", 9: "SREM", 10: "SSEM", 14: "CPM"}
J2735_KINDS = {18: MAP, 19: SPAT, 20: "BSM", 28: "RTCM", 29: "SRM", 30: "SSM", 31: "TIM", 32: "PSM"}
ETHER_TYPES = (b"\x88\xdc", b"\x89\x47")  # WSMP and GeoNetworking
BTP_PORTS = range(2001, 2048)
# Bytes of GeoNetworking's extended header, by its type: unicast, anycast, broadcast, and to the neighbours.
EXTENDED_HEADERS = {2: 48, 3: 44, 4: 44, 5: 28}
FORWARDED_TEXT = re.compile(rb"^Payload=([0-9A-Fa-f]*)\s*$", re.MULTILINE)


class MalformedError(ValueError):
    """The packet is damaged, or in no known framing."""


class Payload(NamedTuple):
    kind: str  # SPAT, MAP, or the name of something else
    body: bytes  # UPER, without ETSI's header or J2735's frame
    layers: tuple[str, ...]  # from the outside in; the last of a SPaT or a MAP is ETSI or J2735


class Reader:
    """Never reads past the end."""

    def __init__(self, data: bytes, what: str) -> None:
        self._data, self._at, self._what = data, 0, what

    def take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._at:
            raise MalformedError(f"{self._what} is cut short")
        self._at += count
        return self._data[self._at - count : self._at]

    def number(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size), "big")

    def rest(self) -> bytes:
        return self._data[self._at :]

    def short_length(self) -> int:
        """Of one or two bytes, as in UPER and WSMP."""
        first = self.number()
        return first if first < 0x80 else (first & 0x7F) << 8 | self.number()

    def oer_length(self) -> int:
        first = self.number()
        return first if first < 0x80 else self.number(first & 0x7F)

    def prefixed_number(self) -> int:
        """Its leading ones count the bytes that follow."""
        first = self.number()
        more = 8 - (first ^ 0xFF).bit_length()
        return (first & 0x7F >> more) << 8 * more | self.number(more)


class _Layer(NamedTuple):
    name: str
    content: bytes
    inner: "Callable[[bytes], _Layer] | None" = None  # reads the content; None if this is the message
    kind: str = ""


def unwrap(packet: bytes) -> Payload:
    if len(packet) > MAX_BYTES:
        raise MalformedError(f"it is larger than {MAX_BYTES} bytes")
    layer, names = _Layer("", packet, _recognised), list[str]()
    while layer.inner:
        if len(names) == MAX_LAYERS:
            raise MalformedError(f"it has more than {MAX_LAYERS} layers")
        layer = layer.inner(layer.content)
        names.append(layer.name)
    return Payload(layer.kind, layer.content, tuple(filter(None, names)))


def is_signed(payload: Payload) -> bool:
    return not {SIGNED, SIGNED_2015}.isdisjoint(payload.layers)


def _recognised(data: bytes) -> _Layer:
    first, second = Reader(data, "it").take(2)
    if data.startswith(b"\xff" * 6) and data[12:14] in ETHER_TYPES:
        return _Layer("Ethernet", data[14:], _recognised)
    if first == 0 and 18 <= second < 64:
        return _message_frame(data)
    if first == 3 and second >= 0x80:
        return _secured(data, _recognised)
    if (first, second) in ((3, 0), (3, 1)) or first == 0x0B:
        return _wsmp(data)
    if first == 2 and second >= 0x20:
        return _wsmp_2010(data)
    if first in (0x11, 0x12) or (first in (1, 2) and second == 0):
        return _geonetworking(data)
    if first << 8 | second in BTP_PORTS:
        return _btp(data)
    if (first <= 2 and 0 < second < 32) or ETSI_KINDS.get(second) == SPAT:
        return _its_message(data)
    if data.startswith((b"Version=", b"#")) and (text := FORWARDED_TEXT.search(data)) and len(text[1]) % 2 == 0:
        return _Layer("RSU text", bytes.fromhex(text[1].decode()), _recognised)
    raise MalformedError("its framing is unknown")


def _its_message(data: bytes) -> _Layer:
    """The header is a version, the message's id and the station's."""
    reader = Reader(data, "ETSI's header")
    number = reader.take(6)[1]
    return _Layer(ETSI, reader.rest(), kind=ETSI_KINDS.get(number, f"ETSI message {number}"))


def _message_frame(data: bytes) -> _Layer:
    reader = Reader(data, "the MessageFrame")
    number = reader.number(2)
    return _Layer(J2735, reader.take(reader.short_length()), kind=J2735_KINDS.get(number, f"J2735 message {number}"))


def _btp(data: bytes) -> _Layer:
    reader = Reader(data, "the BTP header")
    if reader.number(4) >> 16 not in BTP_PORTS:
        return _Layer("BTP", b"", kind="BTP to another port")
    return _Layer("BTP", reader.rest(), _its_message)


def _geonetworking(data: bytes) -> _Layer:
    reader = Reader(data, "the GeoNetworking packet")
    if reader.take(4)[0] & 0x0F == 1:
        return _Layer("GeoNetworking", reader.rest(), _common_header)
    is_old = reader.rest().startswith(b"\x02")
    return _Layer("GeoNetworking", reader.rest(), _secured_2015 if is_old else lambda it: _secured(it, _common_header))


def _common_header(data: bytes) -> _Layer:
    reader = Reader(data, "the GeoNetworking packet")
    following, kind, _, length, _ = (reader.number(size) for size in (1, 1, 2, 2, 2))
    if following >> 4 not in (1, 2) or kind >> 4 not in EXTENDED_HEADERS:
        return _Layer("", b"", kind="GeoNetworking without BTP")
    reader.take(EXTENDED_HEADERS[kind >> 4])
    return _Layer("", reader.take(length), _btp)


def _secured(data: bytes, inner: Callable[[bytes], _Layer]) -> _Layer:
    """Ieee1609Dot2Data, in OER. What is signed is another of its kind, and comes before the signer."""
    reader = Reader(data, "the IEEE 1609.2 data")
    version, choice = reader.take(2)
    if version != 3 or choice not in (0x80, 0x81, 0x82):
        raise MalformedError("it is no IEEE 1609.2 data of version 3")
    if choice == 0x80:
        return _Layer("IEEE 1609.2", reader.take(reader.oer_length()), inner)
    if choice == 0x82:
        return _Layer("IEEE 1609.2", b"", kind="encrypted data")
    if not reader.take(2)[1] & 0x40:  # after the hash's name, the flag for data in the payload
        return _Layer(SIGNED, b"", kind="a signature without data")
    return _Layer(SIGNED, reader.rest(), lambda it: _secured(it, inner)._replace(name=""))


def _secured_2015(data: bytes) -> _Layer:
    """ETSI TS 103 097 V1.2.1, which came before its use of IEEE 1609.2."""
    reader = Reader(data[1:], "the secured packet")
    reader.take(reader.prefixed_number())
    if reader.number() not in (0, 1):  # unsecured or signed
        return _Layer(SIGNED_2015, b"", kind="encrypted data")
    return _Layer(SIGNED_2015, reader.take(reader.prefixed_number()), _common_header)


def _wsmp(data: bytes) -> _Layer:
    """Version 3, of IEEE 1609.3-2016."""
    reader = Reader(data, "the WSMP packet")

    def skip_extensions() -> None:
        for _ in range(reader.short_length()):
            reader.take(1)
            reader.take(reader.short_length())

    if reader.number() & 0x08:
        skip_extensions()
    if (transport := reader.number()) > 1:
        return _Layer("WSMP", b"", kind="WSMP without a PSID")
    reader.prefixed_number()  # the PSID; units disagree on that of a MAP
    if transport == 1:
        skip_extensions()
    return _Layer("WSMP", reader.take(reader.short_length()), _recognised)


def _wsmp_2010(data: bytes) -> _Layer:
    reader = Reader(data[1:], "the WSMP packet")
    reader.prefixed_number()
    while reader.number() != 0x80:  # the element that holds the message
        reader.take(reader.number())
    return _Layer("WSMP", reader.take(reader.number(2) & 0x0FFF), _recognised)
