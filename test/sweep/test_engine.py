import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from av_planning.core.errors import InputError
from av_planning.sweep.engine import as_finished, run_jobs
from av_planning.sweep.journal import MARK, job_key, open_journal
from av_planning.sweep.outcome import Outcome
from test.sweep.jobs import slow, square, starts, troubled, wait_until


def test_a_lost_worker_costs_nothing_and_a_failed_job_is_recorded_and_tried_again(tmp_path):
    jobs, journal, heard = [(str(tmp_path), number) for number in range(6)], tmp_path / "runs.jsonl", []
    outcomes = run_jobs(troubled, jobs, journal, workers=2, on_progress=heard.append)
    assert [each.result for each in outcomes] == [0, None, 4, None, 16, 25]
    assert outcomes[1].error.endswith("ZeroDivisionError: on purpose")
    assert outcomes[3].error == "its worker died 3 times, the last with status -9"
    assert "on purpose" in journal.read_text()
    assert heard == [1, 2, 3, 4, 5, 6]
    assert [len(starts(tmp_path, number)) for number in range(6)] == [1, 1, 2, 3, 1, 1]

    assert run_jobs(square, [*jobs, jobs[1]], journal, workers=1) == [Outcome(n * n) for n in (0, 1, 2, 3, 4, 5, 1)]
    assert [len(starts(tmp_path, number)) for number in range(6)] == [1, 2, 2, 4, 1, 1]


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_leaving_early_ends_the_workers(tmp_path):
    with closing(as_finished(slow, [(str(tmp_path), 1), (str(tmp_path), 0)], workers=2)) as ending:
        assert next(ending) == (1, Outcome(0))
        wait_until(lambda: len(starts(tmp_path)) == 2)
    assert all(map(has_ended, starts(tmp_path)))


def test_a_killed_sweep_keeps_its_results_and_leaves_no_worker_and_no_lock(tmp_path):
    jobs, journal = [(str(tmp_path), 0), (str(tmp_path), 1)], tmp_path / "runs.jsonl"
    program = (
        "from pathlib import Path; from av_planning.sweep.engine import run_jobs; from test.sweep.jobs import slow;"
        f" run_jobs(slow, {jobs}, Path({str(journal)!r}), workers=1)"
    )
    with subprocess.Popen([sys.executable, "-c", program], cwd=Path(__file__).parents[2]) as sweep:
        try:
            wait_until(lambda: starts(tmp_path, 1))
            with pytest.raises(InputError, match="another sweep is writing"):
                run_jobs(square, jobs, journal)
        finally:
            sweep.kill()
    wait_until(lambda: has_ended(starts(tmp_path, 1)[0]))
    assert run_jobs(square, jobs, journal, workers=1) == [Outcome(0), Outcome(1)]
    assert len(starts(tmp_path, 0)) == 1


def add(path, *jobs, inputs=(), restart=False):
    """Returns the jobs that were there before."""
    with open_journal(path, dict(inputs), restart) as journal:
        for job in jobs:
            journal.add(job, Outcome(job))
        assert all(key == job_key(result) for key, result in journal.results.items())
        return list(journal.results.values())


def test_a_journal_cut_anywhere_past_its_mark_keeps_its_whole_lines_and_goes_on(tmp_path):
    path = tmp_path / "runs.jsonl"
    add(path, "a", "é\n")
    whole = path.read_bytes()
    for size in (0, *range(len(MARK), len(whole) + 1)):
        path.write_bytes(whole[:size])
        kept = ["a", "é\n"][: max(whole[:size].count(b"\n") - 1, 0)]
        assert add(path, "next") == kept
        assert add(path) == [*kept, "next"]


def test_results_of_other_inputs_are_neither_mixed_in_nor_lost(tmp_path):
    path = tmp_path / "runs.jsonl"
    add(path, 1, inputs={"code": "a"})
    add(path, 2, inputs={"code": "a", "road": "x"})
    for inputs in ({"code": "b"}, {"road": "y"}):
        with pytest.raises(InputError, match=f"{next(iter(inputs))} has changed.*--restart"):
            add(path, 3, inputs=inputs)
    add(path, inputs={"code": "b"}, restart=True)  # which never got to run anything
    assert add(path) == [1, 2]
    add(path, 3, inputs={"code": "b"}, restart=True)
    assert add(path, inputs={"code": "b", "road": "y"}) == [3]


def test_a_damaged_line_is_named(tmp_path):
    path = tmp_path / "runs.jsonl"
    add(path, 1, 2)
    path.write_text(path.read_text().replace('"job": 1', '"job": ?'))
    with pytest.raises(InputError, match=r"runs.jsonl:2: damaged"):
        add(path)
