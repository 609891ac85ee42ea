"""Writes a run's results. Files appear whole or not at all, and nothing of anyone else's is replaced."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from av_planning.model.commands import Bound
from av_planning.model.errors import UNSAFE, InputError
from av_planning.report.page import render_report
from av_planning.simulation.results import TRUE_COLUMNS, Results

TRACE_HEADER = ",".join(["t", "vehicle", *TRUE_COLUMNS, "bound"])
BAG, BAG_FILES = "bag", {"metadata.yaml", "bag.mcap"}
# How each of our files begins.
SIGNATURES = {
    "trace.csv": "t,vehicle,x,y,yaw,speed,accel,steer,s,",
    "summary.json": '{\n  "format": ',
    "report.html": "<!doctype html><!-- av_planning -->",
}


def prepare_folder(out: Path) -> None:
    """Called before a run, so that a bad folder costs no simulation."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        if not os.access(out, os.W_OK):
            raise InputError(f"--out {out}: the folder is not writable")
        foreign = [
            name for name, start in SIGNATURES.items() if (out / name).exists() and not _begins(out / name, start)
        ]
        if (out / BAG).exists() and not {file.name for file in (out / BAG).iterdir()} <= BAG_FILES:
            foreign.append(BAG)
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}: {error.filename}") from None
    if foreign:
        raise InputError(f"--out {out}: {foreign[0]} is there and is not a result of ours; choose another folder")


def clear_bag(out: Path) -> Path:
    """Remove the last run's bag, and return the path for the next."""
    prepare_folder(out)
    if (out / BAG).exists():
        for name in BAG_FILES:
            (out / BAG / name).unlink(missing_ok=True)
        (out / BAG).rmdir()
    return out / BAG


def write_results(results: Results, out: Path) -> dict[str, Any]:
    """trace.csv, summary.json and report.html. Returns the summary."""
    prepare_folder(out)
    summary = results.summary()
    write_atomically(out / "trace.csv", _trace_lines(results))
    write_atomically(out / "summary.json", [json.dumps(summary, indent=2), "\n"])
    write_atomically(out / "report.html", [render_report(results, summary)])
    return summary


def exit_status(summary: dict[str, Any]) -> int:
    return UNSAFE if summary["collisions"] or summary["red_crossings"] else 0


def write_atomically(path: Path, pieces: Iterable[str]) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(pieces)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def _begins(path: Path, start: str) -> bool:
    with path.open("rb") as file:
        return file.read(len(start)) == start.encode()


def _trace_lines(results: Results) -> Iterator[str]:
    names, bounds = results.world.names, {bound.value: bound.name.lower() for bound in Bound}
    numbers = ",".join("%.6f" if name in ("yaw", "steer") else "%.4f" for name in TRUE_COLUMNS)
    yield TRACE_HEADER + "\n"
    for start in range(0, len(results.trace), 10_000):
        for t, vehicle, *values, bound in results.trace[start : start + 10_000].tolist():
            yield f"{t!r},{names[vehicle]},{numbers % tuple(values)},{bounds.get(bound, '')}\n"
