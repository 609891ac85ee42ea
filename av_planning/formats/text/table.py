"""Reads CSV files as people save them: any delimiter, letter case and column order, with titles and units."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError, note
from av_planning.formats.text.cells import CellError, read_clock_times, read_numbers, unit_scale
from av_planning.formats.text.files import read_text
from av_planning.messages.message import LARGEST_VALUE

MAX_MEGABYTES = 50
MAX_ROWS = 1_000_000
MAX_LINE = 20_000  # characters
MAX_TITLE_ROWS = 50
DELIMITERS = ",;\t|"
METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "metres": 1.0, "meters": 1.0}
SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86400}
SECONDS |= {"sec": 1, "secs": 1, "seconds": 1}
SPEEDS = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kph": 1 / 3.6, "km/hr": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048}
CLOCK_UNITS = re.compile(r"utc|iso.*|.*h:mm:ss.*")
COMMENT = re.compile(r"#(\s|$)|```")  # not a spreadsheet's #DIV/0!, which must not drop its row unseen
NO_UNIT = " -()[]"
NUMBER = re.compile(r"[+\-\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True, eq=False)
class Column:
    names: tuple[str, ...]  # in lower case and in order of preference; the first is used in messages
    units: Mapping[str, float] = field(default_factory=dict)
    clock: bool = False  # it may hold times of day, or dates with times
    by_unit: bool = False  # its unit alone is a heading, as `mph` is
    chosen: bool = False  # by the user, who may give the whole heading, or in a table without any, the column's number

    def named(self, heading: str | int | None) -> "Column":
        if heading is None:
            return self
        return replace(self, names=(_heading(str(heading)),), by_unit=False, chosen=True)

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        names = ("[ _-]?".join(map(re.escape, re.split("[ _]", name))) for name in self.names)
        return [re.compile(rf"{name}(?:[ _]?[(\[](.*)[)\]]|(?: in |[ _/,-]+)(.+))?") for name in names]

    def match(self, heading: str) -> tuple[int, str] | None:
        """If the heading is this column's: the rank of its name, and its unit, which may be empty or unknown."""
        if self.chosen and heading == self.names[0]:
            tails = (heading[start.start() :] for start in re.finditer(r"^|(?<=[ _,(\[-])", heading))
            bracket = re.search(r"[(\[](.*)[)\]]$", heading)
            unit = bracket[1] if bracket else next((tail for tail in tails if unit_scale(self.units, tail)), "")
            return -1, unit.strip(NO_UNIT)
        for rank, pattern in enumerate(self._patterns):
            found = pattern.fullmatch(heading)
            if found and (found[2] is None or unit_scale(self.units, found[2])):
                return rank, (found[1] or found[2] or "").strip(NO_UNIT)
        return (len(self.names), heading) if self.by_unit and unit_scale(self.units, heading) else None

    def scale(self, unit: str, place: str) -> float:
        """The factor to SI."""
        if not unit or (self.clock and CLOCK_UNITS.fullmatch(unit)):
            return 1.0
        scale = unit_scale(self.units, unit)
        if scale is None:
            known = ", ".join(self.units) or "none"
            raise InputError(f"{place}: unknown unit {unit[:40]!r} for {self.names[0]}; use {known}")
        return scale


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    lines: list[int]
    cells: dict[Column, list[str]]
    scales: dict[Column, float]
    headings: dict[Column, str]  # as found, in lower case
    unread: tuple[str, ...] = ()  # the other headings

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[row]}: {cause}")

    def numbers(self, column: Column) -> Array:
        cells, name = self.cells[column], column.names[0]
        try:
            if column.clock and ":" in cells[0]:
                return read_clock_times(cells)
            neighbours = chain.from_iterable(self.cells.values())
            values = read_numbers(cells, column.units, self.scales[column], self.delimiter, neighbours)
        except CellError as error:
            raise self.error(error.row, f"{name} {error}") from None
        for row in np.flatnonzero(~(np.abs(values) < LARGEST_VALUE))[:1].tolist():
            raise self.error(row, f"{name} is too large at {cells[row][:40]}; is its unit in the heading?")
        return values


class _Header(NamedTuple):
    line: int  # 0 if there is none
    delimiter: str
    headings: list[str]  # in lower case, with single spaces
    columns: Sequence[Column]  # that were looked for
    missing: list[str]


