"""A log of V2X packets, as they were received."""

import re
from pathlib import Path

from av_planning.core.errors import InputError
from av_planning.formats.text.table import MAX_TITLE_ROWS, read_lines
from av_planning.messages.message import LARGEST_VALUE

UNTIMED_PERIOD = 0.1  # s between the packets of a log without times
LONE_PACKET = re.compile(r"(?:[A-Za-z]\w*\s*[=:]\s*)?(?:0x)?((?:[\da-fA-F]{2}){12,})")


def read_packet_log(path: Path) -> list[tuple[float, bytes]]:
    """Lines of `SECONDS HEX`: when a packet was received, and its bytes. Damaged hex gives an empty packet.

    A log in which no line has a time is taken to have ten packets a second.
    """
    lines = [line.partition("#")[0].replace('"', "").strip(" \t,;") for line in read_lines(path)]
    if not any(_time_and_packet(line)[1] for line in lines):
        alone = [bytes.fromhex(found[1]) for found in map(LONE_PACKET.fullmatch, lines) if found]
        if alone:
            return [(UNTIMED_PERIOD * count, packet) for count, packet in enumerate(alone)]
    packets: list[tuple[float, bytes]] = []
    for number, line in enumerate(lines, start=1):
        if not line:
            continue
        time, digits = _time_and_packet(line)
        if not (digits and abs(time) < LARGEST_VALUE):
            if not packets and number <= MAX_TITLE_ROWS and line[0].isalpha():
                continue  # a title or a header
            raise InputError(f"{path}:{number}: expected the time in seconds, then the packet in hex: {line[:40]!r}")
        try:
            packet = bytes.fromhex(digits)
        except ValueError:
            packet = b""
        packets.append((time, packet))
    if not packets:
        raise InputError(f"{path}: the file holds no packets")
    return packets


def _time_and_packet(line: str) -> tuple[float, str]:
    """A comma is a decimal mark where a semicolon or a tab parts the two."""
    time, *rest = re.split(r"[;\t]" if re.match(r"[^;\t ]*[;\t]", line) else r"[ ,]", line, maxsplit=1)
    try:
        return float(time.strip(",").replace(",", ".")), re.sub(r"[\s,;]", "", "".join(rest))
    except ValueError:
        return 0.0, ""
