"""Reads an MCAP file from its start. rosbags begins at the index, which a file cut short by a crash does not have.

The `mcap` library (1.6) would lose a recovery and a limit. It gives nothing from a chunk that was cut: the last seconds
before the crash, or all of a short bag. And it unpacks a chunk of any size: a file of 19 kB took 645 MB.
"""

import io
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, BinaryIO, NamedTuple

MAGIC = b"\x89MCAP0\r\n"
SCHEMA, CHANNEL, MESSAGE, CHUNK, DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F
RECORD, CHUNK_START, MESSAGE_START = struct.Struct("<BQ"), struct.Struct("<16xQI"), struct.Struct("<H20x")
MAX_RECORD = 200_000_000  # bytes, unpacked


class Channel(NamedTuple):
    topic: str
    type_name: str
    definition: str  # the text of its .msg files, or empty


class DamageError(ValueError):
    """The rest of the file cannot be read."""


def zstd() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def unpack(data: bytes, compression: str, limit: int) -> bytes:
    """As much as there is, up to `limit` bytes."""
    if compression not in ("zstd", "lz4"):
        raise DamageError(f"its compression {compression[:20]!r} is unknown")
    unpacker = zstd().ZstdDecompressor() if compression == "zstd" else import_module("lz4.frame").LZ4FrameDecompressor()
    try:
        return unpacker.decompress(data, max_length=limit)
    except (zstd().ZstdError, RuntimeError):
        raise DamageError("it is damaged") from None


def read_mcap(file: BinaryIO, wanted: Callable[[Channel], bool]) -> Iterator[tuple[Channel, bytes]]:
    """Every whole message in the file's order. Raises DamageError after the last, unless the file was closed."""
    if file.read(len(MAGIC)) != MAGIC:
        raise DamageError("it is empty, or not MCAP")
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    try:
        for kind, content in _unchunked(file):
            if kind == MESSAGE and (channel := channels.get(MESSAGE_START.unpack_from(content)[0])):
                yield channel, content[MESSAGE_START.size :]
            elif kind == SCHEMA:
                (number,), (name, encoding, text) = struct.unpack_from("<H", content), _strings(content, 2, 3)
                schemas[number] = name, text if encoding == "ros2msg" else ""
            elif kind == CHANNEL:
                (number, schema), (topic, encoding) = struct.unpack_from("<HH", content), _strings(content, 4, 2)
                channel = Channel(topic, *schemas.get(schema, ("", "")))
                if encoding == "cdr" and wanted(channel):
                    channels[number] = channel
            elif kind == DATA_END:
                return
    except struct.error:
        raise DamageError("it is damaged") from None
    raise DamageError("it was cut short")


def _unchunked(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    for kind, content, whole in _records(file):
        if kind == CHUNK and (whole or len(content) > 2 * CHUNK_START.size):
            inside = _records(io.BytesIO(_chunk(content, whole)))
            yield from ((kind, content) for kind, content, whole in inside if whole)
        elif whole:
            yield kind, content


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """The kind and content of each, and whether all of it is there. A power cut may leave zeros, which end them."""
    while len(start := file.read(RECORD.size)) == RECORD.size and start[0]:
        kind, size = RECORD.unpack(start)
        _check_size(size)
        content = file.read(size)
        yield kind, content, len(content) == size


def _chunk(content: bytes, whole: bool) -> bytes:
    size, checksum = CHUNK_START.unpack_from(content)
    _check_size(size)
    (compression,) = _strings(content, CHUNK_START.size, 1)
    data = content[CHUNK_START.size + 4 + len(compression) + 8 :]
    data = unpack(data, compression, size) if compression else data
    if whole and checksum and zlib.crc32(data) != checksum:
        raise DamageError("it is damaged")
    return data


def _check_size(size: int) -> None:
    if size > MAX_RECORD:
        raise DamageError(f"a record is past the limit of {MAX_RECORD // 1_000_000} MB, or damaged")


def _strings(content: bytes, at: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", content, at)
        strings.append(content[at + 4 : at + 4 + size].decode(errors="replace"))
        at += 4 + size
    return strings
