"""Roads from files: a table of x and y or of latitude and longitude, GPX, KML, GeoJSON, or a router's answer."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError, note
from av_planning.formats.geographic import TangentPlane, project, read_geojson, read_gpx, read_kml
from av_planning.formats.router_answers import is_answer
from av_planning.formats.text.nested_files import read_json
from av_planning.formats.text.table import MAX_LINE, METRES, Column, read_table
from av_planning.map.centreline import Centreline
from av_planning.map.fitting.road_fit import USUAL_LANE, MisfitError, fit_road, fit_street
from av_planning.map.fitting.survey import MAX_POINTS, decimal_step
from av_planning.map.geodesy import EQUATOR_RADIUS
from av_planning.map.polyline import describe
from av_planning.map.road_cache import RoadFit, cached_fit

DEGREES = {"deg": 1.0, "°": 1.0, "degrees": 1.0, "rad": math.degrees(1.0)}
X, Y = Column(("x", "easting", "east"), METRES), Column(("y", "northing", "north"), METRES)
# lat1 and lon1 lead in OpenACC's platoons
LATITUDE = Column(("latitude", "lat", "gps latitude", "lat1"), DEGREES | {"n": 1.0, "s": -1.0})
LONGITUDE = Column(("longitude", "lon", "lng", "long", "gps longitude", "lon1"), DEGREES | {"e": 1.0, "w": -1.0})
MAX_REACH = 300_000.0  # m from the origin, where the plane shortens lengths by 0.1%
LEAST_EXTENT = 0.25  # m; no robot's table is smaller, and few roads span more degrees
ROAD_SUFFIXES = (".csv", ".tsv", ".txt", ".gpx", ".kml", ".kmz", ".geojson")
SCENARIO_KEYS = {"format", "extends", "road", "map", "vehicles"}
HAND_TYPED = 5e-5  # degrees; coordinates with coarser steps are meant as they are, and finer ones were rounded
WORTH_SAYING = 0.05  # lane widths between a road and its points


class _Survey(NamedTuple):
    path: Path
    points: Array
    geographic: bool  # the points are latitude and longitude
    lines: Sequence[int] = ()

    def place(self, point: int) -> str:
        return f"{self.path}:{self.lines[point]}" if self.lines else f"{self.path}: point {point + 1}"

    def error(self, point: int, cause: str) -> InputError:
        return InputError(f"{self.place(point)}: {cause}")


def scenario_of_road(path: Path, overrides: Sequence[str]) -> str | None:
    """The text of the scenario that a road file stands for by itself, or None if this is no road file."""
    if path.suffix.lower() != ".xml" and not is_road_file(path):
        return None
    manned = path.suffix.lower() == ".xml" or any(each.lower().startswith("traffic") for each in overrides)
    vehicles = [] if manned else [{"name": "ego"}]
    scenario = {"road": {"file": path.name}, "vehicles": vehicles}
    return yaml.safe_dump(scenario, default_style='"', default_flow_style=True, width=math.inf)  # any name survives


def is_road_file(path: Path) -> bool:
    """By its name. JSON may be a scenario too, so that goes by its keys."""
    if _suffix(path) != ".json":
        return _suffix(path) in ROAD_SUFFIXES
    try:
        root = read_json(path, "JSON")
    except InputError:
        return False
    keys = {key.lower() for key in root} if isinstance(root, dict) else set()
    return ("type" in keys or is_answer(root)) and not keys & SCENARIO_KEYS


def read_road(
    path: Path, closed: bool, noise: float | None, lane_width: float = USUAL_LANE, radius: float = 0.0
) -> Centreline:
    return read_placed_road(path, closed, noise, lane_width, radius)[0]


def read_placed_road(
    path: Path, closed: bool, noise: float | None, lane_width: float, radius: float
) -> tuple[Centreline, TangentPlane | None]:
    """With its place on the Earth, if it is given in degrees."""
    survey = _read_survey(path)
    line = _fitted([survey], closed, noise, lane_width, radius)[0].line
    return line, TangentPlane(*survey.points[0].tolist()) if survey.geographic else None


def read_roads(
    paths: Sequence[Path], closed: bool, noise: float | None, lane_width: float = USUAL_LANE, radius: float = 0.0
) -> list[RoadFit]:
    """On one map. If they are geographic, its origin is the first point of the first. The rest is as for `fit_road`."""
    return _fitted([_read_survey(path) for path in paths], closed, noise, lane_width, radius)


def _fitted(
    surveys: list[_Survey], closed: bool, noise: float | None, lane_width: float, radius: float
) -> list[RoadFit]:
    fits = []
    for survey in surveys:
        if survey.geographic != surveys[0].geographic:
            raise InputError(f"{survey.path}: of this file and {surveys[0].path}, one is in degrees and one in metres")
        points = _on_map(survey, surveys[0].points[0]) if survey.geographic else survey.points
        step = decimal_step(survey.points) if survey.geographic else 0.0
        sizes = lane_width, radius, math.radians(step) * EQUATOR_RADIUS if step < HAND_TYPED else 0.0
        try:
            if survey.geographic and noise is None:
                fit = cached_fit(fit_street, points, closed, *sizes)
            else:
                fit = cached_fit(fit_road, points, closed, noise, *sizes)
        except MisfitError as error:
            cause = f"{error}; check the points there, or 'closed', or 'noise'"
            raise survey.error(_nearest(points, error.place), cause) from None
        except InputError as error:
            raise InputError(f"{survey.path}: {error}") from None
        if fit.reordered:
            place = survey.place(_nearest(points, fit.first_reordered))
            note(f"{place}: {fit.reordered} points were out of order, the first of them here, and are sorted")
        if fit.stray > WORTH_SAYING * lane_width:
            place = survey.place(_nearest(points, fit.place))
            note(f"{place}: the road strays up to {fit.stray:.2g} m from its points, {describe(fit.place)}")
        fits.append(fit)
    return fits


def _nearest(points: Array, place: complex) -> int:
    return int(np.linalg.norm(points - (place.real, place.imag), axis=1).argmin())


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _read_survey(path: Path) -> _Survey:
    suffix = _suffix(path)
    if suffix == ".gpx":
        points, lines = read_gpx(path)
        return _Survey(path, points, True, lines)
    if suffix == ".kmz":
        raise InputError(f"{path}: a KMZ file is a zip archive; unpack the KML file in it, or save it as KML")
    if suffix in (".kml", ".geojson", ".json"):
        return _Survey(path, (read_kml if suffix == ".kml" else read_geojson)(path), True)
    table = read_table(path, X, Y, otherwise=(LATITUDE, LONGITUDE), max_rows=MAX_POINTS, bare=MAX_LINE)
    points = np.column_stack([table.numbers(column) for column in table.cells])
    if X in table.cells and 0 < np.ptp(points, axis=0).max() < LEAST_EXTENT and 1 < np.abs(points).max() <= 180:
        raise table.error(0, "x and y look like degrees; if they are, name the columns longitude and latitude")
    return _Survey(path, points, LATITUDE in table.cells, table.lines)


def _on_map(survey: _Survey, origin: Array) -> Array:
    for point in np.flatnonzero(~(np.abs(survey.points) <= (90, 360)).all(axis=1))[:1].tolist():
        latitude, longitude = survey.points[point]
        cause = "are they swapped, or not in degrees?"
        raise survey.error(point, f"latitude {latitude:g} and longitude {longitude:g} are not on the Earth; {cause}")
    points = project(survey.points, origin)
    reach = np.linalg.norm(points, axis=1)
    for point in np.flatnonzero(reach > MAX_REACH)[:1].tolist():
        limit = f"the limit is {MAX_REACH / 1000:g} km; was one of the two taken without a fix?"
        raise survey.error(point, f"this point is {reach[point] / 1000:.0f} km from the first, and {limit}")
    return points[:, :2]
