"""Poses, boxes and rays in the plane. A segment is a pair of points, so an array of them has the shape (n, 2, 2)."""

import math
from typing import NamedTuple

import numpy as np


class Pose(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def then(self, other):
        """`other`, which is given in this pose's frame, in the frame that this pose is given in."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        x, y = self.x + other.x * cos - other.y * sin, self.y + other.x * sin + other.y * cos
        return Pose(x, y, self.yaw + other.yaw)

    def inverse(self):
        return Pose(yaw=-self.yaw).then(Pose(-self.x, -self.y))


class Box(NamedTuple):
    centre: Pose
    length: float
    width: float

    def segments(self):
        signs = ((1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1))
        return polyline([self.centre.then(Pose(a * self.length / 2, b * self.width / 2))[:2] for a, b in signs])

    def gap(self, other):
        """The shortest distance between the two, and 0 if they touch or overlap."""
        mine, theirs = self.segments(), other.segments()
        if not (self._has_wholly_beside(theirs[:, 0]) or other._has_wholly_beside(mine[:, 0])):
            return 0.0
        return float(min(distances(mine[:, 0], theirs).min(), distances(theirs[:, 0], mine).min()))

    def _has_wholly_beside(self, points):
        cos, sin = math.cos(self.centre.yaw), math.sin(self.centre.yaw)
        local = (points - self.centre[:2]) @ [[cos, -sin], [sin, cos]]
        half = np.array([self.length, self.width]) / 2
        return bool((local.min(axis=0) > half).any() or (local.max(axis=0) < -half).any())


def polyline(points):
    points = np.asarray(points, dtype=float)
    return np.stack([points[:-1], points[1:]], axis=1)


def distances(points, segments):
    """From each point (rows) to each segment (columns)."""
    along, offset = segments[:, 1] - segments[:, 0], np.asarray(points)[:, None] - segments[:, 0]
    share = np.clip((offset * along).sum(axis=-1) / (along * along).sum(axis=-1), 0, 1)
    return np.linalg.norm(offset - share[..., None] * along, axis=-1)


def cast(x, y, angles, segments):
    """How far each ray goes before it meets a segment, or inf. Each ray has its own origin."""
    dx, dy = np.cos(angles)[:, None], np.sin(angles)[:, None]
    ex, ey = (segments[:, 1] - segments[:, 0]).T
    ox, oy = segments[:, 0, 0] - x[:, None], segments[:, 0, 1] - y[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        cross = dx * ey - dy * ex
        reach, share = (ox * ey - oy * ex) / cross, (ox * dy - oy * dx) / cross
    return np.where((reach > 0) & (share >= 0) & (share <= 1), reach, np.inf).min(axis=1, initial=np.inf)