def read_lines(path: Path, max_rows: int = MAX_ROWS) -> list[str]:
    text = read_text(path, MAX_MEGABYTES)
    if text.count("\n") > max_rows + MAX_TITLE_ROWS:
        raise InputError(f"{path}: longer than the limit of {max_rows} rows")
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        number = next(number for number, line in enumerate(lines, start=1) if len(line) > MAX_LINE)
        raise InputError(f"{path}:{number}: the line is longer than the limit of {MAX_LINE} characters")
    return lines


def has_column(path: Path, column: Column) -> bool:
    return not _find_header(read_lines(path), [(column,)]).missing


def read_table(
    path: Path, *columns: Column, otherwise: Sequence[Column] = (), max_rows: int = MAX_ROWS, bare: int = 0
) -> Table:
    """With `columns`, or if the file lacks them, with those of `otherwise`.

    A table of at most `bare` columns needs no header: `columns` are then its first.
    """
    lines = read_lines(path, max_rows)
    choices = [columns, otherwise] if otherwise else [columns]
    header = _find_header(lines, choices)
    if header.missing or header.delimiter not in next(filter(str.strip, islice(lines, header.line, None)), ""):
        header = _loose_header(path, lines, choices, bare) or header
    if header.missing:
        raise _no_header(path, lines, header, choices)
    found = {column: _find_column(f"{path}:{header.line}", header.headings, column) for column in header.columns}
    scales = {column: column.scale(unit, f"{path}:{header.line}") for column, (_, unit) in found.items()}
    headings = {column: header.headings[place] for column, (place, _) in found.items()}
    unread = tuple(each for each in header.headings if each and each not in headings.values())
    table = Table(path, header.delimiter, [], {column: [] for column in found}, scales, headings, unread)
    width = max(index for index, heading in enumerate(header.headings) if heading) + 1
    for number, row in _rows(path, lines, header):
        if not table.lines and _take_units(table, f"{path}:{number}", row, found):
            continue
        table.lines.append(number)
        if any(row[width:]):
            raise table.error(-1, f"{len(row)} values under {width} headings; is a comma used as a decimal mark?")
        for column, (place, _) in found.items():
            if place >= len(row) or not row[place]:
                raise table.error(-1, f"{column.names[0]} is missing")
            table.cells[column].append(row[place])
    if not table.lines:
        raise InputError(f"{path}:{header.line}: no rows follow the header")
    return table


def _take_units(table: Table, place: str, row: list[str], found: dict[Column, tuple[int, str]]) -> bool:
    """Whether this is a row of units under the header, which then set the table's scales."""
    units = {column: "".join(row[at : at + 1]).lower().strip(NO_UNIT) for column, (at, _) in found.items()}
    known = any(unit_scale(column.units, unit) for column, unit in units.items())
    if re.search(r"\d", "".join(units.values() if known else row)) or (any(units.values()) and not known):
        return False
    for column, unit in units.items():
        if unit and column.units:
            scale, in_heading = column.scale(unit, place), found[column][1]
            if in_heading and scale != table.scales[column]:
                raise InputError(f"{place}: {column.names[0]} is in {unit!r} here, and in {in_heading!r} above")
            table.scales[column] = scale
    return True


def _rows(path: Path, lines: list[str], header: _Header) -> Iterator[tuple[int, list[str]]]:
    """Without empty rows, comments, and the header repeated where files were joined."""
    reader = csv.reader(lines[header.line :], delimiter=header.delimiter, skipinitialspace=True)
    end = header.line
    try:
        for row in reader:
            start, end = end, header.line + reader.line_num
            if end > start + 1 and sum(line.count('"') for line in lines[start:end]) % 2:
                raise InputError(f"{path}:{start + 1}: a quotation mark is never closed")
            cells = [cell.strip() for cell in row]
            repeated = header.line and lines[start].lstrip("\ufeff") == lines[header.line - 1]
            if any(cells) and not COMMENT.match(cells[0]) and not repeated:
                yield start + 1, cells
    except csv.Error as error:
        raise InputError(f"{path}:{header.line + reader.line_num}: {error}") from None


