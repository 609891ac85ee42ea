"""`sweep`."""

import signal
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from av_planning.cli.printing import MAX_ROWS, print_table, progress
from av_planning.cli.scenarios import Overrides, Source
from av_planning.core.errors import INTERRUPTED, InputError, ProcessError
from av_planning.core.extras import import_extra

if TYPE_CHECKING:
    from av_planning.sweep.findings import Findings

COLUMNS = {"mean_speed_mps": "speed (m/s)", "fuel_ml_per_km": "fuel (ml/km)", "stops_per_vehicle": "stops"}
MAX_LISTED = 3


def sweep(
    source: Source,
    grid: Annotated[
        Optional[list[str]],
        typer.Option(metavar="KEY=A,B,C", help="Values of a dotted key, or FIRST:LAST:STEP. Repeatable."),
    ] = None,
    seeds: Annotated[str, typer.Option(metavar="N|LIST", help="How many seeds, or which: 1-5 or 3,7,20-24.")] = "5",
    overrides: Overrides = None,
    out: Annotated[
        Optional[Path], typer.Option(metavar="DIR", help="Folder for the results [default: results/SCENARIO-sweep].")
    ] = None,
    workers: Annotated[
        Optional[int], typer.Option(min=1, metavar="N", help="Local processes [default: one for each core].")
    ] = None,
    scheduler: Annotated[Optional[str], typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard the runs that the folder holds.")] = False,
) -> None:
    """Simulate many seeds and settings in parallel. The same command again goes on where it stopped."""
    from av_planning.sweep.design import Design
    from av_planning.sweep.engine import as_finished
    from av_planning.sweep.findings import Findings
    from av_planning.sweep.measures import measure
    from av_planning.sweep.output import JOURNAL, REPORT, TABLE, check_folder, write_findings

    if scheduler is not None:
        if workers or not scheduler.strip():
            raise InputError("--scheduler: needs an address, and goes without --workers, since a cluster has its own")
        import_extra("distributed", "dask", "--scheduler")
    design = Design(source, overrides or (), grid or (), seeds)
    out = out or Path("results", f"{design.name}-sweep")
    check_folder(out)
    with progress("checking", len(design.runs), counting=True) as update:
        inputs = design.check(update)
    ending = as_finished(
        measure,
        design.runs,
        out / JOURNAL,
        inputs=inputs,
        restart=restart,
        workers=workers,
        scheduler=scheduler,
        prepare=design.load,
    )
    outcomes, stopped_by = {}, None
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a batch system ends a job
    try:
        with closing(ending), progress(design.name, len(design.runs), counting=True) as update:
            for index, outcome in ending:
                outcomes[index] = outcome
                update(len(outcomes))
    except (KeyboardInterrupt, ProcessError) as error:
        stopped_by = error if isinstance(error, ProcessError) else typer.Exit(INTERRUPTED)
    findings = Findings(design, outcomes)
    if outcomes:
        write_findings(findings, out)
        _print_findings(findings)
        print(f"Table: {(out / TABLE).absolute()}\nReport: {(out / REPORT).absolute()}")
    raise stopped_by or typer.Exit(findings.exit_status)


def _print_findings(findings: "Findings") -> None:
    design = findings.design
    print_table(
        [", ".join(design.grid) or "setting", "runs", *COLUMNS.values()],
        (
            [
                ", ".join(setting) or design.name,
                str(len(findings.measured[setting])),
                *(format(findings.mean(setting, name) or "") for name in COLUMNS),
            ]
            for setting in design.settings[:MAX_ROWS]
        ),
    )
    if len(design.settings) > MAX_ROWS:
        print(f" and {len(design.settings) - MAX_ROWS} more")
    totals = ", ".join(f"{total} {name.replace('_', ' ')}" for name, total in findings.totals.items())
    print(f"{len(findings.outcomes)} of {len(design.runs)} runs: {len(findings.failures)} failed, {totals}")
    for run in list(findings.unsafe)[:MAX_LISTED]:
        print(f"Unsafe: {design.command(run)}")
    for run, cause in list(findings.failures.items())[:MAX_LISTED]:
        print(f"Failed ({run}): {cause}", file=sys.stderr)
    if findings.missing:
        print("Stopped early. The same command goes on from here, if it has no --restart.")
