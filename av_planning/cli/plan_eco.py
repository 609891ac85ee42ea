"""`plan eco`."""

from pathlib import Path
from typing import Annotated, Optional

import typer

from av_planning.cli.plan_output import print_json, print_motion
from av_planning.core.errors import InputError

TABLE_ROWS = 20


def eco(
    distance: Annotated[float, typer.Option(metavar="M", help="Length of the trip.")],
    speed: Annotated[float, typer.Option(metavar="MPS", help="Speed at the start.")],
    final_speed: Annotated[float, typer.Option(metavar="MPS", help="Speed at the end.")],
    duration: Annotated[float, typer.Option(metavar="S", help="Time for the trip.")],
    method: Annotated[str, typer.Option(metavar="energy|quadratic|fuel", help="What to minimise.")] = "energy",
    direction: Annotated[
        str, typer.Option(help="Of the search: steepest, fletcher-reeves, polak-ribiere, dfp or bfgs.")
    ] = "dfp",
    stop_at: Annotated[
        Optional[float], typer.Option(metavar="M", help="A point not to pass before --stop-until.")
    ] = None,
    stop_until: Annotated[Optional[float], typer.Option(metavar="S", help="When that point is released.")] = None,
    plot: Annotated[Optional[Path], typer.Option(metavar="FILE", help="Draw it: .png, .svg, .pdf or .html.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Plan a trip of given length, time and speeds for the least fuel."""
    from av_planning.planning.eco.request import plan_eco
    from av_planning.report.plots.plan_plot import plot_plan

    if (stop_at is None) != (stop_until is None):
        raise InputError("--stop-at and --stop-until go together")
    stop = None if stop_at is None or stop_until is None else (stop_at, stop_until)
    plan = plan_eco(distance, speed, final_speed, duration, method=method, direction=direction, stop=stop)
    if plot:
        title = f"Eco-driving by {plan.method}: {plan.fuel:.2f} ml"
        plot_plan(plot, title, plan.t, plan.position, plan.speed, plan.acceleration, stop and (*stop, stop[1]))
    if as_json:
        print_json(plan, fuel_ml=plan.fuel, energy=plan.energy, method=plan.method, iterations=plan.iterations)
    else:
        print_motion(plan, every=max(len(plan.t) // TABLE_ROWS, 1))
        print(f"fuel {plan.fuel:.2f} ml, energy {plan.energy:.4f} ({plan.method}; {plan.iterations} iterations)")
