"""XML and JSON files, held to the limits. Their size and entities are checked before any tree is built."""

import json
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from av_planning.core.errors import InputError
from av_planning.formats.text.files import read_text

MAX_MEGABYTES = 50
MAX_DEPTH = 30
MAX_XML_TAGS = 1_000_000  # two for each element
MAX_XML_ATTRIBUTES = 1_500_000
MAX_JSON_VALUES = 3_000_000
DECLARATION = re.compile(r"\s*<\?xml[^>]*>")  # the encoding that it names is wrong once an editor has saved the file

OnElement = Callable[[str, list[str], int], None]  # its name, its attributes' names and values in turn, and its line


def scan_xml(
    path: Path, kind: str, on_element: OnElement | None = None, at_most: Mapping[str, int] | None = None
) -> str:
    """Returns the text, which is well formed and has no entities. `at_most` limits the elements of some names."""
    text = _xml_text(path, at_most or {})
    parser, depth = _parser(path), 0

    def enter(name: str, attributes: Any) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            raise InputError(f"{path}:{parser.CurrentLineNumber}: past the limit of {MAX_DEPTH} levels")
        if on_element:
            on_element(name, attributes, parser.CurrentLineNumber)

    def leave(_name: str) -> None:
        nonlocal depth
        depth -= 1

    parser.ordered_attributes = True
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise _bad_xml(path, kind, error.lineno, error.code) from None
    return text


def read_xml(path: Path, kind: str, at_most: Mapping[str, int] | None = None) -> ElementTree.Element:
    """The tree of a file within the same limits, built without a Python call for each element."""
    text = _xml_text(path, at_most or {})
    try:
        if "<!DOCTYPE" in text:
            _parser(path).Parse(text, True)
        root = ElementTree.fromstring(text)
    except expat.ExpatError as error:
        raise _bad_xml(path, kind, error.lineno, error.code) from None
    except ElementTree.ParseError as error:
        if text.count("<") - 2 * text.count("</") - text.count("/>") > MAX_DEPTH:
            scan_xml(path, kind)  # the elements that are left open may be past the limit
        raise _bad_xml(path, kind, error.position[0], error.code) from None
    parents = [root]
    for _ in range(MAX_DEPTH - 1):
        parents = list(filter(len, chain.from_iterable(parents)))
    if parents:
        raise InputError(f"{path}: <{parents[0][0].tag[:50]}> is past the limit of {MAX_DEPTH} levels")
    if root.tag.startswith("{"):  # a default namespace
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
    return root


def _xml_text(path: Path, at_most: Mapping[str, int]) -> str:
    text = read_text(path, MAX_MEGABYTES)
    if declaration := DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    _check_counts(path, text, at_most)
    return text


def _parser(path: Path) -> expat.XMLParserType:
    """One that stops before any entity is defined."""
    parser = expat.ParserCreate()

    def on_doctype(_name: str, system: str | None, _public: str | None, has_definitions: int) -> None:
        if system or has_definitions:
            raise InputError(f"{path}:{parser.CurrentLineNumber}: a DOCTYPE may define entities; remove it")

    parser.StartDoctypeDeclHandler = on_doctype
    return parser


def _bad_xml(path: Path, kind: str, line: int, code: int) -> InputError:
    return InputError(f"{path}: not {kind}: line {line} is bad XML: {expat.ErrorString(code)}")


def _check_counts(path: Path, text: str, at_most: Mapping[str, int]) -> None:
    counts = [
        (text.count("<") + text.count("/>"), MAX_XML_TAGS, "tags"),
        (text.count("="), MAX_XML_ATTRIBUTES, "attributes"),
    ]
    counts += [(text.count(f"<{name} "), limit, f"{name} elements") for name, limit in at_most.items()]
    for count, limit, what in counts:
        if count > limit:
            raise InputError(f"{path}: past the limit of {limit} {what}")


@contextmanager
def checked_xml(path: Path, kind: str, at_most: Mapping[str, int] | None = None) -> Iterator[Path]:
    """A checked copy in UTF-8, for a library that opens files itself."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "checked.xml")
        copy.write_text(scan_xml(path, kind, at_most=at_most), encoding="utf-8")
        yield copy


def read_json(path: Path, kind: str, max_lists: int = MAX_JSON_VALUES) -> Any:
    text = read_text(path, MAX_MEGABYTES)
    if text.count("[") > max_lists:
        raise InputError(f"{path}: past the limit of {max_lists} points or other lists")
    if sum(map(text.count, ",:[{")) > MAX_JSON_VALUES:
        raise InputError(f"{path}: past the limit of {MAX_JSON_VALUES} values")
    if _json_depth(text) > MAX_DEPTH:
        raise InputError(f"{path}: past the limit of {MAX_DEPTH} levels")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not {kind}: not valid JSON: {error.msg}") from None
    except ValueError as error:  # an integer of thousands of digits
        raise InputError(f"{path}: not {kind}: {str(error).partition(':')[0]}") from None


def _json_depth(text: str) -> int:
    others = bytes(set(range(256)) - set(b'[]{}"'))
    signs = np.frombuffer(text.encode().replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, others), np.uint8)
    quotes = signs == ord('"')
    brackets = signs[~(np.logical_xor.accumulate(quotes) | quotes)][: 2 * MAX_JSON_VALUES]
    return int(np.where(np.isin(brackets, list(b"[{")), 1, -1).cumsum().max(initial=0))
