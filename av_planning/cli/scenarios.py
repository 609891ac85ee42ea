"""`simulate` and `run`."""

import json
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, Optional

import typer

from av_planning.cli.printing import print_summary, progress
from av_planning.core.errors import INTERRUPTED, InputError

if TYPE_CHECKING:
    from av_planning.simulation.scenario.scenario import Scenario

Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a shipped name such as town.")]
Out = Annotated[Optional[Path], typer.Option(metavar="DIR", help="Folder for the results [default: results/SCENARIO].")]
Seed = Annotated[Optional[int], typer.Option(min=0, metavar="N", help="Seed of noise, radio and generated traffic.")]
Overrides = Annotated[
    Optional[list[str]], typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key. Repeatable.")
]


def simulate(source: Source, out: Out = None, seed: Seed = None, overrides: Overrides = None) -> None:
    """Drive a scenario in one process, as fast as possible. Needs no ROS."""
    scenario, out = _prepare(source, out, seed, overrides, with_bag=False)
    from av_planning.report.output import write_results
    from av_planning.simulation.in_process import InProcess

    simulation = InProcess(scenario)
    interrupted = threading.Event()  # Ctrl-C ends the run between two steps, and keeps what there is
    earlier_handler = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    with progress(scenario.name, scenario.spec.duration) as update:
        while not simulation.episode.done:
            simulation.advance()
            update(simulation.episode.now)
            if interrupted.is_set():
                break
    signal.signal(signal.SIGINT, earlier_handler)
    _finish(write_results(simulation.episode.results(), out), out)


def run(
    source: Source,
    out: Out = None,
    seed: Seed = None,
    overrides: Overrides = None,
    rate: Annotated[float, typer.Option(min=0, help="Simulated seconds per real second, at most; 0: no limit.")] = 0,
    processes: Annotated[
        str, typer.Option(help="shared: a vehicle's nodes share a process. separate: one each.")
    ] = "shared",
) -> None:
    """Drive a scenario as ROS 2 processes on simulated time, and record a bag."""
    if not rate >= 0:
        raise InputError(f"--rate: must be a number, not {rate}")
    scenario, out = _prepare(source, out, seed, overrides, with_bag=True)
    from av_planning.ros.launch.children import require_ros
    from av_planning.simulation.in_process import warm_up
    from av_planning.simulation_nodes.scenario_graph import scenario_processes
    from av_planning.simulation_nodes.supervisor import Supervisor, private_domain

    graph = scenario_processes(scenario, out, processes, rate)
    require_ros()
    print("Preparing the kernels; the first time takes a minute.", file=sys.stderr)
    warm_up(scenario)  # once, rather than in every process at the same time
    summary = out / "summary.json"
    earlier = summary.stat().st_mtime_ns if summary.exists() else None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with private_domain() as environment, Supervisor(graph, out / "logs", environment) as supervisor:
            print(
                f"Starting {len(graph)} processes with ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}.", file=sys.stderr
            )
            with progress(scenario.name, scenario.spec.duration) as update:
                supervisor.wait(update)
    except KeyboardInterrupt:
        if not summary.exists() or summary.stat().st_mtime_ns == earlier:
            raise typer.Exit(INTERRUPTED) from None
    print(f"Bag: {(out / 'bag').absolute()}")
    _finish(json.loads(summary.read_text(encoding="utf-8")), out)


def _prepare(
    source: str, out: Path | None, seed: int | None, overrides: list[str] | None, with_bag: bool
) -> tuple["Scenario", Path]:
    from av_planning.simulation.scenario.loading import load_scenario

    scenario = load_scenario(source, overrides or (), seed)
    from av_planning.report.output import prepare_folder  # only now, so that bad input is refused sooner

    out = out or Path("results", scenario.name)
    prepare_folder(out, with_bag)
    return scenario, out


def _finish(summary: dict[str, Any], out: Path) -> NoReturn:
    from av_planning.report.output import exit_status

    print_summary(summary, out)
    raise typer.Exit(exit_status(summary) if summary["complete"] else INTERRUPTED)
