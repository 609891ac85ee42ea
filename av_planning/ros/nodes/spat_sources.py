"""Where the SPaT gateway's input comes from: a UDP port, or a file replayed at its own pace."""

import ipaddress
import socket
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from pathlib import Path

from av_planning.cooperation.spat.gateway import SpatGateway
from av_planning.cooperation.spat.spatem import MAX_BYTES, spatem_codec
from av_planning.core.errors import InputError
from av_planning.formats.packet_log import read_packet_log
from av_planning.formats.timing_table import is_timing_table, read_timing_table
from av_planning.messages.signals import SignalTiming

PACKETS_PER_POLL = 50  # so that a flood cannot keep the node from its other work


class UdpSource:
    """One SPATEM a datagram, without GeoNetworking or BTP headers."""

    def __init__(self, gateway: SpatGateway, host: str, port: int) -> None:
        spatem_codec()
        try:
            family = socket.AF_INET6 if ipaddress.ip_address(host).version == 6 else socket.AF_INET
        except ValueError:
            raise InputError(f"host: must be an IP address of this computer, not {host!r}") from None
        self._gateway, self.socket = gateway, socket.socket(family, socket.SOCK_DGRAM)
        try:
            self.socket.bind((host, port))
        except (OSError, OverflowError) as error:
            self.close()
            raise InputError(f"cannot listen on {host} port {port}: {error}") from None
        self.socket.setblocking(False)

    def poll(self, now: float) -> Iterator[SignalTiming]:
        for _ in range(PACKETS_PER_POLL):
            try:
                packet = self.socket.recv(MAX_BYTES + 1)
            except OSError:  # nothing is waiting
                return
            yield from self._gateway.on_packet(packet, now)

    def close(self) -> None:
        self.socket.close()


class FileSource:
    """What lies in the first `skip` seconds is learned from, and not published."""

    def __init__(self, gateway: SpatGateway, path: Path, ambers: dict[int, float], skip: float) -> None:
        """`ambers` has the length of the amber of each group to replay from a table."""
        events: list[tuple[float, Callable[[float], list[SignalTiming]]]]
        if is_timing_table(path):
            events = [
                (timing.stamp, partial(gateway.on_recorded, group, timing))
                for group, amber in ambers.items()
                for timing in read_timing_table(path, group, amber)
            ]
        else:
            spatem_codec()
            events = [(time, partial(gateway.on_packet, packet)) for time, packet in read_packet_log(path)]
        self._events = deque(sorted(events, key=itemgetter(0)))
        self._begin = self._events[0][0] + skip
        if not self._events[0][0] <= self._begin <= self._events[-1][0]:
            raise InputError(f"skip: {path} lasts {self._events[-1][0] - self._events[0][0]:g} s, not {skip:g}")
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
