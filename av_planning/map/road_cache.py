"""Keeps fitted centre lines, so that each of a vehicle's processes need not load scipy and fit it again."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

from av_planning.core import disk_cache
from av_planning.core.arrays import Array
from av_planning.map.centreline import Centreline

SLOTS = 256  # a road takes the place of the last one in its slot, so the cache cannot grow without end
HERE = Path(__file__).parent


class RoadFit(NamedTuple):
    line: Centreline
    stray: float  # m: the farthest that the points, or the straights between them, lie from the road
    place: complex  # where that is
    reordered: int = 0  # how many points were out of order
    first_reordered: complex = 0j


def cached_fit(fit: Callable[..., RoadFit], points: Array, closed: bool, *options: float | None) -> RoadFit:
    """What `fit(points, closed, *options)` gives, to the bit."""
    request = fit.__name__, points.shape, points.dtype, closed, options, np.__version__, scipy.__version__
    key = hashlib.sha256(repr(request).encode() + points.tobytes()).digest()
    sources = sorted([*HERE.glob("*.py"), *HERE.glob("fitting/*.py")])  # the fit can import no others
    name, stamp = f"road-{int.from_bytes(key, 'big') % SLOTS}", key + b"".join(map(Path.read_bytes, sources))
    if data := disk_cache.read(name, stamp):
        length, stray, place, reordered, first = np.frombuffer(data, complex, len(RoadFit._fields)).tolist()
        samples = np.frombuffer(data)[2 * len(RoadFit._fields) :].reshape(-1, 4).copy()
        return RoadFit(Centreline(samples, length.real, closed), stray.real, place, int(reordered.real), first)
    line, *figures = result = fit(points, closed, *options)
    disk_cache.write(name, stamp, np.array([line.length, *figures], complex).tobytes() + line.samples.tobytes())
    return result
