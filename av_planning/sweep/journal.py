"""The file of finished jobs, one JSON line each. It outlives a crash, and one process writes it at a time."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from av_planning.core.errors import InputError
from av_planning.core.files import accessing, check_replaceable
from av_planning.sweep.outcome import Outcome

MARK = '{"av_planning_runs": 1, '


def job_key(job: Any) -> str:
    return json.dumps(job, sort_keys=True)


class Journal:
    """`inputs` names what the results depend on besides their jobs. A name never changes its value in one file."""

    def __init__(self, path: Path, file: BinaryIO, inputs: Mapping[str, str], restart: bool) -> None:
        self._path, self._file = path, file
        self.results: dict[str, Any] = {}
        earlier: dict[str, str] = {}
        whole = 0 if restart else self._read(earlier)
        if not self.results:
            whole, earlier = 0, {}
        if changed := [name for name, value in inputs.items() if earlier.get(name, value) != value]:
            raise InputError(
                f"{path}: {changed[0]} has changed since these runs were made; choose another --out, or discard them"
                " with --restart"
            )
        # Nothing is changed before the first outcome, so a start that fails loses nothing.
        self._whole: int | None = whole
        self._new_inputs = {name: value for name, value in inputs.items() if name not in earlier}

    def add(self, job: Any, outcome: Outcome) -> None:
        entries = [{"job": job, **outcome._asdict()}]
        with accessing(self._path, "written"):
            if self._whole is not None:
                self._file.truncate(self._whole)
                self._whole = None
                entries.insert(0, {"av_planning_runs": 1, "inputs": self._new_inputs})
            rest = "".join(json.dumps(entry) + "\n" for entry in entries).encode()
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())

    def _read(self, inputs: dict[str, str]) -> int:
        """Returns the length of the whole lines. A crash may have cut the last one short."""
        self._file.seek(0)
        *lines, _ = self._file.read().split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                if "inputs" in entry:
                    inputs.update(entry["inputs"])
                elif entry["error"] is None:
                    self.results[job_key(entry["job"])] = entry["result"]
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{self._path}:{number}: damaged; delete that line, or add --restart") from None
        return sum(len(line) + 1 for line in lines)


@contextmanager
def open_journal(path: Path, inputs: Mapping[str, str], restart: bool = False) -> Iterator[Journal]:
    check_replaceable(path, MARK)
    with accessing(path, "written"):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)
    with file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{path}: another sweep is writing to it") from None
            except OSError:
                pass  # a network file system without locks
        yield Journal(path, file, inputs, restart)
