"""Each junction from above, the sequence, and who occupied which zone when."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from av_planning.components.runtime.roadside_context import ROADSIDE_NAME, roadside_name
from av_planning.cooperation.intersection.zoning import poses
from av_planning.core.arrays import Array, floats
from av_planning.map.junction import Junction, Movement
from av_planning.map.route import Itinerary
from av_planning.messages.crossing import CrossingSequence, Standing
from av_planning.report.figures import MAX_NAMED, PALETTE, Figure, axes, line, numbers
from av_planning.simulation.results import Results

STORAGE, CONFLICT, EXIT, LOCAL = "#9cc3f0", "#f3b3ad", "#f7dc8a", "rgba(217,48,37,0.45)"
STANDINGS = {
    Standing.WAITING: "#aab0b8",
    Standing.GRANTED: "#2e9e4f",
    Standing.INTRUDING: "#d93025",
    Standing.ADMITTED: "#9fd4a3",
}
MAX_CROSSINGS = 60  # rows of the sequence plot
MAX_BARS = 5000

Bar = tuple[str, float, float, str]  # row, start, end, note


def junction_figures(results: Results) -> Iterator[Figure]:
    junctions = {roadside_name(each.name): each for each in results.world.scenario.route.junctions}
    # A bag has the managers' sequences, but does not describe their junctions.
    managers = sorted({sender for sender, message in results.journal if isinstance(message, CrossingSequence)})
    for station in dict.fromkeys([*junctions, *managers]):
        junction, name = junctions.get(station), station.removeprefix(ROADSIDE_NAME).removeprefix("_")
        sequence = _sequence(results, station, junction.names if junction else [])
        for figure in (_plan(junction), sequence, _occupancy(results, junction)) if junction else (sequence,):
            yield figure._replace(key=f"{figure.key}_{name}", title=f"{figure.title}: {name}") if name else figure


def _strip(movement: Movement, start: float, end: float, width: float) -> Array:
    """A closed outline, and a NaN row to part it from the next."""
    x, y, heading, _ = poses(movement.road, movement.line + np.linspace(start, end, 40)).T
    centre, side = np.column_stack([x, y]), width / 2 * np.column_stack([-np.sin(heading), np.cos(heading)])
    return np.vstack([centre + side, (centre - side)[::-1], centre[:1] + side[:1], [np.nan, np.nan]])


def _areas(name: str, outlines: list[Array], colour: str) -> list[dict[str, Any]]:
    look: dict[str, Any] = {"fill": "toself", "fillcolor": colour, "legendgroup": name, "hoverinfo": "skip"}
    return [
        line(name, each[:, 0], each[:, 1], colour, 0, showlegend=not at, **look) for at, each in enumerate(outlines)
    ]


def _plan(junction: Junction) -> Figure:
    movements, length = junction.movements, junction.longest
    # Positions are the front bumper's, so a zone's ground ends one length before the position at which it is left.
    data = [
        *_areas("storage", [_strip(each, -junction.storage, 0, each.road.width) for each in movements], STORAGE),
        *_areas(
            "exit",
            [_strip(each, each.exit - length, each.exit + junction.exit_zone, each.road.width) for each in movements],
            EXIT,
        ),
        *_areas("conflict", [_strip(each, 0, each.exit - length, each.road.width) for each in movements], CONFLICT),
    ]
    local = [
        _strip(movements[own], junction.enter[own, other], junction.leave[own, other] - length, junction.widest / 3)
        for own, other in np.argwhere(junction.conflicts)
    ]
    data += _areas("local conflict zones", local, LOCAL)
    for each in movements:
        path = poses(each.road, each.line + np.linspace(-length, each.exit, 40))
        data.append(line(each.name, path[:, 0], path[:, 1], "#23272e", 0.8, showlegend=False, hoverinfo="name"))
    lines = np.vstack([_strip(each, 0, 0, each.road.width)[[0, 40, -1]] for each in movements])
    data.append(line("stop lines", lines[:, 0], lines[:, 1], "#23272e", 3))
    layout, reach = axes("x (m)", "y (m)", 560), 4 * length
    layout["xaxis"] |= {"range": numbers([np.nanmin(lines[:, 0]) - reach, np.nanmax(lines[:, 0]) + reach])}
    layout["yaxis"] |= {"range": numbers([np.nanmin(lines[:, 1]) - reach, np.nanmax(lines[:, 1]) + reach])}
    layout["yaxis"]["scaleanchor"] = "x"
    caption = "The zones, as found by sweeping the vehicles' bodies along the paths. Zoom out for the storage zones."
    return Figure("junction", "The junction", caption, data, layout)


def _bars(name: str, bars: list[Bar], colour: str) -> dict[str, Any]:
    return {
        "name": name,
        "type": "bar",
        "orientation": "h",
        "y": [bar[0] for bar in bars],
        "base": numbers([bar[1] for bar in bars]),
        "x": numbers([bar[2] - bar[1] for bar in bars]),
        "hovertext": [bar[3] for bar in bars],
        "marker": {"color": colour, "line": {"width": 0}},
    }


def _rows_layout(rows: list[str], duration: float) -> dict[str, Any]:
    layout = axes("time (s)", "", 130 + 16 * len(rows), barmode="overlay")
    layout["xaxis"]["range"] = [0, duration]
    layout["yaxis"] |= {"type": "category", "categoryorder": "array", "categoryarray": rows[::-1], "dtick": 1}
    return layout


def _sequence(results: Results, station: str, movements: Sequence[str]) -> Figure:
    spans: dict[tuple[str, int, int, int], list[float]] = {}
    for sender, message in results.journal:
        if sender == station and isinstance(message, CrossingSequence):
            columns = (each.astype(int).tolist() for each in (message.crossing, message.movement, message.standing))
            for key in zip(message.vehicles, *columns, strict=True):
                spans.setdefault(key, [message.stamp, message.stamp])[1] = message.stamp
    granted = {key[:3]: span[0] for key, span in spans.items() if key[3] == Standing.GRANTED}
    order = sorted(dict.fromkeys(key[:3] for key in spans), key=lambda key: granted.get(key, np.inf))[:MAX_CROSSINGS]
    names = dict(enumerate(movements))
    rows = {key: f"{place + 1}. {key[0]} {names.get(key[2], '')}" for place, key in enumerate(order)}
    spans = {key: span for key, span in spans.items() if key[:3] in rows}
    data = [
        _bars(
            standing.name.lower(),
            [(rows[key[:3]], start, end, "") for key, (start, end) in spans.items() if key[3] == standing],
            colour,
        )
        for standing, colour in STANDINGS.items()
    ]
    caption = f"The manager's view of the first {len(order)} crossings, in the order in which they were granted."
    end = max((span[1] for span in spans.values()), default=results.duration)
    return Figure("sequence", "The sequence", caption, data, _rows_layout(list(rows.values()), end))


def zone_visits(results: Results, junction: Junction) -> Iterator[tuple[str, int, int, float, float]]:
    """A vehicle, its movement, another, and when it entered and left the zone that they share."""
    for each in results.world.participants:
        rows = results.of(each.name)
        if not len(rows):
            continue
        itinerary, t, s = Itinerary(each.route, junction), floats(rows["t"]), np.maximum.accumulate(rows["s"])
        for number in range(itinerary.next_at(s[0]), itinerary.next_at(s[-1]) + 1):
            own, stop_line = itinerary.crossing(number)
            for other in np.flatnonzero(junction.conflicts[own]).tolist():
                ends = stop_line + floats([junction.enter[own, other], junction.leave[own, other]])
                if ends[0] < s[-1] and ends[1] > s[0]:
                    entered, left = np.interp(ends, s, t).tolist()
                    yield each.name, own, other, entered, left


def _occupancy(results: Results, junction: Junction) -> Figure:
    names = junction.names
    zones = {(one, other): f"{names[one]} × {names[other]}" for one, other in np.argwhere(np.triu(junction.conflicts))}
    visits = sorted(zone_visits(results, junction), key=lambda visit: visit[3])[:MAX_BARS]
    bars: dict[int, list[Bar]] = {}
    for vehicle, own, other, start, end in visits:
        lane = junction.movements[own].entry_lane
        bars.setdefault(lane, []).append((zones[min(own, other), max(own, other)], start, end, vehicle))
    data = []
    for lane in sorted(bars):
        label = ", ".join(each.name for each in junction.movements if each.entry_lane == lane)
        data.append(_bars(label, bars[lane], PALETTE[lane % len(PALETTE)]))
        data[-1]["showlegend"] = len(bars) <= MAX_NAMED
    caption = (
        "When the bodies, with their clearance, were in each local conflict zone. A colour is an entry lane, and two"
        " colours must never overlap. Point at a bar for the vehicle."
    )
    layout = _rows_layout(list(zones.values()), max((visit[4] for visit in visits), default=results.duration))
    return Figure("zones", "Who occupied which zone", caption, data, layout)
