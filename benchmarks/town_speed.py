"""The first vehicle's speed and memory: `simulate town`, and a stack's process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.scenario_graph import scenario_processes
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain
from benchmarks.study import is_quick, median_seconds


def town_against_real_time(out, overrides, repeat):
    town = load_scenario("town", overrides)
    command = [sys.executable, "-m", "av_planning", "simulate", "town", "--out", out]
    command += [f"--set={each}" for each in overrides]
    # With bytecode, as pip leaves it. Container images often forbid writing it, and then a checkout compiles each time.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{out}/bytecode"}
    whole = median_seconds(lambda: subprocess.run(command, check=True, capture_output=True, env=environment), 1, repeat)
    stepping = median_seconds(lambda: simulate(town), 1, repeat)
    duration = town.spec.duration
    print(
        f"simulate town: {duration / whole:.0f}× real time with start-up and report, {duration / stepping:.0f}× without"
    )


def stack_memory(out, overrides):
    peaks = {}

    def sample(_):
        for label in ("ego.stack", "ego.command_gate"):
            peaks[label] = max(peaks.get(label, 0), psutil.Process(supervisor.children[label].pid).memory_info().rss)

    graph, started = scenario_processes(load_scenario("town", overrides), out), time.monotonic()
    with private_domain() as environment, Supervisor(graph, out / "logs", environment) as supervisor:
        supervisor.wait(sample)
    print(
        f"run town: {time.monotonic() - started:.0f} s;", ", ".join(f"{k} {v / 1e6:.0f} MB" for k, v in peaks.items())
    )


def main():
    quick = is_quick(__doc__)
    overrides = ["duration=2"] if quick else []
    with tempfile.TemporaryDirectory() as folder:
        town_against_real_time(folder, overrides, 1 if quick else 5)
        stack_memory(Path(folder), overrides)


if __name__ == "__main__":
    main()
