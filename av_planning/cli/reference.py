"""`reference`: the parameter page and the JSON Schema, both made from the declarations."""

import json
from collections.abc import Iterator
from enum import Enum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from av_planning.core.parameters import Declaration, Parameters

INTRODUCTION = """# Parameters

`make reference` writes this page from the declarations in the code. [Scenarios](scenarios.md) explains the files.
"""


class Page(str, Enum):
    PARAMETERS = "parameters"
    SCHEMA = "schema"


def reference(
    page: Annotated[Page, typer.Argument(help="Markdown tables, or the scenario file's JSON Schema.")],
) -> None:
    """Print every key of scenario and vehicle files."""
    from av_planning.components.runtime.settings import VehicleSettings
    from av_planning.formats.site.schema import ScenarioFile

    if page is Page.SCHEMA:
        print(json.dumps(ScenarioFile.model_json_schema(), ensure_ascii=False, separators=(",", ":")))
        return
    print(INTRODUCTION)
    print("## Scenario file", *_tables(ScenarioFile, "", VehicleSettings), sep="\n")
    print("\n## Vehicle settings\n\nThe keys of a vehicle file, of `settings`, and of the nodes' ROS parameters.")
    print(*_tables(VehicleSettings, "", None), sep="\n")


def _tables(model: "type[Parameters]", prefix: str, elsewhere: "type[Parameters] | None") -> Iterator[str]:
    from av_planning.core.parameters import declarations, nested_model

    groups, rows = [], []
    for declared in declarations(model):
        group = nested_model(model.model_fields[declared.key].annotation)
        if group is None or group is elsewhere:
            rows.append(_row(declared))
        else:
            groups.append((declared, group))
    if rows:
        yield from ("", "| Key | Default | Unit | Allowed | Meaning |", "|---|---|---|---|---|", *rows)
    for declared, group in groups:
        yield f"\n### `{prefix}{declared.key}`\n\n{declared.description}"
        yield from _tables(group, f"{prefix}{declared.key}.", elsewhere)


def _row(declared: "Declaration") -> str:
    from av_planning.core.parameters import Parameters

    default = declared.default
    shown = (
        "required"
        if default is ...
        else ""
        if default is None or isinstance(default, Parameters)
        else json.dumps(default)
    )
    return (
        f"| `{declared.key}` | {shown.strip(chr(34))} | {declared.unit} | {declared.allowed} | {declared.description} |"
    )
