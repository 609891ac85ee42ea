"""Reads CSV files as people save them: any delimiter, letter case and column order, with titles and units."""

import csv
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from av_planning.model.arrays import Array, floats
from av_planning.model.errors import InputError
from av_planning.model.message import LARGEST_VALUE
from av_planning.scenario.text import read_text

MAX_MEGABYTES = 50
MAX_TITLE_ROWS = 50
DELIMITERS = ",;\t|"
METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
SECONDS = {"s": 1.0, "sec": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0}
SPEEDS = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
COMMENT = re.compile(r"#(\s|$)")  # not a spreadsheet's #DIV/0!, which must not drop its row unseen
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True, eq=False)
class Column:
    names: tuple[str, ...]  # in lower case; the first is used in messages
    units: Mapping[str, float] = field(default_factory=dict)

    def scale(self, heading: str) -> float | str | None:
        """The factor to SI if the heading is this column's, its unit if that is unknown, or None."""
        heading = " ".join(heading.lstrip("# ").lower().split())
        for name in self.names:
            if heading == name:
                return 1.0
            bracketed = re.fullmatch(rf"{re.escape(name)} ?[(\[] ?(.*?) ?[)\]]", heading)
            if bracketed:
                return self.units.get(bracketed[1], bracketed[1])
            suffix = re.fullmatch(rf"{re.escape(name)}[ _](.*)", heading)
            if suffix and suffix[1] in self.units:
                return self.units[suffix[1]]
        return None


@dataclass(frozen=True)
class Table:
    path: Path
    lines: list[int]
    cells: dict[Column, list[str]]
    scales: dict[Column, float]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[row]}: {cause}")

    def numbers(self, column: Column) -> Array:
        cells = self.cells[column]
        points = next((cell for cell in cells if "." in cell), None)
        values = []
        for row, cell in enumerate(cells):
            if "," in cell and points is not None:
                raise self.error(row, f"{column.names[0]} has both {cell!r} and {points!r}; use one decimal mark")
            text = cell.replace(",", ".").replace("−", "-")
            value = float(text) if NUMBER.fullmatch(text) else math.nan
            if not abs(value) < LARGEST_VALUE:
                raise self.error(row, f"{column.names[0]} must be a finite number, not {cell[:40]!r}")
            values.append(value)
        return floats(values) * self.scales[column]


def read_table(path: Path, *columns: Column) -> Table:
    lines = read_text(path, MAX_MEGABYTES).split("\n")
    header_line, delimiter, headings = _find_header(path, lines, columns)
    places, scales = {}, {}
    for column in columns:
        places[column], scales[column] = _find_column(f"{path}:{header_line}", headings, column)
    table = Table(path, [], {column: [] for column in columns}, scales)
    width = max(index for index, heading in enumerate(headings) if heading) + 1
    for number, row in _rows(path, lines, header_line, delimiter):
        table.lines.append(number)
        if any(row[width:]):
            raise table.error(-1, f"{len(row)} values under {width} headings; is a comma used as a decimal mark?")
        for column, place in places.items():
            if place >= len(row) or not row[place]:
                raise table.error(-1, f"{column.names[0]} is missing")
            table.cells[column].append(row[place])
    if not table.lines:
        raise InputError(f"{path}:{header_line}: no rows follow the header")
    return table


def _rows(path: Path, lines: list[str], skipped: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not COMMENT.match(cells[0]):
                yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}:{skipped + reader.line_num}: {error}") from None


def _find_header(path: Path, lines: list[str], columns: tuple[Column, ...]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:MAX_TITLE_ROWS], start=1):
        for delimiter in DELIMITERS:
            cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            if all(any(column.scale(cell) is not None for cell in cells) for column in columns):
                return number, delimiter, [cell.strip() for cell in cells]
    wanted = ", ".join(column.names[0] for column in columns)
    first = next(((number, line) for number, line in enumerate(lines, start=1) if line.strip()), None)
    if first is None:
        raise InputError(f"{path}: the file is empty; it needs the columns {wanted}")
    raise InputError(f"{path}:{first[0]}: no header names the columns {wanted}; this line is {first[1][:60]!r}")


def _find_column(place: str, headings: list[str], column: Column) -> tuple[int, float]:
    found = [(index, scale) for index, heading in enumerate(headings) if (scale := column.scale(heading)) is not None]
    if len(found) > 1:
        raise InputError(
            f"{place}: both {headings[found[0][0]]!r} and {headings[found[1][0]]!r} could be {column.names[0]}"
        )
    index, scale = found[0]
    if isinstance(scale, str):
        raise InputError(
            f"{place}: unknown unit {scale!r} for {column.names[0]}; use {', '.join(column.units) or 'none'}"
        )
    return index, scale
