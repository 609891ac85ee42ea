"""Wheel odometry, with its drift corrected from the floor marks by a particle filter."""

import math

import numpy as np

from av_planning.model.nxt import NxtParameters
from av_planning.platforms.nxt.floor import Floor

PARTICLES = 1000
# Standard deviations, with lengths in tracks:
PLACING = 0.05  # of the start pose, in tracks and in radians
BUILD = (0.01, 0.008, 0.02)  # of the wheels' size, their difference, and the track
SLIP = 0.012  # of a wheel's travel, after one track of it
LIGHT_NOISE = 0.25
MISREADING = 0.03  # the likelihood left to a reading that fits nothing


class Localiser:
    def __init__(self, parameters: NxtParameters, floor: Floor | None, start: tuple[float, float, float]) -> None:
        self._parameters, self._floor = parameters, floor
        self._rng = np.random.default_rng(0)
        count, spread = (1, 0.0) if floor is None else (PARTICLES, 1.0)
        self._noise = spread * SLIP
        deviations = [PLACING * parameters.track, PLACING * parameters.track, PLACING, *BUILD]
        # Rows: x, y, yaw, and the three errors of the build.
        self._particles = self._rng.normal([*start, 0, 0, 0], spread * np.array(deviations), (count, 6)).T.copy()
        self._weights = np.full(count, 1 / count)

    def move(self, left: float, right: float) -> None:
        """By each wheel's travel in metres."""
        x, y, yaw, size, difference, track = self._particles
        nominal = self._parameters.track
        slip = self._noise * math.sqrt(nominal * (abs(left) + abs(right)) / 2) * self._rng.standard_normal((2, len(x)))
        lefts, rights = left * (1 + size - difference) + slip[0], right * (1 + size + difference) + slip[1]
        turn = (rights - lefts) / (nominal * (1 + track))
        x += (lefts + rights) / 2 * np.cos(yaw + turn / 2)
        y += (lefts + rights) / 2 * np.sin(yaw + turn / 2)
        yaw += turn

    def see(self, light: int) -> None:
        parameters, (x, y, yaw) = self._parameters, self._particles[:3]
        if self._floor is None:
            return
        seen = min(max((parameters.white - light) / (parameters.white - parameters.black), 0.0), 1.0)
        ahead = parameters.light_ahead
        expected = self._floor.darkness(x + ahead * np.cos(yaw), y + ahead * np.sin(yaw))
        self._weights *= MISREADING + np.exp(-0.5 * ((seen - expected) / LIGHT_NOISE) ** 2)
        self._weights /= self._weights.sum()
        if self._weights @ self._weights > 2 / PARTICLES:
            self._resample()

    def pose(self) -> tuple[float, float, float]:
        x, y, yaw = (self._particles[:3] @ self._weights).tolist()
        return x, y, math.remainder(yaw, math.tau)

    def _resample(self) -> None:
        marks = (self._rng.random() + np.arange(PARTICLES)) / PARTICLES
        self._particles = self._particles[:, np.minimum(np.searchsorted(self._weights.cumsum(), marks), PARTICLES - 1)]
        self._weights.fill(1 / PARTICLES)
        # Copies must differ in what does not change by itself, or one guess at the build would win too soon.
        self._particles[3:] += 0.08 * np.array(BUILD)[:, None] * self._rng.standard_normal((3, PARTICLES))
        self._particles[:2] += 0.1 * PLACING * self._parameters.track * self._rng.standard_normal((2, PARTICLES))
