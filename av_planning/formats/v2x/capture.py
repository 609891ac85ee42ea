"""A capture of V2X packets: pcap, pcapng, or a log in hex."""

import re
import zlib
from collections import Counter
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from av_planning.cooperation.spat.framing import MalformedError
from av_planning.core.errors import InputError, note
from av_planning.core.files import opened
from av_planning.formats.packet_log import read_packet_log
from av_planning.formats.text.files import GZIP, read_bytes
from av_planning.formats.v2x.link_layers import IgnoredError, LinkReader
from av_planning.formats.v2x.pcap import MAGIC_NUMBERS, SECTION, DamagedError, frames
from av_planning.messages.message import LARGEST_VALUE

MAX_MEGABYTES = 200
MAX_PACKETS = 2_000_000
SNIFFED = 16_384  # bytes
SUFFIXES = (".pcap", ".pcapng", ".cap", ".hex")
# No number in a table of points has so many digits, and with a letter among them.
PACKET_IN_HEX = re.compile(rb"^[^<{\[\n]*?(?<![\w.])(?=[\d ]*[a-fA-F])(?:[\da-fA-F]{2} ?){16}", re.MULTILINE)
ROAD_OR_MAP = re.compile(rb"\A\W*?[<{\[]|\b(?:lat|latitude|easting|x)\b", re.IGNORECASE)  # which may have ids in hex


class Capture(NamedTuple):
    format: str
    packets: list[tuple[float, bytes]]  # in order of time, each as a receiver would be handed it
    ignored: Counter[str]  # the frames that hold none

    @property
    def duration(self) -> float:
        return self.packets[-1][0] - self.packets[0][0]


def is_pcap(path: Path) -> bool:
    return _start(path).startswith(MAGIC_NUMBERS)


def is_capture(path: Path) -> bool:
    """By its name, or else by its first bytes."""
    start = _start(path)
    if path.suffix.lower() in SUFFIXES or start.startswith(MAGIC_NUMBERS):
        return True
    text = re.sub(rb"#.*", b"", start.replace(b"\0", b""))
    return not ROAD_OR_MAP.search(text) and bool(PACKET_IN_HEX.search(text))


def read_capture(path: Path) -> Capture:
    capture = _read_pcap(path) if is_pcap(path) else Capture("hex log", read_packet_log(path), Counter())
    capture.packets.sort(key=itemgetter(0))
    return capture


def begin_of(path: Path, first: float, last: float, skip: float) -> float:
    """The time in a file at which its replay begins."""
    if not 0 <= skip <= last - first:
        raise InputError(f"skip: {path} lasts {last - first:g} s, not {skip:g}")
    return first + skip


def _start(path: Path) -> bytes:
    with opened(path) as file:
        start = file.read(SNIFFED)
    try:
        return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(start, SNIFFED) if start.startswith(GZIP) else start
    except zlib.error:
        return start


def _read_pcap(path: Path) -> Capture:
    data, links = bytes(read_bytes(path, MAX_MEGABYTES)), LinkReader()
    capture = Capture("pcapng" if data.startswith(SECTION) else "pcap", [], Counter())
    try:
        for number, frame in enumerate(frames(data)):
            if number == MAX_PACKETS:
                raise InputError(f"{path}: longer than the limit of {MAX_PACKETS} frames")
            try:
                if not abs(frame.time) < LARGEST_VALUE:
                    raise MalformedError
                capture.packets.append((frame.time, links.packet(frame.link, frame.data)))
            except IgnoredError as other:
                capture.ignored[str(other)] += 1
            except MalformedError:
                capture.ignored["frames that are cut short or damaged"] += 1
    except DamagedError as damage:  # as when the recorder was killed
        if not capture.packets:
            raise InputError(f"{path}: {damage}, and holds no packets") from None
        note(f"{path}: {damage}, so only its first {len(capture.packets)} packets are read")
        capture.ignored["the damaged end of the file"] += 1
    if not capture.packets:
        others = "".join(f"; it has {count} {what}" for what, count in capture.ignored.most_common(3))
        raise InputError(f"{path}: the file holds no UDP, WSMP or GeoNetworking packets{others}")
    return capture
