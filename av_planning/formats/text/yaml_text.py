"""YAML text to plain values and the line of each, within the limits.

The parser's events are counted before anything is built, so that a file past a limit costs little time or memory.

PyYAML parses; only the building of values is ours. ruamel.yaml 0.19 would lose limits in its place. It has none on
values or on what aliases expand to, and accepts an alias inside its own anchor. Its loader that knows lines is pure
Python, and takes over 4 s for a file that is refused here in 0.3 s. Its C loader gives no lines, ignores max_depth, and
crashes the process on deep nesting.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from av_planning.core.errors import InputError

Key = tuple[str | int, ...]
MAX_DEPTH = 30
MAX_VALUES = 200_000  # with aliases expanded
VALUE_LENGTH = 100  # characters; a longer text counts as several values
MERGE = "<<"
PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
STARTS, ENDS = (yaml.MappingStartEvent, yaml.SequenceStartEvent), (yaml.MappingEndEvent, yaml.SequenceEndEvent)
# Plain values as YAML 1.2 reads them: 1e3 is a number, and 010 is ten.
WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,100}")
HEX_OR_OCTAL = re.compile(r"0x[0-9a-fA-F]{1,100}|0o[0-7]{1,100}")
FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9][0-9_]*(\.[0-9_]*)?)([eE][-+]?[0-9]+)?")
NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


class Parsed(NamedTuple):
    data: Any
    lines: dict[Key, int]  # by keys in lower case; what an alias repeats has the alias's line alone
    size: int  # values, with aliases expanded


@dataclass
class _Open:
    """A list or mapping that is being read."""

    value: Any
    key: Key
    anchor: str | None
    name: str | None = None  # of the mapping's entry whose value comes next
    merged: dict[str, Any] = field(default_factory=dict)


def fold(key: Key) -> Key:
    return tuple(part.lower() if isinstance(part, str) else part for part in key)


def parse_yaml(text: str, place: str, used: int = 0) -> Parsed:
    """`used` values of the limit are taken already."""
    text = CODE_FENCE.sub("", text).replace("\N{NO-BREAK SPACE}", " ")  # as copied from a web page
    with yaml_errors(place, text):
        size = _checked_size(text, place, used)
        builder = _Builder()
        for event in yaml.parse(text, PARSER):
            try:
                builder.take(event)
            except InputError as error:
                raise InputError(f"{place}:{builder.line}: not valid YAML: {error}") from None
    return Parsed(builder.documents[0] if builder.documents else None, builder.lines, size)


@contextmanager
def yaml_errors(place: object, text: str = "") -> Iterator[None]:
    """Turns the parser's errors into InputErrors that give the line."""
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        if "nesting depth" in (error.problem or ""):  # libyaml looks ahead, and may get there first
            raise InputError(f"{place}:{line + 1}: past the limit of {MAX_DEPTH} levels") from None
        tabs = "; indent with spaces, not tabs" * bool(re.match(r" *\t", "".join(text.split("\n")[line : line + 1])))
        raise InputError(f"{place}:{line + 1}: not valid YAML: {error.problem or error.context}{tabs}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{place}: not valid YAML: {str(error).splitlines()[0]}") from None


def _checked_size(text: str, place: str, size: int) -> int:
    sizes: dict[str, int] = {}
    inside: list[tuple[str, int]] = []  # each open collection's anchor, and the size before it
    for event in iter(PARSER(text).get_event, None):
        kind = type(event)
        if kind is yaml.ScalarEvent:
            sizes[event.anchor] = weight = 1 + len(event.value) // VALUE_LENGTH
            size += weight
        elif kind is yaml.AliasEvent:
            size += sizes.get(event.anchor, 1)
        elif kind in STARTS:
            inside.append((event.anchor, size))
            size, sizes[event.anchor] = size + 1, MAX_VALUES  # an alias inside its own anchor never ends
        elif kind in ENDS:
            anchor, before = inside.pop()
            sizes[anchor] = size - before
        if size > MAX_VALUES or len(inside) > MAX_DEPTH:
            limit = f"{MAX_VALUES} values, aliases included" if size > MAX_VALUES else f"{MAX_DEPTH} levels"
            raise InputError(f"{place}:{event.start_mark.line + 1}: past the limit of {limit}")
    return size


class _Builder:
    def __init__(self) -> None:
        self.documents: list[Any] = []
        self.lines: dict[Key, int] = {(): 1}
        self.line = 1
        self._open: list[_Open] = []
        self._anchors: dict[str | None, Any] = {}

    def take(self, event: Any) -> None:
        self.line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if _is_text(event.tag) or event.style or self._wants_name() else _plain(event.value)
            self._anchors[event.anchor] = value
            self._add(value)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"there is no anchor &{event.anchor[:40]}")
            self._add(self._anchors[event.anchor])
        elif isinstance(event, STARTS):
            _is_text(event.tag)
            empty: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._open.append(_Open(empty, self._next_key(), event.anchor))
        elif isinstance(event, ENDS):
            done = self._open.pop()
            self._anchors[done.anchor] = value = done.merged | done.value if done.merged else done.value
            self._add(value)

    def _wants_name(self) -> bool:
        return bool(self._open) and isinstance(self._open[-1].value, dict) and self._open[-1].name is None

    def _next_key(self) -> Key:
        """Of the value that begins here, whose line is noted."""
        if not self._open:
            return ()
        parent = self._open[-1]
        key = (*parent.key, len(parent.value) if isinstance(parent.value, list) else (parent.name or "").lower())
        self.lines.setdefault(key, self.line)
        return key

    def _add(self, value: Any) -> None:
        if not self._open:
            if self.documents and value is not None:
                raise InputError("a second document ends here; a file holds one")
            self.documents.append(value)
            return
        parent = self._open[-1]
        if isinstance(parent.value, list):
            self._next_key()
            parent.value.append(value)
        elif parent.name is None:
            if not isinstance(value, str):
                raise InputError("a key must be a plain word")
            if value in parent.value:
                raise InputError(f"found duplicate key {value[:40]!r}")
            parent.name = value
            self._next_key()
        else:
            if parent.name == MERGE:
                parent.merged = _merged(value if isinstance(value, list) else [value])
            else:
                parent.value[parent.name] = value
            parent.name = None


def _merged(sources: list[Any]) -> dict[str, Any]:
    if not all(isinstance(source, dict) for source in sources):
        raise InputError(f"{MERGE} takes keys and values")
    return {name: value for source in reversed(sources) for name, value in source.items()}


def _is_text(tag: str | None) -> bool:
    kind = (tag or "").removeprefix("tag:yaml.org,2002:")
    if kind not in ("", "str", "int", "float", "bool", "null", "map", "seq"):
        raise InputError(f"the tag {kind[:60]!r} is not allowed")
    return kind == "str"


def _plain(text: str) -> Any:
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    if INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if FLOAT.fullmatch(text):
        return float(text.replace("_", ""))
    if HEX_OR_OCTAL.fullmatch(text):
        return int(text, 0)
    return float(text.replace(".", "")) if NOT_FINITE.fullmatch(text) else text
