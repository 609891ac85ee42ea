"""A sweep's report: one HTML file that works offline."""

from av_planning.report.template import render
from av_planning.sweep.findings import Findings
from av_planning.sweep.intervals import share_bounds
from av_planning.sweep.measures import INCIDENTS
from av_planning.sweep.plots import Plots

MAX_SETTINGS, MAX_LISTED = 500, 50  # rows of a table
TITLES = {
    "mean_speed_mps": "Mean speed (m/s)",
    "fuel_ml_per_km": "Fuel (ml/km)",
    "stops_per_vehicle": "Stops per vehicle",
    "traffic.delay_s_per_km": "Delay (s/km)",
    "junction.crossings": "Crossings",
    "late_speed_deviation_mps": "Deviation of speed, second half (m/s)",
    "max_decel_mps2": "Hardest braking (m/s²)",
    "max_lateral_error_m": "Largest lateral error (m)",
}


def render_page(findings: Findings) -> str:
    plots, runs = Plots(findings), [each.result for each in findings.outcomes.values() if each.result]
    headline = [name for name in TITLES if any(run.get(name) for run in runs)]
    headline += [name for name in INCIDENTS if findings.totals[name]]
    others = [name for name in findings.names if name not in headline]
    return render(
        "sweep.html",
        findings=findings,
        design=findings.design,
        titles={name: TITLES.get(name, name.replace("_", " ").capitalize()) for name in headline},
        others=others,
        plots={name: plots.plot(name) for name in (*headline, *others)},
        legend=plots.legend,
        line_count=len(plots.lines),
        share_bounds=share_bounds,
        max_settings=MAX_SETTINGS,
        max_listed=MAX_LISTED,
    )
