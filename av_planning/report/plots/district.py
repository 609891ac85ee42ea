"""How a district's traffic flowed."""

from collections.abc import Iterator

import numpy as np

from av_planning.report.figures import Figure, axes, line
from av_planning.simulation.results import Results

MAX_TIMES = 2000


def district_figures(results: Results) -> Iterator[Figure]:
    world, trace = results.world, results.trace
    if not world.scenario.is_district or not len(trace):
        return
    times, rows = np.unique(trace["t"], return_inverse=True)
    standing = trace["speed"] < world.fleet["standstill_speed"][trace["vehicle"]]
    trips = world.fleet[world.fleet["on_trip"]]
    due, entered = (np.searchsorted(np.sort(trips[key]), times, "right") for key in ("arrival", "entered"))
    counts = {
        "on the road": (np.bincount(rows), "#1f6fd0"),
        "standing": (np.bincount(rows, standing), "#d93025"),
        "waiting to enter": (np.maximum(due - entered, 0), "#f5a700"),
    }
    shown = slice(0, None, 1 + len(times) // MAX_TIMES)
    data = [line(name, times[shown], values[shown], colour) for name, (values, colour) in counts.items()]
    caption = "All vehicles. A count that only grows means that the district takes less traffic than it is given."
    yield Figure("district", "Traffic", caption, data, axes("time (s)", "vehicles"))
