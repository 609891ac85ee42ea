"""From a captured frame to what a receiver would be handed: a UDP datagram, or a WSMP or GeoNetworking packet."""

from av_planning.cooperation.spat.framing import ETHER_TYPES, MalformedError, Reader

# LINKTYPE values:
NULL, ETHERNET, RAW_IP, WIFI, LOOP, COOKED, RADIOTAP, PPI, IPV4, IPV6, COOKED_2 = (
    *(0, 1, 101, 105, 108, 113, 127, 192, 228, 229, 276),
)
USER = range(147, 163)  # text2pcap and some radios write the packet itself under these
VLAN_TYPES, IP_TYPES = (b"\x81\x00", b"\x88\xa8"), (b"\x08\x00", b"\x86\xdd")
SNAP = b"\xaa\xaa\x03\x00\x00\x00"
UDP, FRAGMENT = 17, 44
MAX_FRAGMENTED = 64  # datagrams under way at once


class IgnoredError(ValueError):
    """The frame carries something else, which the message names."""


class LinkReader:
    def __init__(self) -> None:
        self._fragments: dict[bytes, bytes] = {}

    def packet(self, link: int, data: bytes) -> bytes:
        """Raises IgnoredError or MalformedError."""
        frame = Reader(data, "the frame")
        if link in USER:
            return data
        if link in (NULL, LOOP, RAW_IP, IPV4, IPV6):
            frame.take(4 * (link in (NULL, LOOP)))
            return self._ip(frame.rest())
        if link in (RADIOTAP, PPI):
            frame.take(int.from_bytes(data[2:4], "little"))
        if link in (WIFI, RADIOTAP, PPI):
            kind = _wifi(frame)
        elif link in (ETHERNET, COOKED):
            kind = frame.take(14 if link == ETHERNET else 16)[-2:]
        elif link == COOKED_2:
            kind = frame.take(20)[:2]
        else:
            raise IgnoredError(f"frames of link type {link}")
        while kind in VLAN_TYPES:
            kind = frame.take(4)[2:]
        if kind in IP_TYPES:
            return self._ip(frame.rest())
        if kind not in ETHER_TYPES:
            raise IgnoredError("frames that are neither IP, WSMP nor GeoNetworking")
        return frame.rest()

    def _ip(self, data: bytes) -> bytes:
        packet = Reader(data, "the IP packet")
        head = packet.take(20)
        if head[0] >> 4 == 6:
            addresses = head[8:] + packet.take(20)
            protocol, content = head[6], packet.take(int.from_bytes(head[4:6], "big"))
            if protocol == FRAGMENT:
                part = Reader(content, "the IP packet")
                protocol, place = part.take(2)[0], part.number(2)
                content = self._joined(addresses + part.take(4), place & ~7, part.rest(), bool(place & 1))
        else:
            size, place = 4 * (head[0] & 0x0F), int.from_bytes(head[6:8], "big")
            packet.take(size - 20)
            protocol, content = head[9], packet.take(max(int.from_bytes(head[2:4], "big") - size, 0))
            if place & 0x3FFF:
                content = self._joined(head[12:] + head[4:6], 8 * (place & 0x1FFF), content, bool(place & 0x2000))
        if protocol != UDP:
            raise IgnoredError("IP packets that are not UDP")
        datagram = Reader(content, "the UDP datagram")
        return datagram.take(int.from_bytes(datagram.take(8)[4:6], "big") - 8)

    def _joined(self, key: bytes, offset: int, part: bytes, more: bool) -> bytes:
        """A MAP often needs two fragments. They must come in order."""
        before = self._fragments.pop(key, b"")[:offset]
        if len(before) != offset:
            raise MalformedError("an IP fragment is missing")
        if not more:
            return before + part
        self._fragments[key] = before + part
        if len(self._fragments) > MAX_FRAGMENTED:
            del self._fragments[next(iter(self._fragments))]
        raise IgnoredError("IP fragments before the last of their datagram")


def _wifi(frame: Reader) -> bytes:
    """Skips the header of IEEE 802.11, and returns the EtherType, which newer radios send without LLC."""
    control, flags = frame.take(24)[:2]
    if control & 0x0C != 0x08 or flags & 0x40:
        raise IgnoredError("802.11 frames without open data")
    has_qos = bool(control & 0x80)
    frame.take(6 * (flags & 3 == 3) + 2 * has_qos + 4 * (has_qos and flags >= 0x80))
    for padding in (0, 2):  # some drivers align what follows
        if frame.rest().startswith(SNAP, padding):
            frame.take(padding + len(SNAP))
            break
    return frame.take(2)
