"""How the simulator gets hold of a process that a fault will hit: by two small files."""

import os
from pathlib import Path

from av_planning.core.files import write_atomically

OPTION = "--pid-file"


class PidFile:
    """Whoever started the process restarts it at once. It then waits, outside the graph, while it is held."""

    def __init__(self, path: str) -> None:
        self._pid, self._hold = Path(f"{path}.pid"), Path(f"{path}.hold")

    @property
    def held(self) -> bool:
        return self._hold.exists()

    @property
    def killed(self) -> bool:
        """By the simulator, and not back yet."""
        return not self._pid.exists()

    @property
    def pid(self) -> int | None:
        """Once the process is on the graph."""
        return int(self._pid.read_text(encoding="ascii")) if self._pid.exists() else None

    def announce(self) -> None:
        self._pid.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self._pid, [str(os.getpid())])

    def hold(self) -> None:
        self._hold.touch()
        self._pid.unlink()

    def release(self) -> None:
        self._hold.unlink()
