"""`av-planning`. Commands import what they need when they run, so that --help is quick."""

import atexit
import gc
import sys

import typer

from av_planning.cli import (
    bag_report,
    compiling,
    inspection,
    layout,
    plan,
    platforms,
    reference,
    replay,
    scenarios,
    sweep,
    vehicle,
)
from av_planning.core.errors import PROCESS_FAILED, exit_on_error

app = typer.Typer(
    help="Planning and control for connected automated vehicles.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.command()(scenarios.simulate)
app.command()(scenarios.run)
app.command()(vehicle.drive)
app.command()(vehicle.check)
app.command()(layout.layout)
app.command("compile")(compiling.compile_kernels)
app.command()(inspection.inspect)
app.command()(replay.replay)
app.command()(sweep.sweep)
app.command()(bag_report.report)
app.add_typer(plan.app, name="plan")
app.add_typer(platforms.nxt, name="nxt")
app.command()(platforms.gazebo)
app.command()(reference.reference)


def main() -> None:
    # numba and scipy make a million lasting objects, and collecting over them takes a quarter of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        with exit_on_error():
            app()
    except Exception:
        # Python's own status for a crash is 1, which here means a collision.
        sys.excepthook(*sys.exc_info())  # type: ignore[arg-type]
        sys.exit(PROCESS_FAILED)
