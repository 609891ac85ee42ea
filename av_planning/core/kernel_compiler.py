"""numba, with our disk cache in place of its own.

Its own misses a change to a kernel that it inlined from another file, ignores a cache that it cannot write, and
loads the whole compiler and scipy.linalg before it reads anything.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba.cpython.hashing  # the only symbols of compiled code that numba does not define by itself
import numba.extending
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from av_planning.core import disk_cache
from av_planning.core.fingerprint import fingerprint

BLAS = "scipy.linalg.cython_blas"
OPTIONS: dict[str, Any] = {"error_model": "numpy"}
INLINE_OPTIONS = OPTIONS | {"forceinline": True, "fastmath": {"contract"}, "_nrt": False}
UNSAVED: set[str] = set()  # kernels that this process compiled and could not keep


def dispatcher_for(function: Callable[..., Any], inline: bool = False) -> Any:
    options = INLINE_OPTIONS if inline else OPTIONS
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = _DiskCache(function, options)
    return dispatcher


def overload(function: Callable[..., Any], chooser: Callable[..., Any]) -> None:
    numba.extending.overload(function)(chooser)


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def without_owners(_typing: Any, given: Any) -> Any:
    """An array, or tuples of arrays and numbers to any depth, with no owner recorded for their memory."""

    def strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, numba.types.BaseTuple):
            parts = [strip(context, builder, part, builder.extract_value(value, at)) for at, part in enumerate(kind)]
            return context.make_tuple(builder, kind, parts)
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        return value

    return given(given), lambda context, builder, _, values: strip(context, builder, given, values[0])


class _DiskCache(NullCache):
    """A file for each signature, so that processes which compile at the same time cannot mix up an index."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._name = function, f"{function.__module__}.{function.__qualname__}"
        self._options = options

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # these are numba's private parts, and a kernel can always be compiled again
            if data := disk_cache.read(*self._entry(signature, context.codegen())):
                rtsys.initialize(context)
                with _blas_hidden():
                    return CompileResult._rebuild(context, *pickle.loads(data))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            portable = not result.library.has_dynamic_globals  # addresses that hold in this process alone
            if portable and disk_cache.write(*self._entry(signature, result.codegen), dumps(result._reduce())):
                return
        UNSAVED.add(self._name)

    def _entry(self, signature: Any, codegen: Any) -> tuple[str, bytes]:
        classes = list(_classes(signature))
        variant = repr((signature, classes, codegen.magic_tuple(), sys.implementation.cache_tag))
        settings = numba.__version__, np.__version__, numba.config.BOUNDSCHECK, numba.config.OPT, self._options
        name = f"{self._name}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}"
        return name, fingerprint(self._function, *classes, settings)


@contextmanager
def _blas_hidden() -> Iterator[None]:
    """Loading a kernel may import numba's array functions, which import scipy.linalg just to speed up np.convolve."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault(BLAS, None)
    try:
        yield
    finally:
        if modules[BLAS] is None:
            del modules[BLAS]


def _classes(types: Iterable[Any]) -> Iterator[type]:
    """The named tuples among numba's types, at any depth."""
    for each in types:
        if isinstance(each, numba.types.BaseNamedTuple):
            yield each.instance_class
        if isinstance(each, numba.types.BaseTuple):
            yield from _classes(each)
