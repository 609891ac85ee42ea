"""Jobs on a Dask cluster. Its scheduler gives a lost worker's jobs to the others."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from av_planning.sweep.outcome import Outcome, attempt

CONNECT_TIMEOUT = 10  # s


def run_on_cluster(
    function: Callable[[Any], Any], tasks: Iterator[tuple[str, Any]], address: str
) -> Generator[tuple[str, Outcome], None, None]:
    """Gives each task's key and outcome as it ends."""
    import distributed

    with distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False) as client:
        futures = {client.submit(attempt, function, argument, pure=False): key for key, argument in tasks}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
