"""Runs a function over many jobs, and keeps each result as it comes."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from av_planning.sweep.cluster import run_on_cluster
from av_planning.sweep.journal import job_key, open_journal
from av_planning.sweep.local import available_cores, run_locally
from av_planning.sweep.outcome import Outcome


def run_jobs(
    function: Callable[[Any], Any],
    jobs: Sequence[Any],
    journal: Path | None = None,
    *,
    inputs: Mapping[str, str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int], object] = lambda _: None,
) -> list[Outcome]:
    """The outcome of `function(job)` for each job, in their order. Jobs and results are what JSON can hold.

    A job that has a result in the journal is not repeated; one that failed is. `on_progress` hears how many are done.
    """
    by_key = {job_key(job): job for job in jobs}
    with open_journal(journal, inputs or {}) if journal else nullcontext() as kept:
        saved = kept.outcomes if kept else {}
        done = {key: saved[key] for key in by_key if key in saved and saved[key].error is None}
        on_progress(len(done))
        if len(done) < len(by_key):
            tasks = iter([(key, job) for key, job in by_key.items() if key not in done])
            if scheduler is None:
                ending = run_locally(function, tasks, workers or available_cores())
            else:
                ending = run_on_cluster(function, tasks, scheduler)
            with closing(ending):
                for key, outcome in ending:
                    if kept:
                        kept.add(by_key[key], outcome)
                    done[key] = outcome
                    on_progress(len(done))
    return [done[job_key(job)] for job in jobs]
