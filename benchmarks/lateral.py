"""Largest lateral error of each steering law on the figure eight.

Each baseline gets the best gains of a grid, for this very path and period. The Frenet law keeps its defaults.
"""

import itertools

import numpy as np

from av_planning.map.centreline import to_frenet
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario

GRIDS = {
    "frenet": {},
    "stanley": {"stanley_gain": [0.5, 1, 2, 3, 5, 8], "stanley_preview": [0, 0.05, 0.1, 0.15, 0.2]},
    "pure_pursuit": {"pursuit_time": [0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8]},
    "lqr": {"lqr_steer_weight": [0.3, 1, 3, 10, 30, 100], "lqr_preview": [0.05, 0.1, 0.15, 0.2, 0.25]},
}
FULL_SPEED = "settings.longitudinal.lateral_accel=4.5"  # as in the thesis, the circles do not slow the car


def largest_error(period, method, gains=(), seed=0, duration=45):
    """At the rear axle; Stanley steers the front axle, so it gets the better of the two."""
    changes = [f"settings.lateral.{name}={value}" for name, value in {"method": method, **dict(gains)}.items()]
    scenario = load_scenario("figure_eight", [f"step={period}", f"duration={duration}", FULL_SPEED, *changes], seed)
    rows = simulate(scenario).of("ego")
    error = np.abs(rows["d"]).max()
    if method == "stanley":
        line, body = scenario.route.road.line, scenario.settings.body
        xs, ys = (rows[axis] + body.wheelbase * part(rows["yaw"]) for axis, part in (("x", np.cos), ("y", np.sin)))
        error = min(error, max(abs(to_frenet(line, *place)[1]) for place in zip(xs, ys, rows["s"], strict=True)))
    return error


def main():
    print("| Period (s) | Law | Gains | Largest error in 5 seeds (cm) |\n|---|---|---|---|")
    for period, (method, grid) in itertools.product((0.1, 0.2), GRIDS.items()):
        candidates = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
        gains = min(candidates, key=lambda gains: largest_error(period, method, gains))
        worst = max(largest_error(period, method, gains, seed) for seed in range(5))
        print(f"| {period} | {method} | {gains or 'defaults'} | {100 * worst:.1f} |", flush=True)


if __name__ == "__main__":
    main()
