"""Everything that a kernel's machine code is made from: its bytecode, and the kernels and constants that it names."""

import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def fingerprint(*roots: Any) -> bytes:
    """It is taken from what is loaded, not from files, so it holds even if they change under a running process."""
    digest, waiting = hashlib.sha256(), list(roots)
    seen: dict[Any, int] = {}
    while waiting:
        value = waiting.pop()
        if _is_kernel(value) or isinstance(value, FunctionType | type):
            if value in seen:
                value = f"again {seen[value]}"
            else:
                seen[value] = len(seen)
        text, parts = _describe(value)
        digest.update(f"{text} of {len(parts)};".encode())
        waiting += parts
    return digest.digest()


def _is_kernel(value: Any) -> bool:
    """By its mark, since the module of kernels needs this one."""
    return hasattr(type(value), "is_kernel")


def _describe(value: Any) -> tuple[str, list[Any]]:
    """The value's own text, and the values within it."""
    if _is_kernel(value):
        return "inline kernel" if value.inline else "kernel", [value.function]
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        named = _named(value.__globals__, list(_names(value.__code__)))
        return "function", [value.__code__, value.__defaults__, *cells, *named, vars(value).get("compiled_as")]
    if isinstance(value, CodeType):
        return repr((value.co_code, value.co_names, value.co_argcount)), list(value.co_consts)
    if isinstance(value, type):
        members = [(each.name, each.value) for each in value] if issubclass(value, Enum) else []
        fields = getattr(value, "_fields", ()), *getattr(value, "_field_defaults", {}).items()
        kernels = [each for each in vars(value).values() if _is_kernel(each)]
        return f"{value.__module__}.{value.__qualname__}", [*members, *fields, *kernels]
    if isinstance(value, tuple):
        return "tuple", [type(value), *value]
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape, value.tobytes())), []
    return repr(value), []


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _named(namespace: dict[str, Any], names: list[str]) -> Iterator[Any]:
    for value in (namespace[name] for name in names if name in namespace):
        if not isinstance(value, ModuleType):
            yield value
            continue
        yield value.__name__
        if value.__name__.partition(".")[0] not in {"numpy", "numba", *sys.stdlib_module_names}:
            yield from (vars(value)[name] for name in names if name in vars(value))
