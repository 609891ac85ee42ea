"""Which planner each vehicle followed."""

from collections.abc import Iterator

from av_planning.messages.trajectory import Trajectory
from av_planning.report.figures import Figure, named_automated, timeline
from av_planning.simulation.results import Results

COLOURS = ("#1f6fd0", "#2e9e4f", "#f5a700", "#8e44ad", "#00a0a8", "#8c5a2b")


def _spells(results: Results, name: str) -> list[tuple[float, float, str]]:
    """Start, end and source of each spell under one planner."""
    plans = [plan for station, plan in results.journal if station == name and isinstance(plan, Trajectory)]
    spells: list[tuple[float, float, str]] = []
    start = 0.0
    for plan, later in zip(plans, [*(plan.stamp for plan in plans[1:]), results.duration], strict=False):
        start = max(start, plan.stamp)  # the arbiter may go back to a plan that was made earlier
        end = min(max(later, start), plan.stamp + plan.lifetime)
        if len(plan.t) and end > start:
            goes_on = spells and spells[-1][2] == plan.source and start - spells[-1][1] < 1e-6
            spells.append((spells.pop()[0] if goes_on else start, end, plan.source))
    return spells


def planner_figures(results: Results) -> Iterator[Figure]:
    names = named_automated(results)
    runs = [(name, *spell) for name in names for spell in _spells(results, name)]
    sources = list(dict.fromkeys(run[3] for run in runs))
    if len(sources) > 1:
        paints = {source: (source.replace("_", " "), COLOURS[at % len(COLOURS)]) for at, source in enumerate(sources)}
        caption = "Whose plan each automated vehicle followed. In a gap it cruised, or was not on the road."
        yield Figure("planners", "Which planner drove", caption, *timeline(names, runs, paints))
