"""Finding and decoding files. Every reader gets its text here."""

import codecs
import sys
from pathlib import Path

from av_planning.model.errors import InputError

MEGABYTE = 1_000_000
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_megabytes: int) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(max_megabytes * MEGABYTE + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > max_megabytes * MEGABYTE:
        raise InputError(f"{path}: larger than the limit of {max_megabytes} MB")
    try:
        text = _decode(data)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not a text file in UTF-8, UTF-16 or cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:  # UTF-16 without its mark
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong code page could only change a comment.
        return data.decode("cp1252")


def shipped_folder(*parts: str) -> Path:
    """A folder of the checkout, or of share/av_planning as pip or colcon installed it."""
    here = Path(__file__).absolute()
    prefixes = [*here.parents, Path(sys.prefix)]
    for root in [here.parents[2], *(prefix / "share" / "av_planning" for prefix in prefixes)]:
        if (root / "config" / "scenarios").is_dir():
            return root.joinpath(*parts)
    raise FileNotFoundError("share/av_planning is missing from this installation")


def find_file(name: str | Path, kind: str, folder: Path = Path()) -> Path:
    """A file relative to `folder`, or else the shipped scenario or vehicle of that name."""
    shipped = {path.stem: path for path in sorted(shipped_folder("config", f"{kind}s").glob("*.yaml"))}
    path = folder / Path(name).expanduser()
    try:
        if path.exists() and not (path.is_dir() and str(name) in shipped):
            return path
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if str(name) not in shipped:
        raise InputError(f"{path}: no such file, and no shipped {kind} of that name ({', '.join(shipped)})")
    return shipped[str(name)]
