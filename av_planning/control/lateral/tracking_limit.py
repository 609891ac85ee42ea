"""A speed limit that falls while the vehicle strays from its reference path, and rises again when it does not."""

import math

from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.map.centreline import wrap_angle
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body

JUMP = 0.5  # of the way made: an error that changes by more has a new path or pose behind it
SLOWING = 0.5  # of comfortable braking
RECOVERY = 0.15  # of comfortable acceleration
CRAWL = 1.0  # wheelbases a second; slower than that, speed is not the cause
CORRECTION_MEMORY = 2.0  # s, in which the vehicle makes up for a correction of its pose
HOLD = 5.0  # s without straying before the limit rises


class TrackingLimit:
    def __init__(self, body: Body, parameters: LongitudinalParameters, tolerance: float) -> None:
        """`tolerance` is a share of the body's width."""
        self._body, self._parameters, self._tolerance = body, parameters, tolerance
        self.speed = math.inf  # m/s
        self._least: float | None = None  # error since the path was given; a path that is still being joined has more
        self._last: VehicleState | None = None
        self._shift = self._error = self._calm_for = self._speed_before = 0.0

    def new_path(self) -> None:
        self._least = None

    def update(self, error: float, state: VehicleState, elapsed: float) -> None:
        """`error` is the distance from the reference path."""
        parameters, speed, crawl = self._parameters, state.speed, CRAWL * self._body.wheelbase
        allowed = self._tolerance * self._body.width + self._corrected_by(state, elapsed)
        if self._least is None or abs(error - self._error) > JUMP * speed * elapsed:
            self._least = error
        self._least, self._error = min(self._least, error), error
        if error > self._least + allowed and speed > crawl:
            self._speed_before = speed if self.speed == math.inf else self._speed_before
            lead = SLOWING * parameters.comfort_decel / parameters.speed_gain
            self.speed, self._calm_for = max(min(self.speed, speed - lead), crawl), 0.0
        elif self.speed < math.inf:
            self._calm_for += elapsed
            if self._calm_for > HOLD:
                self.speed += RECOVERY * parameters.comfort_accel * elapsed
                self.speed = math.inf if self.speed > self._speed_before else self.speed

    def _corrected_by(self, state: VehicleState, elapsed: float) -> float:
        """How far the pose has lately moved sideways without the vehicle driving there."""
        last, self._last = self._last, state
        if last is not None and elapsed:
            course = last.yaw + (wrap_angle(state.yaw - last.yaw) + last.slip + state.slip) / 2
            aside = (state.y - last.y) * math.cos(course) - (state.x - last.x) * math.sin(course)
            self._shift = self._shift * math.exp(-elapsed / CORRECTION_MEMORY) + aside
        return min(abs(self._shift), self._body.width / 2)
