"""The first vehicle's speed and memory: DDP against CasADi's solvers, `simulate town`, and a stack's process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from av_planning.planning.glosa.ddp import solve_ddp
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.scenario_graph import scenario_processes
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain
from benchmarks.glosa.peers import CHECKED_CASES, CHECKED_SWITCH, build_peer
from benchmarks.study import median_seconds


def ddp_against_peers():
    for problem in CHECKED_CASES:
        chances = CHECKED_SWITCH.per_step(problem.step)

        def ours(problem=problem, chances=chances):
            return solve_ddp(problem, chances, len(chances) - 1)

        seconds = median_seconds(ours, 500)
        words = [f"DDP {seconds * 1e6:.0f} µs"]
        for name in ("fatrop", "ipopt"):
            solve, objective = build_peer(problem, CHECKED_SWITCH, name)
            assert abs(ours()[3] / objective() - 1) < 1e-4, "the optima differ"
            peer = median_seconds(solve, 10)
            words.append(f"{name} {peer * 1e6:.0f} µs ({peer / seconds:.0f}×)")
        print(f"{problem.distance:g} m, {problem.speed:g} m/s:", ", ".join(words))


def town_against_real_time(out):
    town = load_scenario("town")
    command = [sys.executable, "-m", "av_planning", "simulate", "town", "--out", out]
    # With bytecode, as pip leaves it. Container images often forbid writing it, and then a checkout compiles each time.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{out}/bytecode"}
    whole = median_seconds(lambda: subprocess.run(command, check=True, capture_output=True, env=environment), 1, 5)
    stepping = median_seconds(lambda: simulate(town), 1, 3)
    duration = town.spec.duration
    print(
        f"simulate town: {duration / whole:.0f}× real time with start-up and report, {duration / stepping:.0f}× without"
    )


def stack_memory(out):
    peaks = {}

    def sample(_):
        for label in ("ego.stack", "ego.command_gate"):
            peaks[label] = max(peaks.get(label, 0), psutil.Process(supervisor.children[label].pid).memory_info().rss)

    graph, started = scenario_processes(load_scenario("town"), out), time.monotonic()
    with private_domain() as environment, Supervisor(graph, out / "logs", environment) as supervisor:
        supervisor.wait(sample)
    print(
        f"run town: {time.monotonic() - started:.0f} s;", ", ".join(f"{k} {v / 1e6:.0f} MB" for k, v in peaks.items())
    )


def main():
    ddp_against_peers()
    with tempfile.TemporaryDirectory() as folder:
        town_against_real_time(folder)
        stack_memory(Path(folder))


if __name__ == "__main__":
    main()
