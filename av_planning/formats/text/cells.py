"""The numbers in a column of cells, however the locale wrote them. What could mean two things is refused."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timezone
from functools import lru_cache

import numpy as np

from av_planning.core.arrays import Array, floats

NOT_PLAIN = re.compile(r"[^0-9eE.+-]")
WITH_UNIT = re.compile(r"([+-]?[\d.,](?:[\d.,]|[\s'\u2019](?=\d))*(?:[eE][+-]?\d+)?)\s*(\D*)")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,\s'\u2019]\d{3})+")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
CLOCK = re.compile(r"(?:(\d{4}-\d\d-\d\d)[T ])?(\d{1,3}):([0-5]\d):([0-5]\d(?:[.,]\d+)?) ?(Z|[+-]\d\d:?\d\d)?")
LONGEST = 100  # characters of a number
TO_ASCII = {ord("−"): "-", **{0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}}  # and full-width forms
OTHER_MARK = {".": ",", ",": "."}


class CellError(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def unit_scale(units: Mapping[str, float], text: str) -> float | None:
    """`km/h`, `[KM_H]` and `kmh` are one unit."""
    return next((scale for unit, scale in units.items() if _letters(unit) == _letters(text)), None)


@lru_cache(maxsize=256)
def _letters(unit: str) -> str:
    return re.sub(r"[\s/_.()\[\]]|°(?=\s*\w)", "", unit.lower())


def read_numbers(
    cells: list[str], units: Mapping[str, float], scale: float, delimiter: str, neighbours: Iterable[str]
) -> Array:
    """In SI. `neighbours` are the file's other cells, which may show its decimal mark."""
    if delimiter == "," and not NOT_PLAIN.search("".join(cells)):
        with suppress(ValueError):
            return scale * floats(cells)
    digits, scales = [], np.full(len(cells), scale)
    for row, cell in enumerate(cells):
        parts = WITH_UNIT.fullmatch(cell.translate(TO_ASCII)) if len(cell) <= LONGEST else None
        own = unit_scale(units, parts[2]) if parts and parts[2] else scale
        if parts is None or not own:
            raise _no_number(row, cell)
        digits.append(parts[1])
        scales[row] = own
    mark = _decimal_mark(digits, delimiter, neighbours)
    return scales * _each(lambda cell: _value(cell, mark), digits)


def read_clock_times(cells: list[str]) -> Array:
    """Seconds since the earliest. A date that never changes may be written in any way."""
    date = cells[0].rpartition(" ")[0]
    if date and ":" not in date and all(cell.startswith(f"{date} ") for cell in cells):
        cells = [cell[len(date) + 1 :] for cell in cells]
    try:
        times = _each(_clock_time, cells)
    except CellError as error:
        forms = "seconds, 14:05:09 or 2024-03-01 14:05:09"
        raise CellError(error.row, f"must be written as {forms} throughout, not {cells[error.row][:40]!r}") from None
    return np.round(times - times.min(), 6)


def _each(convert: Callable[[str], float], cells: list[str]) -> Array:
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = convert(cell)
        except ValueError:
            raise _no_number(row, cell) from None
    return values


def _no_number(row: int, cell: str) -> CellError:
    return CellError(row, f"must be a finite number, not {cell[:40]!r}")


def _value(cell: str, mark: str) -> float:
    whole, _, fraction = cell.partition(mark)
    if GROUPED.fullmatch(whole):
        whole = re.sub(r"[^\d+-]", "", whole)
    if OTHER_MARK[mark] in whole + fraction:
        raise ValueError(cell)
    return float(f"{whole}.{fraction}" if mark in cell else whole)


def _shown_mark(cell: str) -> str:
    """The decimal mark that a number gives away, if any."""
    last = max(cell.rfind("."), cell.rfind(","))
    if last < 0 or EITHER_WAY.fullmatch(cell):
        return ""
    return cell[last] if cell.count(cell[last]) == 1 else OTHER_MARK[cell[last]] if GROUPED.fullmatch(cell) else ""


def _decimal_mark(cells: list[str], delimiter: str, neighbours: Iterable[str]) -> str:
    shown: dict[str, str] = {}
    for row, cell in enumerate(cells):
        if mark := _shown_mark(cell):
            if OTHER_MARK[mark] in shown:
                raise CellError(row, f"has both {cell!r} and {shown[OTHER_MARK[mark]]!r}; use one decimal mark")
            shown.setdefault(mark, cell)
    doubtful = [row for row, cell in enumerate(cells) if EITHER_WAY.fullmatch(cell)]
    if shown or not doubtful:
        return next(iter(shown), ".")
    mark = cells[doubtful[0]][-4]
    elsewhere = {_shown_mark(cell) for cell in neighbours} - {""}
    hundreds = any(len(cell.lstrip("+-")) == 3 for cell in cells)  # 999, then 1.000
    usual = mark == "." or delimiter == ";"
    if all(cells[row][-4] == mark for row in doubtful):
        if elsewhere == {mark} or (not elsewhere and usual and not hundreds):
            return mark
        if elsewhere == {OTHER_MARK[mark]} and len(doubtful) < len(cells):
            return OTHER_MARK[mark]
    cause = f"{cells[doubtful[0]]!r} may have decimals or thousands; save the numbers without a thousands separator"
    raise CellError(doubtful[0], f"is ambiguous: {cause}, and with other than three decimals")


def _clock_time(cell: str) -> float:
    parts = CLOCK.fullmatch(cell)
    if parts is None:
        raise ValueError(cell)
    day, hours, minutes, seconds, zone = parts.groups()
    midnight = datetime.fromisoformat(day).replace(tzinfo=timezone.utc).timestamp() if day else 0.0
    ahead = 0 if zone in (None, "Z") else 3600 * int(zone[:3]) + 60 * int(zone[0] + zone[-2:])
    return midnight - ahead + 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
