"""A whole plan against fatrop's solve, and `simulate motorway` against real time and the road's length."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from av_planning.planning.motorway.driver import STEPS, Drivers
from av_planning.planning.motorway.planner import Methods, replan
from benchmarks.motorway.peers import build_peer, traffic_cases
from benchmarks.peer_solver import timed

DENSE = ("traffic.inflow=5000", "traffic.automated=1")


def seconds_to_plan(case):
    """From sensed neighbours to the plan: prediction, first guess, solver and override, and the call from Python."""
    fresh = (Drivers(*(each.copy() for each in case.drivers)) for _ in range(9))
    return statistics.median(timed(replan, each, 0, case.neighbours, case.paths, Methods(None, None)) for each in fresh)


def seconds_to_solve(case):
    solve, _ = build_peer(case.formulation(), case.ego.tuning.horizon / STEPS, "fatrop")
    return statistics.median(timed(solve) for _ in range(3))


def plan_against_fatrop():
    pairs = [(seconds_to_plan(case), seconds_to_solve(case)) for case in traffic_cases(100)]
    for name, average in (("mean", statistics.mean), ("median", statistics.median)):
        ours, peer = map(average, zip(*pairs, strict=True))
        print(f"{name}: whole plan {ours * 1e6:.0f} µs, fatrop's solve {peer * 1e6:.0f} µs ({peer / ours:.0f}×)")


def simulate(*overrides):
    """Seconds and megabytes of the whole command, start-up and report included."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "av_planning", "simulate", "motorway", "--out", out]
        started = time.perf_counter()
        with subprocess.Popen([*command, *(f"--set={each}" for each in overrides)], stdout=subprocess.DEVNULL) as child:
            _, status, usage = os.wait4(child.pid, 0)
        assert status == 0
        return time.perf_counter() - started, usage.ru_maxrss / 1000


def main():
    plan_against_fatrop()
    seconds, memory = simulate(*DENSE, "duration=300")
    print(f"simulate motorway, 5,000 veh/h, all automated: {300 / seconds:.0f}× real time, {memory:.0f} MB")
    # Both roads are full from the start. An inflow alone would take twenty minutes to fill the long one.
    short, long = (
        simulate(*DENSE, "duration=60", f"road.length={3000 * n}", f"traffic.count={160 * n}") for n in (1, 10)
    )
    print(f"ten times the road and vehicles: {long[0] / short[0]:.1f}× the time, {long[1] / short[1]:.1f}× the memory")


if __name__ == "__main__":
    main()
