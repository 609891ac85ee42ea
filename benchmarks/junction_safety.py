"""Thousands of crossings on a bad radio: do true bodies ever overlap, and does everybody get through?

python -m benchmarks.junction_safety [--crossings 10000] [--steered 300] [--seed 1]
"""

import argparse

import numpy as np

from av_planning.scenario.loading import load_scenario
from av_planning.simulation.in_process import simulate
from benchmarks.junction_masses import run_masses

LOSS, LONGEST_DELAY = 0.3, 0.5
INFLOW = 1400  # veh/h; heavy, so that most vehicles meet others
DRAIN = 600  # s after the last arrival


def busy_crossing(crossings, seed, *overrides):
    keys = [f"traffic.inflow={INFLOW}", f"duration={crossings / INFLOW * 3600}", *overrides]
    return load_scenario("crossing", keys, seed)


def unsteered(crossings, seed):
    scenario = busy_crossing(crossings, seed)
    trips, _, overlaps = run_masses(scenario, scenario.spec.duration + DRAIN, LOSS, LONGEST_DELAY)
    return len(trips), overlaps, (trips["left"] - trips["arrival"])[np.isfinite(trips["left"])]


def steered(crossings, seed):
    """The whole stack, with noisy sensors. Its radio's delay is normal: 95% of it lies between 0 and the longest."""
    radio = f"radio={{loss: {LOSS}, delay: {LONGEST_DELAY / 2}, jitter: {LONGEST_DELAY / 4}}}"
    scenario = busy_crossing(crossings, seed, radio)
    world = simulate(scenario.until(scenario.spec.duration + DRAIN / 4)).world
    times = [left - world.participants[index].arrival for index, left in world.left.items()]
    return len(world.names), len(world.referee.incidents), np.array(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crossings", type=int, default=10_000)
    parser.add_argument("--steered", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for study, crossings in ((unsteered, arguments.crossings), (steered, arguments.steered)):
        if crossings:
            count, overlaps, times = study(crossings, arguments.seed)
            print(
                f"{study.__name__}: {len(times)} of {count} through, {overlaps} overlaps;"
                f" a trip took {times.mean():.1f} s on average and {times.max():.1f} s at most"
            )


if __name__ == "__main__":
    main()
