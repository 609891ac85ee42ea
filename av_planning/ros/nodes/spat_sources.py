"""Where the SPaT gateway's input comes from: a UDP port, or a file replayed at its own pace."""

import ipaddress
import socket
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from operator import itemgetter
from pathlib import Path

from av_planning.cooperation.spat.framing import MAX_BYTES
from av_planning.cooperation.spat.gateway import SpatGateway
from av_planning.cooperation.spat.spatem import standard
from av_planning.core.errors import InputError
from av_planning.formats.timing_table import is_timing_table, read_timing_table
from av_planning.formats.v2x.capture import begin_of, is_pcap, read_capture
from av_planning.messages.signals import SignalTiming

PACKETS_PER_POLL = 200  # so that a flood cannot keep the node from its other work
SO_RXQ_OVFL = 40  # Linux then tells, with each datagram, how many it has dropped for want of room


def udp_socket(host: str) -> socket.socket:
    try:
        family = socket.AF_INET6 if ipaddress.ip_address(host).version == 6 else socket.AF_INET
    except ValueError:
        raise InputError(f"host: must be an IP address, such as 127.0.0.1, not {host!r}") from None
    return socket.socket(family, socket.SOCK_DGRAM)


def is_decoded(path: Path) -> bool:
    """A table of timing, which names no intersection."""
    return not is_pcap(path) and is_timing_table(path)


class UdpSource:
    """One message a datagram, in any framing."""

    def __init__(self, gateway: SpatGateway, host: str, port: int) -> None:
        standard()
        self._gateway, self.socket, self._dropped = gateway, udp_socket(host), 0
        try:
            self.socket.bind((host, port))
        except (OSError, OverflowError) as error:
            self.close()
            raise InputError(f"cannot listen on {host} port {port}: {error}") from None
        self.socket.setblocking(False)
        with suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RXQ_OVFL, 1)

    def poll(self, now: float) -> Iterator[SignalTiming]:
        for _ in range(PACKETS_PER_POLL):
            try:
                packet, notes, *_ = self.socket.recvmsg(MAX_BYTES + 1, socket.CMSG_SPACE(4))
            except OSError:  # nothing is waiting
                return
            for dropped in (int.from_bytes(data, sys.byteorder) for _, kind, data in notes if kind == SO_RXQ_OVFL):
                if more := (dropped - self._dropped) % 2**32:
                    self._gateway.refuse("overflowed", "packets come faster than they can be read", more)
                self._dropped = dropped
            yield from self._gateway.on_packet(packet, now)

    def close(self) -> None:
        self.socket.close()


class FileSource:
    """What lies in the first `skip` seconds is learned from, and not published."""

    def __init__(self, gateway: SpatGateway, path: Path, ambers: dict[int, float], skip: float) -> None:
        """`ambers` has the length of the amber of each group to replay from a table."""
        events: list[tuple[float, Callable[[float], list[SignalTiming]]]]
        if is_decoded(path):
            events = [
                (timing.stamp, partial(gateway.on_recorded, group, timing))
                for group, amber in ambers.items()
                for timing in read_timing_table(path, group, amber)
            ]
        else:
            standard()
            events = [(time, partial(gateway.on_packet, packet)) for time, packet in read_capture(path).packets]
        self._events = deque(sorted(events, key=itemgetter(0)))
        self._begin = begin_of(path, self._events[0][0], self._events[-1][0], skip)
        self._shift: float | None = None  # our time minus the file's

    def poll(self, now: float) -> Iterator[SignalTiming]:
        if self._shift is None:
            self._shift = now - self._begin
        while self._events and self._events[0][0] + self._shift <= now + 1e-6:
            time, deliver = self._events.popleft()
            timings = deliver(min(time + self._shift, now))
            if time >= self._begin:
                yield from timings

    def close(self) -> None:
        self._events.clear()


def send_capture(path: Path, host: str, port: int, skip: float, announce: Callable[[str], None]) -> None:
    """Sends each packet as one datagram, at the pace at which it was captured."""
    packets = read_capture(path).packets
    begin = begin_of(path, packets[0][0], packets[-1][0], skip)
    packets = [(at - begin, packet[: MAX_BYTES + 1]) for at, packet in packets if at >= begin]
    with udp_socket(host) as sender:
        announce(f"Sending {len(packets)} packets to {host} port {port} for {packets[-1][0]:.0f} s. Ctrl-C stops.")
        start = time.monotonic()
        for due, packet in packets:
            time.sleep(max(start + due - time.monotonic(), 0.0))
            try:
                sender.sendto(packet, (host, port))
            except OSError as error:
                raise InputError(f"cannot send to {host} port {port}: {error}") from None
