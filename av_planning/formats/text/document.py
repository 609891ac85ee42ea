"""A YAML file with `--set` overrides, checked against a model. Errors name the line or the override."""

import difflib
import math
import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import ValidationError

from av_planning.core.errors import InputError
from av_planning.core.parameters import Parameters, nested_model
from av_planning.formats.text.files import read_text
from av_planning.formats.text.yaml_text import MAX_DEPTH, fold, parse_yaml
from av_planning.formats.text.yaml_text import Key as Key

Model = TypeVar("Model", bound=Parameters)
MAX_MEGABYTES = 1
MAX_OVERRIDES = 1000
MAX_OVERRIDE_LENGTH = 100_000  # characters
SHORT = reprlib.Repr()  # aliases can make a value far longer than its file
SHORT.maxstring, SHORT.maxlevel = 60, 3
SWITCHES = {"yes": True, "on": True, "no": False, "off": False}


class Override(str):
    """A `dotted.key=value` that was not typed after --set. `typed` is what errors call it."""

    typed: str

    @classmethod
    def of(cls, assignment: str, typed: str) -> "Override":
        override = cls(assignment)
        override.typed = typed
        return override


class OverrideError(InputError):
    """The fault is in an override, which the message names, and not in the file."""


class Document:
    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self._overrides: dict[Key, str] = {}
        text = read_text(path, MAX_MEGABYTES) if text is None else text
        self.data, self._lines, self._size = parse_yaml(text, str(path))
        if not isinstance(self.data, dict):
            raise InputError(f"{path}:1: expected keys and values, such as 'format: 1'")

    def override(self, assignments: Sequence[str]) -> None:
        """Apply each `dotted.key=value`. An entry of a list is chosen by its position or its name."""
        if len(assignments) > MAX_OVERRIDES:
            raise InputError(
                f"{re.split('[ :]', _as_typed(assignments[-1]))[0]}: past the limit of {MAX_OVERRIDES} changes"
            )
        for assignment in assignments:
            place = _as_typed(assignment)
            if len(assignment) > MAX_OVERRIDE_LENGTH:
                raise InputError(f"{place}: past the limit of {MAX_OVERRIDE_LENGTH} characters")
            dotted, equals, text = assignment.partition("=")
            parts = dotted.strip().split(".")
            if not equals or not all(parts):
                raise InputError(f"{place}: expected dotted.key=value")
            if len(parts) > MAX_DEPTH:
                raise InputError(f"{place}: past the limit of {MAX_DEPTH} levels")
            key: Key = ()
            parent = self.data
            for part in parts[:-1]:
                key += (_select(parent, part, place),)
                parent = _own_child(parent, key[-1])
            key += (_select(parent, parts[-1], place),)
            parent[key[-1]], _, self._size = parse_yaml(text, place, self._size)
            self._overrides[fold(key)] = place

    def overridden(self, key: Key) -> str | None:
        related = (place for other, place in reversed(self._overrides.items()) if fold(key[: len(other)]) == other)
        return next(related, None)

    def error(self, key: Key, cause: str) -> InputError:
        folded = fold(key)
        below = (place for other, place in self._overrides.items() if other[: len(key)] == folded)
        override = self.overridden(key) or (None if folded in self._lines else next(below, None))
        line = next(self._lines[folded[:size]] for size in range(len(key), -1, -1) if folded[:size] in self._lines)
        place = f"{self.path}: {override}" if override else f"{self.path}:{line}"
        return (OverrideError if override else InputError)(
            ": ".join(filter(None, [place, ".".join(map(str, key))[:200], cause]))
        )

    @contextmanager
    def blame(self, key: Key) -> Iterator[None]:
        """Makes an InputError the fault of this key."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def check(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self._as_declared(self.data, model, ()))
        except ValidationError as invalid:
            # A misspelt key also makes the right one missing; the misspelling is the cause.
            first = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
            raise self.error(first["loc"], explain(model, first)) from None

    def _as_declared(self, value: Any, annotation: Any, key: Key) -> Any:
        """With the model's keys and choices in the model's letter case. Users' own names are left alone."""
        model = nested_model(annotation) if isinstance(value, dict | list) else None
        if model is None:
            return _as_chosen(value, annotation)
        if isinstance(value, list):
            return [
                self._as_declared(entry, model, (*key, index)) if isinstance(entry, dict) else entry
                for index, entry in enumerate(value)
            ]
        if get_origin(annotation) is dict:
            return {name: self._as_declared(entry, model, (*key, name)) for name, entry in value.items()}
        fields, declared = model.model_fields, {}
        for typed, entry in value.items():
            name = typed.lower() if typed.lower() in fields else typed
            if name in declared:
                raise self.error((*key, name), "this key is given twice, in different letter case")
            if name in fields and isinstance(entry, dict | list):
                self._check_length(entry, fields[name].metadata, (*key, name))
            annotation = fields[name].annotation if name in fields else None
            declared[name] = self._as_declared(entry, annotation, (*key, name))
        return declared

    def _check_length(self, entries: Sized, rules: list[Any], key: Key) -> None:
        """pydantic would check every entry first."""
        for rule in rules:
            if len(entries) > getattr(rule, "max_length", math.inf):
                raise self.error(key, f"has {len(entries)} entries, and the limit is {rule.max_length}")


