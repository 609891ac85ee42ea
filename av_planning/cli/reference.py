"""`reference`: the parameter page, the message page and the JSON Schema, all made from the declarations."""

import json
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from av_planning.core.parameters import Declaration, Parameters

INTRODUCTION = """# Parameters

`make reference` writes this page from the declarations in the code. [Scenarios](scenarios.md) explains the files.
"""
MESSAGES_INTRODUCTION = """# Messages and topics

`make reference` writes this page from `msg/` and `av_planning/messages/topics.py`. [Nodes](nodes.md) says who
publishes and who subscribes, and lists the services and the topics for RViz and the emergency stop.

## Topics

A name without a leading slash is relative to the vehicle's namespace. The [`base` settings](parameters.md#base) rename
`odom`, `scan`, `range`, `/goal_pose` and `cmd_vel`, and choose [the type of `cmd_vel`](bases.md#commands). `path`
stands for the topic that `base.route_topic` names. *Latched* is the QoS durability transient local.

| Topic | Type | Travels | Latched |
|---|---|---|---|"""


class Page(str, Enum):
    PARAMETERS = "parameters"
    MESSAGES = "messages"
    SCHEMA = "schema"


def reference(
    page: Annotated[Page, typer.Argument(help="Markdown tables, or the scenario file's JSON Schema.")],
) -> None:
    """Print every key of scenario and vehicle files, or every topic and message."""
    if page is Page.MESSAGES:
        print(*_message_page(), sep="\n")
        return
    from av_planning.components.runtime.settings import VehicleSettings
    from av_planning.formats.site.schema import ScenarioFile

    if page is Page.SCHEMA:
        print(json.dumps(ScenarioFile.model_json_schema(), ensure_ascii=False, separators=(",", ":")))
        return
    print(INTRODUCTION)
    print("## Scenario file", *_tables(ScenarioFile, "", VehicleSettings), sep="\n")
    print("\n## Vehicle settings\n\nThe keys of a vehicle file, of `settings`, and of the nodes' ROS parameters.")
    print(*_tables(VehicleSettings, "", None), sep="\n")


def _message_page() -> Iterator[str]:
    from av_planning.formats.text.files import shipped_folder
    from av_planning.messages import topics
    from av_planning.ros.launch.graph import topic_name

    travels = {
        topics.Link.SENSOR: "into the stack",
        topics.Link.LOCAL: "within the vehicle",
        topics.Link.RADIO: "by radio",
    }
    declared = [each for each in vars(topics).values() if isinstance(each, topics.Topic)]
    yield MESSAGES_INTRODUCTION
    for link, way in travels.items():
        for topic in (each for each in declared if each.link is link):
            name, kind = topic_name(topic, sending=True, simulated_radio=False), topic.message.__name__
            standard = topics.STANDARD_TYPES.get(topic.message)
            shown = f"`{standard}`" if standard else f"[`{kind}`](#{kind.lower()})"
            yield f"| `{name}` | {shown} | {way} | {'yes' if topic.latched else ''} |"
    yield "\n## Messages\n\nTheir ROS type is `av_planning/msg/NAME`, and Python imports them from `av_planning.msg`."
    for file in sorted(shipped_folder("msg").glob("*.msg")):
        yield from _message_section(file)


def _message_section(file: Path) -> Iterator[str]:
    purpose, constants, fields = [], [], []
    for line in filter(str.strip, file.read_text(encoding="utf-8").splitlines()):
        declaration, _, comment = (part.strip() for part in line.partition("#"))
        if not declaration:
            purpose.append(comment)
            continue
        kind, name = declaration.split(maxsplit=1)
        if "=" in name:
            constants.append(f"`{name}`" + (f" ({comment})" if comment else ""))
        else:
            fields.append(f"| `{name}` | `{kind}` | {comment} |")
    yield f"\n### {file.stem}\n\n{' '.join(purpose)}"
    if constants:
        yield f"\nConstants: {', '.join(constants)}."
    yield from ("", "| Field | Type | Unit and meaning |", "|---|---|---|", *fields)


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

    key, default, unit, *_, description = declared
    if default is None or isinstance(default, Parameters):
        default = ""
    shown = "required" if default is ... else json.dumps(default).strip('"')
    return f"| `{key}` | {shown} | {unit} | {declared.allowed} | {description} |"
