"""Lines of latitude and longitude: from GPX, KML and GeoJSON, and onto the map's plane."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError, note
from av_planning.formats.router_answers import is_answer, route_geometry
from av_planning.formats.text.nested_files import read_json, scan_xml
from av_planning.map.fitting.survey import MAX_POINTS
from av_planning.map.geodesy import EQUATOR_RADIUS, FLATTENING

JOIN = 30.0  # m between the end of one line and the start of the next, for them to be one road
IN_LINE = math.radians(20)  # by which a longer gap in a track may differ from the way into it and out of it
GAP_STEPS = 3.0  # a gap of no more of the track's usual steps is one of them
WGS84_NAMES = ("CRS84", "4326")


def project(degrees: Array, origin: Array) -> Array:
    """Rows of latitude and longitude as metres east, north and up, on the plane that touches WGS 84 at `origin`."""
    latitude, longitude = np.radians(origin)
    east = floats([-math.sin(longitude), math.cos(longitude), 0.0])
    up = floats([math.cos(latitude) * east[1], -math.cos(latitude) * east[0], math.sin(latitude)])
    return (_earth_centred(degrees) - _earth_centred(origin[None])) @ np.column_stack([east, np.cross(up, east), up])


class TangentPlane(NamedTuple):
    """The map of a road that is given in degrees."""

    latitude: float
    longitude: float

    def __call__(self, latitude: float, longitude: float) -> tuple[float, float]:
        x, y, _ = project(floats([[latitude, longitude]]), floats(self))[0].tolist()
        return x, y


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
    resumed: set[int] = set()  # the tracks' points that begin a segment, counted over all tracks

    def on_element(name: str, attributes: list[str], line: int) -> None:
        name = name.rpartition(":")[2].lower()
        if name in found:
            found[name].append([])
        elif name == "trkseg" and found["trk"] and found["trk"][-1]:
            resumed.add(sum(map(len, found["trk"])))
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
            _check_segments(path, points, sorted(resumed - {len(points)}))
            return points[:, :2], points[:, 2].astype(int).tolist()
    raise InputError(f"{path}: there is no GPX track or route; waypoints have no order, and make no road")


def _check_segments(path: Path, points: Array, starts: list[int]) -> None:
    """A receiver begins a new segment after it was off or had no fix, and the way between is unknown."""
    if not starts or not np.isfinite(points).all():
        return
    places, steps = _earth_centred(points[:, :2]), _step_lengths(points)
    driven, usual = np.append(0.0, steps.cumsum()), np.median(steps)
    gaps = [row for row in starts if steps[row - 1] > GAP_STEPS * usual or steps[row - 1] > JOIN]
    for row in gaps:
        before = max(int(np.searchsorted(driven, driven[row - 1] - JOIN)) - 1, 0)
        after = min(int(np.searchsorted(driven, driven[row] + JOIN)), len(points) - 1)
        into, across, onward = np.diff(places[[before, row - 1, row, after]], axis=0)
        least = math.cos(IN_LINE) * steps[row - 1]
        in_line = all(way @ across >= least * np.linalg.norm(way) for way in (into, onward))
        if steps[row - 1] > max(JOIN, GAP_STEPS * usual) and not in_line:
            raise InputError(
                f"{path}:{points[row, 2]:.0f}: this segment starts {steps[row - 1]:.0f} m from the end of the one"
                " before, and not in line with it; add the points between, or keep one segment"
            )
    if gaps:
        row = max(gaps, key=lambda row: steps[row - 1])
        others = f", and so are {len(gaps) - 1} shorter ones" * (len(gaps) > 1)
        note(f"{path}:{points[row, 2]:.0f}: a gap of {steps[row - 1]:.0f} m before this segment is bridged{others}")


def read_kml(path: Path) -> Array:
    """The points of its lines or tracks, or of its polygon's outline; with neither, its single points."""
    found: dict[str, list[list[str]]] = {"linestring": [], "track": [], "linearring": [], "point": []}
    within: list[str] = []

    def enter(name: str, _attributes: object) -> None:
        within.append(name.rpartition(":")[2].lower())
        if within[-1] in found and "innerboundaryis" not in within:
            found[within[-1]].append([])
        elif within[-1] == "coord":
            on_text("\n")

    def on_text(text: str) -> None:
        holds_points = len(within) > 1 and within[-1] in ("coordinates", "coord") and within[-2] in found
        if holds_points and "innerboundaryis" not in within:
            found[within[-2]][-1].append(text)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler, parser.buffer_text = enter, on_text, True
    parser.EndElementHandler = lambda _name: within.pop()
    parser.Parse(scan_xml(path, "KML"), True)
    for kind, shapes in found.items():
        if texts := [text for shape in shapes if (text := "".join(shape).strip())]:
            if sum(text.count("\n") if kind == "track" else text.count(",") // 2 for text in texts) > MAX_POINTS:
                raise InputError(f"{path}: past the limit of {MAX_POINTS} points")
            parts = [_kml_points(path, text, kind) for text in ([" ".join(texts)] if kind == "point" else texts)]
            return _joined(path, parts, "lines")
    raise InputError(f"{path}: there is no LineString, Track, Polygon or Point in it")


def _kml_points(path: Path, text: str, kind: str) -> Array:
    if kind == "track":
        positions = [line.split() for line in text.split("\n") if line.strip()]
    else:
        positions = [each.split(",") for each in re.sub(" ?, ?", ",", " ".join(text.split())).split()]
    if len(positions) > MAX_POINTS:
        raise InputError(f"{path}: past the limit of {MAX_POINTS} points")
    points = np.empty((len(positions), 2))
    for row, position in enumerate(positions):
        try:
            longitude, latitude = map(float, position[:-1] if len(position) == 3 else position)
        except ValueError:
            given = ",".join(position)[:60]
            raise InputError(f"{path}: point {row + 1}: {given!r} is not longitude,latitude[,height]") from None
        points[row] = latitude, longitude
    return points


def read_geojson(path: Path) -> Array:
    """The points of its line, or of its polygon's outline; with neither, its single points in their order.

    It may also be a router's answer.
    """
    root = read_json(path, "GeoJSON", MAX_POINTS)
    root = route_geometry(path, root) if is_answer(root) else root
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


def _step_lengths(degrees: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.linalg.norm(np.diff(_earth_centred(degrees[:, :2]), axis=0), axis=1))


def _joined(path: Path, parts: list[Array], name: str) -> Array:
    points = np.concatenate(parts)
    steps = _step_lengths(points)
    gaps = steps[np.cumsum([len(part) for part in parts])[:-1] - 1]
    for index in np.flatnonzero(gaps > JOIN)[:1].tolist():
        raise InputError(
            f"{path}: there are {len(parts)} {name}, and number {index + 2} starts {gaps[index]:.0f} m from the end of"
            " the one before; keep only those of the road, in order"
        )
    if len(gaps) and gaps.max() > GAP_STEPS * np.median(steps):
        note(f"{path}: its {len(parts)} {name} are joined over gaps of up to {gaps.max():.0f} m")
    return points
