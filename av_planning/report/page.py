"""The report: one HTML file that works offline."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from av_planning.report.driving import driving_figures
from av_planning.report.emergency import emergency_figures
from av_planning.report.figures import Figure
from av_planning.report.fuel import fuel_figures
from av_planning.report.junction import junction_figures
from av_planning.report.lanes import lane_figures
from av_planning.report.signal_forecasts import forecast_figures
from av_planning.report.speed_map import speed_map_figures
from av_planning.report.top_view import top_view
from av_planning.simulation.results import Results

# Each gives the figures that apply to a run, which may be none.
SECTIONS: tuple[Callable[[Results], Iterable[Figure]], ...] = (
    speed_map_figures,
    emergency_figures,
    junction_figures,
    lane_figures,
    driving_figures,
    fuel_figures,
    forecast_figures,
)
MAX_TABLE_ROWS = 50


def render_report(results: Results, summary: dict[str, Any]) -> str:
    from jinja2 import Environment, FileSystemLoader  # slow to import, and nodes never need them
    from plotly.offline import get_plotlyjs

    templates = Environment(loader=FileSystemLoader(Path(__file__).with_name("assets")), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template("report.html").render(
        summary=summary,
        figures=[figure for section in SECTIONS for figure in section(results)],
        scene=top_view(results),
        plotly=get_plotlyjs(),
        max_rows=MAX_TABLE_ROWS,
    )
