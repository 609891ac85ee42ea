"""The emergency vehicle's eight strategies, and flow against density, on the `emergency_corridor` ring.

    python -m benchmarks.lane_free.emergency_corridor [--out DIR]

No run is left out. The plot goes to DIR/flow_density.png.
"""

import itertools

import numpy as np

from av_planning.planning.lane_free.emergency import STRATEGIES
from av_planning.planning.lane_free.parameters import EmergencyParameters
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.judging.referee import COLLISION, ROAD_DEPARTURE
from av_planning.sweep.intervals import mean_interval
from benchmarks.study import print_headings, print_row, run_main, run_study, study_parser

WARM_UP, DURATION = 40, 110  # s
SEEDS, COUNTS, DENSITIES = range(100, 105), (50, 100, 150), (25, 50, 100, 150, 175, 200, 250, 300, 350)
ALONE = "no ambulance"
# The thesis's table 5.1, in the order of STRATEGIES.
THESIS_FLOWS = {
    50: (5391, 5398, 5397, 5394, 5391, 5383, 5392, 5387),
    100: (10422, 10533, 10481, 10520, 10442, 10438, 10453, 10508),
    150: (15049, 15058, 15122, 15027, 15142, 15109, 15165, 15168),
}


def off_road(results):
    """How many vehicles ever had a corner over the edge of a straight or circular road.

    The referee asks less: it counts a departure once a corner is over the edge by a tenth of the width.
    """
    trace, road = results.trace, results.world.scenario.route.road
    nose, tail, width = (results.world.fleet[name][trace["vehicle"]] for name in ("nose", "rear_overhang", "width"))
    radius = road.line.length / 2 / np.pi
    cos, sin, outside = np.cos(trace["yaw"]), np.sin(trace["yaw"]), np.zeros(len(trace), bool)
    for ahead, left in itertools.product((nose, -tail), (width / 2, -width / 2)):
        x, y = trace["x"] + ahead * cos - left * sin, trace["y"] + ahead * sin + left * cos
        outside |= np.abs(radius - np.hypot(x, y - radius) if road.line.closed else y) > road.width / 2
    return len(np.unique(trace["vehicle"][outside]))


def measure(job):
    strategy, count, seed = job
    change = "vehicles=[]" if strategy == ALONE else f"settings.emergency.strategy={strategy}"
    results = simulate(
        load_scenario("emergency_corridor", [f"traffic.count={count}", f"duration={DURATION}", change], seed)
    )
    steady = results.trace[results.trace["t"] >= WARM_UP]
    is_ambulance = (steady["vehicle"] == 0) & (strategy != ALONE)
    others = steady[~is_ambulance]
    laps = (others["s"][-count:] - others["s"][:count]).sum() / results.world.scenario.route.road.line.length
    return {
        "ambulance": steady["speed"][is_ambulance].mean() if is_ambulance.any() else np.nan,
        "others": others["speed"].mean(),
        "flow": 3600 * laps / (DURATION - WARM_UP),  # past the mean cross-section, without the ambulance
        "collisions": results.count(COLLISION),
        "departures": results.count(ROAD_DEPARTURE) + off_road(results),
    }


def print_table(runs):
    print_headings(
        "Strategy", "Vehicles", "Ambulance, m/s (worst seed)", "Others' speed", "Flow, veh/h", "Against the thesis's"
    )
    for (place, strategy), count in itertools.product(enumerate(STRATEGIES), COUNTS):
        ambulance, others, flow, alone = (
            np.array([runs[name, count, seed][figure] for seed in SEEDS])
            for name, figure in ((strategy, "ambulance"), (strategy, "others"), (strategy, "flow"), (ALONE, "others"))
        )
        speeds = f"{mean_interval(ambulance):.2f} ({ambulance.min():.2f})", f"{others.mean() / alone.mean() - 1:+.1%}"
        against = flow.mean() / THESIS_FLOWS[count][place] - 1
        print_row(f"`{strategy}`", count, *speeds, f"{flow.mean():.0f}", f"{against:+.1%}")
    totals = {name: sum(run[name] for run in runs.values()) for name in ("collisions", "departures")}
    print(f"\nIn {len(runs)} runs: {totals['collisions']} collisions and {totals['departures']} road departures.")


def plot_flow(runs, path):
    from matplotlib.figure import Figure

    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    default = EmergencyParameters().strategy
    for strategy, counts, style in ((ALONE, DENSITIES, "o-"), (default, COUNTS, "s")):
        flows = [np.mean([run["flow"] for key, run in runs.items() if key[:2] == (strategy, n)]) for n in counts]
        axes.plot(counts, flows, style, label=strategy, fillstyle="none")
        print(f"Flow, {strategy}: " + ", ".join(f"{flow:.0f} at {n}" for n, flow in zip(counts, flows, strict=True)))
    axes.plot(COUNTS, [np.mean(THESIS_FLOWS[count]) for count in COUNTS], "kx", label="the thesis")
    axes.set(xlabel="density (veh/km)", ylabel="flow (veh/h)", xlim=0, ylim=0)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main():
    options = study_parser("lane_free.emergency_corridor", __doc__).parse_args()
    strategies = itertools.product((ALONE, *reversed(STRATEGIES)), COUNTS, SEEDS)
    runs = run_study(measure, [*strategies, *((ALONE, count, SEEDS[0]) for count in DENSITIES)], options)
    print_table(runs)
    plot_flow(runs, options.out / "flow_density.png")


if __name__ == "__main__":
    run_main(main)
