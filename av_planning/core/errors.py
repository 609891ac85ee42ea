"""Failures that a user can act on, and the exit statuses."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

UNSAFE, BAD_INPUT, PROCESS_FAILED, INTERRUPTED = 1, 2, 3, 130


class InputError(ValueError):
    """A file, option or parameter is wrong. The message names the place and the cause."""


class InfeasibleError(InputError):
    """A planning problem has no solution within its limits."""


class ProcessError(RuntimeError):
    """A process of the ROS graph failed."""


@lru_cache(maxsize=1000)
def note(text: str) -> None:
    """Tells the user how doubtful input was taken: on standard error, and once, however often a file is read."""
    logging.getLogger("av_planning").warning("note: %s", text)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Puts the place, such as a file or a node, before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Ends the program with the error's message and exit status, and no traceback."""
    try:
        yield
    except (InputError, ProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else PROCESS_FAILED)
