"""The study of Typaldos, 3.5: delay against the share of automated vehicles, connected and not.

    python -m benchmarks.motorway_study --humans own --results own.jsonl
    python -m benchmarks.motorway_study --humans sumo --duration 160 --results sumo.jsonl

Each run is appended to the results file, and runs that are in it already are not repeated.
"""

import argparse
import itertools
import json
import statistics
from pathlib import Path
from typing import NamedTuple

from av_planning.scenario.loading import load_scenario
from av_planning.scenario.scenario import Kind
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.referee import COLLISION, ROAD_DEPARTURE
from av_planning.simulation.traffic_figures import per_kilometre, running_totals

WARM_UP = 120.0  # s in which the road fills
COLUMNS = {
    "delay_s_per_km": ("Delay, s/km", ".2f"),
    "waiting_s_per_km": ("of which waiting", ".2f"),
    "mean_speed_mps": ("Speed, m/s", ".1f"),
    "lane_changes_per_km": ("Lane changes/km", ".2f"),
    "plans_per_km": ("Plans/km", ".1f"),
    "hard_brakings_per_km": ("Hard brakings/km", ".4f"),
    "fuel_ml_per_km": ("Fuel, ml/km", ".1f"),
    "tailgating_share": ("Short gaps", ".1%"),
}


class Case(NamedTuple):
    inflow: int
    automated: float
    connected: bool
    loss: float = 0.0

    @property
    def radio(self):
        return "" if not self.automated else f"{self.loss:.0%} lost" if self.loss else "yes" if self.connected else "no"


def cases():
    for inflow in (5000, 3000):
        yield Case(inflow, 0.0, False)
        for automated, connected in itertools.product((0.25, 0.5, 0.75, 1.0), (False, True)):
            yield Case(inflow, automated, connected)
        yield Case(inflow, 1.0, True, 0.3)


def drive(case, seed, humans, duration, overrides=()):
    """Figures are of the time after the warm-up; incidents are of the whole run."""
    keys = {
        "duration": duration,
        "trace_period": duration,
        "humans.simulator": humans,
        "radio.loss": case.loss,
        "traffic.inflow": case.inflow,
        "traffic.automated": case.automated,
        "traffic.connected": float(case.connected),
    }
    simulation = InProcess(load_scenario("motorway", [*(f"{k}={v}" for k, v in keys.items()), *overrides], seed))
    episode, world = simulation.episode, simulation.episode.world
    while episode.now < WARM_UP:
        simulation.step()
    before = running_totals(world, episode.now)
    simulation.run()
    after = running_totals(world, episode.now)
    ours = {each.name for each in world.participants if each.kind is Kind.AUTOMATED}
    incidents = [(each.kind, bool(ours & set(each.vehicles))) for each in world.referee.incidents]
    return per_kilometre({name: after[name] - before[name] for name in after}) | {
        "our_collisions": incidents.count((COLLISION, True)),
        "other_collisions": incidents.count((COLLISION, False)),
        "our_departures": incidents.count((ROAD_DEPARTURE, True)),
    }


def print_table(runs):
    def mean(case, name):
        return statistics.mean(run.get(name, 0.0) for run in runs[case])

    headings = ["veh/h", "Automated", "Connected", "Delay falls by (range of seeds)", *(h for h, _ in COLUMNS.values())]
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    for case, own in runs.items():
        humans, delay = Case(case.inflow, 0.0, False), "delay_s_per_km"
        falls = [1 - run[delay] / base[delay] for run, base in zip(own, runs[humans], strict=True)]
        fall = f"{1 - mean(case, delay) / mean(humans, delay):.1%} ({min(falls):.0%} to {max(falls):.0%})"
        cells = [str(case.inflow), f"{case.automated:.0%}", case.radio, fall if case.automated else ""]
        print("|", " | ".join([*cells, *(format(mean(case, name), form) for name, (_, form) in COLUMNS.items())]), "|")
    every = [run for own in runs.values() for run in own]
    counts = ("our_collisions", "other_collisions", "our_departures")
    print(f"\n{len(every)} runs:", ", ".join(f"{name} {sum(run[name] for run in every)}" for name in counts))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--humans", choices=["own", "sumo", "sumo_krauss"], default="own")
    parser.add_argument("--duration", type=float, default=420.0, help=f"s, with {WARM_UP:g} s of warm-up")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--results", type=Path, required=True)
    options = parser.parse_args()
    if options.duration <= WARM_UP or options.seeds < 1:
        parser.error("a study needs a seed, and a duration beyond the warm-up")
    options.results.touch()
    saved = dict(map(json.loads, options.results.read_text().splitlines()))
    runs = {case: [] for case in cases()}
    for seed, case in itertools.product(range(1, options.seeds + 1), runs):
        key = f"{case} seed {seed}, {options.humans}, {options.duration:g} s"
        if key not in saved:
            saved[key] = drive(case, seed, options.humans, options.duration)
            with options.results.open("a") as file:
                print(json.dumps([key, saved[key]]), file=file)
        runs[case].append(saved[key])
    print_table(runs)


if __name__ == "__main__":
    main()
