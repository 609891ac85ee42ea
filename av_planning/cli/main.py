"""`av-planning`. Commands import what they need when they run, so that --help is quick."""

import atexit
import gc
import sys

import typer

from av_planning.cli import (
    bag_report,
    check,
    compiling,
    drive,
    plan_eco,
    plan_glosa,
    platforms,
    reference,
    scenarios,
    sweep,
)
from av_planning.core.errors import BAD_INPUT, PROCESS_FAILED, InputError, ProcessError

app = typer.Typer(
    help="Planning and control for connected automated vehicles.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
plan = typer.Typer(help="Solve one planning problem.", no_args_is_help=True, rich_markup_mode=None)

app.command()(scenarios.simulate)
app.command()(scenarios.run)
app.command()(drive.drive)
app.command()(check.check)
app.command("compile")(compiling.compile_kernels)
app.command()(sweep.sweep)
app.command()(bag_report.report)
app.add_typer(plan, name="plan")
plan.command()(plan_glosa.glosa)
app.add_typer(platforms.nxt, name="nxt")
app.command()(platforms.gazebo)
plan.command()(plan_eco.eco)
app.command()(reference.reference)


def main() -> None:
    # numba and scipy make a million lasting objects, and collecting over them takes a quarter of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        app()
    except (InputError, ProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else PROCESS_FAILED)
    except Exception:
        # Python's own status for a crash is 1, which here means a collision.
        sys.excepthook(*sys.exc_info())  # type: ignore[arg-type]
        sys.exit(PROCESS_FAILED)
