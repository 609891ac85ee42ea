"""Progress bars and tables."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

MAX_ROWS = 20
LOG_PERIOD = 10.0  # s between progress lines where there is no terminal


@contextmanager
def progress(label: str, total: float, counting: bool = False) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with how much is done. With `counting`, that is shown as a count, not a share."""
    console = Console(stderr=True)
    logged = time.monotonic()
    columns = [*Progress.get_default_columns(), *([MofNCompleteColumn()] if counting else [])]
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label.replace("[", "("), total=total)

        def update(done: float) -> None:
            nonlocal logged
            if console.is_terminal:
                bar.update(task, completed=done)
            elif time.monotonic() > logged + LOG_PERIOD:
                logged = time.monotonic()
                console.print(
                    f"{label}: {done} of {total}" if counting else f"{label}: {done / total:.0%}", markup=False
                )

        yield update


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="right" if place else "left")
    for row in rows:
        table.add_row(*row)
    Console(markup=False).print(table)


def print_summary(summary: dict[str, Any], out: Path) -> None:
    vehicles = list(summary["vehicles"].items())
    figures = ("distance_m", "mean_speed_mps", "fuel_ml")
    print_table(
        ["vehicle", "kind", "distance (m)", "speed (m/s)", "fuel (ml)", "stops"],
        (
            [name, vehicle["kind"], *(f"{vehicle[figure]:.1f}" for figure in figures), str(vehicle["stops"])]
            for name, vehicle in vehicles[:MAX_ROWS]
        ),
    )
    if len(vehicles) > MAX_ROWS:
        print(f" and {len(vehicles) - MAX_ROWS} more")
    reasons = dict.fromkeys(f"{alert['vehicle']}: {alert['reason']}" for alert in summary["alerts"])
    for reason in list(reasons)[:5]:
        print(f"Alert from {reason}")
    for each in summary["contacts"][:5]:
        print(
            f"Contact at {each['t']:g} s of {' and '.join(each['vehicles'])}, at {each['impact_speed_mps']:.1f} m/s;"
            f" to blame: {' and '.join(each['blame'])} ({each['cause'].replace('_', ' ')})"
        )
    ending = "" if summary["complete"] else ", stopped early"
    print(
        f"{summary['duration_s']:g} s{ending}: {summary['collisions']} collisions,"
        f" {summary['red_crossings']} red crossings, {summary['road_departures']} road departures"
    )
    if "stop_signs_run" in summary:
        reached = f"{summary['goals_reached']} of {summary['goals']} goals reached"
        print(f"{reached}, {summary['stop_signs_run']} stop signs run")
    print(f"Report: {(out / 'report.html').absolute()}")
