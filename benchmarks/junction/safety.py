"""Thousands of crossings on a bad radio: do true bodies ever overlap, and does everybody get through?

python -m benchmarks.junction.safety [--crossings 10000] [--steered 300] [--seed 1] [--quick]
"""

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.study import run_main, run_study, study_parser

RADIO = "radio={loss: 0.3, delay: 0.25, jitter: 0.125}"  # 95% of the delays lie between 0 and 0.5 s
INFLOW = 1400  # veh/h; heavy, so that most vehicles meet others
DRAIN = 150  # s after the last arrival


def run(job):
    """The steered vehicles are whole stacks, with noisy sensors."""
    kind, crossings, seed = job
    keys = [f"traffic.inflow={INFLOW}", f"duration={crossings / INFLOW * 3600}", "trace_period=1000", RADIO]
    scenario = load_scenario("crossing", [*keys, f"traffic.point_masses={str(kind == 'unsteered').lower()}"], seed)
    world = simulate(scenario.until(scenario.spec.duration + DRAIN)).world
    times, overlaps = (world.fleet["left"] - world.fleet["arrival"])[world.left], len(world.referee.incidents)
    return {
        "count": len(world.names),
        "through": len(times),
        "overlaps": overlaps,
        "mean": times.mean(),
        "longest": times.max(),
    }


def main():
    parser = study_parser("junction.safety", __doc__)
    parser.add_argument("--crossings", type=int, default=10_000)
    parser.add_argument("--steered", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="a few of each")
    options = parser.parse_args()
    if options.quick:
        options.crossings, options.steered = 100, 5
    sizes = {"unsteered": options.crossings, "steered": options.steered}
    jobs = [(kind, crossings, options.seed) for kind, crossings in sizes.items() if crossings]
    for (kind, *_), found in run_study(run, jobs, options).items():
        print(
            f"{kind}: {found['through']} of {found['count']} through, {found['overlaps']} overlaps;"
            f" a trip took {found['mean']:.1f} s on average and {found['longest']:.1f} s at most"
        )


if __name__ == "__main__":
    run_main(main)
