"""Drives every CommonRoad problem in a folder, and has CommonRoad's own checker judge each solution.xml.

The checker needs a Python of its own: pip install commonroad-drivability-checker commonroad-io==2024.3 triangle
commonroad-reactive-planner. A refusal or a crash is a failure. Of the sorted names, the first, third and so on were
used in development, and the others are held out. On a sample, the reactive planner is timed on the same problems.
"""

import cmath
import gc
import json
import math
import os
import statistics
import subprocess
import time
from collections import Counter
from functools import cache
from itertools import pairwise
from pathlib import Path

from av_planning.core.errors import InputError, ProcessError
from av_planning.report.solution import solution_text
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.stations.bus import Bus
from benchmarks.study import positive, print_headings, print_row, public_data, run_main, run_study, study_parser

CYCLE = 0.1  # s of driving
PEER_STEPS = 3  # of those, between its plans
SPEEDING = 0.5  # m/s above a limit
GOALS = {"All problems": (True, False), "With a goal position": (True,), "Time alone": (False,)}  # by has_position
_warm = set()  # the components whose kernels are loaded


class TimedBus(Bus):
    def __init__(self, station, seconds):
        for kind in set(station.components) - _warm:
            kind(station.context).warm_up()
            _warm.add(kind)
            gc.freeze()  # as a node does, or a full collection of numba's objects would fall into some step
        gc.collect()  # what reading the file has left
        super().__init__(station)
        self._seconds = seconds

    def step(self, incoming, now):
        begun = time.process_time()
        published = super().step(incoming, now)
        self._seconds.append(time.process_time() - begun)
        return published


def drive(path):
    """As `simulate` does. Returns the results, and the CPU seconds of all components for each step."""
    gc.disable()  # reading takes twice as long with it
    try:
        scenario, seconds = load_scenario(path), []
    finally:
        gc.enable()
    simulation = InProcess(scenario)
    simulation.buses["ego"] = TimedBus(scenario.station("ego"), seconds)
    return simulation.run(), seconds


def kind_of_collision(results):
    """Of the first, as our own referee saw it."""
    if not results.contacts:
        return "collision"
    contact = results.contacts[0]
    names = sorted(contact.vehicles, key=lambda name: name != "ego")
    ours, theirs = (min(results.of(name), key=lambda row: abs(row["t"] - contact.t)) for name in names)
    ahead = (complex(theirs["x"] - ours["x"], theirs["y"] - ours["y"]) * cmath.rect(1.0, -ours["yaw"])).real
    if ahead < 0 and cmath.rect(1.0, theirs["yaw"] - ours["yaw"]).real > 0.5:
        return "collision: run into from behind"
    return "collision: another's fault" if "ego" not in contact.blame else "collision: ours, or shared"


def broken_rules(results):
    """By our own referee, since the checker does not judge them. One that starts above a limit may slow down to it."""
    rows, road = results.of("ego"), results.world.scenario.route.road
    steps = pairwise(zip(rows["s"].tolist(), rows["speed"].tolist(), strict=True))
    speeds = any(speed > max(before, road.stretch_at(s).speed_limit + SPEEDING) for (_, before), (s, speed) in steps)
    kinds = {each.kind for each in results.world.referee.incidents if "ego" in each.vehicles} - {"collision"}
    return sorted(kinds) + ["speeds up beyond a limit"] * speeds


@cache
def judge(python):
    """One for each worker. It ends with its input."""
    script = Path(__file__).with_name("commonroad_judge.py")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | {"OMP_NUM_THREADS": "1"}
    # -P, or this file would be taken for the package `commonroad`.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([python, "-P", script], text=True, env=environment, **pipes)


def verdict(python, question):
    checker = judge(python)
    print(json.dumps(question), file=checker.stdin, flush=True)
    if not (line := checker.stdout.readline()):
        raise ProcessError(f"the checker has ended with status {checker.wait()}")
    return json.loads(line)


def own_verdict(results):
    missed = any(map(math.isnan, results.world.journeys.arrivals.values()))
    return {"failure": "goal missed" if missed else "collision" if results.contacts else ""}


