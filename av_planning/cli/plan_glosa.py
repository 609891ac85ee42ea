"""`plan glosa`."""

from pathlib import Path
from typing import Annotated, Optional

import typer

from av_planning.cli.plan_output import print_json, print_motion
from av_planning.core.errors import InputError


def glosa(
    distance: Annotated[float, typer.Option(metavar="M", help="To the stop line.")],
    speed: Annotated[float, typer.Option(metavar="MPS", help="Present speed.")],
    switch: Annotated[str, typer.Option(metavar="S|MIN:MAX", help="Seconds until green: known, or uniform.")],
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
    plot: Annotated[Optional[Path], typer.Option(metavar="FILE", help="Draw it: .png, .svg, .pdf or .html.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Plan the approach to a red light."""
    from av_planning.planning.glosa.request import plan_glosa
    from av_planning.report.plots.plan_plot import plot_plan

    window = _window(switch)
    plan = plan_glosa(
        distance,
        speed,
        window,
        bare=bare,
        solver=solver,
        grid=grid,
        save_law=save_law,
        exit_distance=exit_distance,
        exit_speed=exit_speed,
        max_speed=max_speed,
        max_accel=max_accel,
        max_decel=max_decel,
        step=step,
        time_weight=time_weight,
    )
    if plot:
        title = f"GLOSA by {plan.solver}: objective {plan.objective:.4f}"
        plot_plan(plot, title, plan.t, plan.position, plan.speed, plan.acceleration, (distance, *window))
    if as_json:
        known = {} if plan.final_time is None else {"final_time_s": plan.final_time}
        print_json(plan, objective=plan.objective, energy=plan.energy, **known, solver=plan.solver)
    else:
        print_motion(plan)
        ending = "while the light stays red" if plan.final_time is None else f"exit at {plan.final_time:.3f} s"
        print(f"objective {plan.objective:.4f}, energy {plan.energy:.4f} ({plan.solver}; {ending})")


def _window(text: str) -> tuple[float, float]:
    earliest, colon, latest = text.partition(":")
    try:
        return float(earliest), float(latest if colon else earliest)
    except ValueError:
        raise InputError(f"--switch: expected seconds, or MIN:MAX, not {text!r}") from None
