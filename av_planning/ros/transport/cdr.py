"""The fast path of serialisation.py: plain CDR, without the tree of Python objects that rclpy builds for a message.

It knows the commonest types of field, and need not learn more: a message with another goes through rclpy.
The layout is read from the generated class, so the .msg files stay the only definition.
"""

import re
import struct
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from importlib import import_module
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

CODES = {"double": "d", "float": "f", "boolean": "?", "int8": "b", "uint8": "B", "int32": "i", "uint32": "I"}
LITTLE_ENDIAN, BIG_ENDIAN = b"\0\1", b"\0\0"
START = 4  # bytes of encapsulation; alignment counts from here
Values = dict[str, Any]


class UndecodableError(ValueError):
    """The bytes are not a message of the topic's type."""


class Field(NamedTuple):
    name: str
    kind: str  # in full, as "sequence<double, 3>"
    element: str  # as "double"
    many: bool  # a sequence or an array
    nested: Any  # the element's class, if it is a message


@cache
def fields(ros_kind: Any) -> list[Field]:
    found = []
    for name, kind in ros_kind.get_fields_and_field_types().items():
        element = re.split(r"[<>,\[]", kind.removeprefix("sequence<"))[0]
        package, _, type_name = element.partition("/")
        nested = getattr(import_module(f"{package}.msg"), type_name) if type_name else None
        found.append(Field(name, kind, element, kind.startswith("sequence<") or kind.endswith("]"), nested))
    return found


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


class _Array(NamedTuple):
    name: str
    code: str
    size: int
    fixed: int  # the length of an array, or 0 for a sequence

    def read(self, data: bytes, at: int, order: str, values: Values) -> int:
        count, at = (self.fixed, at) if self.fixed else _read_count(data, at, order)
        at = _aligned(at, self.size) if count else at
        numbers = np.frombuffer(data, order + self.code, count, at)
        values[self.name] = numbers.astype(self.code if self.code in "Bi" else np.float64)
        return at + self.size * count

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None:
        given = values.get(self.name)
        given = memoryview(given) if isinstance(given, bytes) else given
        packed = bytes(self.size * self.fixed) if given is None else np.asarray(given, "<" + self.code).tobytes()
        if not self.fixed:
            _append(data, 4, struct.pack("<I", len(packed) // self.size))
        elif len(packed) != self.size * self.fixed:
            raise ValueError(f"{self.name} must have {self.fixed} numbers")
        if packed:
            _append(data, self.size, packed)


class _Text(NamedTuple):
    name: str

    def read(self, data: bytes, at: int, order: str, values: Values) -> int:
        values[self.name], at = _read_text(data, at, order)
        return at

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None:
        _write_text(data, values.get(self.name, ""))


class _Sequence(NamedTuple):
    """Of texts, or of messages, each with a flat dictionary of its own."""

    name: str
    read_entry: Callable[[bytes, int, str], tuple[Any, int]]
    write_entry: Callable[[bytearray, Any], None]

    def read(self, data: bytes, at: int, order: str, values: Values) -> int:
        count, at = _read_count(data, at, order)
        entries = values[self.name] = []
        for _ in range(count):
            entry, at = self.read_entry(data, at, order)
            entries.append(entry)
        return at

    def write(self, data: bytearray, values: Mapping[str, Any]) -> None:
        _append(data, 4, struct.pack("<I", len(values.get(self.name, ()))))
        for entry in values.get(self.name, ()):
            self.write_entry(data, entry)


_Part = _Numbers | _Array | _Text | _Sequence


def _read_message(layout: list[_Part], data: bytes, at: int, order: str) -> tuple[Values, int]:
    values: Values = {}
    for part in layout:
        at = part.read(data, at, order, values)
    return values, at


def _write_message(layout: list[_Part], data: bytearray, values: Mapping[str, Any]) -> None:
    for part in layout:
        part.write(data, values)


def _leaves(ros_kind: Any, prefix: str = "") -> Iterator[Field]:
    for field in fields(ros_kind):
        if field.nested and not field.many and fields(field.nested):  # an empty one has a hidden byte
            yield from _leaves(field.nested, f"{prefix}{field.name}.")
        else:
            yield field._replace(name=prefix + field.name)


def _part(field: Field) -> _Part:
    if field.kind in ("string", "sequence<string>"):
        return _Sequence(field.name, _read_text, _write_text) if field.many else _Text(field.name)
    if array := re.fullmatch(r"sequence<(?:double|float|uint8|int32)>|(?:double|float|uint8)\[(\d+)]", field.kind):
        code = CODES[field.element]
        return _Array(field.name, code, struct.calcsize(code), int(array[1] or 0))
    if field.nested and field.kind == f"sequence<{field.element}>" and knows(field.nested):
        layout = _layout(field.nested)
        return _Sequence(field.name, partial(_read_message, layout), partial(_write_message, layout))
    raise NotImplementedError(field.kind)


@cache
def _layout(ros_kind: Any) -> list[_Part]:
    parts: list[_Part] = []
    for kind, leaves in groupby(_leaves(ros_kind), key=lambda leaf: leaf.kind):
        if kind in CODES:
            names = tuple(leaf.name for leaf in leaves)
            parts.append(_Numbers(names, CODES[kind] * len(names), struct.calcsize(CODES[kind])))
        else:
            parts += map(_part, leaves)
    return parts


def knows(ros_kind: Any) -> bool:
    try:
        return bool(_layout(ros_kind))
    except NotImplementedError:
        return False


def read(ros_kind: Any, data: bytes) -> Values:
    try:
        return _read_message(_layout(ros_kind), data, START, "<" if data[1] else ">")[0]
    except (struct.error, ValueError) as error:
        raise UndecodableError(str(error)) from None


def write(ros_kind: Any, values: Mapping[str, Any]) -> bytes:
    data = bytearray(LITTLE_ENDIAN + b"\0\0")
    _write_message(_layout(ros_kind), data, values)
    return bytes(data)