def attempt(job):
    problem, python, out, with_peer = job
    outcome = {"has_position": "<position" in Path(problem).read_text(errors="replace").partition("<goalState")[2]}
    try:
        results, seconds = drive(problem)
    except Exception as error:
        return outcome | {"failure": "refused" if isinstance(error, InputError) else "crashed", "detail": repr(error)}
    solution = Path(out, Path(problem).name)
    solution.write_text(solution_text(results.world.journeys), encoding="utf-8")
    question = {"problem": problem, "solution": str(solution), "with_peer": with_peer}
    outcome |= (verdict(python, question) if python else own_verdict(results)) | {"broken": broken_rules(results)}
    if outcome["failure"] == "collision":
        outcome["failure"] = kind_of_collision(results)
    return outcome | {"cpu": sum(seconds), "cycles": results.duration / CYCLE, "longest": max(seconds)}


def print_shares(outcomes):
    halves = {"Development": outcomes[::2], "Held out": outcomes[1::2], "All": outcomes}
    print_headings("Accepted", *halves)
    for label, kinds in GOALS.items():
        groups = ([not each["failure"] for each in half if each["has_position"] in kinds] for half in halves.values())
        print_row(label, *(f"{sum(each)} of {len(each)} ({statistics.mean(each or [0]):.0%})" for each in groups))
    print()
    print_headings("First failure", "With a goal position", "Time alone")
    counts = Counter((each["failure"], each["has_position"]) for each in outcomes)
    for cause, _ in Counter(each["failure"] for each in outcomes if each["failure"]).most_common():
        print_row(cause, counts[cause, True], counts[cause, False])
    print()
    print_headings("Found by our referee", "Accepted", "Not accepted")
    counts = Counter((rule, not each["failure"]) for each in outcomes for rule in each.get("broken", ()))
    for rule in sorted({rule for rule, _ in counts}):
        print_row(rule, counts[rule, True], counts[rule, False])


def print_times(outcomes):
    def per_cycle(runs):
        return 1e3 * sum(each["cpu"] for each in runs) / sum(each["cycles"] for each in runs)

    if not (driven := [each for each in outcomes if "cpu" in each]):
        return
    longest = 1e3 * max(each["longest"] for each in driven)
    print(f"\nOurs, all components: {per_cycle(driven):.2f} ms of CPU for each {CYCLE} s, and at most {longest:.1f} ms")
    sample = [each for each in driven if "peer_cycles" in each]
    if planned := [each for each in sample if each["peer_cycles"]]:
        cycles = [1e3 * seconds for each in planned for seconds in each["peer_cycles"]]
        ours, theirs = per_cycle(planned), statistics.mean(cycles)
        print(
            f"On the {len(planned)} of {len(sample)} sampled problems that the reactive planner sets off on: ours"
            f" {ours:.2f} ms, its {len(cycles)} cycles {theirs:.1f} ms (median {statistics.median(cycles):.1f})."
            f" That is {theirs / ours:.0f} times ours, or {theirs / ours / PEER_STEPS:.0f} for each second driven."
        )
    for error in {each["peer_error"] for each in sample if "peer_error" in each}:
        print(f"The reactive planner failed with {error}")


def main():
    parser = study_parser("maps.commonroad", __doc__)
    parser.add_argument("problems", type=Path, nargs="?", help="a folder of CommonRoad .xml files")
    parser.add_argument("python", type=Path, nargs="?", help="the interpreter that has the checker, 3.11 or later")
    parser.add_argument("--peer-every", type=positive, default=21, help="time the reactive planner on every Nth")
    parser.add_argument("--quick", action="store_true", help="one problem, by default the public one of US 101")
    options = parser.parse_args()
    if not (options.python or options.quick):
        parser.error("problems and python are needed, unless --quick is given")
    options.problems = options.problems or public_data("motorway")
    if not (files := sorted(options.problems.resolve().glob("*.xml"))[: 1 if options.quick else None]):
        raise InputError(f"{options.problems}: there are no .xml files")
    if options.python and not os.access(options.python, os.X_OK):
        raise InputError(f"{options.python}: is no program")
    (solutions := options.out.resolve() / "solutions").mkdir(parents=True, exist_ok=True)
    python = options.python and str(options.python.absolute())  # resolved, it would lose its environment
    jobs = [(str(file), python, str(solutions), at % options.peer_every == 0) for at, file in enumerate(files)]
    outcomes = list(run_study(attempt, jobs, options).values())
    for file, outcome in zip(files, outcomes, strict=True):
        if outcome["failure"]:
            print(f"{file.stem}: {outcome['failure']} {outcome.get('detail', '')}".rstrip())
    print("" if python else "With no checker, our own referee has judged.\n")
    print_shares(outcomes)
    print_times(outcomes)


if __name__ == "__main__":
    run_main(main)
