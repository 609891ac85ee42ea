"""ingolstadt7 with its real demand: SUMO's default drivers, and our vehicles in place of some or all of them.

Every run has the same trips, bodies, lights, rule of entry and fuel model. It goes on after the last departure until
everybody is through, and a trip's time and fuel count from when it was due. Each run has a process of its own, whose
CPU time and peak memory include reading the map and compiling the routes.
"""

import copy
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.arrays import floats
from av_planning.core.errors import ProcessError
from av_planning.model.fuel import fuel_used
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation.stops import count_stops
from av_planning.simulation.world.judging.referee import COLLISION
from av_planning.simulation.world.sumo_support import import_sumo
from av_planning.sweep.intervals import mean_interval
from benchmarks.study import positive, print_headings, print_row, public_data, run_main, run_study, study_parser

BEGIN = 57_600  # s, when its hour of demand begins
CLEARING = 2400  # s after the last departure, by which everybody must be through
# Ours as they come, and set like SUMO's drivers: in time gap, acceleration, braking and speed in turns.
BRISK = {"time_gap": 1.0, "comfort_accel": 2.6, "comfort_decel": 4.5, "comfort_jerk": 5.0, "lateral_accel": 5.5}
GAPS = {"right_of_way": {"gap_margin": 0.5, "others_accel": 1.0}}
# And with the short gap that a machine's reactions allow, behind a leader that brakes as hard as SUMO's can.
CLOSE = BRISK | {"time_gap": 0.7, "reaction_time": 0.36, "leader_decel": 9.0}
STYLES = {"default": {}, "brisk": {"longitudinal": BRISK} | GAPS, "close": {"longitudinal": CLOSE} | GAPS}


class Run(NamedTuple):
    automated: float
    style: str = "default"
    minutes: float = 60
    start: float = 0  # minutes into the hour
    seed: int = 0
    humans: str = "sumo_krauss"


def scenario_keys(run):
    begin = BEGIN + 60 * run.start
    demand = {"routes": str(public_data("junction", "ingolstadt7.rou.xml")), "begin": begin}
    return {
        "duration": 60 * run.minutes + CLEARING,
        "step": 0.1,
        "trace_period": 1.0,
        "seed": run.seed,
        "map": {"file": str(public_data("junction", "ingolstadt7.net.xml"))},
        "traffic": demand | {"end": begin + 60 * run.minutes, "automated": run.automated},
        "humans": {"simulator": run.humans if run.automated < 1 else "own"},
        "settings": copy.deepcopy(STYLES[run.style]),
    }


