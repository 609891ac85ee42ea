"""Roads from files: a table of x and y or of latitude and longitude, GPX, or GeoJSON."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError
from av_planning.formats.geographic import project, read_geojson, read_gpx
from av_planning.formats.text.table import METRES, Column, read_table
from av_planning.map.centreline import Centreline
from av_planning.map.road_fit import DoublingBackError, fit_centreline, fit_street
from av_planning.map.survey import MAX_POINTS

DEGREES = {"deg": 1.0, "°": 1.0, "degrees": 1.0, "rad": math.degrees(1.0)}
X, Y = Column(("x", "easting", "east"), METRES), Column(("y", "northing", "north"), METRES)
# lat1 and lon1 lead in OpenACC's platoons
LATITUDE = Column(("latitude", "lat", "gps latitude", "lat1"), DEGREES | {"n": 1.0, "s": -1.0})
LONGITUDE = Column(("longitude", "lon", "lng", "long", "gps longitude", "lon1"), DEGREES | {"e": 1.0, "w": -1.0})
MAX_REACH = 300_000.0  # m from the origin, where the plane shortens lengths by 0.1%
LEAST_EXTENT = 0.25  # m; no robot's table is smaller, and few roads span more degrees
ROAD_SUFFIXES = (".csv", ".tsv", ".txt", ".gpx", ".geojson")


class _Survey(NamedTuple):
    path: Path
    points: Array
    geographic: bool  # the points are latitude and longitude
    lines: Sequence[int] = ()

    def error(self, point: int, cause: str) -> InputError:
        place = f"{self.path}:{self.lines[point]}" if self.lines else f"{self.path}: point {point + 1}"
        return InputError(f"{place}: {cause}")


def scenario_of_road(path: Path, overrides: Sequence[str]) -> str | None:
    """The text of the scenario that a road file stands for by itself, or None if this is no road file."""
    if path.suffix.lower() not in (*ROAD_SUFFIXES, ".xml"):
        return None
    manned = path.suffix.lower() == ".xml" or any(each.lower().startswith("traffic") for each in overrides)
    vehicles = [] if manned else [{"name": "ego"}]
    scenario = {"road": {"file": path.name}, "vehicles": vehicles}
    return yaml.safe_dump(scenario, default_style='"', default_flow_style=True, width=math.inf)  # any name survives


def read_road(path: Path, closed: bool, noise: float | None) -> Centreline:
    return read_roads([path], closed, noise)[0]


def read_roads(paths: Sequence[Path], closed: bool, noise: float | None) -> list[Centreline]:
    """On one map. If they are geographic, its origin is the first point of the first."""
    surveys = [_read_survey(path) for path in paths]
    lines = []
    for survey in surveys:
        if survey.geographic != surveys[0].geographic:
            raise InputError(f"{survey.path}: of this file and {paths[0]}, one is in degrees and one in metres")
        points = _on_map(survey, surveys[0].points[0]) if survey.geographic else survey.points
        try:
            street = survey.geographic and noise is None
            lines.append(fit_street(points, closed) if street else fit_centreline(points, closed, noise))
        except DoublingBackError as error:
            nearest = int(np.linalg.norm(points - error.place, axis=1).argmin())
            raise survey.error(nearest, f"{error}; check the points there, or 'closed', or 'noise'") from None
        except InputError as error:
            raise InputError(f"{survey.path}: {error}") from None
    return lines


def _read_survey(path: Path) -> _Survey:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".gpx":
        points, lines = read_gpx(path)
        return _Survey(path, points, True, lines)
    if suffix in (".geojson", ".json"):
        return _Survey(path, read_geojson(path), True)
    table = read_table(path, X, Y, otherwise=(LATITUDE, LONGITUDE), max_rows=MAX_POINTS)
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
