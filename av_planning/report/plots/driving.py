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
from av_planning.report.goals import Leg, legs_of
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
    yield from _along_route(results) if results.graph else [_time_space(results)]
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


def _light_bars(signal: SignalController, s: float, since: float, until: float) -> Iterator[dict[str, Any]]:
    shown = [(max(start, since), end, value) for start, end, value in phases(signal, until) if end > since]
    for colour, paint in LIGHTS.items():
        if times := [time for start, end, value in shown if value == colour for time in (start, end, np.nan)]:
            name = f"signal {signal.line.signal_id}: {colour.name.lower()}"
            yield line(name, times, [s] * len(times), paint, 6, showlegend=False)


def _along_route(results: Results) -> Iterator[Figure]:
    """On a map each vehicle has a route of its own, so only one can be shown among its lights."""
    world = results.world
    for name in (named_automated(results) or named_vehicles(results))[:1]:
        index, rows, data = world.index_of[name], results.of(name), list[dict[str, Any]]()
        legs = legs_of(results).get(name) or [Leg(rows["t"][0], rows["t"][-1], world.participants[index].route)]
        for since, until, route in legs:
            origin = world.journeys.origin(index, since) if world.journeys else 0.0
            for each in (each for each in route.stop_lines if each.signal_id in world.signals):
                data += _light_bars(world.signals[each.signal_id], origin + each.s, since, until)
        rows = thinned(rows, len(rows))
        data.append(line(name, *broken(rows["t"], rows["s"]), vehicle_colours(results)[name]))
        caption = "One front bumper's way along its route. Bars show the lights on that route, at their stop lines."
        yield Figure("time-space", "Time and space", caption, data, axes("time (s)", "distance (m)", 360))


def _time_space(results: Results) -> Figure:
    world, road = results.world, results.world.scenario.route.road
    data: list[dict[str, Any]] = []
    for signal in (each for each in world.signals.values() if np.isfinite(each.line.s)):
        data += _light_bars(signal, signal.line.s, 0.0, results.duration)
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
