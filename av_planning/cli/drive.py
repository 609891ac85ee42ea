"""`drive`."""

import shlex
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from av_planning.cli.scenarios import Overrides

Route = Annotated[str, typer.Option(metavar="FILE", help="Road and stop lines: a road file, or a scenario.")]
Vehicle = Annotated[
    str, typer.Option(metavar="FILE", help="A vehicle file, or a shipped name such as car [default: the route's].")
]
Namespace = Annotated[str, typer.Option(metavar="NAME", help="Namespace of its nodes and topics.")]


def drive(
    route: Route,
    vehicle: Vehicle = "",
    namespace: Namespace = "ego",
    processes: Annotated[
        str, typer.Option(help="separate: a process for each node. shared: one for all but the gate.")
    ] = "separate",
    use_sim_time: Annotated[bool, typer.Option("--use-sim-time", help="Follow /clock.")] = False,
    overrides: Overrides = None,
    params: Annotated[str, typer.Option(metavar="FILE", help="ROS parameter file.")] = "",
    period: Annotated[
        str, typer.Option(metavar="SECONDS", help="Allow odometry this slow. Its rate is measured.")
    ] = "",
) -> None:
    """Drive your own vehicle until Ctrl-C: what vehicle.launch.py does, without ros2 launch."""
    from av_planning.ros.launch.children import require_ros
    from av_planning.ros.launch.driving import keep_running
    from av_planning.ros.launch.graph_request import OPTION_SPELLING, request_graph

    values = {
        "route": route,
        "vehicle": vehicle,
        "namespace": namespace,
        "period": period,
        "set": shlex.join(overrides or ()),
        "params": params,
        "processes": processes,
        "use_sim_time": str(use_sim_time),
    }
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):  # before anything has started
        processes_to_start = request_graph(sys.executable, "vehicle", values, OPTION_SPELLING).processes
        require_ros()
        print(f"Starting {', '.join(each.label for each in processes_to_start)}. Ctrl-C stops.", file=sys.stderr)
        keep_running(processes_to_start)
