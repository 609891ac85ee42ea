"""A ROS message's bytes (plain CDR), to and from a flat dictionary such as {"header.stamp.sec": 3, ...}.

rclpy builds a tree of Python objects for each message, which took a third of a stack's CPU time.
The layout is read from the generated class, so the .msg files stay the only definition.
"""

import struct
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

CODES = {"double": "d", "float": "f", "boolean": "?", "int8": "b", "uint8": "B", "int32": "i", "uint32": "I"}
LITTLE_ENDIAN, BIG_ENDIAN = b"\0\1", b"\0\0"
START = 4  # bytes of encapsulation; alignment counts from here
Values = dict[str, Any]


class UndecodableError(ValueError):
    """The bytes are not a message of the topic's type."""


class _Part(Protocol):
    def read(self, data: bytes, at: int, order: str, values: Values) -> int: ...

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None: ...


def _aligned(at: int, size: int) -> int:
    return at + (START - at) % size


def _append(data: bytearray, size: int, packed: bytes) -> None:
    data += bytes((START - len(data)) % size) + packed


def _read_count(data: bytes, at: int, order: str) -> tuple[int, int]:
    at = _aligned(at, 4) + 4
    (count,) = struct.unpack_from(order + "I", data, at - 4)
    if count > len(data) - at:
        raise UndecodableError("a length runs past the end")
    return count, at


def _read_text(data: bytes, at: int, order: str) -> tuple[str, int]:
    count, at = _read_count(data, at, order)
    return data[at : at + count - 1].decode(), at + count


def _write_text(data: bytearray, text: str) -> None:
    encoded = text.encode(errors="replace") + b"\0"
    _append(data, 4, struct.pack("<I", len(encoded)) + encoded)


class _Numbers(NamedTuple):
    """Consecutive fields of one type."""

    names: tuple[str, ...]
    codes: str
    size: int  # of each

    def read(self, data: bytes, at: int, order: str, values: Values) -> int:
        at = _aligned(at, self.size)
        values.update(zip(self.names, struct.unpack_from(order + self.codes, data, at), strict=True))
        return at + self.size * len(self.names)

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None:
        _append(data, self.size, struct.pack("<" + self.codes, *[values.get(name, 0) for name in self.names]))


class _Unused(NamedTuple):
    """An array of fixed length. Those are covariances, which are neither read nor known."""

    length: int  # in bytes
    size: int

    def read(self, _data: bytes, at: int, _order: str, _values: Values, /) -> int:
        return _aligned(at, self.size) + self.length

    def write(self, data: bytearray, _values: Mapping[str, Any], /) -> None:
        _append(data, self.size, bytes(self.length))


class _Floats(NamedTuple):
    name: str
    code: str
    size: int

    def read(self, data: bytes, at: int, order: str, values: Values) -> int:
        count, at = _read_count(data, at, order)
        at = _aligned(at, self.size) if count else at
        values[self.name] = np.frombuffer(data, order + self.code, count, at).astype(np.float64)
        return at + self.size * count

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None:
        floats = np.asarray(values.get(self.name, ()), "<" + self.code)
        _append(data, 4, struct.pack("<I", floats.size))
        if floats.size:
            _append(data, self.size, floats.tobytes())


class _Text(NamedTuple):
    name: str

    def read(self, data: bytes, at: int, order: str, values: Values) -> int:
        values[self.name], at = _read_text(data, at, order)
        return at

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None:
        _write_text(data, values.get(self.name, ""))


class _Texts(NamedTuple):
    name: str

    def read(self, data: bytes, at: int, order: str, values: Values) -> int:
        count, at = _read_count(data, at, order)
        texts = values[self.name] = []
        for _ in range(count):
            text, at = _read_text(data, at, order)
            texts.append(text)
        return at

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None:
        _append(data, 4, struct.pack("<I", len(values[self.name])))
        for text in values[self.name]:
            _write_text(data, text)


class _Messages(NamedTuple):
    """A sequence of messages, each with a flat dictionary of its own."""

    name: str
    layout: list[_Part]

    def read(self, data: bytes, at: int, order: str, values: Values) -> int:
        count, at = _read_count(data, at, order)
        entries = values[self.name] = []
        for _ in range(count):
            entry: Values = {}
            entries.append(entry)
            for part in self.layout:
                at = part.read(data, at, order, entry)
        return at

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None:
        _append(data, 4, struct.pack("<I", len(values[self.name])))
        for entry in values[self.name]:
            for part in self.layout:
                part.write(data, entry)


def _message_type(name: str) -> Any:
    package, _, type_name = name.partition("/")
    return getattr(import_module(f"{package}.msg"), type_name)


def _leaves(ros_kind: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, kind in ros_kind.get_fields_and_field_types().items():
        if "/" in kind and not kind.startswith("sequence<"):
            yield from _leaves(_message_type(kind), f"{prefix}{name}.")
        else:
            yield prefix + name, kind


def _part(name: str, kind: str) -> _Part:
    if kind in ("string", "sequence<string>"):
        return _Text(name) if kind == "string" else _Texts(name)
    if kind in ("sequence<double>", "sequence<float>"):
        code = CODES[kind.removeprefix("sequence<").removesuffix(">")]
        return _Floats(name, code, struct.calcsize(code))
    if "/" in kind:
        return _Messages(name, _layout(_message_type(kind.removeprefix("sequence<").removesuffix(">"))))
    if kind == "double[36]":
        return _Unused(36 * 8, 8)
    raise TypeError(f"{name}: a field of type {kind} is not supported")


@cache
def _layout(ros_kind: Any) -> list[_Part]:
    parts: list[_Part] = []
    for kind, leaves in groupby(_leaves(ros_kind), key=lambda leaf: leaf[1]):
        names = tuple(name for name, _ in leaves)
        if kind in CODES:
            parts.append(_Numbers(names, CODES[kind] * len(names), struct.calcsize(CODES[kind])))
        else:
            parts += [_part(name, kind) for name in names]
    return parts


def read(ros_kind: Any, data: bytes) -> Values:
    if data[:2] not in (LITTLE_ENDIAN, BIG_ENDIAN):
        raise UndecodableError("it is not plain CDR")
    values: Values = {}
    at, order = START, "<" if data[1] else ">"
    try:
        for part in _layout(ros_kind):
            at = part.read(data, at, order, values)
    except (struct.error, ValueError) as error:
        raise UndecodableError(str(error)) from None
    if at > len(data):
        raise UndecodableError("it is cut short")
    return values


def write(ros_kind: Any, values: Mapping[str, Any]) -> bytes:
    """A field that is not given is zero, or empty."""
    data = bytearray(LITTLE_ENDIAN + b"\0\0")
    for part in _layout(ros_kind):
        part.write(data, values)
    return bytes(data)
