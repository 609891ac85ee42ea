"""The judge's own idea of the road: a cubic spline through every given point."""

import math

import numpy as np

from .geometry import Pose, polyline

SAMPLES_PER_POINT = 20


class Road:
    def __init__(self, points, closed=False):
        self.points, self.closed = np.asarray(points, dtype=float), closed
        self._xy = _spline(self.points, closed)
        steps = np.diff(self._xy, axis=0)
        self._s = np.concatenate([[0], np.cumsum(np.hypot(*steps.T))])
        tangents = np.gradient(self._xy, axis=0, edge_order=2)
        self._heading = np.unwrap(np.arctan2(tangents[:, 1], tangents[:, 0]))
        self.length = float(self._s[-1])

    @classmethod
    def from_csv(cls, path, closed=False):
        """The first line is a header, and x and y are the first two columns."""
        return cls(np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)), closed)

    @classmethod
    def from_pieces(cls, pieces, start=Pose(), spacing=1.0):  # noqa: B008
        """Each piece is a length and a curvature."""
        poses = [start]
        for length, curvature in pieces:
            count = math.ceil(length / spacing)
            turn = curvature * length / count
            chord = length / count * np.sinc(turn / math.tau)
            for _ in range(count):
                poses.append(poses[-1].then(Pose(chord * math.cos(turn / 2), chord * math.sin(turn / 2), turn)))
        return cls([pose[:2] for pose in poses])

    def write_csv(self, path):
        np.savetxt(path, self.points, fmt="%.4f", delimiter=",", header="x,y", comments="")

    def pose(self, s, left=0.0):
        s = s % self.length if self.closed else s
        x, y, yaw = (float(np.interp(s, self._s, each)) for each in (*self._xy.T, self._heading))
        return Pose(x, y, yaw).then(Pose(y=left))

    def locate(self, x, y):
        """The distance along the road and to its left. Past an end, the road goes on straight."""
        nearest = int(np.argmin((self._xy[:, 0] - x) ** 2 + (self._xy[:, 1] - y) ** 2))
        local = Pose(*self._xy[nearest], self._heading[nearest]).inverse().then(Pose(x, y))
        return float(self._s[nearest] + local.x), float(local.y)

    def wall(self, left, spacing=4.0):
        """Segments that run beside the road, on the right if `left` is negative."""
        return polyline([self.pose(s, left)[:2] for s in np.linspace(0, self.length, int(self.length / spacing) + 2)])


def _spline(points, closed):
    """Parametrised by chord length. It is periodic if closed, and else has no curvature at its ends."""
    knots = np.vstack([points, points[:1]]) if closed else points
    chords = np.hypot(*np.diff(knots, axis=0).T)[:, None]
    slopes, count = np.diff(knots, axis=0) / chords, len(points)
    matrix, kinks = np.eye(count), np.zeros((count, 2))
    for i in range(count) if closed else range(1, count - 1):
        before, after = chords[i - 1, 0], chords[i, 0]
        matrix[i, [i - 1, i, (i + 1) % count]] = before, 2 * (before + after), after
        kinks[i] = 6 * (slopes[i] - slopes[i - 1])
    second = np.linalg.solve(matrix, kinks)
    second = np.vstack([second, second[:1]]) if closed else second
    b = (np.arange(SAMPLES_PER_POINT) / SAMPLES_PER_POINT)[:, None, None]
    a = 1 - b
    samples = a * knots[:-1] + b * knots[1:] + ((a**3 - a) * second[:-1] + (b**3 - b) * second[1:]) * chords**2 / 6
    return np.vstack([samples.transpose(1, 0, 2).reshape(-1, 2), knots[-1:]])
