"""A ROS parameter file, read as rcl reads it. ROS ignores a key that no node takes; here that is an error."""

import re
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher, get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from av_planning.core.errors import InputError
from av_planning.core.files import opened
from av_planning.formats.text.yaml_text import MAX_DEPTH, PARSER, yaml_errors
from av_planning.ros.launch.node_settings import NODES, SETTINGS, parameter_names

MAX_BYTES = 1_000_000
MARKER = "ros__parameters"
QOS = "qos_overrides."  # rclpy's own
WORDS = {
    spelling: value
    for value, words in ((True, "y yes true on"), (False, "n no false off"))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}
# How like one of our nodes' names a name must be to pass for a slip: with our settings under it, and without.
ALIKE, VERY_ALIKE = 0.6, 0.85


class Entry(NamedTuple):
    pattern: str  # of node names, with its leading slash
    key: str
    value: Any
    line: int

    def applies_to(self, namespace: str, node: str) -> bool:
        wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
        expression = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in self.pattern.split("/")[1:])
        return re.fullmatch(expression, f"/{namespace}/{node}" if namespace else f"/{node}") is not None


class ParameterFile:
    """The entries for the nodes in one namespace. Those for other namespaces and other people's nodes are let be."""

    def __init__(self, path: Path, namespace: str) -> None:
        self.path, self._namespace = path, namespace
        self._by_pattern: dict[str, list[Entry]] = {}
        for entry in _read(path):
            self._by_pattern.setdefault(entry.pattern, []).append(entry)
        for entries in self._by_pattern.values():
            if nodes := [node for node in NODES if entries[0].applies_to(namespace, node)]:
                self._check_keys(entries, nodes)
            else:
                self._check_name(entries)

    def values(self, node: str) -> dict[str, Any]:
        """Those that the node takes. Where two patterns give one key, the pattern that appears later wins."""
        applying = (entries for entries in self._by_pattern.values() if entries[0].applies_to(self._namespace, node))
        return {
            entry.key: entry.value for entries in applying for entry in entries if entry.key in parameter_names(node)
        }

    def _check_keys(self, entries: list[Entry], nodes: list[str]) -> None:
        taken = _taken_by(nodes)
        for entry in entries:
            if entry.key in taken or entry.key.startswith(QOS):
                continue
            if takers := [node for node in NODES if entry.key in parameter_names(node)]:
                cause = f"{' or '.join(nodes)} does not take it; put it under /**, for {', '.join(takers)}"
            else:
                whole = [key for key in sorted(taken) if key.endswith(f".{entry.key}")]
                nearest = whole or get_close_matches(entry.key[:100], taken, n=1, cutoff=0)
                cause = f"unknown key; did you mean '{nearest[0]}'?"
            raise InputError(f"{self.path}:{entry.line}: {entry.key[:200]}: {cause}")

    def _check_name(self, entries: list[Entry]) -> None:
        """Of a pattern that fits none of our nodes."""
        first = entries[0]
        folder, _, name = first.pattern.rpartition("/")
        nearest = max(NODES, key=lambda node: _likeness(name, node))
        if folder and not first._replace(pattern=f"{folder}/*").applies_to(self._namespace, nearest):
            return
        settings = [entry.key.partition(".")[0] in SETTINGS and "." in entry.key for entry in entries]
        ours = all(setting or entry.key in _taken_by(NODES) for setting, entry in zip(settings, entries, strict=True))
        if ours and _likeness(name, nearest) >= (ALIKE if any(settings) else VERY_ALIKE):
            cause = f"there is no such node in /{self._namespace}; did you mean '{folder or '/**'}/{nearest}'?"
            raise InputError(f"{self.path}:{first.line}: {first.pattern}: {cause}")


def _taken_by(nodes: Iterable[str]) -> frozenset[str]:
    return frozenset().union(*map(parameter_names, nodes))


def _likeness(name: str, node: str) -> float:
    return max(SequenceMatcher(None, name[:100].lower(), node).ratio(), ALIKE * (name in node.split("_")))


def _read(path: Path) -> list[Entry]:
    with opened(path) as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 1_000_000} MB")
    entries = []
    with yaml_errors(path):
        for keys, value, line in _values(yaml.parse(data, PARSER), path):
            if MARKER not in keys[1:-1]:
                shape = f"/**: {{{MARKER}: {{gate.timeout: 0.3}}}}"
                raise InputError(
                    f"{path}:{line}: {'.'.join(keys)[:200]}: expected a node and '{MARKER}', as in {shape}"
                )
            split = keys.index(MARKER, 1)
            pattern = "/" + "/".join(part.strip("/") for part in keys[:split])
            entries.append(Entry(pattern, ".".join(keys[split + 1 :]), value, line))
    return entries


def _values(events: Iterator[Any], path: Path) -> Iterator[tuple[tuple[str, ...], Any, int]]:
    """Each value with the keys that lead to it, and its line. As in rcl, a key may be repeated."""
    keys: list[str] = []
    depth = 0
    for event in events:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            raise InputError(f"{path}:{line}: ROS does not read aliases; repeat the value")
        if isinstance(event, yaml.MappingStartEvent):
            depth += 1
            if depth > MAX_DEPTH:
                raise InputError(f"{path}:{line}: past the limit of {MAX_DEPTH} levels")
        elif isinstance(event, yaml.MappingEndEvent):
            depth -= 1
            del keys[max(depth - 1, 0) :]
        elif isinstance(event, yaml.ScalarEvent) and len(keys) < depth:
            keys.append(event.value)
        elif isinstance(event, yaml.ScalarEvent | yaml.SequenceStartEvent):
            value = _scalar(event, path) if isinstance(event, yaml.ScalarEvent) else list(_items(events, path))
            yield tuple(keys), value, line
            del keys[-1:]


def _items(events: Iterator[Any], path: Path) -> Iterator[Any]:
    while not isinstance(event := next(events), yaml.SequenceEndEvent):
        if not isinstance(event, yaml.ScalarEvent):
            raise InputError(f"{path}:{event.start_mark.line + 1}: ROS takes only plain values in a list")
        yield _scalar(event, path)


def _scalar(event: Any, path: Path) -> Any:
    text = event.value
    if event.style or (event.tag or "").endswith(":str"):
        return text
    if not text:
        raise InputError(f"{path}:{event.start_mark.line + 1}: the value is missing")
    if re.fullmatch(r"[-+]?(0[0-7]{0,20}|[1-9][0-9]{0,18})", text):
        return int(text, 8 if text.lstrip("+-").startswith("0") else 10)
    if re.fullmatch(r"[-+]?0[xX][0-9a-fA-F]{1,16}", text):
        return int(text, 16)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text)
    return WORDS.get(text, text)
