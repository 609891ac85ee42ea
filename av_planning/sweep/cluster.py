"""Jobs on a Dask cluster. Its scheduler gives a lost worker's jobs to the others."""

import logging
import pickle
import threading
import time
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Any

from av_planning.core.errors import InputError, ProcessError
from av_planning.core.extras import import_extra
from av_planning.sweep.fingerprint import code_digest
from av_planning.sweep.outcome import Outcome, attempt

CONNECT_TIMEOUT = 10  # s
POLL, CENSUS = 0.02, 1.0  # s between looks at the jobs, and at the number of workers
QUEUED = 4  # jobs sent ahead for each worker; all at once could fill the scheduler's memory
_ONE_AT_A_TIME = threading.Lock()  # libsumo holds one simulation for each process


def run_on_cluster(
    function: Callable[[Any], Any], tasks: Iterator[tuple[str, Any]], address: str
) -> Generator[tuple[str, Outcome], None, None]:
    """Gives each task's key and outcome as it ends."""
    distributed = import_extra("distributed", "dask", "--scheduler")
    sent: dict[Any, str] = {}
    workers, counted_at = -1, -CENSUS
    with _connect(distributed, address) as client:
        while True:
            if time.monotonic() > counted_at + CENSUS:
                before, workers, counted_at = workers, _count_workers(client, address), time.monotonic()
                if before and not workers:
                    logging.getLogger(__name__).warning("Waiting for a worker: dask worker %s --nthreads 1", address)
            for key, argument in islice(tasks, max(QUEUED * max(workers, 1) - len(sent), 0)):
                sent[client.submit(pickle.loads, pickle.dumps(_Call(function, argument)), pure=False)] = key
            if not sent:
                return
            time.sleep(POLL)
            # Results first, so that none is lost to an error beside it.
            for future in sorted(sent, key=lambda future: future.status != "finished"):
                if outcome := _outcome(distributed, future, address):
                    yield sent.pop(future), outcome


def _outcome(distributed: Any, future: Any, address: str) -> Outcome | None:
    try:
        return future.result(timeout=CENSUS) if future.done() else None
    except distributed.KilledWorker:
        return Outcome(error="too many workers died while they ran it")
    except distributed.TimeoutError:
        return None  # the result was lost with its worker, and is being made again
    except Exception as error:
        raise _failure(address, error) from None


def _connect(distributed: Any, address: str) -> Any:
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs tracebacks of what we report in a line
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}); 'dask scheduler' starts one and prints its"
            " address, such as tcp://127.0.0.1:8786"
        ) from None


def _count_workers(client: Any, address: str) -> int:
    try:
        return len(client.nthreads())
    except Exception as error:  # which one depends on how far the client has got with closing
        raise _failure(address, error) from None


def _failure(address: str, error: Exception) -> ProcessError:
    if isinstance(error, ImportError | ProcessError):
        return ProcessError(f"--scheduler {address}: every worker needs this very copy of av_planning: {error}")
    return ProcessError(f"--scheduler {address}: the cluster was lost ({type(error).__name__})")


class _Call:
    """Unpickling makes the call. The scheduler then sees only bytes, and needs no av_planning of its own."""

    def __init__(self, function: Callable[[Any], Any], argument: Any) -> None:
        self._arguments = code_digest(), pickle.dumps((function, argument))

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_on_worker, self._arguments


def _run_on_worker(code: str, task: bytes) -> Outcome:
    if code != code_digest():
        raise ProcessError("a worker's code differs; update it and start it again")
    with _ONE_AT_A_TIME:
        return attempt(*pickle.loads(task))
