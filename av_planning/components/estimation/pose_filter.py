"""Smooths the measured pose, blends in its corrections, and refuses a jump for which the lane has no room."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

from av_planning.components.estimation.lane_room import LaneRoom
from av_planning.components.estimation.odometry_calibration import OdometryCalibration
from av_planning.components.estimation.odometry_frame import Placement, placed
from av_planning.components.estimation.pose_jump_detector import PoseJumpDetector
from av_planning.components.runtime.component import VehicleContext
from av_planning.map.centreline import wrap_angle
from av_planning.messages.state import SLIP_SPEED, Odometry, VehicleState

BLEND_TIME = 0.6  # s, the time constant with which a correction is taken in
BLEND_SPAN = 5 * BLEND_TIME
TURN_SMOOTHING = 0.05  # s


class PoseFilter:
    """It works at the odometry's own time."""

    def __init__(self, context: VehicleContext) -> None:
        self._detector = PoseJumpDetector(context)
        self._calibration = None if context.paced else OdometryCalibration(context.settings)
        self.reconfigure(context)
        self._last: VehicleState | None = None
        self._placement: Placement | None = None
        self._blends_until = -math.inf
        self._unblended = 0j
        self._has_yaw_rate, self._before = False, Odometry(-math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        self._refused: tuple[complex, float] | None = None  # the jump for which the vehicle stands

    def reconfigure(self, context: VehicleContext) -> None:
        self._settings, self._room, self._detector.settings = context.settings, LaneRoom(context), context.settings

    def warm_up(self) -> None:
        self._room.for_correction(0j, wrap_angle(0.0), 0.0)

    @property
    def jump(self) -> Mapping[str, float]:
        """What must outlive a restart, or that would make a wrong pose the truth."""
        detector = self._detector
        return {"jump_x": detector.shift.real, "jump_y": detector.shift.imag, "jump_yaw": detector.turn}

    def recall(self, saved: Mapping[str, float]) -> None:
        self._detector.shift = complex(saved.get("jump_x", 0.0), saved.get("jump_y", 0.0))
        self._detector.turn = saved.get("jump_yaw", 0.0)

    @property
    def doubt_along(self) -> float:
        """By how far the estimate may be ahead or behind."""
        if self._last is None or not (self._detector.jumped or self._unblended):
            return 0.0
        heading = cmath.exp(1j * self._last.yaw)
        return max(abs((shift / heading).real) for shift in (self._detector.shift, self._unblended))

    def skip(self) -> None:
        self._detector.skip()

    def update(self, odometry: Odometry, placement: Placement, s: float, period: float, gap: float) -> VehicleState:
        """`odometry` is the rear axle's, in its own frame. `gap` is the longest over which two poses are compared."""
        odometry = self._with_yaw_rate(odometry, gap)
        pose, detector = placed(odometry, placement), self._detector
        if self._placement not in (None, placement):
            self._take_correction(placed(odometry, self._placement or placement), pose, s)
        self._placement, before = placement, (detector.shift, detector.turn)
        detector.see(pose, period, gap)
        jump = detector.shift, detector.turn
        if jump != before:
            self._blends_until = pose.stamp + BLEND_SPAN
        if self._calibration is not None:
            pose = self._calibration.corrected(pose, pose.stamp >= self._blends_until, gap)
        if detector.jumped and (jump == self._refused or not self._room.for_jump(*jump, s)):
            self._refused, self._last = jump, None
            return VehicleState(pose.stamp, speed=max(pose.speed, 0.0), fault=self._complaint(*jump))
        speed, moving = max(pose.speed, 0.0), pose.speed > SLIP_SPEED * self._settings.longitudinal.standstill_speed
        slip = math.atan2(pose.lateral_speed, speed) if moving else 0.0
        measured = VehicleState(pose.stamp, pose.x, pose.y, pose.yaw, speed, slip, pose.yaw_rate)
        last, self._last, self._refused, self._unblended = self._last, measured, None, 0j
        if last is not None and 0 < pose.stamp - last.stamp <= gap:
            self._blend(last, measured)
        return measured

    def _with_yaw_rate(self, odometry: Odometry, gap: float) -> Odometry:
        """From the heading, if the odometry leaves it at 0. The steering would seem to have no effect."""
        self._has_yaw_rate = self._has_yaw_rate or odometry.yaw_rate != 0.0
        before, elapsed = self._before, odometry.stamp - self._before.stamp
        if not self._has_yaw_rate and 0 < elapsed <= gap:
            turn = wrap_angle(odometry.yaw - before.yaw) + before.yaw_rate * TURN_SMOOTHING
            odometry = replace(odometry, yaw_rate=turn / (elapsed + TURN_SMOOTHING))
        self._before = odometry
        return odometry

    def _take_correction(self, old: Odometry, new: Odometry, s: float) -> None:
        """A localiser's is believed at once if it fits. If not, the detector will see a jump."""
        shift, turn = complex(new.x - old.x, new.y - old.y), wrap_angle(new.yaw - old.yaw)
        if not self._detector.jumped and self._room.for_correction(shift, turn, s):
            self._detector.correct(old, new)
            if self._detector.is_large(shift, turn, new.speed):
                self._blends_until = new.stamp + BLEND_SPAN

    def _complaint(self, shift: complex, turn: float) -> str:
        return (
            f"odometry: the pose jumped by {abs(shift):.2f} m and {math.degrees(abs(turn)):.1f}°, for which the lane"
            " has no room; if it stays, it is believed after estimator.jump_patience"
        )

    def _blend(self, last: VehicleState, measured: VehicleState) -> None:
        """Dead reckoning, pulled towards the measured pose. `measured` is changed in place."""
        elapsed, blending = measured.stamp - last.stamp, measured.stamp < self._blends_until
        distance = 0.5 * (last.speed + measured.speed) * elapsed
        turn = 0.5 * (last.yaw_rate + measured.yaw_rate) * elapsed
        direction = last.yaw + 0.5 * (turn + last.slip + measured.slip)
        miss = complex(last.x - measured.x, last.y - measured.y) + cmath.rect(distance, direction)
        largest = math.hypot(self._room.along, self._room.across) if blending else self._settings.body.length / 2
        if abs(miss) > largest:
            return
        smoothing_time = max(self._settings.estimator.smoothing_time, BLEND_TIME if blending else 0.0)
        kept = math.exp(-elapsed / smoothing_time) if smoothing_time else 0.0
        measured.x, measured.y = measured.x + kept * miss.real, measured.y + kept * miss.imag
        measured.yaw = wrap_angle(measured.yaw + kept * wrap_angle(last.yaw + turn - measured.yaw))
        self._unblended = kept * miss if blending else 0j
