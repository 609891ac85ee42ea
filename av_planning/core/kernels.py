"""The one way in which hot loops are compiled. numba takes 100 MB, so it is imported only when a kernel needs it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast, get_args

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: list["Kernel"] = []  # of the modules imported so far
_overloads: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_interpreting = False


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Division by zero gives inf or NaN, as in numpy."""
    return cast(Function, Kernel(function, light=False))


def light_kernel(function: Function) -> Function:
    """A kernel that is quick enough uncompiled, and changes none of its arguments.

    A node that calls no other kind never imports numba.
    """
    return cast(Function, Kernel(function, light=True))


def inline_kernel(function: Function) -> Function:
    """A kernel of an innermost loop. It is compiled into its callers, and may fuse a multiplication with an addition.

    It counts no references, so it neither makes nor returns an array. It calls only its own kind, since numba would
    hand these options down to any other.
    """
    return cast(Function, Kernel(function, light=False, inline=True))


def compiled_as(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """numba's `overload`, put off until numba is needed."""

    def register(chooser: Function) -> Function:
        vars(function)["compiled_as"] = chooser  # for its fingerprint
        _overloads.append((function, chooser))
        return chooser

    return register


def borrowed(arrays: Value) -> Value:
    """A kernel's argument, with the arrays in it no longer counting references, which is a third of a hot loop's time.

    The caller keeps them alive, so neither they nor their slices may be returned.
    """
    return arrays


@compiled_as(borrowed)
def _compiled_borrowed(arrays: Any) -> Callable[[Any], Any]:  # noqa: ARG001
    from av_planning.core.kernel_compiler import without_owners

    def strip(arrays: Any) -> Any:
        return without_owners(arrays)

    return strip


@contextmanager
def light_kernels_interpreted() -> Iterator[None]:
    """For calls from Python. Within a compiled kernel they are always compiled."""
    before = _interpreting
    _choose(interpreting=True)
    try:
        yield
    finally:
        _choose(before)


def _choose(interpreting: bool) -> None:
    global _interpreting
    _interpreting = interpreting
    for each in KERNELS:
        each.unbind()


class Kernel:
    # As a slot, __call__ is each instance's own, so a call goes straight to numba with no Python frame between.
    __slots__ = ("__call__", "__dict__")
    __call__: Callable[..., Any]
    is_kernel = True  # for fingerprint.py

    def __init__(self, function: Callable[..., Any], light: bool, inline: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self.light, self.inline = function, light, inline
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.unbind()
        KERNELS.append(self)

    def unbind(self) -> None:
        self.__call__ = self._first_call

    def _first_call(self, *arguments: Any, **keywords: Any) -> Any:
        self.__call__ = _interpreted(self.function) if self.light and _interpreting else self.dispatcher
        return self(*arguments, **keywords)

    @cached_property
    def dispatcher(self) -> Any:
        from av_planning.core.kernel_compiler import dispatcher_for, overload

        while _overloads:
            overload(*_overloads.pop())
        return dispatcher_for(self.function, self.inline)

    @property
    def _numba_type_(self) -> Any:
        """How numba sees it when another kernel calls it."""
        return self.dispatcher._numba_type_

    def __reduce__(self) -> str:
        return self.function.__qualname__


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Python raises where compiled code gives inf or NaN, and the gate must not die of that."""
    returned = function.__annotations__["return"]
    if set(get_args(returned) or [returned]) != {float}:
        return function  # it has no NaN to give
    results = len(get_args(returned))

    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            result = function(*arguments, **keywords)
        except (ArithmeticError, ValueError):
            return (math.nan,) * results if results else math.nan
        return tuple(map(float, result)) if results else float(result)  # not numpy's scalars

    return call
