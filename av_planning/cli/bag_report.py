"""`report`."""

from pathlib import Path
from typing import Annotated, Optional

import typer

from av_planning.cli.printing import print_summary, progress
from av_planning.cli.scenarios import Overrides
from av_planning.core.errors import InputError


def report(
    bag: Annotated[Path, typer.Argument(help="A rosbag2 folder, or one .mcap or .db3 file.")],
    out: Annotated[
        Optional[Path], typer.Option(metavar="DIR", help="Folder for the results [default: results/BAG_report].")
    ] = None,
    source: Annotated[
        Optional[str],
        typer.Option("--scenario", "--route", metavar="FILE", help="Road, stop lines and vehicle, if not the bag's."),
    ] = None,
    overrides: Overrides = None,
    map_file: Annotated[
        Optional[Path], typer.Option("--map", metavar="FILE", help="A map to draw the drive on.")
    ] = None,
) -> None:
    """Make the report of a recorded drive, from what the vehicle believed. Needs no ROS."""
    from av_planning.formats.maps.loading import read_map
    from av_planning.report.bag.drive import believed_results
    from av_planning.report.bag.messages import Bag
    from av_planning.report.bag.storage import bag_name
    from av_planning.report.output import exit_status, prepare_folder, write_results
    from av_planning.simulation.scenario.loading import load_scenario

    if overrides and source is None:
        raise InputError("--set changes a scenario; give one with --scenario")
    scenario = None if source is None else load_scenario(source, overrides or ())
    graph = None if map_file is None else read_map(map_file)
    name = bag_name(bag)
    out = out or Path("results", f"{name}_report")
    prepare_folder(out, with_bag=False)
    with progress(name, 1.0) as update:
        recorded = Bag(bag, update)
    summary = write_results(believed_results(recorded, name, scenario, graph), out)
    print("From what the vehicles believed.", *summary["notes"], sep="\n")
    if summary["unjudged"]:
        print(f"Not judged, so 0 means nothing: {', '.join(summary['unjudged']).replace('_', ' ')}.")
    print_summary(summary, out)
    raise typer.Exit(exit_status(summary))
