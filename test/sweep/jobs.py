"""Functions for workers to import. A job is (folder, number), and each start leaves a file there."""

import os
import signal
import time
from pathlib import Path

import numpy as np


def starts(folder, number="*"):
    """The process of each start."""
    return [int(path.name.split("-")[1]) for path in Path(folder).glob(f"{number}-*")]


def square(job):
    folder, number = job
    Path(folder, f"{number}-{os.getpid()}-{time.monotonic_ns()}").touch()
    return np.int64(number) ** 2


def troubled(job):
    """1 raises, 2 takes its first worker with it, and 3 every worker."""
    result, (folder, number) = square(job), job
    if number == 1:
        raise ZeroDivisionError("on purpose")
    if number == 3 or (number == 2 and len(starts(folder, 2)) == 1):
        os.kill(os.getpid(), signal.SIGKILL)
    return result


def slow(job):
    result = square(job)
    time.sleep(600 if job[1] else 0)
    return result


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
