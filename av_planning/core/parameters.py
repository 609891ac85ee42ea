"""Parameters are declared once. File checks, ROS descriptors, the schema and the reference all read this."""

from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True, defer_build=True)


def parameter(default: Any, unit: str, description: str, **limits: Any) -> Any:
    """Declare a field. `default` is ... when it is required; `limits` are pydantic's, such as gt and le."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


def section(model: type[Parameters], description: str) -> Any:
    """Declare a nested group whose fields all have defaults."""
    return Field(default_factory=model, description=description)


class Declaration(NamedTuple):
    key: str
    default: Any
    unit: str
    limits: dict[str, float]
    choices: tuple[str, ...]
    description: str

    @property
    def allowed(self) -> str:
        signs = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
        return ", ".join(self.choices or [f"{signs[name]} {value:g}" for name, value in self.limits.items()])


def nested_model(annotation: Any) -> type[Parameters] | None:
    """The group inside an annotation such as `Group`, `Group | None` or `list[Group]`."""
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, Parameters) else None
    return next(filter(None, map(nested_model, get_args(annotation))), None)


def declarations(model: type[Parameters]) -> Iterator[Declaration]:
    for key, field in model.model_fields.items():
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        choices = tuple(choice for choice in get_args(field.annotation) if isinstance(choice, str))
        default = ... if field.is_required() else field.get_default(call_default_factory=True)
        yield Declaration(key, default, str(extra.get("unit", "")), _limits(field), choices, field.description or "")


def _limits(field: FieldInfo) -> dict[str, float]:
    names = ("gt", "ge", "lt", "le")
    return {name: getattr(rule, name) for name in names for rule in field.metadata if hasattr(rule, name)}
