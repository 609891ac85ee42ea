"""The nodes, ways and relations of a Lanelet2 file, and where its nodes lie."""

from contextlib import suppress
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.formats.maps.elements import (
    MAX_NUMBER,
    attribute,
    by_id,
    missing,
    quoted,
    referred,
    to_number,
    values_of,
)
from av_planning.formats.maps.lanelets.origin import PROJECTOR_FILE, fitted_projection, stated_projection
from av_planning.formats.maps.projection import TransverseMercator

YES, NO = ("yes", "true", "1"), ("no", "false", "0")


class Way(NamedTuple):
    id: str
    nodes: list[int]  # rows of Primitives.points
    tags: dict[str, str]


class Relation:
    def __init__(self, name: str, element: Element) -> None:
        self.id, self.element, self.tags = name, element, tags_of(element)
        self.subtype = self.tags.get("subtype", "")

    def __str__(self) -> str:
        return f"{'lanelet' if self.tags.get('type') == 'lanelet' else 'relation'} {quoted(self.id)}"

    @cached_property
    def _members(self) -> dict[tuple[str, str], list[str]]:
        found: dict[tuple[str, str], list[str]] = {}
        for member in self.element.findall("member"):
            found.setdefault((member.get("role", ""), member.get("type", "")), []).append(attribute(member, "ref"))
        return found

    def members(self, role: str, kind: str) -> list[str]:
        return self._members.get((role, kind), [])


def tags_of(element: Element) -> dict[str, str]:
    return {tag.get("k", ""): tag.get("v", "") for tag in element.findall("tag")}


def present(root: Element, tag: str) -> list[Element]:
    """JOSM keeps deleted elements in the file."""
    return [each for each in root.findall(tag) if each.get("action") != "delete" and each.get("visible") != "false"]


class Primitives:
    def __init__(self, root: Element, folder: Path) -> None:
        nodes = by_id(present(root, "node"))
        self._rows = dict(zip(nodes, count(), strict=False))
        self.way_elements = by_id(present(root, "way"))
        self.relations = {name: Relation(name, each) for name, each in by_id(present(root, "relation")).items()}
        self.deleted = sum(len(root.findall(tag)) for tag in ("node", "way", "relation"))
        self.deleted -= len(nodes) + len(self.way_elements) + len(self.relations)
        self.ways_read: dict[str, Way] = {}
        values = _node_values(nodes)
        self.heights = np.nan_to_num(values[:, 4])
        self.points, self.projection = _placed(list(nodes), values[:, :2], values[:, 2:4], folder)
        self.misplaced = 0 if self.projection else int(np.isfinite(values[:, 0]).sum())

    def way(self, name: str) -> Way:
        if name not in self.ways_read:
            element = referred(self.way_elements, name, "way")
            refs = values_of(element.findall("nd"), "ref")
            try:
                nodes = list(map(self._rows.__getitem__, refs))
            except KeyError as error:
                raise InputError(f"way {quoted(name)}: {missing(error.args[0], 'node')}") from None
            if not nodes:
                raise InputError(f"way {quoted(name)} has no nodes")
            self.ways_read[name] = Way(name, nodes, tags_of(element))
        return self.ways_read[name]

    def ways(self, relation: Relation, role: str) -> list[Way]:
        return [self.way(name) for name in relation.members(role, "way")]

    def bound(self, lanelet: Relation, role: str) -> Way:
        ways = self.ways(lanelet, role)
        if len(ways) != 1:
            raise InputError(f"it has {len(ways)} {role} bounds, and needs one")
        if len(ways[0].nodes) < 2:
            raise InputError(f"its {role} bound, way {quoted(ways[0].id)}, has a single node")
        return ways[0]


def _node_values(nodes: dict[str, Element]) -> Array:
    """Rows of lat, lon, local_x, local_y and ele, with NaN for what is not given."""
    names, values = list(nodes), np.full((len(nodes), 5), np.nan)
    tags = list(chain.from_iterable(nodes.values()))
    owners = np.repeat(np.arange(len(nodes)), list(map(len, nodes.values())))
    keys, texts = (np.array(values_of(tags, each), object) for each in "kv")
    for column, key in enumerate(("lat", "lon", "local_x", "local_y", "ele")):
        if column < 2:
            rows, given = np.arange(len(nodes)), np.array(values_of(nodes.values(), key), object)
        else:
            rows, given = owners[chosen := keys == key], texts[chosen]
        rows, given = rows[filled := given.astype(bool)], given[filled]
        with suppress(ValueError):
            values[rows, column] = given.astype(float)
        for row in np.flatnonzero(~(np.abs(values[rows, column]) <= MAX_NUMBER)).tolist():
            to_number(given[row], f"node {quoted(names[rows[row]])}: its {key}")
    return values


def _placed(names: list[str], degrees: Array, local: Array, folder: Path) -> tuple[Array, TransverseMercator | None]:
    on_earth, on_plane = (np.abs(degrees) <= (90, 180)).all(axis=1), np.isfinite(local).all(axis=1)
    both = on_earth & on_plane
    projection = fitted_projection(degrees[both], local[both])
    if projection is None:
        first = degrees[on_earth.argmax()] if not on_plane.any() and on_earth.any() else None
        projection = stated_projection(folder / PROJECTOR_FILE, first)
    points = floats(local)
    if projection:
        points[on_earth & ~on_plane] = projection.points(degrees[on_earth & ~on_plane])
    for row in np.flatnonzero(~(np.abs(points) <= MAX_NUMBER).all(axis=1))[:1].tolist():
        other = "" if on_plane.any() and not projection else ", or a lat and a lon in degrees"
        raise InputError(f"node {quoted(names[row])}: it needs a local_x and a local_y{other}")
    return points, projection
