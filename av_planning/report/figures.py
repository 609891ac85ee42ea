"""Building blocks of the report's plots, as the plain dictionaries that plotly.js takes."""

import html
import math
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Records
from av_planning.simulation.results import Results
from av_planning.simulation.scenario.scenario import Kind

MAX_POINTS = 60_000  # per plot
MAX_NAMED = 12  # vehicles with a colour and a legend entry of their own
TOOLBAR_HEIGHT = 25  # px above the legend
PALETTE = ("#1f6fd0", "#8e44ad", "#00a0a8", "#d6609b", "#5a4fcf", "#8c5a2b", "#17517e", "#b07cc6", "#4fb0e8", "#6b8e23")
OTHERS = {Kind.AUTOMATED: "#1f6fd0", Kind.HUMAN: "#70757d", Kind.REPLAY: "#23272e", Kind.ACTOR: "#d9480f"}


class Figure(NamedTuple):
    key: str
    title: str
    caption: str
    data: list[dict[str, Any]]
    layout: dict[str, Any]


def axes(x: str, y: str, height: int = 300, **layout: Any) -> dict[str, Any]:
    return {
        "xaxis": {"title": {"text": x}, "zeroline": False},
        "yaxis": {"title": {"text": y}, "zeroline": False, "automargin": True},
        "height": height + TOOLBAR_HEIGHT,
        "margin": {"l": 60, "r": 10, "t": 30 + TOOLBAR_HEIGHT, "b": 45},
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom"},
        "showlegend": True,
        **layout,
    }


def as_text(value: Any) -> Any:
    """With every string escaped, because plotly.js would follow a link or a style in a user's name."""
    if isinstance(value, dict):
        return {key: as_text(entry) for key, entry in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], str | dict):
        return [as_text(entry) for entry in value]
    return html.escape(value, quote=False) if isinstance(value, str) else value


def numbers(values: Any, digits: int = 3) -> list[float | None]:
    """For JSON, where None breaks a line."""
    return [None if math.isnan(value) else value for value in np.round(np.asarray(values, float), digits).tolist()]


def line(name: str, x: Any, y: Any, colour: str, width: float = 1.5, **trace: Any) -> dict[str, Any]:
    style = {"color": colour, "width": width}
    return {"name": name, "x": numbers(x), "y": numbers(y, 4), "mode": "lines", "line": style, **trace}


def broken(t: Any, values: Any, also: Any = False) -> tuple[Any, Any]:
    """Times and values for a line that stops where rows are missing, and before each row after an `also`."""
    steps = np.diff(t)
    breaks = np.flatnonzero((steps > 2.5 * steps.min(initial=math.inf)) | also) + 1
    return np.insert(t, breaks, t[breaks]), np.insert(values, breaks, np.nan)


def bars(x: list[Any], y: list[Any], colour: str, **trace: Any) -> dict[str, Any]:
    return {"type": "bar", "x": x, "y": y, "marker": {"color": colour, "line": {"width": 0}}, **trace}


def time_bars(name: str, rows: list[str], starts: Any, ends: Any, colour: str, **trace: Any) -> dict[str, Any]:
    return bars(
        numbers(np.subtract(ends, starts)), rows, colour, name=name, base=list(starts), orientation="h", **trace
    )


def row_axes(names: list[str], frame_height: int, **layout: Any) -> dict[str, Any]:
    """Over time, with a row for each name."""
    layout = axes("time (s)", "", frame_height + 34 * len(names), **layout)
    layout["yaxis"] |= {"type": "category", "categoryorder": "array", "categoryarray": names[::-1]}
    return layout


def timeline(
    names: list[str], spells: list[tuple[str, float, float, Any]], paints: dict[Any, tuple[str, str]]
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """A row of bars for each name. A spell is a name, a start, an end and a key to a label and a colour."""
    data = []
    for key, (label, colour) in paints.items():
        if own := [spell for spell in spells if spell[3] == key]:
            rows, starts, ends, _ = zip(*own, strict=True)
            data.append(time_bars(label, list(rows), starts, ends, colour))
    return data, row_axes(names, 110, barmode="overlay")


def named_vehicles(results: Results) -> list[str]:
    """Those shown one by one: all if they are few, else the first automated ones."""
    vehicles = [results.world.participants[index] for index in results.world.entered]
    if len(vehicles) > MAX_NAMED:
        vehicles.sort(key=lambda each: each.kind is Kind.HUMAN)
    return [each.name for each in vehicles[:MAX_NAMED] if len(results.of(each.name))]


def named_automated(results: Results) -> list[str]:
    world = results.world
    return [name for name in named_vehicles(results) if world.participants[world.index_of[name]].kind is Kind.AUTOMATED]


def vehicle_colours(results: Results) -> dict[str, str]:
    colours = {each.name: OTHERS[each.kind] for each in results.world.participants}
    return colours | {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(named_automated(results))}


def thinned(rows: Records, total: int) -> Records:
    """Every n-th row, so that `total` rows in a plot become at most MAX_POINTS."""
    return rows[:: math.ceil(max(total, 1) / MAX_POINTS)]
