"""The study of Typaldos, 3.5: delay against the share of automated vehicles, connected and not.

python -m benchmarks.motorway.study [--humans own|sumo|sumo_krauss] [--duration S] [--seeds N]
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


def drive(job):
    """Figures are of the time after the warm-up; incidents are of the whole run."""
    case, seed, humans, duration = job
    keys = {
        "duration": duration,
        "trace_period": duration,
        "humans.simulator": humans,
        "radio.loss": case.loss,
        "traffic.inflow": case.inflow,
        "traffic.automated": case.automated,
        "traffic.connected": float(case.connected),
    }
    simulation = InProcess(load_scenario("motorway", [f"{key}={value}" for key, value in keys.items()], seed))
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
    """`runs` holds each case's runs in the same order of seeds."""

    def values(case, name):
        return np.array([run.get(name, 0.0) for run in runs[case]])

    print_headings("veh/h", "Automated", "Connected", "Delay falls by", *(heading for heading, _ in COLUMNS.values()))
    for case in runs:
        humans, own = (values(each, "delay_s_per_km") for each in (Case(case.inflow, 0.0, False), case))
        fall = f"{ratio_interval(humans - own, humans):.1%}" if case.automated else ""
        means = (format(values(case, name).mean(), form) for name, (_, form) in COLUMNS.items())
        print_row(case.inflow, f"{case.automated:.0%}", case.radio, fall, *means)
    every = [run for own in runs.values() for run in own]
    counts = ("our_collisions", "other_collisions", "our_departures")
    print(f"\n{len(every)} runs:", ", ".join(f"{name} {sum(run[name] for run in every)}" for name in counts))


def main():
    parser = study_parser("motorway.study", __doc__)
    parser.add_argument("--humans", choices=["own", "sumo", "sumo_krauss"], default="own")
    parser.add_argument("--duration", type=float, default=420.0, help=f"s, with {WARM_UP:g} s of warm-up")
    parser.add_argument("--seeds", type=positive, default=5)
    options = parser.parse_args()
    if not options.duration > WARM_UP:
        parser.error("--duration must go beyond the warm-up")
    seeds, rest = range(1, options.seeds + 1), (options.humans, options.duration)
    runs = run_study(drive, [(case, seed, *rest) for seed in seeds for case in cases()], options)
    print_table({case: [runs[(case, seed, *rest)] for seed in seeds] for case in cases()})


if __name__ == "__main__":
    run_main(main)
