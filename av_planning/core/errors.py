"""Failures that a user can act on, and the exit statuses."""

UNSAFE, BAD_INPUT, PROCESS_FAILED, INTERRUPTED = 1, 2, 3, 130


class InputError(ValueError):
    """A file, option or parameter is wrong. The message names the place and the cause."""


class InfeasibleError(InputError):
    """A planning problem has no solution within its limits."""


class ProcessError(RuntimeError):
    """A process of the ROS graph failed."""
