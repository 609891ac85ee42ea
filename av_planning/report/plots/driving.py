"""The plots that every report has."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from av_planning.messages.commands import Bound
from av_planning.messages.signals import Colour
from av_planning.report.figures import (
    Figure,
    axes,
    broken,
    line,
    named_automated,
    named_vehicles,
    thinned,
    timeline,
    vehicle_colours,
)
from av_planning.simulation.results import Results
from av_planning.simulation.world.signals import SignalController

LIGHTS = {Colour.UNKNOWN: "#aab0b8", Colour.RED: "#d93025", Colour.AMBER: "#f5a700", Colour.GREEN: "#2e9e4f"}
BOUND_COLOURS = {
    Bound.CRUISE: "#c9ced6",
    Bound.PLAN: "#2e9e4f",
    Bound.SPEED_LIMIT: "#8d96a3",
    Bound.CURVE: "#f5a700",
    Bound.LEADER: "#1f6fd0",
    Bound.VIRTUAL_LEADER: "#8e44ad",
    Bound.STOP_LINE: "#d93025",
    Bound.ROUTE_END: "#8c5a2b",
    Bound.FAULT: "#000000",
}


def spells(times: Any, values: Any, end: float) -> list[tuple[float, float, int]]:
    """Start, end and value of each run of equal values."""
    first = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    starts = np.asarray(times)[first].tolist()
    return list(zip(starts, [*starts[1:], end], np.asarray(values)[first].tolist(), strict=False))


def phases(signal: SignalController, duration: float) -> list[tuple[float, float, int]]:
    times = np.arange(0.0, duration, max(0.1, duration / 20_000))
    return spells(times, [int(signal.showing(time)[0]) for time in times.tolist()], duration)


def driving_figures(results: Results) -> Iterator[Figure]:
    yield _time_space(results)
    speeds = _over_time(results, named_vehicles(results), lambda name: results.of(name)["speed"])
    yield Figure("speed", "Speed", "", speeds, axes("time (s)", "speed (m/s)"))
    if automated := named_automated(results):
        yield _bounds(results)
        caption = "The rear axle's distance to the left of its plan, or with none, of the nearest lane's centre."
        errors = _over_time(results, automated, results.lateral_error)
        yield Figure("lateral", "Lateral error", caption, errors, axes("time (s)", "error (m)"))


def _over_time(results: Results, names: list[str], values: Callable[[str], Any]) -> list[dict[str, Any]]:
    colours = vehicle_colours(results)
    total = sum(len(results.of(name)) for name in names)
    return [
        line(name, *broken(thinned(results.of(name)["t"], total), thinned(values(name), total)), colours[name])
        for name in names
    ]


def _time_space(results: Results) -> Figure:
    world, road = results.world, results.world.scenario.route.road
    data = []
    for signal in (each for each in world.signals.values() if np.isfinite(each.line.s)):
        shown = phases(signal, results.duration)
        for colour, paint in LIGHTS.items():
            times = [time for start, end, value in shown if value == colour for time in (start, end, np.nan)]
            name = f"signal {signal.line.signal_id}: {colour.name.lower()}"
            data += [line(name, times, [signal.line.s] * len(times), paint, 6, showlegend=False)] if times else []
    named, colours = named_vehicles(results), vehicle_colours(results)
    for index in world.entered:
        name = world.names[index]
        rows = thinned(results.of(name), len(results.trace))
        s = road.line.length - rows["s"] if world.participants[index].oncoming else rows["s"]
        s = s % road.line.length if road.line.closed else s
        t, s = broken(rows["t"], s, np.abs(np.diff(s)) > road.line.length / 2)
        data.append(line(name, t, s, colours[name], 1.5 if name in named else 0.7, showlegend=name in named))
    caption = "Each front bumper's way along the road. Bars show the signals at their stop lines."
    return Figure("time-space", "Time and space", caption, data, axes("time (s)", "distance (m)", 460))


def _bounds(results: Results) -> Figure:
    names = named_automated(results)
    runs = [
        (name, *spell)
        for name in names
        for spell in spells(results.of(name)["t"], results.of(name)["bound"], results.of(name)["t"][-1])
    ]
    paints = {bound: (bound.name.lower().replace("_", " "), colour) for bound, colour in BOUND_COLOURS.items()}
    caption = "What set each automated vehicle's acceleration. Under cruise and plan, no bound acted."
    return Figure("bounds", "Which bound acted", caption, *timeline(names, runs, paints))