def drive(keys):
    """Until everybody is through, or the time is up."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "district.yaml").write_text(json.dumps(keys))
        simulation = InProcess(load_scenario(Path(folder, "district.yaml")))
    episode = simulation.episode
    while not episode.done and np.isnan(episode.world.fleet["left"]).any():
        for _ in range(50):
            if not episode.done:
                simulation.advance()
    return episode.results()


def longest_standstill(results):
    longest = 0.0
    for index in results.world.entered:
        rows = results.of(results.world.names[index])
        moving = rows["t"][rows["speed"] >= results.world.fleet["standstill_speed"][index]]
        longest = max(longest, np.diff([*rows["t"][:1], *moving, *rows["t"][-1:]]).max(initial=0.0))
    return float(longest)


def figures(results):
    world, summary = results.world, results.summary()
    ours = {each.name for each in world.participants if each.kind is Kind.AUTOMATED}
    incidents = [(kind, not ours.isdisjoint(names)) for _, kind, names in world.referee.incidents]
    return {
        **summary["trips"],
        "collisions_of_ours": incidents.count((COLLISION, True)),
        "other_collisions": incidents.count((COLLISION, False)),
        "other_offences_of_ours": sum(is_ours and kind != COLLISION for kind, is_ours in incidents),
        "teleports": summary.get("teleports", 0),
        "longest_standstill_s": longest_standstill(results),
        "simulated_s": results.duration,
        "cpu_s": time.process_time(),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def measure(keys):
    """In a new process."""
    code = "import json, sys; from benchmarks.maps.district import drive, figures"
    code += "; print(json.dumps(figures(drive(json.load(sys.stdin)))))"
    options = {"input": json.dumps(keys), "capture_output": True, "text": True, "cwd": Path(__file__).parents[2]}
    finished = subprocess.run([sys.executable, "-c", code], check=False, **options)
    if finished.returncode:
        raise ProcessError(finished.stderr.strip().rpartition("\n")[2])
    return json.loads(finished.stdout.splitlines()[-1])


def sumo_alone(run, network=None):
    """The same trips with nothing of ours: a check that the link and the rule of entry cost its drivers nothing."""
    keys, sumo = scenario_keys(run), import_sumo()
    settings, traffic, speeds, due, left = VehicleSettings(), keys["traffic"], defaultdict(list), {}, {}
    demand = ElementTree.parse(traffic["routes"])
    for trip in demand.findall("trip"):
        trip.attrib |= {"departLane": "best", "departSpeed": "max"}
        if traffic["begin"] <= float(trip.get("depart")) < traffic["end"]:
            due[trip.get("id")] = float(trip.get("depart"))
        else:
            demand.getroot().remove(trip)
    with tempfile.TemporaryDirectory() as folder:
        demand.write(routes := Path(folder, "trips.xml"))
        options = {
            "net-file": network or keys["map"]["file"],
            "route-files": routes,
            "begin": traffic["begin"],
            "seed": run.seed,
        }
        options |= {"step-length": keys["step"], "time-to-teleport": -1, "xml-validation": "never"}
        sumo.start(["sumo", "--no-step-log", "--no-warnings", *(f"--{key}={value}" for key, value in options.items())])
        while len(left) < len(due) and (now := sumo.simulation.getTime()) < traffic["end"] + CLEARING:
            sumo.simulationStep()
            left |= dict.fromkeys(sumo.simulation.getArrivedIDList(), now)
            for name in sumo.vehicle.getIDList():
                speeds[name].append(sumo.vehicle.getSpeed(name))
        sumo.close()
    model, rows = settings.fuel.for_mass(settings.chassis.mass), []
    for name, arrival in due.items():
        own, total = floats(speeds[name]), left.get(name, now) - arrival
        waiting = max(total - keys["step"] * len(own), 0.0)
        fuel = fuel_used(model, keys["step"] * np.arange(len(own)), own) + model.idle_rate * waiting
        rows.append((total, waiting, fuel, count_stops(own, settings.longitudinal.standstill_speed)))
    means = dict(zip(("time_s", "waiting_s", "fuel_ml", "stops"), np.mean(rows, axis=0).tolist(), strict=True))
    return {"all": {"due": len(due), "through": len(left), **means}}


def job(run):
    run = Run(*run)
    return sumo_alone(run) if run.humans == "alone" else measure(scenario_keys(run))


def print_results(results):
    """Each row is the mean over its seeds, but for the counts, which are sums."""
    print_headings(
        *("Automated", "Ours", "Through", "Time (s)", "Waiting (s)", "Fuel (ml)", "Stops", "Ours: time, fuel"),
        *("Collisions: ours, others", "Offences", "Teleports", "Longest standstill (s)", "× real time", "Peak (MB)"),
    )
    for run in dict.fromkeys(run._replace(seed=0) for run in results):
        found = [result for each, result in results.items() if each._replace(seed=0) == run]

        def mean(key, group="all", found=found):
            return f"{mean_interval([each[group][key] for each in found]):.1f}"

        def total(key, found=found):
            return sum(each[key] for each in found)

        through, due = (sum(each["all"][key] for each in found) for key in ("through", "due"))
        trips = f"{through} of {due}", *map(mean, ("time_s", "waiting_s", "fuel_ml", "stops"))
        if run.humans == "alone":
            print_row("SUMO alone", "", *trips, *[""] * 7)
            continue
        ours = f"{mean('time_s', 'automated')}, {mean('fuel_ml', 'automated')}" if run.automated else ""
        print_row(
            *(f"{run.automated:.0%}", run.style if run.automated else "", *trips, ours),
            f"{total('collisions_of_ours')}, {total('other_collisions')}",
            *(total("other_offences_of_ours"), total("teleports")),
            f"{max(each['longest_standstill_s'] for each in found):.0f}",
            f"{total('simulated_s') / total('cpu_s'):.1f}",
            f"{max(each['peak_mb'] for each in found):.0f}",
        )


def main():
    parser = study_parser("maps.district", __doc__)
    parser.add_argument("--minutes", type=float, default=60, help="of demand")
    parser.add_argument("--start", type=float, default=0, help="minutes into the hour")
    parser.add_argument("--seeds", type=positive, default=1)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--automated", type=float, nargs="+", default=[0.3, 1.0], help="shares, besides 0")
    parser.add_argument("--styles", nargs="+", choices=STYLES, default=[*STYLES])
    parser.add_argument("--alone", action="store_true", help="also SUMO by itself")
    parser.add_argument("--quick", action="store_true", help="a few trips, mixed")
    options = parser.parse_args()
    if options.quick:
        options.minutes, options.automated, options.styles, options.alone = 0.2, [0.3], ["close"], True
    public_data()
    kinds = [Run(0.0, humans="alone")] * options.alone + [Run(0.0, options.styles[0])]
    kinds += [Run(share, style) for style in options.styles for share in options.automated]
    span = {"minutes": options.minutes, "start": options.start}
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    runs = [kind._replace(seed=seed, **span) for kind in kinds for seed in seeds]
    print_results(run_study(job, runs, options))


if __name__ == "__main__":
    run_main(main)
