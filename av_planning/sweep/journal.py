"""The file of finished jobs, one JSON line each. It outlives a crash, and one process writes it at a time."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from av_planning.model.errors import InputError
from av_planning.sweep.outcome import Outcome

SIGNATURE = b'{"av_planning_runs": 1, '


def job_key(job: Any) -> str:
    return json.dumps(job, sort_keys=True)


class Journal:
    """`inputs` names what the results depend on besides their jobs. A name never changes its value in one file."""

    def __init__(self, path: Path, file: BinaryIO, inputs: Mapping[str, str]) -> None:
        self._path, self._file = path, file
        self.outcomes: dict[str, Outcome] = {}
        earlier: dict[str, str] = {}
        whole = self._read(earlier)
        if changed := [name for name, value in inputs.items() if earlier.get(name, value) != value]:
            raise InputError(
                f"{path}: {changed[0]} has changed since these runs were made; choose another folder, or delete this"
                " file to start again"
            )
        file.truncate(whole)
        if not whole or not inputs.keys() <= earlier.keys():
            self._append({"av_planning_runs": 1, "inputs": dict(inputs)})

    def add(self, job: Any, outcome: Outcome) -> None:
        self._append({"job": job, **outcome._asdict()})

    def _read(self, inputs: dict[str, str]) -> int:
        """Returns the length of the whole lines. A crash may have cut the last one short."""
        self._file.seek(0)
        if not SIGNATURE.startswith(self._file.read(len(SIGNATURE))):
            raise InputError(f"{self._path} is there and is not a result of ours; choose another folder")
        self._file.seek(0)
        *lines, _ = self._file.read().split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                if "inputs" in entry:
                    inputs.update(entry["inputs"])
                else:
                    self.outcomes[job_key(entry["job"])] = Outcome(entry["result"], entry["error"])
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{self._path}:{number}: damaged; delete the line to repeat its run") from None
        return sum(len(line) + 1 for line in lines)

    def _append(self, entry: dict[str, Any]) -> None:
        rest = json.dumps(entry).encode() + b"\n"
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None


@contextmanager
def open_journal(path: Path, inputs: Mapping[str, str]) -> Iterator[Journal]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    with file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{path}: another sweep is writing to it") from None
        yield Journal(path, file, inputs)
