"""`drive` and `check`, which take the same options for a vehicle of your own."""

import shlex
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from av_planning.cli.scenarios import Overrides
from av_planning.core.errors import UNSAFE

Route = Annotated[str, typer.Option(metavar="FILE", help="Road and stop lines: a road file, or a scenario.")]
Map = Annotated[
    str, typer.Option("--map", metavar="FILE", help="A map. Without --route, the vehicle waits for a /goal_pose.")
]
Vehicle = Annotated[
    str, typer.Option(metavar="FILE", help="A vehicle file, or a shipped name such as car [default: the route's].")
]
Namespace = Annotated[str, typer.Option(metavar="NAME", help="Namespace of its nodes and topics.")]
UseSimTime = Annotated[bool, typer.Option("--use-sim-time", help="Follow /clock.")]
Params = Annotated[str, typer.Option(metavar="FILE", help="ROS parameter file.")]
LISTENING_TIMES = (1.0, 600.0)  # s, the least and the most


def drive(
    route: Route = "",
    vehicle: Vehicle = "",
    map_file: Map = "",
    namespace: Namespace = "ego",
    processes: Annotated[
        str, typer.Option(help="separate: a process for each node. shared: one for all but the gate.")
    ] = "separate",
    use_sim_time: UseSimTime = False,
    overrides: Overrides = None,
    params: Params = "",
    period: Annotated[
        str, typer.Option(metavar="SECONDS", help="Allow odometry this slow. Its rate is measured.")
    ] = "",
    spat: Annotated[
        str, typer.Option(metavar="SOURCE", help="Also start the SPaT gateway: udp, or a capture to replay.")
    ] = "",
) -> None:
    """Drive your own vehicle until Ctrl-C: what vehicle.launch.py does, without ros2 launch."""
    from av_planning.ros.launch.children import require_ros
    from av_planning.ros.launch.driving import keep_running
    from av_planning.ros.launch.graph_request import OPTION_SPELLING, request_graph

    files = {"route": route, "map": map_file, "vehicle": vehicle, "params": params, "spat": spat}
    values = _launch_values(overrides, use_sim_time, namespace=namespace, period=period, processes=processes, **files)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):  # before anything has started
        processes_to_start = request_graph(sys.executable, "vehicle", values, OPTION_SPELLING).processes
        require_ros()
        print(f"Starting {', '.join(each.label for each in processes_to_start)}. Ctrl-C stops.", file=sys.stderr)
        keep_running(processes_to_start)


def check(
    vehicle: Vehicle = "",
    route: Route = "",
    map_file: Map = "",
    namespace: Namespace = "ego",
    use_sim_time: UseSimTime = False,
    overrides: Overrides = None,
    params: Params = "",
    seconds: Annotated[str, typer.Option(metavar="N", help="How long to listen.")] = "5",
) -> None:
    """Listen to your vehicle, and say what would keep it from driving well. Commands nothing."""
    from av_planning.ros.launch.check_arguments import checked_vehicle
    from av_planning.ros.launch.children import require_ros
    from av_planning.ros.launch.graph_request import OPTION_SPELLING
    from av_planning.ros.launch.launch_arguments import LaunchArguments
    from av_planning.stations.checks.diagnosis import diagnose
    from av_planning.stations.checks.findings import Severity

    files = {"route": route, "map": map_file, "vehicle": vehicle, "params": params}
    values = _launch_values(overrides, use_sim_time, namespace=namespace, seconds=seconds, **files)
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


def _launch_values(overrides: list[str] | None, use_sim_time: bool, **others: str) -> dict[str, str]:
    """The options as the arguments of vehicle.launch.py."""
    return {"set": shlex.join(overrides or ()), "use_sim_time": str(use_sim_time), **others}
