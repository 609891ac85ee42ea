"""Keeps fitted centre lines, so that each of a vehicle's processes need not load scipy and fit it again."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy

from av_planning.core import disk_cache
from av_planning.core.arrays import Array
from av_planning.map.centreline import Centreline

SLOTS = 256  # a road takes the place of the last one in its slot, so the cache cannot grow without end


def cached_fit(fit: Callable[..., Centreline], points: Array, closed: bool, *options: float | None) -> Centreline:
    """What `fit(points, closed, *options)` gives, to the bit."""
    request = fit.__name__, points.shape, points.dtype, closed, options, np.__version__, scipy.__version__
    key = hashlib.sha256(repr(request).encode() + points.tobytes()).digest()
    sources = sorted(Path(__file__).parent.glob("*.py"))  # the fit can import no others
    name, stamp = f"road-{int.from_bytes(key, 'big') % SLOTS}", key + b"".join(map(Path.read_bytes, sources))
    if data := disk_cache.read(name, stamp):
        numbers = np.frombuffer(data)
        return Centreline(numbers[1:].reshape(-1, 4).copy(), float(numbers[0]), closed)
    line = fit(points, closed, *options)
    disk_cache.write(name, stamp, np.append(line.length, line.samples).tobytes())
    return line
