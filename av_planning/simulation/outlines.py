"""Bodies as rectangles. An outline is x and y of the centre, yaw, length and width."""

import numpy as np

from av_planning.core.arrays import Array


def separation(one: Array, other: Array) -> tuple[Array, Array]:
    """The gaps along the four edge directions, all negative if they overlap, and those directions towards `other`."""
    angles = np.add.outer([one[2], other[2]], [0.0, np.pi / 2]).ravel()
    axes = np.column_stack([np.cos(angles), np.sin(angles)])
    apart = axes @ (other[:2] - one[:2])
    gaps = np.abs(apart) - half_extent(one, angles) - half_extent(other, angles)
    return gaps, axes * np.where(apart < 0, -1.0, 1.0)[:, None]


def half_extent(outline: Array, angle: Array | float) -> Array:
    """How far it reaches from its centre in that direction."""
    turn = angle - outline[2]
    return (outline[3] * np.abs(np.cos(turn)) + outline[4] * np.abs(np.sin(turn))) / 2
