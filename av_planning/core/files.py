"""Reading and writing bytes with care: only regular files, never half of one, and nothing of anyone else's replaced."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from av_planning.core.errors import InputError

MARK_REACH = 4096  # bytes from either end of a file


class NewFile(NamedTuple):
    path: Path
    pieces: Iterable[str | bytes]
    mark: str = ""  # what every file of this kind holds near one end; a file without it is not replaced


@contextmanager
def accessing(path: Path, action: str, errors: tuple[type[Exception], ...] = (OSError,)) -> Iterator[None]:
    """Turns an OSError into an InputError, which says that the file cannot be "read" or "written"."""
    try:
        yield
    except errors as error:
        raise InputError(f"{path}: cannot be {action}: {getattr(error, 'strerror', None) or error}") from None


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """For reading. A pipe or a device is refused, since it may never end."""
    with accessing(path, "read", (OSError, ValueError)):
        mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        raise InputError(f"{path}: is {'a folder' if stat.S_ISDIR(mode) else 'a pipe or a device'}, not a file")
    with accessing(path, "read"), path.open("rb") as file:
        yield file


def check_replaceable(path: Path, mark: str) -> None:
    """Passes if nothing is there, or an empty file, or one with the mark. A link is always someone else's."""
    if not os.path.lexists(path):
        return
    if path.is_file() and not path.is_symlink():
        with opened(path) as file:
            start = file.read(MARK_REACH)
            file.seek(max(file.seek(0, os.SEEK_END) - MARK_REACH, 0))
            if not start or mark.encode() in start or mark.encode() in file.read(MARK_REACH):
                return
    raise foreign(path)


def foreign(path: Path) -> InputError:
    return InputError(f"{path} is there and is not a result of ours; move it, or choose another place")


def write_atomically(path: Path, pieces: Iterable[str | bytes], mark: str = "") -> None:
    write_together(NewFile(path, pieces, mark))


def write_together(*files: NewFile) -> None:
    """All are on the disk under other names before the first takes its place, so a failure leaves the old set."""
    drafts: dict[Path, Path] = {}
    for path, _, mark in files:
        check_replaceable(path, mark)
    try:
        for path, pieces, _ in files:
            drafts[path] = path.with_name(f".{path.name[:50]}.{os.urandom(4).hex()}.part")
            with accessing(path, "written"), drafts[path].open("xb") as file:
                file.writelines(piece.encode(errors="replace") if isinstance(piece, str) else piece for piece in pieces)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            with accessing(path, "written"):
                draft.replace(path)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
