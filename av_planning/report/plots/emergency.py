"""How an emergency vehicle got through."""

from collections.abc import Iterator

import numpy as np

from av_planning.report.figures import Figure, axes, line, numbers, thinned
from av_planning.simulation.results import Results

RED, GREY = "#d93025", "#70757d"
MAX_DOTS = 12_000


def emergency_figures(results: Results) -> Iterator[Figure]:
    names = [each.name for each in results.world.participants if each.settings.emergency.enabled]
    name = next((name for name in names if len(results.of(name))), None)
    if name is None or results.graph:  # it compares places along one road
        return
    own, road = results.of(name), results.world.scenario.route.road
    others = results.trace[results.trace["vehicle"] != results.world.index_of[name]]
    others = others[(others["t"] >= own["t"][0]) & (others["t"] <= own["t"][-1])]
    if not len(others):
        return
    times, step = np.unique(others["t"], return_inverse=True)
    mean = np.bincount(step, others["speed"]) / np.bincount(step)
    speeds = [
        line(name, thinned(own["t"], len(own)), thinned(own["speed"], len(own)), RED),
        line("mean of the others", thinned(times, len(times)), thinned(mean, len(times)), GREY),
    ]
    yield Figure("emergency-speed", "The emergency vehicle", "", speeds, axes("time (s)", "speed (m/s)"))

    shown = others[np.random.default_rng(0).permutation(len(others))[:MAX_DOTS]]
    ahead = shown["s"] - np.interp(shown["t"], own["t"], own["s"])
    if road.line.closed:
        ahead = (ahead + road.line.length / 2) % road.line.length - road.line.length / 2
    d = thinned(own["d"], 200 * len(own))
    dots = [
        {"name": label, "x": numbers(x, 1), "y": numbers(y, 2), "mode": "markers", "marker": marker}
        for label, x, y, marker in (
            ("others", ahead, shown["d"], {"color": GREY, "size": 2, "opacity": 0.6}),
            (name, np.zeros(len(d)), d, {"color": RED, "size": 6}),
        )
    ]
    layout = axes(f"distance ahead of {name} (m)", "left of the centre line (m)")
    layout["yaxis"]["range"] = [-road.width / 2, road.width / 2]
    caption = (
        "Where the others were during the run, seen from the emergency vehicle. A corridor shows as an empty strip."
    )
    yield Figure("corridor", "The corridor", caption, dots, layout)
