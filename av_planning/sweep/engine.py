"""Runs a function over many jobs, and keeps each result as it comes."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from av_planning.sweep.cluster import run_on_cluster
from av_planning.sweep.journal import job_key, open_journal
from av_planning.sweep.local import available_cores, run_locally
from av_planning.sweep.outcome import Outcome


def as_finished(
    function: Callable[[Any], Any],
    jobs: Sequence[Any],
    journal: Path | None = None,
    *,
    inputs: Mapping[str, str] | None = None,
    restart: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    prepare: Callable[[Any], Any] = lambda job: job,
) -> Generator[tuple[int, Outcome], None, None]:
    """Each job's index and the outcome of `function(prepare(job))`. Jobs and results are what JSON can hold.

    A job that has a result in the journal comes first and is not repeated; one that failed is. `prepare` runs in this
    process, just before its job is sent.
    """
    waiting: dict[str, list[int]] = {}
    for index, job in enumerate(jobs):
        waiting.setdefault(job_key(job), []).append(index)
    with open_journal(journal, inputs or {}, restart) if journal else nullcontext() as kept:
        for key, result in kept.results.items() if kept else ():
            yield from ((index, Outcome(result)) for index in waiting.pop(key, ()))
        if not waiting:
            return
        tasks = ((key, prepare(jobs[indices[0]])) for key, indices in waiting.items())
        if scheduler:
            ending = run_on_cluster(function, tasks, scheduler)
        else:
            ending = run_locally(function, tasks, workers or available_cores())
        with closing(ending):
            for key, outcome in ending:
                if kept:
                    kept.add(jobs[waiting[key][0]], outcome)
                yield from ((index, outcome) for index in waiting[key])


def run_jobs(
    function: Callable[[Any], Any],
    jobs: Sequence[Any],
    journal: Path | None = None,
    *,
    on_progress: Callable[[int], object] = lambda _: None,
    **options: Any,
) -> list[Outcome]:
    """All that `as_finished` gives, in the jobs' order. `on_progress` hears how many are done."""
    outcomes = {}
    with closing(as_finished(function, jobs, journal, **options)) as ending:
        for index, outcome in ending:
            outcomes[index] = outcome
            on_progress(len(outcomes))
    return [outcomes[index] for index in range(len(jobs))]
