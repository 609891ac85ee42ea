"""Ties a Lanelet2 map to the earth. The file itself names no projection."""

from pathlib import Path

import numpy as np

from av_planning.core.arrays import Array
from av_planning.formats.maps.projection import TransverseMercator, utm_at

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


def stated_projection(folder: Path, first: Array | None) -> TransverseMercator | None:
    return None if first is None or not folder else utm_at(*first).centred_on(*first)
