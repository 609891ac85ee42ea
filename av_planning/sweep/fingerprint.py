"""Digests that tell whether two runs were made from the same things."""

import hashlib
from collections.abc import Mapping
from enum import Enum
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import numpy as np


@cache
def code_digest() -> str:
    """Of the package's sources. The version number stays the same while they are edited."""
    root = Path(__file__).parents[1]
    paths = sorted(path for path in root.glob("*/**/*.py") if path.parent.name != "msg")  # generated, if installed
    return content_digest([path.read_text(encoding="utf-8") for path in paths])


def content_digest(value: Any) -> str:
    """The same in every process, which a pickle is not. Where a file lies does not count; what was read does."""
    seen: dict[int, tuple[Any, bytes]] = {}  # holds each object, so that its id is not used again

    def digest(part: Any) -> bytes:
        if part is None or isinstance(part, str | bytes | int | float | complex | Enum):
            return repr(part).encode()
        if id(part) not in seen:
            pieces = [part.tobytes()] if isinstance(part, np.ndarray | np.generic) else map(digest, _parts(part))
            seen[id(part)] = part, hashlib.sha256(b"\0".join(pieces)).digest()
        return seen[id(part)][1]

    return digest([value]).hex()[:32]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, PurePath):
        return []
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, set | frozenset):
        return sorted(map(content_digest, value))
    if isinstance(value, list | tuple | range):
        return list(value)
    state = vars(value) if hasattr(value, "__dict__") else {name: getattr(value, name) for name in value.__slots__}
    return [type(value).__name__, state]
