"""A sweep's folder: the journal, the table and the report."""

import os
from collections.abc import Iterator
from pathlib import Path

from av_planning.core.errors import InputError
from av_planning.core.files import NewFile, check_replaceable, write_together
from av_planning.report.output import csv_cell
from av_planning.sweep.findings import Findings
from av_planning.sweep.page import render_page

JOURNAL, TABLE, REPORT = "runs.jsonl", "sweep.csv", "report.html"
MARKS = {TABLE: "sweep_run,status,seed,", REPORT: "<!doctype html><!-- av_planning sweep -->"}


def check_folder(out: Path) -> None:
    if os.path.lexists(out) and not out.is_dir():
        raise InputError(f"--out {out}: is there and is not a folder")
    for name, mark in MARKS.items():
        check_replaceable(out / name, mark)


def write_findings(findings: Findings, out: Path) -> None:
    write_together(
        NewFile(out / TABLE, _table_lines(findings), MARKS[TABLE]),
        NewFile(out / REPORT, [render_page(findings)], MARKS[REPORT]),
    )


def _table_lines(findings: Findings) -> Iterator[str]:
    """A row for every run, whatever became of it."""
    # A key of the grid may also be a figure's name.
    keys = [f"set.{key}" if key in findings.names else key for key in findings.design.grid]
    yield MARKS[TABLE] + ",".join(map(_cell, [*keys, *findings.names, "error"])) + "\n"
    for number, run in enumerate(findings.design.runs, 1):
        outcome = findings.outcomes.get(run)
        status = "not_run" if outcome is None else "failed" if outcome.error else "done"
        figures = (outcome and outcome.result) or {}
        cells = [number, status, run.seed, *run.setting, *(figures.get(name, "") for name in findings.names)]
        yield ",".join(map(_cell, [*cells, findings.failures.get(run, "")])) + "\n"


def _cell(value: object) -> str:
    try:
        float(str(value))
    except ValueError:
        return csv_cell(str(value))
    return str(value)
