"""Writes a run's results. Files appear whole or not at all, and nothing of anyone else's is replaced."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from av_planning.core.errors import UNSAFE, InputError
from av_planning.core.files import NewFile, check_replaceable, foreign, write_together
from av_planning.messages.commands import Bound
from av_planning.report.page import render_report
from av_planning.report.solution import SOLUTION, SOLUTION_MARK, solution_text
from av_planning.simulation.results import Results
from av_planning.simulation.world.judging.problem_journeys import ProblemJourneys
from av_planning.simulation.world.trace import TRUE_COLUMNS

TRACE_HEADER = ",".join(["t", "vehicle", *TRUE_COLUMNS, "bound"])
MARKS = {
    "trace.csv": "t,vehicle,x,y,yaw,speed,accel,steer,s,d,fuel,",
    "report.html": "<!doctype html><!-- av_planning -->",
    "summary.json": '\n  "red_crossings": ',
}
BAG, BAG_MARK = "bag", ".av_planning"  # the recorder leaves this empty file, since its bag is like any other
BAG_FILES = ("metadata.yaml", "bag.mcap", BAG_MARK)


def prepare_folder(out: Path, with_bag: bool = True) -> None:
    """Called before a run, so that a bad folder costs no simulation."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        if not os.access(out, os.W_OK):
            raise InputError(f"--out {out}: the folder is not writable")
        for name, mark in MARKS.items():
            check_replaceable(out / name, mark)
        if with_bag and os.path.lexists(out / BAG) and not _is_our_bag(out / BAG):
            raise foreign(out / BAG)
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}: {error.filename}") from None


def _is_our_bag(bag: Path) -> bool:
    if bag.is_symlink() or not bag.is_dir():
        return False
    files = list(bag.iterdir())
    known = all(file.name in BAG_FILES and file.is_file() and not file.is_symlink() for file in files)
    return known and (bag / BAG_MARK in files or not files)


def clear_bag(out: Path) -> Path:
    """Remove the last run's bag, and return the path for the next."""
    prepare_folder(out)
    if (out / BAG).exists():
        for name in BAG_FILES:
            (out / BAG / name).unlink(missing_ok=True)
        (out / BAG).rmdir()
    return out / BAG


def write_results(results: Results, out: Path) -> dict[str, Any]:
    """trace.csv, report.html and summary.json, and for planning problems solution.xml. Returns the summary."""
    prepare_folder(out, with_bag=False)
    summary = results.summary()
    contents = _trace_lines(results), [render_report(results, summary)], [json.dumps(summary, indent=2), "\n"]
    files = [NewFile(out / name, text, MARKS[name]) for name, text in zip(MARKS, contents, strict=True)]
    if isinstance(journeys := results.world.journeys, ProblemJourneys):
        files.append(NewFile(out / SOLUTION, [solution_text(journeys)], SOLUTION_MARK))
    write_together(*files)
    return summary


def exit_status(summary: dict[str, Any]) -> int:
    return UNSAFE if summary["collisions"] or summary["red_crossings"] or summary.get("stop_signs_run") else 0


def csv_cell(name: str) -> str:
    """A user's name may hold anything, and a spreadsheet must not take it for a formula."""
    name = "'" * name.lstrip().startswith(("=", "+", "-", "@")) + name
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',;"\t\r\n') else name


def _trace_lines(results: Results) -> Iterator[str]:
    names = [csv_cell(name) for name in results.world.names]
    bounds = {bound.value: bound.name.lower() for bound in Bound}
    numbers = ",".join("%.6f" if name in ("yaw", "steer") else "%.4f" for name in TRUE_COLUMNS)
    yield TRACE_HEADER + "\n"
    for start in range(0, len(results.trace), 10_000):
        for t, vehicle, *values, bound in results.trace[start : start + 10_000].tolist():
            yield f"{t!r},{names[vehicle]},{numbers % tuple(values)},{bounds.get(bound, '')}\n"
