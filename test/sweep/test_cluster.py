"""A real scheduler and two workers on the loopback interface."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from av_planning.core.errors import InputError, ProcessError
from av_planning.sweep import cluster
from av_planning.sweep.engine import run_jobs
from test.support import cli, write_scenario
from test.sweep.jobs import slow, square, starts, troubled, wait_until

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path):
    """Gives the scheduler's address and process, and the workers' processes."""
    folder, note = tmp_path / "cluster", tmp_path / "scheduler.json"
    folder.mkdir()
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "DASK_TEMPORARY_DIRECTORY": str(folder)}
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *arguments]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", note)
        wait_until(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, scheduler, workers


def test_a_cluster_loses_a_worker_and_then_its_scheduler(tmp_path, dask, monkeypatch):
    address, scheduler, workers = dask
    jobs, journal = [(str(tmp_path), number) for number in (0, 1, 2, *range(4, 20))], tmp_path / "runs.jsonl"
    outcomes = run_jobs(troubled, jobs, journal, scheduler=address)
    assert [each.result for each in outcomes] == [None if number == 1 else number**2 for _, number in jobs]
    assert outcomes[1].error.endswith("on purpose")
    assert sorted(starts(tmp_path, 2)) == sorted(each.pid for each in workers)
    assert sorted(each.poll() or 0 for each in workers) == [-9, 0]

    # The scenario and its trace are named relative to the client's folder, which the worker is not in.
    write_scenario(tmp_path, {"t.csv": "time,speed\n0,7"}, vehicles=[{"name": "a", "replay": "t.csv"}], duration=2)
    done = cli("sweep", "scenario.yaml", "--seeds", 2, "--scheduler", address, "--out", "out", cwd=tmp_path)
    assert (done.returncode, "7.00 ± 0.00" in done.stdout) == (0, True), done.stderr

    with monkeypatch.context() as patch, pytest.raises(ProcessError, match="a worker's code differs"):
        patch.setattr(cluster, "code_digest", lambda: "an older copy")
        run_jobs(square, jobs, scheduler=address)

    with pytest.raises(ProcessError, match="the cluster was lost"):
        run_jobs(slow, [jobs[1]], scheduler=address, prepare=lambda job: scheduler.kill() or job)


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{unused.getsockname()[1]}", "tcp://127.0.0.1:port", "smoke://127.0.0.1:1"):
            with pytest.raises(InputError, match=r"no Dask scheduler answers.*'dask scheduler' starts one"):
                run_jobs(square, [1], scheduler=address)


def test_without_dask_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install '\.\[dask\]'"):
        run_jobs(square, [1], scheduler="unused")
