"""`plan glosa` and `plan eco`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from av_planning.cli.printing import print_table
from av_planning.core.errors import InputError

if TYPE_CHECKING:
    from av_planning.report.plots.plan_plot import AnyPlan

app = typer.Typer(help="Solve one planning problem.", no_args_is_help=True, rich_markup_mode=None)
TABLE_ROWS = 20
Plot = Annotated[Optional[Path], typer.Option(metavar="FILE", help="Draw it: .png, .svg, .pdf or .html.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]


@app.command()
def glosa(
    distance: Annotated[float, typer.Option(metavar="M", help="To the stop line.")],
    speed: Annotated[float, typer.Option(metavar="MPS", help="Present speed.")],
    switch: Annotated[str, typer.Option(metavar="S|MIN:MAX", help="Seconds until green: known, or uniform.")],
    green_end: Annotated[
        Optional[str],
        typer.Option(metavar="S|MIN:MAX", help="The light is green until then, and --switch is the next green."),
    ] = None,
    amber: Annotated[
        Optional[float], typer.Option(metavar="S", help="Time to clear the line after --green-end: 3, or 0 if --bare.")
    ] = None,
    solver: Annotated[
        str, typer.Option(metavar="ddp|dddp|sdp", help="A known switch uses the closed form where no bound acts.")
    ] = "ddp",
    grid: Annotated[float, typer.Option(metavar="MPS2", help="Spacing of SDP's and DDDP's accelerations.")] = 0.125,
    save_law: Annotated[Optional[Path], typer.Option(metavar="FILE", help="Save SDP's feedback law, as .npz.")] = None,
    bare: Annotated[bool, typer.Option("--bare", help="Drop the stopping margin: the published problem.")] = False,
    exit_distance: Annotated[float, typer.Option(metavar="M", help="The exit's distance past the line.")] = 70.0,
    exit_speed: Annotated[float, typer.Option(metavar="MPS", help="Speed at the exit.")] = 11.0,
    max_speed: Annotated[float, typer.Option(metavar="MPS")] = 16.0,
    max_accel: Annotated[float, typer.Option(metavar="MPS2")] = 3.0,
    max_decel: Annotated[float, typer.Option(metavar="MPS2")] = 3.0,
    step: Annotated[float, typer.Option(metavar="S", help="Time step.")] = 1.0,
    time_weight: Annotated[float, typer.Option(help="Cost of a second, w.")] = 0.05,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Plan the approach to a red light, or through the full cycle of a green one."""
    from av_planning.planning.glosa.request import plan_glosa
    from av_planning.report.plots.plan_plot import plot_plan

    window, green = _window("--switch", switch), None if green_end is None else _window("--green-end", green_end)
    plan = plan_glosa(
        distance,
        speed,
        window,
        bare=bare,
        solver=solver,
        grid=grid,
        save_law=save_law,
        green_end=green,
        amber=amber,
        exit_distance=exit_distance,
        exit_speed=exit_speed,
        max_speed=max_speed,
        max_accel=max_accel,
        max_decel=max_decel,
        step=step,
        time_weight=time_weight,
    )
    if plot:
        plot_plan(plot, f"GLOSA by {plan.solver}: objective {plan.objective:.4f}", plan, (distance, *window), green)
    if as_json:
        known = {} if plan.final_time is None else {"final_time_s": plan.final_time}
        known |= {} if plan.passing is None else {"passing": plan.passing}
        _print_json(plan, objective=plan.objective, energy=plan.energy, **known, solver=plan.solver)
    else:
        _print_motion(plan)
        ending = "while the light stays red" if plan.final_time is None else f"exit at {plan.final_time:.3f} s"
        if plan.passing is not None:
            ending = f"while each colour lasts its longest; {plan.passing:.0%} to pass in this green"
        print(f"objective {plan.objective:.4f}, energy {plan.energy:.4f} ({plan.solver}; {ending})")


def _window(flag: str, text: str) -> tuple[float, float]:
    earliest, colon, latest = text.partition(":")
    try:
        return float(earliest), float(latest if colon else earliest)
    except ValueError:
        raise InputError(f"{flag}: expected seconds, or MIN:MAX, not {text!r}") from None


@app.command()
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
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Plan a trip of given length, time and speeds for the least fuel."""
    from av_planning.planning.eco.request import plan_eco
    from av_planning.report.plots.plan_plot import plot_plan

    if (stop_at is None) != (stop_until is None):
        raise InputError("--stop-at and --stop-until go together")
    stop = None if stop_at is None or stop_until is None else (stop_at, stop_until)
    plan = plan_eco(distance, speed, final_speed, duration, method=method, direction=direction, stop=stop)
    if plot:
        plot_plan(plot, f"Eco-driving by {plan.method}: {plan.fuel:.2f} ml", plan, stop and (*stop, stop[1]))
    if as_json:
        _print_json(plan, fuel_ml=plan.fuel, energy=plan.energy, method=plan.method, iterations=plan.iterations)
    else:
        _print_motion(plan, every=max(len(plan.t) // TABLE_ROWS, 1))
        print(f"fuel {plan.fuel:.2f} ml, energy {plan.energy:.4f} ({plan.method}; {plan.iterations} iterations)")


def _print_json(plan: "AnyPlan", **scalars: object) -> None:
    arrays = {"acceleration": plan.acceleration, "time_s": plan.t, "position_m": plan.position, "speed_mps": plan.speed}
    print(json.dumps(scalars | {name: values.tolist() for name, values in arrays.items()}))


def _print_motion(plan: "AnyPlan", every: int = 1) -> None:
    accels = [*(f"{accel:.3f}" for accel in plan.acceleration), ""]
    *rows, last = zip(plan.t, plan.position, plan.speed, accels, strict=True)
    print_table(
        ["time (s)", "position (m)", "speed (m/s)", "acceleration (m/s²)"],
        ([f"{t:.2f}", f"{x:.2f}", f"{speed:.2f}", accel] for t, x, speed, accel in (*rows[::every], last)),
    )
