"""Emergency vehicles on the `emergency_corridor` ring, measured as in the thesis; or flow against density.

    python -m benchmarks.lane_free.emergency_corridor [--cases NAME ...] [--count N] [--seeds N] [--flow] [--quick]

The ambulance enters after a third of the run, and the last third is measured. The others are compared with themselves
in the sixth before it enters. No run is left out. The plot of --flow goes to the folder of --out.
"""

import itertools
import json

import numpy as np

from av_planning.planning.lane_free.emergency import STRATEGIES
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.judging.referee import COLLISION, ROAD_DEPARTURE
from av_planning.sweep.intervals import mean_interval
from benchmarks.study import positive, print_headings, print_row, run_main, run_study, study_parser

FIRST_SEED, DENSITIES, FLOW_WINDOW = 100, (25, 50, 100, 150, 175, 200, 250, 300, 350), (40, 110)  # s
THESIS_FLOWS = {50: 5392, 100: 10475, 150: 15105}  # veh/h, the means of its table 5.1
HARD_BRAKING = 3.0  # m/s²
BODIES = {
    "ambulance": {"length": 6.2, "width": 2.3, "wheelbase": 3.7, "rear_overhang": 1.4},
    "police": {"length": 4.8, "width": 1.85},
    "fire_engine": {"length": 8.0, "width": 2.5, "wheelbase": 4.5, "rear_overhang": 2.0},
}
CONVOY = "police", "ambulance", "fire_engine"
TURNS = "settings.lane_free.zipper_speed=2"
CASES = {
    "default": (),
    "lossy": ("radio.loss=0.3",),
    "convoy": (),
    "slowing": ("settings.lane_free.siren_slowing=0.3",),
    "turns": (TURNS,),
    "forced": (TURNS, "settings.lane_free.siren_slowing=0.1", "settings.emergency.warning_time=11"),
    **{name: (f"settings.emergency.strategy={name}",) for name in STRATEGIES},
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


def entering(names, time):
    """The override by which the first enters at the first gap after `time` (s), and each other behind the last."""
    cues = [{"time": time}, *({"vehicle": name, "past": 20} for name in names[:-1])]
    start = {"lane": 3, "lateral_offset": -0.2, "speed": 30}
    vehicles = [
        {"name": name, **start, "enters": cue, "settings": {"body": BODIES[name], "emergency": {"enabled": True}}}
        for name, cue in zip(names, cues, strict=True)
    ]
    return f"vehicles={json.dumps(vehicles)}"


def incidents(results):
    return {"collisions": results.count(COLLISION), "departures": results.count(ROAD_DEPARTURE) + off_road(results)}


def measure(job):
    case, count, duration, seed = job
    names = CONVOY if case == "convoy" else ("ambulance",)
    changes = f"traffic.count={count}", f"duration={duration}", "trace_period=0.5", entering(names, duration / 3)
    results = simulate(load_scenario("emergency_corridor", [*changes, *CASES[case]], seed))
    entered, trace = results.world.fleet["entered"][: len(names)], results.trace
    if not np.all(entered < 2 * duration / 3):
        raise RuntimeError(f"no gap to enter by before the last third; they entered at {entered} s")
    late, is_other = trace["t"] >= 2 * duration / 3, trace["vehicle"] >= len(names)
    own = [trace[late & (trace["vehicle"] == index)] for index in range(len(names))]
    others, before = trace[late & is_other], trace[(trace["t"] >= duration / 6) & (trace["t"] < duration / 3)]
    places = np.array([each["s"] % results.world.scenario.route.road.line.length for each in own])
    return {
        "speed": min(each["speed"].mean() for each in own),
        "lowest": min(each["speed"].min() for each in own),
        "spread": ((places[0] - places[-1]) % results.world.scenario.route.road.line.length).max(),
        "others": others["speed"].mean() / before["speed"].mean() - 1,
        "fuel": fuel_per_metre(others, count) / fuel_per_metre(before, count) - 1,
        "braking": (others["accel"] < -HARD_BRAKING).mean(),
        **incidents(results),
    }


def fuel_per_metre(rows, count):
    fuel, distance = ((rows[name][-count:] - rows[name][:count]).sum() for name in ("fuel", "s"))
    return fuel / distance


def measure_flow(job):
    """In veh/h past the mean cross-section, with no ambulance."""
    count, start, end = job
    changes = f"traffic.count={count}", f"duration={end}", "vehicles=[]"
    results = simulate(load_scenario("emergency_corridor", changes, FIRST_SEED))
    s = results.trace["s"][results.trace["t"] >= start]
    laps = (s[-count:] - s[:count]).sum() / results.world.scenario.route.road.line.length
    return {"flow": 3600 * laps / (end - start), **incidents(results)}


def print_table(runs):
    own = "Case", "Slowest emergency vehicle, m/s", "By seed", "Lowest, m/s", "First to last at most, m"
    print_headings(*own, "Others' speed, %", "Their fuel per km, %", "Their time braking hard, %")
    for case, jobs in itertools.groupby(runs, key=lambda job: job[0]):
        seeds = [runs[job] for job in jobs]
        of = {name: np.array([run[name] for run in seeds]) for name in seeds[0]}
        speeds = f"{mean_interval(of['speed']):.2f}", ", ".join(f"{speed:.2f}" for speed in of["speed"])
        costs = (f"{mean_interval(100 * of[name]):+.2f}" for name in ("others", "fuel", "braking"))
        print_row(f"`{case}`", *speeds, f"{of['lowest'].min():.1f}", f"{of['spread'].max():.0f}", *costs)


def plot_flow(runs, path):
    from matplotlib.figure import Figure

    flows = {job[0]: run["flow"] for job, run in runs.items()}
    print("Flow: " + ", ".join(f"{flow:.0f} at {count}" for count, flow in flows.items()))
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(list(flows), list(flows.values()), "o-", label="no ambulance", fillstyle="none")
    axes.plot(list(THESIS_FLOWS), list(THESIS_FLOWS.values()), "kx", label="the thesis")
    axes.set(xlabel="density (veh/km)", ylabel="flow (veh/h)", xlim=0, ylim=0)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main():
    parser = study_parser("lane_free.emergency_corridor", __doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=[name for name in CASES if name not in STRATEGIES])
    parser.add_argument("--count", type=positive, default=150, help="other vehicles on the ring of 1 km")
    parser.add_argument("--minutes", type=positive, default=30, help="of a run")
    parser.add_argument("--seeds", type=positive, default=5)
    parser.add_argument("--flow", action="store_true", help="flow against density, in place of the cases")
    parser.add_argument("--quick", action="store_true", help="both at a small size, whose figures count for nothing")
    options = parser.parse_args()
    if options.quick:
        options.count, options.minutes, options.seeds = 20, 1, 1
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
    cases = itertools.product(options.cases, [options.count], [60 * options.minutes], seeds)
    flows = [(20, 10, 20)] if options.quick else [(count, *FLOW_WINDOW) for count in DENSITIES]
    runs = {}
    if options.quick or not options.flow:
        runs = run_study(measure, cases, options)
        print_table(runs)
    if options.quick or options.flow:
        options.out /= "flow"
        flows = run_study(measure_flow, flows, options)
        plot_flow(flows, options.out / "flow_density.png")
        runs |= flows
    collisions, departures = (sum(run[name] for run in runs.values()) for name in ("collisions", "departures"))
    print(f"\nIn {len(runs)} runs: {collisions} collisions and {departures} road departures.")


if __name__ == "__main__":
    run_main(main)
