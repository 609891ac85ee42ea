"""When each signal was expected to switch, beside when it did."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from av_planning.messages.signals import Colour, SignalForecast
from av_planning.planning.glosa.forecast import LONGEST_WAIT
from av_planning.planning.glosa.problem import Switch
from av_planning.report.figures import Figure, axes, line, numbers
from av_planning.simulation.results import Results
from av_planning.simulation.world.signals import SignalController

MAX_SIGNALS = 6
SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
SHADES = {Colour.RED: "217,48,37", Colour.AMBER: "240,160,0", Colour.GREEN: "30,142,62"}
PRECISION = 0.1  # s, of the true switch
SPACING, BREAK = 0.4, 3.0  # s between forecasts: less is thinned out, more ends a band


def forecast_figures(results: Results) -> Iterator[Figure]:
    by_signal: dict[str, list[SignalForecast]] = {}
    for _, message in results.journal:
        if isinstance(message, SignalForecast) and message.colour in SHADES:
            kept = by_signal.setdefault(message.signal_id, [])
            if not kept or message.stamp >= kept[-1].stamp + SPACING:
                kept.append(message)
    for index, (name, forecasts) in enumerate(list(by_signal.items())[:MAX_SIGNALS]):
        yield _figure(f"forecast{index}", name, results.world.signals[name], forecasts)


def _figure(key: str, name: str, signal: SignalController, forecasts: list[SignalForecast]) -> Figure:
    data: list[dict[str, Any]] = []
    inside = []
    for run in _runs(forecasts):
        t, colour = np.array([each.stamp for each in run]), run[0].colour
        quantiles = np.array([[Switch(each.remaining, each.probabilities).quantile(q) for q in SHARES] for each in run])
        truth = _end_of(colour, signal, t[0]) - t
        inside += ((quantiles[:, 0] - 0.5 <= truth) & (truth <= quantiles[:, -1] + 0.5))[np.isfinite(truth)].tolist()
        data += [
            _band("5 to 95%", t, quantiles[:, 0], quantiles[:, 4], f"rgba({SHADES[colour]},0.18)"),
            _band("25 to 75%", t, quantiles[:, 1], quantiles[:, 3], f"rgba({SHADES[colour]},0.35)"),
            line("predicted median", t, quantiles[:, 2], f"rgb({SHADES[colour]})"),
            line("what happened", t, truth, "#23272e") | {"line": {"color": "#23272e", "width": 1.5, "dash": "dot"}},
        ]
    for place, trace in enumerate(data):
        trace |= {"legendgroup": trace["name"], "showlegend": place < 4}
    caption = "The time left of each colour, as the approaching vehicles predicted it and as it turned out."
    if inside:
        caption += f" The truth was within 0.5 s of the 5 to 95% band in {np.mean(inside):.0%} of the forecasts."
    return Figure(key, f"Signal {name}: predicted switch", caption, data, axes("time (s)", "until the switch (s)"))


def _runs(forecasts: list[SignalForecast]) -> list[list[SignalForecast]]:
    runs: list[list[SignalForecast]] = []
    for each in forecasts:
        if not runs or each.colour is not runs[-1][-1].colour or each.stamp > runs[-1][-1].stamp + BREAK:
            runs.append([])
        runs[-1].append(each)
    return runs


def _end_of(colour: Colour, signal: SignalController, start: float) -> float:
    times = (start + PRECISION * tick for tick in range(round(2 * LONGEST_WAIT / PRECISION)))
    changes = ((time, shown) for time in times if (shown := signal.showing(time)[0]) is not colour)
    time, shown = next(changes, (math.nan, Colour.UNKNOWN))
    return math.nan if shown is Colour.UNKNOWN else time  # a recording's end is no switch


def _band(name: str, t: Any, low: Any, high: Any, colour: str) -> dict[str, Any]:
    outline = {"x": numbers(np.append(t, t[::-1])), "y": numbers(np.append(low, high[::-1]))}
    return {"name": name, **outline, "mode": "none", "fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}
