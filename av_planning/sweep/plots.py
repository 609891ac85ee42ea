"""A plot for each figure of a sweep: means with their intervals, over the single runs."""

import math
from itertools import pairwise
from typing import Any

from av_planning.report.figures import MAX_POINTS, as_text, axes
from av_planning.sweep.design import Setting
from av_planning.sweep.findings import Findings

# Okabe and Ito's, which stay apart for colour-blind readers and as thin lines.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#23272e")
SYMBOLS = ("circle", "square", "diamond", "triangle-up")
MAX_LINES = len(COLOURS) * len(SYMBOLS)
MAX_TICKS = 12
SPREAD = 0.25  # of the least distance between two values, over which the lines stand apart


class Plots:
    """The key with the most values runs along the x axis, and each setting of the other keys has a line."""

    def __init__(self, findings: Findings) -> None:
        self._findings, grid = findings, findings.design.grid
        self._key = max(grid, key=lambda key: len(grid[key]), default="")
        values = grid.get(self._key, ["all runs"])
        numbers = _as_numbers(values)
        self._numeric = bool(numbers)
        self._places = dict(zip(values, numbers or range(len(values)), strict=True))
        self.lines: dict[str, list[tuple[float, Setting]]] = {}
        for setting in findings.design.settings:
            keyed = dict(zip(grid, setting, strict=True))
            place = self._places[keyed.pop(self._key, values[0])]
            label = ", ".join(f"{key} = {value}" for key, value in keyed.items())
            self.lines.setdefault(label, []).append((place, setting))
        places = sorted(self._places.values())
        self._gap = min((b - a for a, b in pairwise(places)), default=1.0)

    @property
    def legend(self) -> list[tuple[str, str, int]]:
        """Each line's label, colour and symbol's number."""
        labels = list(self.lines)[:MAX_LINES]
        return [(label, COLOURS[at % len(COLOURS)], at // len(COLOURS)) for at, label in enumerate(labels)]

    def plot(self, name: str) -> dict[str, Any]:
        legend, data = self.legend, []
        for at, (label, colour, symbol) in enumerate(legend):
            shift = SPREAD * self._gap * ((at + 0.5) / len(legend) - 0.5)
            points = [(place + shift, setting) for place, setting in sorted(self.lines[label])]
            if len(self._findings.outcomes) * len(self._findings.names) <= MAX_POINTS:
                data.append(self._runs(name, points, colour))
            data.append(self._means(name, points, {"color": colour, "symbol": SYMBOLS[symbol], "size": 7}))
        layout = axes(as_text(self._key), "", 260, showlegend=False, hovermode="closest")
        layout["margin"]["t"] = 10
        places = list(self._places.values())
        layout["xaxis"] |= {"range": [min(places) - self._gap / 2, max(places) + self._gap / 2], "automargin": True}
        if not self._numeric or len(places) <= MAX_TICKS:
            layout["xaxis"] |= {"tickvals": places, "ticktext": [as_text(value) for value in self._places]}
        return {"data": data, "layout": layout}

    def _runs(self, name: str, points: list[tuple[float, Setting]], colour: str) -> dict[str, Any]:
        runs = [(x, *each) for x, setting in points for each in self._findings.values(setting, name).items()]
        return {
            "x": [x for x, _, _ in runs],
            "y": [value for _, _, value in runs],
            "text": [f"seed {seed}: {value:g}" for _, seed, value in runs],
            "mode": "markers",
            "marker": {"color": colour, "size": 4, "opacity": 0.35},
            "hoverinfo": "text",
        }

    def _means(self, name: str, points: list[tuple[float, Setting]], marker: dict[str, Any]) -> dict[str, Any]:
        means = [(x, setting, mean) for x, setting in points if (mean := self._findings.mean(setting, name))]
        widths = [0 if math.isnan(mean.half_width) else mean.half_width for _, _, mean in means]
        return {
            "x": [x for x, _, _ in means],
            "y": [mean.value for _, _, mean in means],
            "text": [as_text(f"{', '.join(setting) or 'mean'}: {mean}") for _, setting, mean in means],
            "error_y": {"array": widths, "color": marker["color"], "thickness": 1.2},
            "mode": "lines+markers" if self._numeric else "markers",
            "marker": marker,
            "line": {"width": 1.5},
            "hoverinfo": "text",
        }


def _as_numbers(values: list[str]) -> list[float]:
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) and len(set(numbers)) == len(numbers) else []
