"""`layout`: a view of one vehicle, for RViz or Foxglove."""

from enum import Enum
from typing import Annotated

import typer

from av_planning.cli.vehicle import Namespace
from av_planning.core.errors import InputError

LENGTHS = (0.01, 100.0)  # m, the least and the most


class Viewer(str, Enum):
    RVIZ = "rviz"
    FOXGLOVE = "foxglove"


def layout(
    viewer: Annotated[Viewer, typer.Argument(help="The program that is to load it.")],
    namespace: Namespace = "ego",
    length: Annotated[float, typer.Option(metavar="METRES", help="Of the vehicle. It sets the zoom.")] = 4.5,
    frame: Annotated[str, typer.Option(metavar="NAME", help="base.map_frame, which RViz must be told.")] = "map",
) -> None:
    """Print a layout that shows a vehicle live in RViz or Foxglove."""
    from av_planning.ros.launch.graph_request import OPTION_SPELLING
    from av_planning.ros.launch.launch_arguments import LaunchArguments
    from av_planning.ros.viewers.layouts import foxglove_layout, rviz_layout

    namespace = LaunchArguments({"namespace": namespace}, OPTION_SPELLING).namespace()
    if not LENGTHS[0] <= length <= LENGTHS[1]:
        raise InputError(f"--length {length:g}: must be a number from {LENGTHS[0]:g} to {LENGTHS[1]:g}")
    if not frame:
        raise InputError("--frame: must name a frame")
    print(
        rviz_layout(namespace, frame, length) if viewer is Viewer.RVIZ else foxglove_layout(namespace, length), end=""
    )
