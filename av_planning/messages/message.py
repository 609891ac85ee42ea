"""What all messages share. Each has a file of the same name and fields in msg/, or a standard ROS type."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import cache
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np

from av_planning.core.arrays import Array

# No physical quantity comes near this, and sums of squares below it cannot overflow.
LARGEST_VALUE = 1e12
MAX_NAME_LENGTH = 256  # names are kept as the keys of tables; no ROS namespace is longer


@dataclass
class Message:
    stamp: float  # s
    frame: ClassVar[str] = "map"

    def names(self) -> Iterable[str]:
        """Those that the sender is free to choose."""
        return ()

    def validation_error(self) -> str:
        """Why this message must not be used, or an empty string."""
        numbers, read_numbers, arrays = _numeric_fields(self.__class__)  # type: ignore[arg-type]
        if not math.hypot(*read_numbers(self)) < LARGEST_VALUE:  # all at once, as this runs a dozen times a step
            for name in numbers:
                if not abs(value := getattr(self, name)) < LARGEST_VALUE:
                    return _complaint(name, value)
        if arrays and not _is_in_range(np.concatenate([getattr(self, name) for name in arrays], axis=None)):
            for name in arrays:
                if not _is_in_range(values := getattr(self, name)):
                    return _complaint(name, values)
        for name in self.names():
            if len(name) > MAX_NAME_LENGTH:
                return f"a name is longer than {MAX_NAME_LENGTH} characters"
        return ""


@dataclass
class FramedMessage(Message):
    """From a sensor or a planner, which chooses the frame. An empty one means the usual."""

    frame_id: str = field(default="", kw_only=True)


@cache
def _numeric_fields(kind: Any) -> tuple[list[str], Callable[[Message], tuple[float, ...]], list[str]]:
    names = {shape: [each.name for each in fields(kind) if each.type == shape] for shape in (float, Array)}
    return names[float], attrgetter("stamp", *names[float]), names[Array]  # one name alone would give no tuple


def _is_in_range(values: Array) -> bool:
    return bool(np.vdot(values, values) < LARGEST_VALUE**2)


def _complaint(name: str, value: Any) -> str:
    return f"{name} is {'out of range' if np.isfinite(value).all() else 'not finite'}"
