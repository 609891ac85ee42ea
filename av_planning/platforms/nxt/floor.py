"""The marks on the floor: a tape whose right edge is the route's centre line, and cross marks to its right."""

from itertools import pairwise

import numpy as np
import scipy

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import Centreline, to_map
from av_planning.model.nxt import NxtParameters

CELLS_PER_WIDTH = 16
SPOT = 0.1  # the sensor's blur, in tape widths
MAX_CELLS = 20_000_000


def mark_outlines(line: Centreline, parameters: NxtParameters) -> list[Array]:
    """Quadrilaterals, as four corners each."""
    width = parameters.mark_width
    along = np.linspace(0.0, line.length, int(line.length / width) + 2)
    patches = [(start, end, 0.0, width) for start, end in pairwise(along)]
    crossings = np.arange(parameters.mark_spacing / 2, line.length - 2 * width, parameters.mark_spacing)
    patches += [(s, s + 1.5 * width, -width, 0.0) for s in crossings]
    return [
        floats([to_map(line, s, d)[:2] for s, d in ((start, right), (end, right), (end, left), (start, left))])
        for start, end, right, left in patches
    ]


class Floor:
    def __init__(self, line: Centreline, parameters: NxtParameters) -> None:
        self._cell = parameters.mark_width / CELLS_PER_WIDTH
        self._corner = line.samples[:, :2].min(axis=0) - 3 * parameters.mark_width
        shape = ((line.samples[:, :2].max(axis=0) + 3 * parameters.mark_width - self._corner) / self._cell).astype(int)
        if shape.prod() > MAX_CELLS:
            raise InputError("nxt.light_port: the road is too large for floor marks; set it to 0, or widen mark_width")
        dark = np.zeros(shape, np.float32)
        shares = np.linspace(0.0, 1.0, 3 * CELLS_PER_WIDTH)[:, None]
        for first, second, third, fourth in mark_outlines(line, parameters):
            right, left = first + shares * (second - first), fourth + shares * (third - fourth)
            inset = (0.5 + shares[:, :, None] * (CELLS_PER_WIDTH - 1)) / CELLS_PER_WIDTH  # cells count by their middles
            cells = np.rint((right + inset * (left - right) - self._corner) / self._cell).astype(int)
            dark[cells[..., 0], cells[..., 1]] = 1.0
        self._dark = scipy.ndimage.gaussian_filter(dark, SPOT * CELLS_PER_WIDTH)

    def darkness(self, x: Array, y: Array) -> Array:
        """0 on the bare floor, 1 on a mark."""
        rows, columns = (
            np.clip(np.rint((values - corner) / self._cell).astype(int), 0, size - 1)
            for values, corner, size in zip((x, y), self._corner, self._dark.shape, strict=True)
        )
        return self._dark[rows, columns]
