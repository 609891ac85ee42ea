import csv
import json
import os
import signal
import subprocess

import numpy as np
import pytest
from scipy import stats

from av_planning import api
from av_planning.core.errors import InputError
from av_planning.sweep.design import Design
from av_planning.sweep.engine import run_jobs
from av_planning.sweep.findings import Findings
from av_planning.sweep.outcome import Outcome
from av_planning.sweep.output import check_folder, write_findings
from test.browser import opened_report
from test.support import cli, cli_command, write_scenario
from test.sweep.jobs import square, wait_until


def table(out):
    return list(csv.DictReader((out / "sweep.csv").read_text(encoding="utf-8").splitlines()))


def test_an_interrupted_sweep_goes_on_and_gives_what_simulate_gives(tmp_path):
    traffic = {"count": 4, "automated": 0.25, "desired_speed": {"min": 5, "max": 12}}
    path = write_scenario(tmp_path, road={"length": 300, "closed": True}, vehicles=[], traffic=traffic, duration=10)
    out, journal = tmp_path / "out", tmp_path / "out" / "runs.jsonl"
    arguments = ["sweep", path, "--grid", "traffic.count=4,6", "--seeds", "3-6", "--workers", 1, "--out", out]
    with subprocess.Popen(cli_command(*arguments), stderr=subprocess.PIPE, start_new_session=True) as sweep:
        wait_until(lambda: sweep.poll() is not None or (journal.exists() and journal.read_text().count("\n") > 2))
        os.killpg(sweep.pid, signal.SIGINT)  # as a terminal does
        assert b"Traceback" not in sweep.communicate()[1]
    assert sweep.returncode == 130
    assert (table(out)[0]["status"], table(out)[-1]["status"]) == ("done", "not_run")

    assert cli(*arguments).returncode == 0
    assert sum("job" in json.loads(line) for line in journal.read_text().splitlines()) == 8
    rows = table(out)
    assert [(row["seed"], row["traffic.count"]) for row in rows] == [(seed, n) for seed in "3456" for n in "46"]
    for row in rows[0], rows[-1]:
        summary = api.simulate(path, seed=int(row["seed"]), overrides=[f"traffic.count={row['traffic.count']}"])
        speeds = [each["mean_speed_mps"] for each in summary["vehicles"].values()]
        assert float(row["mean_speed_mps"]) == pytest.approx(np.mean(speeds), abs=1e-3)
    assert len({row["mean_speed_mps"] for row in rows}) == 8

    path.write_text(path.read_text().replace('"duration": 10', '"duration": 1'))
    refused = cli(*arguments)
    assert (refused.returncode, len(refused.stderr.splitlines()), table(out)) == (2, 1, rows)
    assert "the scenario or a file that it reads (traffic.count=4, seed 3) has changed" in refused.stderr


def test_a_collision_exits_1_and_names_the_command_that_repeats_it(tmp_path):
    vehicles = [{"name": "ego", "at": 20}, {"name": "runaway", "replay": "t.csv"}]
    write_scenario(tmp_path, {"t.csv": "time,speed\n0,30"}, vehicles=vehicles, duration=3)
    done = cli("sweep", "scenario.yaml", "--grid", "vehicles.ego.at=20,500", "--seeds", 1, "--workers", 1, cwd=tmp_path)
    assert done.returncode == 1
    assert "Unsafe: av-planning simulate scenario.yaml --set vehicles.ego.at=20 --seed 0\n" in done.stdout
    assert [row["collisions"] for row in table(tmp_path / "results" / "scenario-sweep")] == ["1", "0"]


@pytest.mark.parametrize("name", ["sweep.csv", "report.html", "runs.jsonl"])
def test_a_file_of_someone_elses_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("<!doctype html><!-- av_planning -->")
    with pytest.raises(InputError, match="not a result of ours"):
        check_folder(tmp_path)
        run_jobs(square, [(str(tmp_path), 1)], tmp_path / "runs.jsonl", restart=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["<!doctype html><!-- av_planning -->"]


def test_the_table_and_the_report_show_every_run_and_keep_names_as_text(tmp_path):
    odd = "=<img src=x onerror=alert(1)></script>.csv"
    grid = ["vehicles.ego.lateral_offset=0,-0.5", f'road.file=a.csv,{odd},"b,c.csv"']
    road = {"file": "a.csv"}
    design = Design(str(write_scenario(tmp_path, {"a.csv": "x,y\n0,0\n50,0\n100,0"}, road=road)), [], grid, "3")
    safe = {"collisions": 0, "red_crossings": 0, "road_departures": 0}
    outcomes = {index: Outcome({**safe, "mean_speed_mps": index**1.5}) for index in range(17)}
    outcomes[1] = Outcome(error=f"Traceback\nValueError: {odd}")
    outcomes[2].result["collisions"] = 2
    findings = Findings(design, outcomes)
    write_findings(findings, tmp_path)
    assert findings.exit_status == 3

    rows = table(tmp_path)
    assert [row["status"] for row in rows] == ["done", "failed", *["done"] * 15, "not_run"]
    assert [row["road.file"] for row in rows[:3]] == ["a.csv", f"'{odd}", '"b,c.csv"']
    assert (rows[1]["error"], rows[3]["vehicles.ego.lateral_offset"]) == (f"ValueError: {odd}", "-0.5")

    first, fourth = (np.array([at, at + 6, at + 12]) ** 1.5 for at in (0, 3))
    with opened_report(tmp_path / "report.html") as page:
        assert page.locator("img").count() == 0
        assert odd in page.inner_text("#trouble") and odd in page.locator(".xtick").all_text_contents()
        assert "Stopped early: 1 not run" in page.inner_text("body")
        assert "1 of 3 (1% to 91%)" in page.inner_text("#means")
        low, high = stats.ttest_rel(fourth, first).confidence_interval()
        assert f"{(high + low) / 2:+.0f} ± {(high - low) / 2:.0f}" in page.inner_text("#changes")
        plotted = page.evaluate("document.getElementById('mean_speed_mps').data[1]")
        assert plotted["y"][0] + plotted["error_y"]["array"][0] == pytest.approx(
            stats.ttest_1samp(first, 0).confidence_interval().high
        )
        page.select_option("#choice", "red_crossings")
        assert page.evaluate("document.getElementById('chosen').data[1].y") == [0, 0, 0]
