"""Notices when the measured pose jumps, and when it jumps back."""

import cmath
import math
from dataclasses import replace

from av_planning.components.estimation.lane_room import STEERING_REACH
from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.map.centreline import wrap_angle
from av_planning.messages.state import Odometry

DEVIATIONS = 4.0  # of the noise, which a jump must exceed
NOISE_MEMORY = 40  # messages
FIRST_MESSAGES = 5  # before which the noise is unknown, and only half a vehicle counts as a jump
SCALE_ERROR = 0.2  # share by which speed and yaw rate may misstate a step


class PoseJumpDetector:
    """Compares each pose with the one before, moved on by the measured speed and yaw rate."""

    def __init__(self, context: VehicleContext) -> None:
        self.settings, self._body = context.settings, context.settings.body
        self._last: Odometry | None = None
        self._shift_variance = self._turn_variance = 0.0
        self._count = self._skipped = 0
        self._waited = 0.0
        self.shift, self.turn = 0j, 0.0  # the sum of the jumps that are not yet believed

    @property
    def jumped(self) -> bool:
        return bool(self.shift or self.turn)

    def skip(self) -> None:
        """A pose was dropped as late or repeated. If that was the clock's error, the vehicle has moved meanwhile."""
        self._skipped += 1

    def correct(self, old: Odometry, new: Odometry) -> None:
        """The frame has moved so that the pose `old` is now `new`. That is no jump."""
        if (last := self._last) is not None:
            turn = new.yaw - old.yaw
            place = complex(new.x, new.y) + complex(last.x - old.x, last.y - old.y) * cmath.exp(1j * turn)
            self._last = replace(last, x=place.real, y=place.imag, yaw=last.yaw + turn)

    def is_large(self, shift: complex, turn: float, speed: float) -> bool:
        tolerance = self.settings.estimator.jump_tolerance * self._body.width
        return abs(shift) + abs(turn) * self._lever(speed) > tolerance

    def see(self, pose: Odometry, period: float, longest_gap: float) -> None:
        last, self._last = self._last, pose
        if last is None:
            return
        settings, elapsed = self.settings, pose.stamp - last.stamp
        if max(abs(last.speed), abs(pose.speed)) < settings.longitudinal.standstill_speed:
            elapsed = min(elapsed, longest_gap)  # a standing vehicle stays put, however long the silence
        if 0 <= elapsed <= longest_gap + ROUNDING:
            self._compare(last, pose, elapsed, min(period, longest_gap))
            self._waited = self._waited + elapsed if self.jumped else 0.0
        self._skipped = 0
        if self._waited >= settings.estimator.jump_patience:  # then it was a correction
            self.shift, self.turn, self._waited = 0j, 0.0, 0.0

    def _lever(self, speed: float) -> float:
        return max(self._body.length, speed * STEERING_REACH)

    def _compare(self, last: Odometry, pose: Odometry, elapsed: float, period: float) -> None:
        body, speed = self._body, max(last.speed, pose.speed, 0.0)
        turned = 0.5 * (last.yaw_rate + pose.yaw_rate) * elapsed
        heading = cmath.exp(1j * (last.yaw + 0.5 * turned))
        moved = 0.5 * complex(last.speed + pose.speed, last.lateral_speed + pose.lateral_speed) * elapsed
        shift = complex(pose.x - last.x, pose.y - last.y) - moved * heading
        turn = wrap_angle(pose.yaw - last.yaw - turned)

        # A stamp that is out of rhythm may be the clock's error, and a rate that changed may have done so at any time.
        doubt = abs(elapsed - period) + self._skipped * period + SCALE_ERROR * elapsed
        tolerance = self.settings.estimator.jump_tolerance * body.width
        if self._count < FIRST_MESSAGES:
            tolerance = max(tolerance, body.length / 2)
        across = tolerance + DEVIATIONS * math.sqrt(self._shift_variance) + abs(moved) * abs(self.turn)
        along = across + speed * doubt + 0.5 * abs(pose.speed - last.speed) * elapsed
        angle = tolerance / self._lever(speed) + DEVIATIONS * math.sqrt(self._turn_variance)
        angle += abs(pose.yaw_rate) * doubt + 0.5 * abs(pose.yaw_rate - last.yaw_rate) * elapsed

        def size(shift: complex, turn: float) -> float:
            """1 at the limit of what is usual."""
            own = shift / heading
            return max(abs(own.real) / along, abs(own.imag) / across, abs(turn) / angle)

        total = self.shift + shift, wrap_angle(self.turn + turn)
        if size(shift, turn) > 1 or (self.jumped and size(*total) < size(self.shift, self.turn) / 2):
            self.shift, self.turn = total if size(*total) > 1 else (0j, 0.0)
        elif not self.jumped or self._count < FIRST_MESSAGES:
            self._count += 1
            share = 1 / min(self._count, NOISE_MEMORY)
            self._shift_variance += share * (abs(shift) ** 2 - self._shift_variance)
            self._turn_variance += share * (turn**2 - self._turn_variance)
