"""Delay and fuel on the motorway of Typaldos, 3.5, against SUMO's default drivers.

python -m benchmarks.motorway.study [--humans sumo_krauss|sumo|own] [--thesis] [--seeds N] [--duration S] [--quick]

`--thesis` gives the thesis's grid of shares and inflows, with fuel left out of the cost.
"""

import itertools
from typing import NamedTuple

import numpy as np

from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation.traffic_figures import per_kilometre, running_totals
from av_planning.simulation.world.judging.referee import COLLISION, ROAD_DEPARTURE
from av_planning.sweep.intervals import ratio_interval
from benchmarks.study import positive, print_headings, print_row, run_main, run_study, study_parser

WARM_UP = 120.0  # s in which the road fills
CHANGES = {"delay_s_per_km": "Delay", "fuel_ml_per_km": "Fuel"}
COLUMNS = {
    "delay_s_per_km": ("Delay, s/km", ".2f"),
    "waiting_s_per_km": ("of which waiting", ".2f"),
    "automated_delay_s_per_km": ("Of ours", ".2f"),
    "human_delay_s_per_km": ("Of humans", ".2f"),
    "fuel_ml_per_km": ("Fuel, ml/km", ".1f"),
    "mean_speed_mps": ("Speed, m/s", ".1f"),
    "lane_changes_per_km": ("Lane changes/km", ".2f"),
    "plans_per_km": ("Plans/km", ".1f"),
    "hard_brakings_per_km": ("Hard brakings/km", ".4f"),
    "tailgating_share": ("Short gaps", ".1%"),
}


class Case(NamedTuple):
    inflow: int
    automated: float = 0.0
    connected: bool = True
    loss: float = 0.0
    fuel_weight: float = 0.3  # s/ml

    @property
    def radio(self):
        return "" if not self.automated else f"{self.loss:.0%} lost" if self.loss else "yes" if self.connected else "no"


CASES = (
    Case(5000),
    Case(5000, 1.0),
    Case(5000, 0.5),
    *(Case(5000, 1.0, fuel_weight=weight) for weight in (0.0, 0.5)),
)


def thesis_cases():
    for inflow in (5000, 3000):
        yield Case(inflow)
        for automated, connected in itertools.product((0.25, 0.5, 0.75, 1.0), (False, True)):
            yield Case(inflow, automated, connected, fuel_weight=0.0)
        yield Case(inflow, 1.0, loss=0.3, fuel_weight=0.0)


def drive(job):
    """Figures are of the time after the warm-up; incidents are of the whole run."""
    case, seed, humans, duration, warm_up = job
    keys = {
        "duration": duration,
        "trace_period": duration,
        "humans.simulator": humans,
        "humans.sublanes": case.automated > 0 or humans == "own",  # by themselves, SUMO's change lanes as by default
        "settings.motorway.fuel_weight": case.fuel_weight,
        "radio.loss": case.loss,
        "traffic.inflow": case.inflow,
        "traffic.automated": case.automated,
        "traffic.connected": float(case.connected),
    }
    if case.automated == 1:
        keys["humans.simulator"] = "own"  # SUMO would have nobody to drive
    simulation = InProcess(load_scenario("motorway", [f"{key}={value}" for key, value in keys.items()], seed))
    episode, world = simulation.episode, simulation.episode.world
    while episode.now < warm_up:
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
    """`runs` holds each case's runs in the same order of seeds."""

    def values(case, name):
        return np.array([run[name] for run in runs[case]])

    def change(case, name):
        humans = values(Case(case.inflow), name)
        return f"{ratio_interval(values(case, name) - humans, humans):+.1%}" if case.automated else ""

    headings = (heading for heading, _ in COLUMNS.values())
    print_headings("veh/h", "Automated", "Connected", "fuel_weight", *CHANGES.values(), *headings)
    for case, (first, *_) in runs.items():
        means = (
            format(values(case, name).mean(), form) if name in first else "" for name, (_, form) in COLUMNS.items()
        )
        weight = f"{case.fuel_weight:g}" if case.automated else ""
        print_row(case.inflow, f"{case.automated:.0%}", case.radio, weight, *(change(case, n) for n in CHANGES), *means)
    every = [run for own in runs.values() for run in own]
    counts = ("our_collisions", "other_collisions", "our_departures")
    print(f"\n{len(every)} runs:", ", ".join(f"{name} {sum(run[name] for run in every)}" for name in counts))


def main():
    parser = study_parser("motorway.study", __doc__)
    parser.add_argument("--humans", choices=["sumo_krauss", "sumo", "own"], default="sumo_krauss")
    parser.add_argument("--thesis", action="store_true")
    parser.add_argument("--duration", type=float, default=420.0, help=f"s, with {WARM_UP:g} s of warm-up")
    parser.add_argument("--seeds", type=positive, default=5)
    parser.add_argument("--first-seed", type=positive, default=11, help="the planner was tuned on 1 to 3")
    parser.add_argument("--quick", action="store_true", help="one seed of 40 s, in which the road does not fill")
    options = parser.parse_args()
    if not options.duration > WARM_UP:
        parser.error("--duration must go beyond the warm-up")
    cases = list(thesis_cases()) if options.thesis else CASES
    seeds = range(options.first_seed, options.first_seed + (1 if options.quick else options.seeds))
    rest = options.humans, *((40.0, 10.0) if options.quick else (options.duration, WARM_UP))
    runs = run_study(drive, [(case, seed, *rest) for seed in seeds for case in cases], options)
    print_table({case: [runs[(case, seed, *rest)] for seed in seeds] for case in cases})


if __name__ == "__main__":
    run_main(main)
