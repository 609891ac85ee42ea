"""The time-space diagram coloured by speed, in which stop-and-go waves show as stripes."""

from collections.abc import Iterator

import numpy as np

from av_planning.report.figures import MAX_POINTS, Figure, axes, line, named_automated, numbers, thinned
from av_planning.simulation.results import Results
from av_planning.simulation.scenario.scenario import Kind

MIN_VEHICLES = 8  # fewer are told apart in the plain diagram
TIME_CELLS, SPACE_CELLS = 450, 100
SLOW_TO_FAST = [[0.0, "#a50026"], [0.25, "#f46d43"], [0.5, "#fee090"], [0.75, "#74add1"], [1.0, "#313695"]]


def speed_map_figures(results: Results) -> Iterator[Figure]:
    world, trace = results.world, results.trace
    road = world.scenario.route.road
    if not road.line.closed or len(world.entered) < MIN_VEHICLES:
        return
    length, times = road.line.length, np.unique(trace["t"])
    times = times[np.unique(np.linspace(0, len(times) - 1, TIME_CELLS).round().astype(int))]
    places = (np.arange(SPACE_CELLS) + 0.5) * length / SPACE_CELLS
    firsts, ends = (np.searchsorted(trace["t"], times, side=side) for side in ("left", "right"))
    field = [
        np.interp(places, trace["s"][first:end], trace["speed"][first:end], period=length)
        for first, end in zip(firsts, ends, strict=True)
    ]
    data = [
        {
            "type": "heatmap",
            "name": "speed",
            "x": numbers(times),
            "y": numbers(places),
            "z": [numbers(row, 2) for row in np.transpose(field)],
            "zmin": 0.0,
            "colorscale": SLOW_TO_FAST,
            "colorbar": {"title": {"text": "m/s"}, "thickness": 12},
        }
    ]
    caption = "Speed at each place, interpolated between the vehicles. A wave is a slow stripe that runs backwards."
    if any(each.kind is Kind.HUMAN for each in world.participants):
        names = named_automated(results)
        caption += " Black lines are the automated vehicles." if names else ""
        for name in names:
            rows = thinned(results.of(name), max(len(names) * len(results.of(name)), MAX_POINTS))
            s = rows["s"] % length
            s[np.flatnonzero(np.diff(s) < -length / 2)] = np.nan
            data.append(line(name, rows["t"], s, "#000000", 0.8, showlegend=False))
    yield Figure("speed-map", "Time and space, by speed", caption, data, axes("time (s)", "distance (m)", 460))
