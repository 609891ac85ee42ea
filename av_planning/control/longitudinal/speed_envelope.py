"""The highest speed at each place from which every curve and speed limit ahead can be reached comfortably."""

import math

import numpy as np

from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.road import Road
from av_planning.model.vehicle import Body

STEER_RATE_SHARE = 0.8  # the rest is left for corrections
BRAKING_SHARE = 0.75  # the same for the brakes
SETTLING = 4.0  # time constants of the speed loop, for its error to die down before a lower limit


class SpeedEnvelope:
    def __init__(self, road: Road, body: Body, parameters: LongitudinalParameters) -> None:
        self._road, self._nose, line = road, body.nose, road.line
        curvature = line.samples[:, 3]
        self._spacing = line.length / (len(curvature) - 1)
        self._closed = line.closed
        self._horizon = 1 / parameters.speed_gain
        self._decel = min(parameters.comfort_decel, body.max_decel)

        # Steering is judged over two wheelbases: a shorter kink is cut, at an error of centimetres.
        along = np.arange(len(curvature)) * self._spacing
        steer = np.arctan(body.wheelbase * curvature)
        period = line.length if line.closed else None
        ahead, behind = (np.interp(along + body.wheelbase * side, along, steer, period=period) for side in (1, -1))
        steer_per_metre = np.abs(ahead - behind) / (2 * body.wheelbase)
        with np.errstate(divide="ignore"):
            grip_speed = np.sqrt(parameters.lateral_accel / np.abs(curvature))
            steering_speed = STEER_RATE_SHARE * body.max_steer_rate / steer_per_metre
        self._speeds = np.minimum(np.minimum(grip_speed, steering_speed), 2 * body.max_speed)
        _brake_backwards(self._speeds, 2 * BRAKING_SHARE * self._decel * self._spacing, line.closed)

    def accel(self, axle_s: float, speed: float) -> float:
        """For the curves, and for limits below the road's highest."""
        curves = self.for_curves(axle_s, speed)
        if not self._road.stretches or (limit := self.limit(axle_s, speed)) >= self._road.speed_limit:
            return curves
        return min(curves, max((limit - speed) / self._horizon, -self._decel))

    def limit(self, axle_s: float, speed: float) -> float:
        """The speed limit, lowered so that the next one is kept from where it begins."""
        road, front = self._road, axle_s + self._nose
        if not road.stretches:
            return road.speed_limit
        lowest = road.stretch_at(front).speed_limit
        for stretch in road.stretches:
            if (distance := road.distance_ahead(front, stretch.start)) > 0:
                braking = max(distance - SETTLING * speed * self._horizon, 0.0)
                lowest = min(lowest, math.sqrt(stretch.speed_limit**2 + 2 * BRAKING_SHARE * self._decel * braking))
        return lowest

    def for_curves(self, axle_s: float, speed: float) -> float:
        """The acceleration that meets the lowest speed within the look-ahead."""
        first, last = axle_s / self._spacing, (axle_s + speed * self._horizon) / self._spacing
        lowest = _lowest_between(self._speeds, first, last, self._closed)
        if not self._closed and last < 0:  # on the straight before the road begins
            lowest = math.sqrt(lowest**2 - 2 * BRAKING_SHARE * self._decel * last * self._spacing)
        return max((lowest - speed) / self._horizon, -1.5 * self._decel)


@kernel
def _brake_backwards(speeds: Array, gain_per_sample: float, closed: bool) -> None:
    for _ in range(2 if closed else 1):
        if closed:
            speeds[-1] = min(speeds[-1], speeds[0])
        for row in range(len(speeds) - 2, -1, -1):
            speeds[row] = min(speeds[row], math.sqrt(speeds[row + 1] ** 2 + gain_per_sample))


@kernel
def _lowest_between(speeds: Array, first: float, last: float, closed: bool) -> float:
    intervals = len(speeds) - 1
    lowest = math.inf
    for row in range(math.floor(first), min(math.ceil(last), math.floor(first) + intervals) + 1):
        lowest = min(lowest, speeds[row % intervals if closed else min(max(row, 0), intervals)])
    return lowest
