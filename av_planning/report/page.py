"""The report: one HTML file that works offline."""

from collections.abc import Callable, Iterable
from typing import Any

from av_planning.report.figures import Figure, as_text
from av_planning.report.goals import goal_outcomes
from av_planning.report.plots.district import district_figures
from av_planning.report.plots.driving import driving_figures
from av_planning.report.plots.emergency import emergency_figures
from av_planning.report.plots.faults import fault_figures
from av_planning.report.plots.fuel import fuel_figures
from av_planning.report.plots.junction import junction_figures
from av_planning.report.plots.lanes import lane_figures
from av_planning.report.plots.planners import planner_figures
from av_planning.report.plots.signal_forecasts import forecast_figures
from av_planning.report.plots.speed_map import speed_map_figures
from av_planning.report.template import render
from av_planning.report.top_view import top_view
from av_planning.simulation.results import Results

# Each gives the figures that apply to a run, which may be none.
SECTIONS: tuple[Callable[[Results], Iterable[Figure]], ...] = (
    fault_figures,
    planner_figures,
    district_figures,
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
    figures = [
        figure._replace(data=as_text(figure.data), layout=as_text(figure.layout))
        for section in SECTIONS
        for figure in section(results)
    ]
    goals = goal_outcomes(results)
    scene = top_view(results, goals)
    return render("report.html", summary=summary, figures=figures, scene=scene, goals=goals, max_rows=MAX_TABLE_ROWS)
