"""The speed wave on the endless figure eight, crossing by crossing (Hao, 3.8.1.2).

python -m benchmarks.junction.loop
"""

import numpy as np

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario


def run_loop(strategy, duration):
    return simulate(load_scenario("crossing_loop", [f"duration={duration}", f"settings.crossing.strategy={strategy}"]))


def waves(results, count):
    """The highest speed less the lowest, over all vehicles, in each one's first `count` half laps."""
    trace, starts = results.trace, np.array([each.s for each in results.world.participants])
    half_laps = (trace["s"] - starts[trace["vehicle"]]) // (results.world.scenario.route.road.line.length / 2)
    return [np.ptp(trace["speed"][half_laps == each]) for each in range(count)]


if __name__ == "__main__":
    for name in ("rt_caccs", "early", "rt_cacc"):
        print(name, *(f"{wave:.2f}" for wave in waves(run_loop(name, 220), 6)), flush=True)