def _as_typed(assignment: str) -> str:
    typed = assignment.typed if isinstance(assignment, Override) else f"--set {assignment}"
    return typed[:206] + "..." * (len(typed) > 206)


def _as_chosen(value: Any, annotation: Any) -> Any:
    if isinstance(value, str):
        return _choices(annotation).get(value.lower(), value)
    return str(value) if type(value) is int and annotation in (str, str | None) else value


@cache
def _choices(annotation: Any) -> dict[str, Any]:
    """The words that a key takes, by their lower case."""
    if annotation is bool:
        return SWITCHES
    if isinstance(annotation, str):
        return {annotation.lower(): annotation}
    return {word: choice for part in get_args(annotation) for word, choice in _choices(part).items()}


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
        if error["input"] is None and str(unknown).isdecimal():
            return "unknown key; is a comma used as a decimal mark? Write 2.5, not 2,5"
        nearest = difflib.get_close_matches(str(unknown)[:100].lower(), model.model_fields, n=1, cutoff=0)
        return f"unknown key; did you mean '{nearest[0]}'?"
    expected = "should be keys and values" if error["type"] == "model_type" else error["msg"].removeprefix("Input ")
    given = error["input"]
    numeric = isinstance(given, str) and re.fullmatch(r"[-+]?\d+([.,]\d+)?", given)
    return f"{expected}, not {SHORT.repr(given):.60}{'; write numbers as 2.5, without quotes' if numeric else ''}"


def _select(parent: Any, part: str, place: str) -> str | int:
    if isinstance(parent, dict):
        return _spelling(parent, part)
    if not isinstance(parent, list):
        raise InputError(f"{place}: a plain value has no key '{part}'")
    names = [entry.get(_spelling(entry, "name")) if isinstance(entry, dict) else None for entry in parent]
    if part in names:
        return names.index(part)
    if part.isdecimal() and len(part) < 10 and int(part) < len(parent):
        return int(part)
    choices = (
        ", ".join(name[:70] if isinstance(name, str) else str(index) for index, name in enumerate(names[:20])) or "none"
    )
    raise InputError(f"{place}: the list has no entry '{part}'; it has {choices}")


def _spelling(entries: dict[str, Any], name: str) -> str:
    """The key as the file has it."""
    return name if name in entries else next((key for key in entries if key.lower() == name.lower()), name)


def _own_child(parent: Any, part: str | int) -> Any:
    """A copy, because a YAML alias may share the original with another entry."""
    child = parent.get(part) if isinstance(parent, dict) else parent[part]
    parent[part] = {} if child is None else child.copy() if isinstance(child, dict | list) else child
    return parent[part]
