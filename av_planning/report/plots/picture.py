"""The file that `--plot` writes."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

from av_planning.core.errors import InputError
from av_planning.core.files import check_replaceable, write_atomically

FORMATS = (".png", ".svg", ".pdf", ".html")
MARK = "Made by av_planning"


@contextmanager
def picture(path: Path, kind: str, size: tuple[float, float], dpi: int = 100) -> Iterator[Any]:
    """A matplotlib figure of `size` inches, which is saved when the block ends. `kind` is a web page's title."""
    from matplotlib import rc_context  # slow to import
    from matplotlib.figure import Figure

    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(FORMATS)}")
    check_replaceable(path, MARK)
    saved = io.BytesIO()
    with rc_context({"text.parse_math": False, "text.usetex": False}), catch_warnings():  # names stay text
        filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, dpi=dpi, layout="constrained")
        yield figure
        figure.savefig(saved, format="svg" if suffix == ".html" else suffix[1:], metadata={"Creator": MARK})
    data = saved.getvalue()
    if suffix == ".html":
        data = f'<!doctype html><meta charset="utf-8"><title>{kind}</title>'.encode() + data[data.index(b"<svg") :]
    write_atomically(path, [data], MARK)
