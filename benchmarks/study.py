"""What the studies share: their options, and running their jobs on the sweep engine."""

import argparse
import importlib
import os
import statistics
import sys
import timeit
from pathlib import Path

from av_planning.cli.printing import progress
from av_planning.core.errors import INTERRUPTED, InputError, ProcessError, exit_on_error
from av_planning.sweep.engine import run_jobs
from av_planning.sweep.fingerprint import code_digest


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def study_parser(name, description):
    parser = argparse.ArgumentParser(
        f"python -m benchmarks.{name}", description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=Path("results", "studies", name), help="runs kept here are reused")
    parser.add_argument("--restart", action="store_true", help="discard the runs that are kept")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=positive, help="local processes; by default one for each core")
    where.add_argument("--scheduler", help="of a Dask cluster whose workers have this checkout and the public data")
    return parser


def is_quick(description):
    """For a benchmark with no other option."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small size, whose figures count for nothing")
    return parser.parse_args().quick


def run_study(function, jobs, options):
    """`function(job)` by job, which is a tuple. No table is made from only the runs that went well."""
    if function.__module__ == "__main__":  # which on a cluster's worker is another module
        function = getattr(importlib.import_module(sys.modules["__main__"].__spec__.name), function.__name__)
    jobs = list(dict.fromkeys(jobs))
    with progress(options.out.name, len(jobs), counting=True) as update:
        outcomes = run_jobs(
            function,
            jobs,
            options.out / "runs.jsonl",
            inputs={"av_planning's code": code_digest(), "the study": function.__module__},
            restart=options.restart,
            workers=options.workers,
            scheduler=options.scheduler,
            on_progress=update,
        )
    if failed := [f"{job}: {outcome.error}" for job, outcome in zip(jobs, outcomes, strict=True) if outcome.error]:
        raise ProcessError(f"{len(failed)} of {len(jobs)} runs failed. The first was {failed[0]}")
    return {job: outcome.result for job, outcome in zip(jobs, outcomes, strict=True)}


def public_data(*parts):
    if "AV_PLANNING_DATA" not in os.environ:
        raise InputError("AV_PLANNING_DATA must name the folder of public data")
    return Path(os.environ["AV_PLANNING_DATA"], *parts).resolve()


def median_seconds(call, number=1, repeat=7):
    """Of one call, after a first that is not timed."""
    call()
    return statistics.median(timeit.repeat(call, number=number, repeat=repeat)) / number


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_headings(*headings):
    print_row(*headings)
    print("|---" * len(headings) + "|")


def run_main(main):
    try:
        with exit_on_error():
            main()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
