"""Thousands of crossings on a bad radio: do true bodies ever overlap, and does everybody get through?

python -m benchmarks.junction_safety [--crossings 10000] [--steered 300] [--seed 1]
"""

import numpy as np

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.junction_masses import run_masses
from benchmarks.study import run_main, run_study, study_parser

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


def run(job):
    kind, crossings, seed = job
    count, overlaps, times = {"unsteered": unsteered, "steered": steered}[kind](crossings, seed)
    return {"count": count, "through": len(times), "overlaps": overlaps, "mean": times.mean(), "longest": times.max()}


def main():
    parser = study_parser("junction_safety", __doc__)
    parser.add_argument("--crossings", type=int, default=10_000)
    parser.add_argument("--steered", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    sizes = {"unsteered": options.crossings, "steered": options.steered}
    jobs = [(kind, crossings, options.seed) for kind, crossings in sizes.items() if crossings]
    for (kind, *_), found in run_study(run, jobs, options).items():
        print(
            f"{kind}: {found['through']} of {found['count']} through, {found['overlaps']} overlaps;"
            f" a trip took {found['mean']:.1f} s on average and {found['longest']:.1f} s at most"
        )


if __name__ == "__main__":
    run_main(main)
