"""Approaches to real actuated signals: fuel, travel time and stops of five drivers.

AV_PLANNING_DATA=... python -m benchmarks.glosa_signals [--approaches N] [--seed N] [--no-sumo] [--set key=value]
"""

import argparse
import os
import sys
from pathlib import Path

import numpy as np

from av_planning.model.errors import BAD_INPUT, InputError
from av_planning.simulation.sumo_support import import_sumo
from benchmarks.glosa_drivers import Site, drive_idm, drive_planner, judge
from benchmarks.glosa_sumo import SumoRoad

SITES = {
    "actuated, phase 2": ("actuated_phases.csv", 2, 4.0),
    "actuated, phase 6": ("actuated_phases.csv", 6, 4.0),
    "Antwerp, group 1": ("antwerp_spat.csv", 1, 3.0),
    "Antwerp, group 4": ("antwerp_spat.csv", 4, 3.0),
}
IDM, SUMO, MEAN, OURS, FORESIGHT = "IDM", "SUMO's GLOSA device", "mean switch time", "stochastic", "perfect foresight"
FUEL, TIME, STOPS, RED = range(4)
RESAMPLES = 2000
BLOCK = 150.0  # s. Approaches this close meet the same phases, so they are resampled together.


def study(site, starts, drivers):
    """By driver, a row of figures for each approach."""
    drive = {
        IDM: drive_idm,
        MEAN: lambda *given: drive_planner(*given, site.mean_timing),
        OURS: drive_planner,
        FORESIGHT: lambda *given: drive_planner(*given, site.true_timing),
    }
    results = {}
    for name in drivers:
        if name == SUMO:
            with SumoRoad(site) as road:
                results[name] = np.array([judge(site, start, road.drive(start)) for start in starts])
        else:
            results[name] = np.array([judge(site, start, drive[name](site, start)) for start in starts])
    return results


def print_results(title, results, blocks, rng):
    """Means, with 95% intervals from a bootstrap over blocks of time that keeps the drivers paired."""
    labels = np.unique(blocks, return_inverse=True)[1]
    count = labels.max() + 1
    weights = np.vstack([np.ones(count), rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)])[:, labels]
    means = {name: weights @ rows / weights.sum(axis=1, keepdims=True) for name, rows in results.items()}

    def interval(values, form):
        low, high = np.percentile(values[1:], [2.5, 97.5])
        return f"{values[0]:{form}} ({low:{form}} to {high:{form}})"

    print(f"\n{title}: {len(labels)} approaches\n")
    print("| Driver | Fuel, ml | against IDM, % | Time, s | against IDM, % | Stops | Red crossings |")
    print("|---|---|---|---|---|---|---|")
    for name, mean in means.items():
        cells = [name]
        for column in (FUEL, TIME):
            change = 100 * (mean[:, column] / means[IDM][:, column] - 1)
            cells += [interval(mean[:, column], ".1f"), "" if name == IDM else interval(change, "+.1f")]
        print("|", " | ".join([*cells, interval(mean[:, STOPS], ".2f"), f"{results[name][:, RED].sum():.0f}"]), "|")
    saved = {name: means[IDM][:, FUEL] - mean[:, FUEL] for name, mean in means.items()}
    if FORESIGHT in saved:
        print(f"\nShare of perfect foresight's saving, %: {interval(100 * saved[OURS] / saved[FORESIGHT], '.0f')}")
    for rival in (name for name in (SUMO, MEAN) if name in saved):
        print(f"Fuel saved against {rival}, ml: {interval(saved[OURS] - saved[rival], '.2f')}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--approaches", type=int, default=500, help="for each of the four signals")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-sumo", action="store_true", help="leave out SUMO's device")
    parser.add_argument("--set", action="append", default=[], help="such as settings.glosa.time_weight=0.5")
    options = parser.parse_args()
    if "AV_PLANNING_DATA" not in os.environ:
        raise InputError("AV_PLANNING_DATA must name the folder of public data")
    if not options.no_sumo:
        import_sumo()
    drivers = [name for name in (IDM, SUMO, MEAN, OURS, FORESIGHT) if not (name == SUMO and options.no_sumo)]
    rng, studies, blocks = np.random.default_rng(options.seed), [], []
    for title, (file, phase, amber) in SITES.items():
        path = Path(os.environ["AV_PLANNING_DATA"], "signals", file).absolute()
        site = Site(path, phase, amber, options.set)
        starts = site.random_starts(rng, options.approaches)
        studies.append(study(site, starts, drivers))
        blocks.append([f"{file} {start // BLOCK}" for start in starts])
        print_results(title, studies[-1], blocks[-1], rng)
    pooled = {name: np.vstack([each[name] for each in studies]) for name in drivers}
    print_results("All four", pooled, np.concatenate(blocks), rng)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
