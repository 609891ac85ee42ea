"""Stands in for a localiser: it knows where the vehicle is, with some noise, and says where that puts the odometry."""

import cmath
import math

import numpy as np

from av_planning.components.estimation.odometry_frame import Placement
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.formats.site.schema import ScenarioFile
from av_planning.messages.state import Odometry


class Localiser:
    def __init__(self, spec: ScenarioFile, vehicle: str) -> None:
        self._period, self._last = spec.gazebo.localiser_period, -math.inf
        self._noise = np.array([spec.sensors.position_noise] * 2 + [spec.sensors.yaw_noise])
        self._rng = np.random.default_rng([spec.seed, *b"localiser", *vehicle.encode()])

    def correction(self, truth: Odometry, wheels: Odometry) -> Placement | None:
        """The odometry's frame on the map, if that is due and both poses are of one moment."""
        is_due = self._period and abs(truth.stamp - self._last) >= self._period - ROUNDING
        if not is_due or abs(truth.stamp - wheels.stamp) > ROUNDING:
            return None
        self._last = truth.stamp
        x, y, yaw = self._rng.normal((truth.x, truth.y, truth.yaw), self._noise).tolist()
        turn = math.remainder(yaw - wheels.yaw, math.tau)
        origin = complex(x, y) - complex(wheels.x, wheels.y) * cmath.rect(1.0, turn)
        return origin.real, origin.imag, turn
