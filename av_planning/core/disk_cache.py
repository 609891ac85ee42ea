"""Keeps what is slow to make. An entry that is missing, stale, damaged or cannot be written is merely made again."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PACKAGE = Path(__file__).absolute().parents[1]
CHECKSUM_SIZE = hashlib.sha256().digest_size


def folders() -> Iterator[Path]:
    """All are read, and the first that can be is written. So a read-only install keeps what it was given."""
    install = hashlib.sha256(os.fsencode(PACKAGE)).hexdigest()[:12]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "av_planning", install)
    yield PACKAGE / "__pycache__" / "cache"
    with suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "av_planning", install)
    if private := temporary_folder():
        yield private / install


def temporary_folder() -> Path | None:
    """The last resort. The cache holds code, so this is used only if nobody else can have written to it."""
    with suppress(OSError, AttributeError):  # Windows has no getuid
        folder = Path(tempfile.gettempdir(), f"av_planning-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def read(name: str, stamp: bytes) -> bytes | None:
    """What was written under this name with this stamp, which stands for everything that it was made from."""
    for folder in folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            checksum, data = content[:CHECKSUM_SIZE], content[CHECKSUM_SIZE:]
            if checksum == hashlib.sha256(stamp + data).digest():
                return data
    return None


def write(name: str, stamp: bytes, data: bytes) -> bool:
    """Whether it is on the disk now."""
    if (folder := writable_folder()) is None:
        return False
    draft = folder / f".{os.urandom(8).hex()}.part"
    try:
        draft.write_bytes(hashlib.sha256(stamp + data).digest() + data)
        draft.replace(folder / name)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True
