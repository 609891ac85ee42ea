"""`check`."""

import shlex
import sys
from typing import Annotated

import typer

from av_planning.cli.drive import Namespace, Route, Vehicle
from av_planning.cli.scenarios import Overrides
from av_planning.core.errors import UNSAFE

LISTENING_TIMES = (1.0, 600.0)  # s, the least and the most


def check(
    vehicle: Vehicle = "",
    route: Route = "",
    namespace: Namespace = "ego",
    use_sim_time: Annotated[bool, typer.Option("--use-sim-time", help="Follow /clock.")] = False,
    overrides: Overrides = None,
    params: Annotated[str, typer.Option(metavar="FILE", help="ROS parameter file.")] = "",
    seconds: Annotated[str, typer.Option(metavar="N", help="How long to listen.")] = "5",
) -> None:
    """Listen to your vehicle, and say what would keep it from driving well. Commands nothing."""
    from av_planning.ros.launch.check_arguments import checked_vehicle
    from av_planning.ros.launch.children import require_ros
    from av_planning.ros.launch.graph_request import OPTION_SPELLING
    from av_planning.ros.launch.launch_arguments import LaunchArguments
    from av_planning.stations.checks.diagnosis import diagnose
    from av_planning.stations.checks.findings import Severity

    values = {
        "vehicle": vehicle,
        "route": route,
        "namespace": namespace,
        "use_sim_time": str(use_sim_time),
        "set": shlex.join(overrides or ()),
        "params": params,
        "seconds": seconds,
    }
    arguments = LaunchArguments(values, OPTION_SPELLING)
    duration, checked = arguments.number("seconds", *LISTENING_TIMES), checked_vehicle(arguments)
    require_ros()
    from av_planning.ros.nodes.listener import listen

    print(f"Listening for {duration:g} s.", file=sys.stderr, flush=True)
    capture = listen(checked.context.settings.base, arguments.namespace(), checked.use_sim_time, duration)
    diagnosis = diagnose(capture, checked.context, checked.has_route)
    print(diagnosis)
    if diagnosis.of(Severity.PROBLEM):
        raise typer.Exit(UNSAFE)
