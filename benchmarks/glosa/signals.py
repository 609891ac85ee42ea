"""Approaches to real actuated signals: fuel, travel time and stops of four drivers, and the least fuel possible.

AV_PLANNING_DATA=... python -m benchmarks.glosa.signals [--approaches N] [--seed N] [--quick] [--set key=value]
"""

from contextlib import closing
from functools import cache

import numpy as np

from av_planning.components.planners.glosa_planner import approach_planner
from av_planning.simulation.world.sumo_support import import_sumo
from av_planning.sweep.intervals import ratio_interval
from benchmarks.glosa.ceiling import Ceiling, wait_at
from benchmarks.glosa.drivers import SPEED, Site, drive_idm, drive_planner, judge
from benchmarks.glosa.sumo import SumoRoad
from benchmarks.study import positive, print_headings, print_row, public_data, run_main, run_study, study_parser

SITES = {
    "actuated, phase 2": ("actuated_phases.csv", 2, 4.0),
    "actuated, phase 6": ("actuated_phases.csv", 6, 4.0),
    "Antwerp, group 1": ("antwerp_spat.csv", 1, 3.0),
    "Antwerp, group 4": ("antwerp_spat.csv", 4, 3.0),
}
IDM, SUMO, MEAN, OURS = "IDM", "SUMO's GLOSA device", "mean switch time", "stochastic"
CEILING, WITH_MARGIN, WHOLE_AMBER = "ceiling", "ceiling with our stopping margin", "ceiling that uses the whole amber"
FUEL, TIME, STOPS, RED = range(4)
BLOCK = 150.0  # s. Approaches this close meet the same phases, so together they count as one sample.
ACCURACY = 0.1  # ml, of the ceiling
BATCH = 100  # approaches in a job


@cache
def load_site(title, overrides):
    file, phase, amber = SITES[title]
    return Site(public_data("signals", file), phase, amber, overrides)


load_ceiling = cache(Ceiling)  # all signals share its solves


def drive_batch(job):
    """A row of figures for each approach."""
    title, overrides, driver, starts = job
    site = load_site(title, overrides)
    if driver == SUMO:
        with closing(SumoRoad(site)) as road:
            return [judge(site, start, road.drive(start)) for start in starts]
    if driver == IDM:
        return [judge(site, start, drive_idm(site, start)) for start in starts]
    if driver in (CEILING, WITH_MARGIN, WHOLE_AMBER):
        body, limits = site.context.settings.body, approach_planner(site.context, SPEED).limits
        margin = [(limits.margin_time, limits.margin_decel)] if driver == WITH_MARGIN else []
        ceiling = load_ceiling(site.fuel, body.max_accel, body.max_decel, *margin)
        return [(*ceiling.figures(wait_at(site, start, driver == WHOLE_AMBER)), False) for start in starts]
    informed = site.mean_timing if driver == MEAN else None
    return [judge(site, start, drive_planner(site, start, informed)) for start in starts]


def print_results(title, results, blocks):
    """Means, with 95% intervals over blocks of time that keep the drivers paired."""
    labels = np.unique(blocks, return_inverse=True)[1]
    sizes = np.bincount(labels)
    sums = {name: np.array([np.bincount(labels, column) for column in rows.T]) for name, rows in results.items()}
    print(f"\n{title}: {len(labels)} approaches in {len(sizes)} blocks\n")
    print_headings("Driver", "Fuel, ml", "against IDM, %", "Time, s", "against IDM, %", "Stops", "Red crossings")
    for name, own in sums.items():
        cells = []
        for column in (FUEL, TIME):
            change = ratio_interval(100 * (own[column] - sums[IDM][column]), sums[IDM][column])
            cells += [f"{ratio_interval(own[column], sizes):.1f}", "" if name == IDM else f"{change:+.1f}"]
        print_row(name, *cells, f"{ratio_interval(own[STOPS], sizes):.2f}", f"{own[RED].sum():.0f}")
    saved = {name: sums[IDM][FUEL] - own[FUEL] for name, own in sums.items()}
    print()
    for name in (CEILING, WITH_MARGIN, WHOLE_AMBER):
        if saved[name].sum() > 0:
            print(f"Our share of the saving of the {name}, %: {ratio_interval(100 * saved[OURS], saved[name]):.0f}")
    least = results[CEILING][:, FUEL] - ACCURACY
    below = {name: int((results[name][:, FUEL] < least).sum()) for name in (IDM, SUMO, MEAN, OURS) if name in saved}
    print(f"Approaches on less fuel than the ceiling: {below}")
    for rival in (name for name in (SUMO, MEAN) if name in saved):
        print(f"Fuel saved against {rival}, ml: {ratio_interval(saved[OURS] - saved[rival], sizes):.2f}")


def main():
    parser = study_parser("glosa.signals", __doc__)
    parser.add_argument("--approaches", type=positive, default=500, help="for each of the four signals")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-sumo", action="store_true", help="leave out SUMO's device")
    parser.add_argument("--set", action="append", default=[], help="such as settings.glosa.time_weight=0.5")
    parser.add_argument("--quick", action="store_true", help="three approaches to one signal")
    options = parser.parse_args()
    sites, approaches = (["actuated, phase 6"], 3) if options.quick else (SITES, options.approaches)
    if not options.no_sumo:
        import_sumo()
    drivers = [IDM, *([] if options.no_sumo else [SUMO]), MEAN, OURS, WITH_MARGIN, CEILING, WHOLE_AMBER]
    rng, overrides = np.random.default_rng(options.seed), tuple(options.set)
    starts = {title: tuple(load_site(title, overrides).random_starts(rng, approaches)) for title in sites}
    jobs = {
        (title, driver): [(title, overrides, driver, own[at : at + BATCH]) for at in range(0, len(own), BATCH)]
        for title, own in starts.items()
        for driver in drivers
    }
    runs = run_study(drive_batch, [job for own in jobs.values() for job in own], options)
    for heading, titles in ({title: [title] for title in sites} | {"All together": sites}).items():
        results = {name: np.vstack([runs[job] for title in titles for job in jobs[title, name]]) for name in drivers}
        blocks = [f"{SITES[title][0]} {start // BLOCK}" for title in titles for start in starts[title]]
        print_results(heading, results, blocks)


if __name__ == "__main__":
    run_main(main)
