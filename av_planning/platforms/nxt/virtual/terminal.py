"""A pseudo-terminal that looks like a brick's Bluetooth serial port."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from av_planning.core.errors import InputError
from av_planning.platforms.nxt.telegrams import framed, unframe
from av_planning.platforms.nxt.virtual.brick import VirtualBrick

POLL_PERIOD = 0.002  # s


class Terminal:
    """The brick's end. `path` becomes a link to the port that a driver opens."""

    def __init__(self, path: Path) -> None:
        import tty  # not on Windows, where the rest of the package still imports

        if os.path.lexists(path) and not (
            path.is_symlink() and str(path.readlink()).startswith(("/dev/pts/", "/dev/ttys"))
        ):
            raise InputError(f"{path}: something else is there already")
        self._own_end, self._port = os.openpty()  # the port is kept open, so that a driver may come and go
        tty.setraw(self._port)
        os.set_blocking(self._own_end, False)
        self._path, self._stream = path, bytearray()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.symlink_to(os.ttyname(self._port))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None

    def read(self) -> list[bytes]:
        with suppress(BlockingIOError):
            self._stream += os.read(self._own_end, 4096)
        return list(unframe(self._stream))

    def write(self, telegram: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is reading
            os.write(self._own_end, framed(telegram))

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        os.close(self._own_end)
        os.close(self._port)


def serve(brick: VirtualBrick, terminal: Terminal, stopping: Callable[[], bool]) -> None:
    """Run the brick on the wall clock."""
    started = time.monotonic()
    while not stopping():
        for reply in brick.run_until(time.monotonic() - started):
            terminal.write(reply)
        for telegram in terminal.read():
            brick.send(telegram)
        time.sleep(POLL_PERIOD)
