"""Jobs on this computer's cores.

Each worker has a pipe of its own. When one dies, concurrent.futures fails every job in flight and cannot say whose
worker it was.
"""

import gc
import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from av_planning.sweep.outcome import ATTEMPTS, LOST, Outcome, attempt

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # the workers fill the cores already


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    function: Callable[[Any], Any], tasks: Iterator[tuple[str, Any]], count: int
) -> Generator[tuple[str, Outcome], None, None]:
    """Gives each task's key and outcome as it ends."""
    workers: list[_Worker] = []
    again: deque[tuple[str, Any]] = deque()
    deaths: Counter[str] = Counter()
    try:
        while True:
            while sum(worker.task is not None for worker in workers) < count:
                task = again.popleft() if again else next(tasks, None)
                if task is None:
                    break
                if all(worker.task for worker in workers):
                    workers.append(_Worker())
                next(worker for worker in workers if worker.task is None).begin(function, task)
            busy: dict[Any, tuple[_Worker, tuple[str, Any]]] = {w.pipe: (w, w.task) for w in workers if w.task}
            if not busy:
                return
            for pipe in wait(list(busy)):
                worker, task = busy[pipe]
                if outcome := worker.finish():
                    yield task[0], outcome
                    continue
                workers.remove(worker)
                status = worker.stop()
                deaths[task[0]] += 1
                if deaths[task[0]] < ATTEMPTS:
                    again.append(task)
                else:
                    yield task[0], Outcome(error=f"{LOST}, the last with status {status}")
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the journal's lock and the progress thread
        self.pipe, theirs = context.Pipe()
        self.task: tuple[str, Any] | None = None
        self._process = context.Process(target=_serve, args=(theirs,))
        added = ONE_THREAD.keys() - os.environ.keys()
        os.environ.update({name: ONE_THREAD[name] for name in added})
        self._process.start()
        for name in added:
            del os.environ[name]
        theirs.close()

    def begin(self, function: Callable[[Any], Any], task: tuple[str, Any]) -> None:
        self.task = task
        with suppress(OSError):  # it has died, which finish() will find
            self.pipe.send((function, task[1]))

    def finish(self) -> Outcome | None:
        self.task = None
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def stop(self) -> int | None:
        self.pipe.close()
        self._process.join(0 if self.task else 1)  # an idle worker ends by itself, and tidies up
        self._process.kill()
        self._process.join()
        return self._process.exitcode


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent answers it
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(200_000)  # as in the command line
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(*pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
