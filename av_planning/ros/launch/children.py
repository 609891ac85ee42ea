"""Starting and stopping node processes so that none is left behind."""

import ctypes
import importlib.util
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import BinaryIO

from av_planning.core.errors import ProcessError

PR_SET_PDEATHSIG = 1
GRACE = 30.0  # s for a process to end by itself


def require_ros() -> None:
    if not (importlib.util.find_spec("rclpy") and importlib.util.find_spec("av_planning.msg")):
        raise ProcessError(
            "ROS 2 or this package's messages are missing. pip provides them on x86-64 Linux only;"
            " elsewhere, build with colcon on ROS 2 Jazzy. 'av-planning simulate' needs neither"
        )


def start_child(
    command: Sequence[str], environment: Mapping[str, str], log: BinaryIO | None = None
) -> subprocess.Popen[bytes]:
    """With no `log`, it writes where this process does."""
    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,  # Ctrl-C reaches the supervisor alone, which then keeps order
        preexec_fn=_end_with_parent,
    )


def stop_children(*groups: Sequence[subprocess.Popen[bytes]], grace: float = GRACE) -> None:
    """Each group has ended before the next is asked to."""
    try:
        for group in groups:
            for child in group:
                child.terminate()
                child.send_signal(signal.SIGCONT)
            deadline = time.monotonic() + grace
            for child in group:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(deadline - time.monotonic())
    finally:  # also on a second Ctrl-C
        for group in groups:
            for child in group:
                child.kill()
                child.wait()


def _end_with_parent() -> None:
    """Has the kernel stop the child even if the supervisor is killed outright."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
