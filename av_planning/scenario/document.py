"""A YAML file with `--set` overrides, checked against a model. Errors name the line or the override."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from ruamel.yaml import YAML, events, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from av_planning.model.errors import InputError
from av_planning.model.parameters import Parameters, nested_model
from av_planning.scenario.text import read_text

Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=Parameters)
MAX_MEGABYTES = 1
MAX_DEPTH = 30
MAX_VALUES = 200_000  # with aliases expanded


class Document:
    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self._lines: dict[Key, int] = {}
        self._overrides: dict[Key, str] = {}
        self.data = _parse(read_text(path, MAX_MEGABYTES) if text is None else text, str(path), self._lines)
        if not isinstance(self.data, dict):
            raise InputError(f"{path}:1: expected keys and values, such as 'format: 1'")

    def override(self, assignments: Sequence[str]) -> None:
        """Apply each `dotted.key=value`. An entry of a list is chosen by its position or its name."""
        for assignment in assignments:
            dotted, equals, text = assignment.partition("=")
            parts = dotted.strip().split(".")
            place = f"--set {assignment}"
            if not equals or not all(parts):
                raise InputError(f"{place}: expected dotted.key=value")
            key: Key = ()
            parent = self.data
            for part in parts[:-1]:
                key += (_select(parent, part, place),)
                parent = _own_child(parent, key[-1])
            key += (_select(parent, parts[-1], place),)
            parent[key[-1]] = _parse(text, place, {})
            self._overrides[key] = place

    def overridden(self, key: Key) -> str | None:
        related = (place for other, place in reversed(self._overrides.items()) if key[: len(other)] == other)
        return next(related, None)

    def error(self, key: Key, cause: str) -> InputError:
        below = (place for other, place in self._overrides.items() if other[: len(key)] == key)
        override = self.overridden(key) or (None if key in self._lines else next(below, None))
        line = next(self._lines[key[:size]] for size in range(len(key), -1, -1) if key[:size] in self._lines)
        place = f"{self.path}: {override}" if override else f"{self.path}:{line}"
        return InputError(": ".join(filter(None, [place, ".".join(map(str, key)), cause])))

    def check(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self.data)
        except ValidationError as invalid:
            # A misspelt key also makes the right one missing; the misspelling is the cause.
            first = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
            raise self.error(first["loc"], explain(model, first)) from None


def explain(model: type[Parameters], error: Mapping[str, Any]) -> str:
    """One of pydantic's errors in our words."""
    if error["type"] == "missing":
        return "this key is required"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "extra_forbidden":
        *parents, unknown = error["loc"]
        for part in parents:
            if isinstance(part, str):
                model = nested_model(model.model_fields[part].annotation) or model
        nearest = difflib.get_close_matches(str(unknown).lower(), model.model_fields, n=1, cutoff=0)
        return f"unknown key; did you mean '{nearest[0]}'?"
    expected = "should be keys and values" if error["type"] == "model_type" else error["msg"].removeprefix("Input ")
    return f"{expected}, not {error['input']!r:.60}"


def _select(parent: Any, part: str, place: str) -> str | int:
    if isinstance(parent, dict):
        return part
    if not isinstance(parent, list):
        raise InputError(f"{place}: a plain value has no key '{part}'")
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in parent]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(parent):
        return int(part)
    choices = ", ".join(str(name or index) for index, name in enumerate(names[:20])) or "none"
    raise InputError(f"{place}: the list has no entry '{part}'; it has {choices}")


def _own_child(parent: Any, part: str | int) -> Any:
    """A copy, because a YAML alias may share the original with another entry."""
    child = parent.get(part) if isinstance(parent, dict) else parent[part]
    parent[part] = {} if child is None else child.copy() if isinstance(child, dict | list) else child
    return parent[part]


def _parse(text: str, place: str, lines: dict[Key, int]) -> Any:
    try:
        _check_size(text, place)
        _index_lines(YAML(typ="safe", pure=True).compose(text), (), 1, lines)
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{place}:{line}: not valid YAML: {error.problem or error.context}") from None
    except InputError:
        raise
    except (YAMLError, ValueError, TypeError, AssertionError) as error:
        raise InputError(f"{place}: not valid YAML: {' '.join(str(error).split())}") from None


def _check_size(text: str, place: str) -> None:
    """Before anything is built, so that nested aliases cannot fill the memory."""
    sizes: dict[str, int] = {}
    open_collections: list[tuple[str, int]] = []
    count = 0
    for event in YAML(typ="safe", pure=True).parse(text):
        if isinstance(event, events.CollectionStartEvent):
            open_collections.append((event.anchor, count))
            sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor never ends
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = open_collections.pop()
            sizes[anchor] = count - before
        count += sizes.get(event.anchor, 1) if isinstance(event, events.AliasEvent) else 1
        if count > MAX_VALUES or len(open_collections) > MAX_DEPTH:
            limit = f"{MAX_VALUES} values, aliases included" if count > MAX_VALUES else f"{MAX_DEPTH} levels"
            raise InputError(f"{place}:{event.start_mark.line + 1}: past the limit of {limit}")


def _index_lines(node: Any, key: Key, line: int, lines: dict[Key, int]) -> None:
    lines[key] = line
    if len(key) >= MAX_DEPTH:
        return
    if isinstance(node, nodes.MappingNode):
        for name, value in node.value:
            _index_lines(value, (*key, str(name.value)), name.start_mark.line + 1, lines)
    elif isinstance(node, nodes.SequenceNode):
        for index, value in enumerate(node.value):
            _index_lines(value, (*key, index), value.start_mark.line + 1, lines)
