"""`inspect`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from av_planning.cli.plan import AsJson, Plot
from av_planning.cli.printing import MAX_ROWS

UNITS = {"m": "m", "s": "s", "mps": "m/s"}
MAX_NAMES, MAX_NAME_LENGTH = 12, 60


def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A road, a map, a V2X capture or a controller's event log.")
    ],
    as_json: AsJson = False,
    plot: Plot = None,
) -> None:
    """Say what a road, a map or a V2X capture holds, and what of it is ignored."""
    from av_planning.report.inspection import inspect_file
    from av_planning.report.plots.picture import picture

    facts, draw = inspect_file(file)
    if plot:
        with picture(plot, "Map", (11, 9), dpi=150) as figure:
            draw(figure)
            figure.suptitle(_printable(file.name))
    if as_json:
        print(json.dumps(facts))
        return
    for key, value in facts.items():
        if key != "ignored" and value != []:
            print(_row(key, value))
    ignored = sorted(facts["ignored"].items(), key=lambda entry: -entry[1])
    print("\nIgnored:" if ignored else "\nNothing is ignored.")
    for what, count in ignored[: 2 * MAX_ROWS]:
        print(f"{count:>8}  {_printable(what)}")
    if len(ignored) > 2 * MAX_ROWS:
        print(f"and {len(ignored) - 2 * MAX_ROWS} more kinds, which --json lists")


def _row(key: str, value: Any) -> str:
    *words, last = key.split("_")
    label = " ".join([*words, f"({UNITS[last]})" if last in UNITS else last])
    if isinstance(value, list) and isinstance(value[0], str | int):
        names = [str(name) for name in value[:MAX_NAMES]]
        names = [name if len(name) <= MAX_NAME_LENGTH else name[:MAX_NAME_LENGTH] + "..." for name in names]
        value = ", ".join(names) + (f" and {len(value) - MAX_NAMES} more" if len(value) > MAX_NAMES else "")
    elif isinstance(value, list):
        value = (", " if words[-1:] == ["at"] else " to ").join(map(str, value))
    elif isinstance(value, bool | None):
        value = {True: "yes", False: "no", None: "none"}[value]
    return f"{label:<23} {_printable(str(value))}"


def _printable(text: str) -> str:
    """A name from a file must not move the cursor or colour the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
