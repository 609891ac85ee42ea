"""Checked values from the XML elements of a map."""

import math
from collections.abc import Iterable, Mapping
from itertools import repeat
from typing import TypeVar
from xml.etree.ElementTree import Element

from av_planning.core.errors import InputError

MAX_NUMBER = 1e8  # of a coordinate in m, and of any other number. UTM's northings reach 1e7.
SHOWN = 60  # characters of a name in a message
KMH, MPH = 1 / 3.6, 0.44704  # m/s
SPEED_UNITS = {"km/h": KMH, "kmh": KMH, "kph": KMH, "mph": MPH, "m/s": 1.0, "mps": 1.0}

Key = TypeVar("Key")
Value = TypeVar("Value")


def quoted(name: object) -> str:
    """A name from a file, short and without control characters."""
    text = str(name)
    return repr(text if len(text) <= SHOWN else text[:SHOWN] + "...")


def attribute(element: Element, key: str) -> str:
    value = element.get(key)
    if value is None:
        raise InputError(f"<{element.tag}> has no '{key}'")
    return value


def to_number(text: str | None, what: str) -> float:
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not abs(value) <= MAX_NUMBER:
        raise InputError(f"{what} is {quoted(text or '')}, and must be a number within ±{MAX_NUMBER:.0e}")
    return value


def number(element: Element, key: str, default: float | None = None) -> float:
    if default is not None and not element.get(key):
        return default
    return to_number(attribute(element, key), f"'{key}' of <{element.tag}>")


def integer(element: Element, key: str) -> int:
    value = number(element, key)
    if not value.is_integer():
        raise InputError(f"'{key}' of <{element.tag}> is {value}, and must be a whole number")
    return int(value)


def speed_in(text: str, unit: str, what: str) -> float:
    """In m/s."""
    if unit.lower() not in SPEED_UNITS:
        raise InputError(f"{what} is in {quoted(unit)}, and must be in km/h, mph or m/s")
    return to_number(text, what) * SPEED_UNITS[unit.lower()]


def referred(known: Mapping[Key, Value], key: Key, kind: str) -> Value:
    try:
        return known[key]
    except KeyError:
        raise missing(key, kind) from None


def missing(name: object, kind: str) -> InputError:
    return InputError(f"it refers to {kind} {quoted(name)}, which is not in the file")


def values_of(elements: Iterable[Element], key: str) -> list[str]:
    """One attribute of each, or "". A map has up to a million, and this makes no call in Python for them."""
    return list(map(Element.get, elements, repeat(key), repeat("")))


def by_id(elements: list[Element]) -> dict[str, Element]:
    found = dict(zip(values_of(elements, "id"), elements, strict=True))
    for element in elements if len(found) < len(elements) or "" in found else ():
        if found[attribute(element, "id")] is not element:
            raise InputError(f"{element.tag} {quoted(element.get('id'))} is in the file twice")
    return found
