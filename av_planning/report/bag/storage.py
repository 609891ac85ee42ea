"""A bag's files and the bytes of their messages. metadata.yaml is not needed, since a crash leaves none."""

import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import BinaryIO

from av_planning.core.errors import InputError
from av_planning.core.files import opened
from av_planning.report.bag.mcap import Channel, DamageError, read_mcap, unpack, zstd

SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
ZSTD_FRAME = b"\x28\xb5\x2f\xfd"
PAGE = 4096  # bytes, SQLite's default
MAX_MESSAGE = 4_000_000  # bytes

Wanted = Callable[[Channel], bool]


def bag_files(bag: Path) -> list[Path]:
    """From a bag's folder, its metadata.yaml, one of its files, or the folder of a run's results."""
    try:
        if bag.name.lower().endswith(SUFFIXES) and not bag.is_dir():
            return [bag]
        folder = bag.parent if bag.name == "metadata.yaml" else bag
        for place in (folder, folder / "bag"):
            files = [file for file in place.glob("*") if file.name.lower().endswith(SUFFIXES)]
            # A crash while a file was being compressed leaves both.
            if files := [file for file in files if file.with_suffix("") not in files]:
                return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(9), file.name))
        cause = (
            "not a ROS 2 bag: expected a folder of .mcap or .db3 files" if bag.exists() else "no such file or folder"
        )
    except OSError as error:
        cause = str(error.strerror)
    raise InputError(f"{bag}: {cause}")


def bag_name(bag: Path) -> str:
    """Its folder's; a run's bag goes by the run's."""
    folder = bag_files(bag)[0].resolve().parent
    if bag.is_file() and bag.name.partition(".")[0] not in ("bag", "metadata"):
        return bag.name.partition(".")[0] or "bag"
    return (folder.parent.name if folder.name == "bag" else folder.name) or "bag"


def read_messages(
    path: Path, wanted: Wanted, on_progress: Callable[[float], object]
) -> Iterator[tuple[Channel, bytes]]:
    """In the order in which they were recorded. Raises DamageError after the last that can be read."""
    packed = path.suffix.lower() == ".zstd"
    with opened(path) as file, ExitStack() as held:
        size = path.stat().st_size
        try:
            source = held.enter_context(zstd().open(file)) if packed else file
            if ".mcap" in path.name.lower()[-10:]:
                messages = read_mcap(source, wanted)
            elif packed or size % PAGE:
                messages = _read_whole_pages(source, wanted)
            else:
                messages = _read_sqlite(path, wanted)
            for count, (channel, data) in enumerate(messages):
                if not count % 1000:
                    on_progress(file.tell() / size)
                yield channel, unpack(data, "zstd", MAX_MESSAGE + 1) if data.startswith(ZSTD_FRAME) else data
        except (EOFError, zstd().ZstdError, sqlite3.Error) as error:
            raise DamageError(f"it was cut short or is damaged ({error})") from None


def _read_whole_pages(source: BinaryIO, wanted: Wanted) -> Iterator[tuple[Channel, bytes]]:
    """From a copy, because SQLite would fill half a page with zeros and make messages of them."""
    with tempfile.NamedTemporaryFile() as copy:
        with suppress(EOFError):
            shutil.copyfileobj(source, copy)
        rest = copy.tell() % PAGE
        copy.truncate(copy.tell() - rest)
        yield from _read_sqlite(Path(copy.name), wanted)
    if rest:
        raise DamageError("it was cut short")


def _read_sqlite(path: Path, wanted: Wanted) -> Iterator[tuple[Channel, bytes]]:
    # Only a write-ahead log that a crash left behind needs SQLite to touch the folder.
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # which lets it open a file shorter than its header says
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        if not tables >= {"topics", "messages"}:
            raise DamageError("it is empty, or not a rosbag2 database")
        definitions = {}
        if "message_definitions" in tables:
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'"
            definitions = dict(database.execute(query))
        channels = {
            int(number): channel
            for number, topic, kind in database.execute("SELECT rowid, name, type FROM topics")
            if wanted(channel := Channel(str(topic), str(kind), str(definitions.get(kind, ""))))
        }
        numbers = ",".join(map(str, channels))
        query = f"SELECT topic_id, data FROM messages NOT INDEXED WHERE topic_id IN ({numbers}) ORDER BY rowid"
        yield from ((channels[number], data) for number, data in database.execute(query) if isinstance(data, bytes))
