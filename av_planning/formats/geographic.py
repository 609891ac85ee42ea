"""Lines of latitude and longitude: from GPX and GeoJSON, and onto the map's plane."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.formats.text.nested_files import read_json, scan_xml
from av_planning.map.survey import MAX_POINTS

EQUATOR_RADIUS, FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84
JOIN = 30.0  # m between the end of one line and the start of the next, for them to be one road
WGS84_NAMES = ("CRS84", "4326")


def project(degrees: Array, origin: Array) -> Array:
    """Rows of latitude and longitude as metres east, north and up, on the plane that touches WGS 84 at `origin`."""
    latitude, longitude = np.radians(origin)
    east = floats([-math.sin(longitude), math.cos(longitude), 0.0])
    up = floats([math.cos(latitude) * east[1], -math.cos(latitude) * east[0], math.sin(latitude)])
    return (_earth_centred(degrees) - _earth_centred(origin[None])) @ np.column_stack([east, np.cross(up, east), up])


def _earth_centred(degrees: Array) -> Array:
    latitude, longitude = np.radians(degrees).T
    squashed = (1 - FLATTENING) ** 2
    normal = EQUATOR_RADIUS / np.sqrt(1 - (1 - squashed) * np.sin(latitude) ** 2)
    outwards = normal * np.cos(latitude)
    return np.column_stack(
        [outwards * np.cos(longitude), outwards * np.sin(longitude), squashed * normal * np.sin(latitude)]
    )


def read_gpx(path: Path) -> tuple[Array, list[int]]:
    """The track's points, or with no track the route's, and the line of each."""
    found: dict[str, list[list[tuple[float, float, int]]]] = {"trk": [], "rte": []}

    def on_element(name: str, attributes: list[str], line: int) -> None:
        name = name.rpartition(":")[2].lower()
        if name in found:
            found[name].append([])
        elif name in ("trkpt", "rtept") and found[name[:3]]:
            given = dict(zip(map(str.lower, attributes[::2]), attributes[1::2], strict=True))
            try:
                latitude, longitude = (float(given[key].replace(",", ".")) for key in ("lat", "lon"))
            except (KeyError, ValueError):
                raise InputError(f"{path}:{line}: a point needs 'lat' and 'lon' in decimal degrees") from None
            found[name[:3]][-1].append((latitude, longitude, line))

    scan_xml(path, "GPX", on_element, {"trkpt": MAX_POINTS, "rtept": MAX_POINTS})
    for kind, name in (("trk", "tracks"), ("rte", "routes")):
        if parts := [floats(part) for part in found[kind] if part]:
            points = _joined(path, parts, name)
            return points[:, :2], points[:, 2].astype(int).tolist()
    raise InputError(f"{path}: there is no GPX track or route; waypoints have no order, and make no road")


def read_geojson(path: Path) -> Array:
    """The points of its line, or of its polygon's outline; with neither, its single points in their order."""
    root = read_json(path, "GeoJSON", MAX_POINTS)
    system = root.get("crs") if isinstance(root, dict) else None
    if system and not any(name in str(system) for name in WGS84_NAMES):
        raise InputError(f"{path}: its 'crs' is not WGS 84; export it as EPSG:4326, or as a CSV of x and y in metres")
    try:
        shapes = list(_shapes(root))
        lines = [points for is_line, points in shapes if is_line and points]
        lines = lines or [[point for _, points in shapes for point in points]]
        parts = [floats([(point[1], point[0]) for point in _positions(line)]) for line in lines if line]
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "a position must be [longitude, latitude]"
        raise InputError(f"{path}: not GeoJSON: {cause}") from None
    if not parts:
        raise InputError(f"{path}: there is no LineString, Polygon or Point in it")
    return _joined(path, parts, "lines")


def _positions(line: list[Any]) -> list[Any]:
    if not all(isinstance(point, list) and not isinstance(point[0], list | bool | None) for point in line):
        raise TypeError
    return line


def _shapes(node: Any) -> Iterator[tuple[bool, list[Any]]]:
    """Each list of positions, and whether it is a line."""
    if not isinstance(node, dict):
        return
    node = {key.lower(): value for key, value in node.items()}
    kind = str(node["type"]).strip().lower()
    if kind in ("featurecollection", "geometrycollection"):
        for member in node["features" if kind == "featurecollection" else "geometries"]:
            yield from _shapes(member)
    elif kind == "feature":
        yield from _shapes(node["geometry"])
    elif kind.removeprefix("multi") in ("point", "linestring", "polygon"):
        for part in node["coordinates"] if kind.startswith("multi") else [node["coordinates"]]:
            yield (False, [part]) if kind.endswith("point") else (True, part[0] if kind.endswith("polygon") else part)


def _joined(path: Path, parts: list[Array], name: str) -> Array:
    ends = floats([(one[-1, :2], following[0, :2]) for one, following in pairwise(parts)]).reshape(-1, 2, 2)
    with np.errstate(invalid="ignore"):
        gaps = np.linalg.norm(_earth_centred(ends[:, 0]) - _earth_centred(ends[:, 1]), axis=1)
    for index in np.flatnonzero(gaps > JOIN)[:1].tolist():
        raise InputError(
            f"{path}: there are {len(parts)} {name}, and number {index + 2} starts {gaps[index]:.0f} m from the end of"
            " the one before; keep only those of the road, in order"
        )
    return np.concatenate(parts)
