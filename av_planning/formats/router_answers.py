"""The route in the JSON that a router answers with: OSRM, Mapbox, openrouteservice, GraphHopper, Valhalla or Google."""

from pathlib import Path
from typing import Any

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.errors import InputError, note
from av_planning.map.fitting.survey import MAX_POINTS

MARKS = {"routes", "paths", "trip", "code", "error_code"}
LONGEST_NUMBER = 7  # characters of an encoded polyline


def is_answer(root: Any) -> bool:
    return isinstance(root, dict) and "type" not in root and not MARKS.isdisjoint(root)


def route_geometry(path: Path, answer: dict[str, Any]) -> Any:
    """Of its first route, as GeoJSON."""
    routes = [answer["trip"]] if "trip" in answer else answer.get("routes") or answer.get("paths")
    if not routes or not isinstance(routes, list):
        said = _first_of(answer, "message", "error", "status", "code") or "nothing"
        raise InputError(f"{path}: the router found no route, and says {str(said)[:200]!r}")
    try:
        shapes = _shapes(routes[0])
        if shapes and all(isinstance(shape, dict) for shape in shapes):
            geometry = {"type": "GeometryCollection", "geometries": shapes}
        else:
            geometry = {"type": "LineString", "coordinates": _positions(shapes, answer, routes[0]).tolist()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise InputError(f"{path}: its route has no geometry that can be read; ask the router for GeoJSON") from None
    if len(routes) > 1:
        note(f"{path}: of its {len(routes)} routes, the first is taken")
    return geometry


def _shapes(route: dict[str, Any]) -> list[Any]:
    """GeoJSON geometries or encoded polylines. Those of its steps come first, as an overview leaves out points."""
    legs = route.get("legs") or []
    for parts in ([step for leg in legs for step in leg.get("steps") or ()], legs, [route]):
        shapes = [_shape(part) for part in parts]
        if shapes and all(shapes):
            return shapes
    return []


def _shape(part: dict[str, Any]) -> Any:
    shape = _first_of(part, "geometry", "shape", "points", "polyline", "overview_polyline")
    if isinstance(shape, dict) and "type" not in shape:  # Google's
        return _first_of(shape, "points", "encodedPolyline", "geoJsonLinestring")
    return shape


def _first_of(entries: dict[str, Any], *keys: str) -> Any:
    return next((entries[key] for key in keys if entries.get(key)), None)


def _positions(polylines: list[str], answer: dict[str, Any], route: dict[str, Any]) -> Array:
    """Rows of longitude and latitude.

    A polyline says neither whether it has five decimals or six, nor whether it has heights. The answer's other
    positions show that.
    """
    if sum(map(len, polylines)) > 3 * LONGEST_NUMBER * MAX_POINTS:
        raise InputError(f"past the limit of {MAX_POINTS} points")
    numbers = [_decoded(each) for each in polylines]
    readings = [
        np.concatenate([each.reshape(-1, axes).cumsum(axis=0)[:, 1::-1] for each in numbers]) / scale
        for axes in (2, 3)
        for scale in ([1e6] if "trip" in answer else [1e5, 1e6])  # Valhalla's has six
        if all(len(each) % axes == 0 for each in numbers)
    ]
    if box := route.get("bbox"):
        corners = np.reshape(box, (2, -1))[:, :2]
        points = min(readings, key=lambda each: np.abs([each.min(axis=0), each.max(axis=0)] - corners).max())
    elif start := answer.get("waypoints") and answer["waypoints"][0].get("location"):
        points = min(readings, key=lambda each: np.abs(each[0] - start).max())
    else:
        points = min(readings, key=lambda each: (np.abs(each) > (180, 90)).any())
    if len(points) > MAX_POINTS:
        raise InputError(f"past the limit of {MAX_POINTS} points")
    return points


def _decoded(text: str) -> Records:
    """The numbers of an encoded polyline: five bits to a character, the lowest first, and the sign in the lowest."""
    codes = np.frombuffer(text.encode("ascii"), np.uint8) - 63
    ends = np.flatnonzero(codes < 32)
    sizes = np.diff(ends, prepend=-1)
    if codes.max() > 63 or codes[-1] >= 32 or sizes.max() > LONGEST_NUMBER:
        raise ValueError(text)
    starts = ends - sizes + 1
    shifts = 5 * (np.arange(len(codes)) - starts.repeat(sizes))
    values = np.add.reduceat((codes & 31).astype(np.int64) << shifts, starts)
    return np.where(values & 1, ~(values >> 1), values >> 1)
