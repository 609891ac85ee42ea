"""Starts a scenario's processes without launch_ros, watches them, and leaves none behind."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from av_planning.core.errors import UNSAFE, ProcessError
from av_planning.core.files import write_atomically
from av_planning.ros.launch.children import start_child, stop_children
from av_planning.ros.launch.pid_file import PidFile
from av_planning.ros.launch.process_spec import LEAN_ENVIRONMENT, Process
from av_planning.simulation_nodes.scenario_graph import PROGRESS

LOG_MARK = "Log of av_planning\n"  # so that a user's own logs/ is never overwritten
DOMAINS = range(40, 100)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """An environment whose ROS graph keeps to this computer and to a free domain, unless the user chose."""
    environment = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", **os.environ}
    with ExitStack() as held:
        if "ROS_DOMAIN_ID" not in environment:
            environment["ROS_DOMAIN_ID"] = str(_claim_domain(held))
        yield environment


def _claim_domain(held: ExitStack) -> int:
    import fcntl  # not on Windows, where the rest of the package still imports

    for domain in DOMAINS:
        # A lock file, because Fast DDS's shared memory reaches across network namespaces.
        with suppress(OSError):
            lock = os.open(Path(tempfile.gettempdir(), f"av_planning.domain{domain}"), os.O_CREAT | os.O_RDONLY, 0o644)
            held.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return domain
    raise ProcessError("no ROS domain is free; set ROS_DOMAIN_ID")


class Supervisor:
    """A context manager. Leaving it stops the processes in order, the first one first."""

    def __init__(self, processes: list[Process], logs: Path, environment: dict[str, str]) -> None:
        self._processes, self._logs = {process.label: process for process in processes}, logs
        self._environment = {**LEAN_ENVIRONMENT, "ROS_LOG_DIR": str(logs), "ROS_HOME": str(logs), **environment}
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "Supervisor":
        self._logs.mkdir(parents=True, exist_ok=True)
        try:
            for label in self._processes:
                write_atomically(self._log(label), [LOG_MARK], LOG_MARK)
                self.start(label)
        except BaseException:
            self.__exit__()
            raise
        return self

    def start(self, label: str) -> None:
        with self._log(label).open("ab") as log:
            command = [*self._processes[label].command(), "--disable-external-lib-logs"]
            self.children[label] = start_child(command, self._environment, log)

    def progress(self) -> float:
        """Simulated seconds so far."""
        lines = self._tail(next(iter(self.children)))
        return next(
            (float(line.removeprefix(PROGRESS) or 0) for line in reversed(lines) if line.startswith(PROGRESS)), 0.0
        )

    def wait(self, on_progress: Callable[[float], object]) -> None:
        """Until the first process has finished. Raises ProcessError as soon as any fails, but for a fault."""
        first = next(iter(self.children))
        while True:
            on_progress(self.progress())
            for label, child in self.children.items():
                status = child.poll()
                if label == first and status in (0, UNSAFE) and "Traceback" not in "".join(self._tail(label)):
                    return
                if status == -signal.SIGKILL and (path := self._processes[label].pid_file) and PidFile(path).killed:
                    self.start(label)
                elif status is not None:
                    ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
                    last_line = "".join(self._tail(label)[-1:])
                    raise ProcessError(f"{label} {ending}; see {self._log(label)}\n{last_line}".strip())
            time.sleep(0.1)

    def __exit__(self, *_: object) -> None:
        children = list(self.children.values())
        stop_children(children[:1], children[1:])

    def _log(self, label: str) -> Path:
        return self._logs / f"{label}.log"

    def _tail(self, label: str) -> list[str]:
        with self._log(label).open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - 8000, 0))
            return log.read().decode(errors="replace").splitlines()
