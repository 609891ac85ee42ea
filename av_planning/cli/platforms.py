"""`nxt ...` and `gazebo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from av_planning.cli.scenarios import Overrides, Source
from av_planning.core.errors import InputError, ProcessError

nxt = typer.Typer(help="Set up and rehearse LEGO NXT robots.", no_args_is_help=True, rich_markup_mode=None)
Site = Annotated[str, typer.Option("--scenario", help="Scenario that describes the robot and its table.")]


@nxt.command()
def check(
    port: Annotated[str, typer.Argument(help="A serial device such as /dev/rfcomm0, or usb.")],
    source: Site = "robots",
    overrides: Overrides = None,
) -> None:
    """Check the wiring and calibrate. Put the robot on the tape, with room to turn on the spot."""
    from av_planning.platforms.nxt.check import RobotCheck
    from av_planning.platforms.nxt.telegrams import BrickError
    from av_planning.simulation.scenario.loading import load_scenario

    parameters = load_scenario(source, overrides or ()).settings.nxt.model_copy(update={"port": port})
    try:
        measured = RobotCheck(parameters, lambda line: print(line, file=sys.stderr)).run()
    except BrickError as error:
        raise ProcessError(str(error)) from None
    print("nxt:", *(f"  {name}: {value:g}" for name, value in measured.items()), sep="\n")


@nxt.command()
def virtual(
    port: Annotated[Path, typer.Argument(help="The serial port to create, such as /tmp/nxt.")],
    source: Site = "robots",
    overrides: Overrides = None,
) -> None:
    """Be the brick of the scenario's first robot, on a pseudo-terminal, until Ctrl-C."""
    from av_planning.platforms.nxt.virtual.terminal import Terminal, serve
    from av_planning.simulation.bodies.bricks import virtual_brick
    from av_planning.simulation.scenario.loading import load_scenario

    scenario = load_scenario(source, overrides or ())
    robots = [each for each in scenario.participants if each.has_brick]
    if not robots:
        raise InputError(f"{scenario.path}: no automated vehicle has settings.nxt.enabled")
    brick, terminal = virtual_brick(scenario, robots[0]), Terminal(port)
    print(f"{robots[0].name} is on {port}, at {robots[0].s:g} m along the road.", flush=True)
    try:
        serve(brick, terminal, lambda: False)
    finally:
        terminal.close()


@nxt.command()
def floor(
    file: Annotated[Path, typer.Argument(help="The SVG file to write.")],
    source: Site = "robots",
    overrides: Overrides = None,
) -> None:
    """Draw the floor marks at full size, to print or to tape."""
    from av_planning.core.files import write_atomically
    from av_planning.simulation.floor_plan import MARK, floor_plan
    from av_planning.simulation.scenario.loading import load_scenario

    write_atomically(file, [floor_plan(load_scenario(source, overrides or ()))], MARK)


def gazebo(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the files.")],
    overrides: Overrides = None,
) -> None:
    """Write a scenario's Gazebo Harmonic world, its meshes and the bridge file, as gazebo.launch.py does."""
    from av_planning.simulation.gazebo_world import load_for_gazebo, write_gazebo_files

    print(*write_gazebo_files(load_for_gazebo(source, overrides or ()), out), sep="\n")