def _find_header(lines: list[str], choices: Sequence[Sequence[Column]]) -> _Header:
    """The first line that names all columns of one choice, or else the line that comes nearest."""
    nearest = _Header(0, "", [], choices[0], [column.names[0] for column in choices[0]])
    for number, line in enumerate(lines[:MAX_TITLE_ROWS], start=1):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            headings = [_heading(cell) for cell in _cells(line, delimiter)]
            distinct = set(headings)
            for columns in choices:
                missing = [column.names[0] for column in columns if not any(map(column.match, distinct))]
                if len(missing) < len(nearest.missing):
                    nearest = _Header(number, delimiter, headings, columns, missing)
                if not missing:
                    return nearest
    return nearest


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _heading(cell: str) -> str:
    return " ".join(cell.lstrip("#% ").lower().split())


def _loose_header(path: Path, lines: list[str], choices: Sequence[Sequence[Column]], bare: int) -> _Header | None:
    """Goes by the first row of numbers: above it are headings that only spaces separate, as the EPA's, or nothing."""
    above: list[int] = []
    for number, line in enumerate(lines[:MAX_TITLE_ROWS], start=1):
        for delimiter in ";\t|, ":
            cells = _cells(line.rstrip(f"{delimiter} "), delimiter)
            if _are_numbers(cells):
                for words in (_heading(lines[row - 1]).split() for row in above[-1:]):
                    cuts = [[" ".join(words[:cut]), " ".join(words[cut:])] for cut in range(1, min(len(words), 10))]
                    for headings, columns in product([words, *cuts], choices):
                        if len(headings) == len(cells) and all(any(map(each.match, headings)) for each in columns):
                            return _Header(above[-1], delimiter, headings, columns, [])
                titled = not all(COMMENT.match(lines[row - 1]) for row in above)
                rows = (_cells(each.rstrip(f"{delimiter} "), delimiter) for each in lines[number - 1 : number + 1])
                width = max(map(len, rows))  # the first row may lack its last cell
                return _positions(path, delimiter, width, choices[0], bare) if bare and not titled else None
        above += [number] if line.strip(f'{DELIMITERS} "') else []
    return None


def _are_numbers(cells: list[str]) -> bool:
    """But for a few without digits, such as `n/a`, which matter only in a column that is read."""
    numbers = [bool(NUMBER.fullmatch(cell.strip())) for cell in cells if re.search(r"\d(?!!)", cell)]
    return all(numbers) and len(numbers) > max(len(cells) / 2, 1)


def _positions(path: Path, delimiter: str, count: int, columns: Sequence[Column], bare: int) -> _Header:
    """In place of a header."""
    headings = [str(place) for place in range(1, count + 1)]
    if count > bare and not any(column.chosen for column in columns):
        wanted = " and ".join(column.names[0] for column in columns)
        raise InputError(f"{path}: there are {count} columns and no header; add one that names {wanted}")
    for column in columns:
        if column.chosen and column.names[0] not in headings:
            raise InputError(f"{path}: there is no header, so choose a column from 1 to {count}, not {column.names[0]}")
    free = [place for place, heading in enumerate(headings) if not any(each.match(heading) for each in columns)]
    taken = list(zip((column for column in columns if not column.chosen), free, strict=False))
    for column, place in taken:
        headings[place] = column.names[0]
    if taken:
        guesses = (f"{place + 1} is taken as {each.names[0]} in {next(iter(each.units))}" for each, place in taken)
        note(f"{path}: there is no header, so column {', and column '.join(guesses)}")
    return _Header(0, delimiter, headings, columns, [])


def _no_header(path: Path, lines: list[str], nearest: _Header, choices: Sequence[Sequence[Column]]) -> InputError:
    wanted = " or ".join(", ".join(column.names[0] for column in columns) for columns in choices)
    number = nearest.line or next((number for number, line in enumerate(lines, start=1) if line.strip()), 0)
    if not number:
        return InputError(f"{path}: the file is empty; it needs the columns {wanted}")
    cause = f"this line lacks {', '.join(nearest.missing)}:" if nearest.line else "this line is"
    return InputError(f"{path}:{number}: no header names the columns {wanted}; {cause} {lines[number - 1][:60]!r}")


def _find_column(place: str, headings: list[str], column: Column) -> tuple[int, str]:
    """Its position and its unit."""
    (rank, index, unit), *others = sorted(
        (found[0], index, found[1]) for index, heading in enumerate(headings) if (found := column.match(heading))
    )
    if others and others[0][0] == rank:
        raise InputError(f"{place}: both {headings[index]!r} and {headings[others[0][1]]!r} could be {column.names[0]}")
    return index, unit
