"""Finding and decoding files. Every reader gets its text here."""

import codecs
import gzip
import os
import sys
import zlib
from pathlib import Path

from av_planning.core.errors import InputError
from av_planning.core.files import opened

MEGABYTE = 1_000_000
BLOCK = 65_536  # bytes read at once
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
GZIP, WORKBOOKS = b"\x1f\x8b", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, max_megabytes: int) -> str:
    data = read_bytes(path, max_megabytes)
    advice = "; if it is a workbook, save the sheet as CSV" * data.startswith(WORKBOOKS)
    try:
        text = _decode(data)
    except UnicodeError:
        text = "\0"
    del data
    if "\0" in text:
        raise InputError(f"{path}: not a text file in UTF-8, UTF-16 or cp1252{advice}")
    return text.replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")


def read_bytes(path: Path, max_megabytes: int) -> bytearray:
    with opened(path) as file:
        packed = file.read(len(GZIP)) == GZIP
        file.seek(0)
        source = gzip.GzipFile(fileobj=file) if packed else file
        data = bytearray()
        try:
            while block := source.read(BLOCK):
                data += block
                if len(data) > max_megabytes * MEGABYTE:
                    raise InputError(f"{path}: larger than the limit of {max_megabytes} MB")
        except (EOFError, zlib.error) as error:
            raise InputError(f"{path}: cannot be unpacked: {error}") from None
    return data


def _decode(data: bytearray) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:  # UTF-16 without its mark
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong code page could only change a comment or a name.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def shipped_folder(*parts: str) -> Path:
    """A folder of the checkout, or of share/av_planning as pip or colcon installed it."""
    here = Path(__file__).absolute()
    prefixes = [*here.parents, Path(sys.prefix)]
    for root in [here.parents[3], *(prefix / "share" / "av_planning" for prefix in prefixes)]:
        if (root / "config" / "scenarios").is_dir():
            return root.joinpath(*parts)
    raise FileNotFoundError("share/av_planning is missing from this installation")


def find_file(name: str | Path, kind: str, folder: Path = Path()) -> Path:
    """A file relative to `folder`, or else the shipped scenario or vehicle of that name."""
    shipped = {path.stem: path for path in sorted(shipped_folder("config", f"{kind}s").glob("*.yaml"))}
    path = locate(name, folder)
    if os.path.exists(path) and not (path.is_dir() and str(name) in shipped):  # noqa: PTH110
        return path
    if str(name) not in shipped:
        raise InputError(f"{path}: no such file, and no shipped {kind} of that name ({', '.join(shipped)})")
    return shipped[str(name)]


def existing_file(name: str, folder: Path) -> Path:
    path = locate(name, folder)
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{str(path)[:300]}: no such file")
    return path


def locate(name: str | Path, folder: Path) -> Path:
    """Also as Windows writes a path. os.path, since pathlib raises for an unknown ~user or an overlong name."""
    typed, turned = (folder / os.path.expanduser(each) for each in (name, str(name).replace("\\", "/")))  # noqa: PTH111
    return turned if os.path.exists(turned) and not os.path.exists(typed) else typed  # noqa: PTH110
