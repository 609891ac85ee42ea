"""The frames in a pcap or pcapng file."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from av_planning.core.errors import InputError

# By magic number: the byte order, and the seconds in a unit of the time's fraction.
PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
SECTION = b"\x0a\x0d\x0d\x0a"
ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
INTERFACE, OLD_PACKET, SIMPLE_PACKET, PACKET = 1, 2, 3, 6  # pcapng's blocks
RESOLUTION, TIME_OFFSET = 9, 14  # options of an interface
MAGIC_NUMBERS = (*PCAP, SECTION)


class Frame(NamedTuple):
    time: float  # s since 1970
    link: int  # LINKTYPE
    data: bytes


class DamagedError(InputError):
    """The file cannot be read beyond this place."""


class _Interface(NamedTuple):
    link: int
    unit: float  # s
    offset: float  # s


def frames(data: bytes) -> Iterator[Frame]:
    """`data` starts with one of MAGIC_NUMBERS. Raises DamagedError after the last good frame, if there is damage."""
    try:
        yield from _pcapng(data) if data.startswith(SECTION) else _pcap(data)
    except (struct.error, LookupError):
        raise DamagedError("it is cut short or damaged") from None


def _pcap(data: bytes) -> Iterator[Frame]:
    (order, unit), at = PCAP[data[:4]], 24
    link = struct.unpack_from(f"{order}I", data, 20)[0] & 0xFFFF
    while at < len(data):
        seconds, fraction, size, _ = struct.unpack_from(f"{order}4I", data, at)
        yield Frame(seconds + fraction * unit, link, _part(data, at + 16, size))
        at += 16 + size


def _pcapng(data: bytes) -> Iterator[Frame]:
    at, order, time, interfaces = 0, "<", 0.0, list[_Interface]()
    while at < len(data):
        if data.startswith(SECTION, at):
            order, interfaces = ORDERS[data[at + 8 : at + 12]], []
        kind, size = struct.unpack_from(f"{order}II", data, at)
        body = _part(data, at + 8, size - 12)
        if kind == INTERFACE:
            interfaces.append(_interface(body, order))
        elif kind in (PACKET, OLD_PACKET):
            number, high, low, length = struct.unpack_from(order + ("4I" if kind == PACKET else "H2x3I"), body)
            link, unit, offset = interfaces[number]
            time = offset + (high << 32 | low) * unit
            yield Frame(time, link, _part(body, 20, length))
        elif kind == SIMPLE_PACKET:  # it has no time of its own
            yield Frame(time, interfaces[0].link, body[4 : 4 + struct.unpack_from(f"{order}I", body)[0]])
        at += size


def _interface(body: bytes, order: str) -> _Interface:
    interface, at = _Interface(struct.unpack_from(f"{order}H", body)[0], 1e-6, 0.0), 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, at)
        if code == RESOLUTION:
            interface = interface._replace(unit=(2.0 if body[at + 4] & 0x80 else 10.0) ** -(body[at + 4] & 0x7F))
        elif code == TIME_OFFSET:
            interface = interface._replace(offset=struct.unpack_from(f"{order}q", body, at + 4)[0])
        at += 4 + size + -size % 4
    return interface


def _part(data: bytes, at: int, size: int) -> bytes:
    if not 0 <= size <= len(data) - at:
        raise IndexError
    return data[at : at + size]
