"""Ties a Lanelet2 map to the earth. The file itself names no projection."""

import os
from pathlib import Path

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError, located
from av_planning.formats.maps.elements import to_number
from av_planning.formats.maps.projection import UTM_SCALE, TransverseMercator, utm_at
from av_planning.formats.text.files import read_text
from av_planning.formats.text.yaml_text import parse_yaml

PROJECTOR_FILE = "map_projector_info.yaml"
MGRS_SQUARE = 100_000.0  # m
MAX_MISS = 0.5  # m between a node's latitude and longitude and its local_x and local_y, for half of the nodes


def fitted_projection(degrees: Array, local: Array) -> TransverseMercator | None:
    """From the nodes that have both: UTM, shifted, turned and scaled. That covers MGRS and local planes."""
    if len(degrees) < 2:
        return None
    grid = utm_at(*np.median(degrees, axis=0))
    source, target = grid.points(degrees) @ [1, 1j], local @ [1, 1j]
    kept = np.isfinite(source)
    for _ in range(3):  # an editor that moves a node may leave its latitude as it was
        if kept.sum() < 2 or np.abs(source[kept] - source[kept].mean()).max() < 1e-3:
            return None
        spread = source[kept] - source[kept].mean()
        scale = np.vdot(spread, target[kept] - target[kept].mean()) / np.vdot(spread, spread)
        shift = target[kept].mean() - scale * source[kept].mean()
        misses = np.nan_to_num(np.abs(scale * source + shift - target), nan=np.inf)
        kept = misses <= 3 * np.median(misses) + 1e-3
    return grid.moved(complex(shift), complex(scale)) if np.median(misses) < MAX_MISS and abs(scale) > 1e-3 else None


def stated_projection(file: Path, first: Array | None) -> TransverseMercator | None:
    """By Autoware's file, or else UTM about the `first` node, which is given for a map that has only degrees."""
    kind, origin, scale = _projector(file) if os.path.isfile(file) else ("", (0.0, 0.0), 1.0)  # noqa: PTH113
    if kind == "localcartesianutm":
        return utm_at(*origin).centred_on(*origin)
    if kind in ("transversemercator", "localcartesian"):
        return TransverseMercator(origin[1], 1.0 if kind == "localcartesian" else scale).centred_on(*origin)
    if first is None:
        return None
    grid = utm_at(*first)
    if kind == "mgrs":
        return grid.moved(-complex(*(each // MGRS_SQUARE * MGRS_SQUARE for each in grid(*first))))
    return grid.centred_on(*first)


def _projector(file: Path) -> tuple[str, tuple[float, float], float]:
    """Its type in lower case, its origin in degrees, and its scale."""
    given = parse_yaml(read_text(file, 1), str(file)).data
    with located(file.name):
        kind = str(given.get("projector_type")).lower() if isinstance(given, dict) else ""
        if kind in ("local", "mgrs"):
            return kind, (0.0, 0.0), 1.0
        if kind not in ("localcartesianutm", "transversemercator", "localcartesian"):
            raise InputError(
                "projector_type must be MGRS, LocalCartesianUTM, TransverseMercator, LocalCartesian or Local"
            )
        origin = given["map_origin"] if isinstance(given.get("map_origin"), dict) else {}
        latitude, longitude = (
            to_number(str(origin.get(key, "")), f"map_origin.{key}") for key in ("latitude", "longitude")
        )
        if abs(latitude) > 90 or abs(longitude) > 180:
            raise InputError("map_origin must be in degrees")
        return kind, (latitude, longitude), to_number(str(given.get("scale_factor", UTM_SCALE)), "scale_factor")
