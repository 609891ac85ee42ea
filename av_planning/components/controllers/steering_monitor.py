"""Watches how the vehicle answers its steering, and says when and why it must slow down."""

import math
from collections.abc import Mapping

from av_planning.components.runtime.component import Outbox, VehicleContext
from av_planning.components.runtime.inputs import REPEAT_PERIOD
from av_planning.control.lateral.steering_estimator import OLDEST_MEASUREMENT, SteeringEstimator
from av_planning.control.lateral.steering_models import DELAYS, MAX_OFFSET, UNDERSTEERS
from av_planning.control.lateral.tracking_limit import TrackingLimit
from av_planning.core.cadence import PAUSE, Cadence
from av_planning.messages.commands import Command, SteeringReport, SteeringResponse
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import STEERING_RESPONSE

SETTLING = 0.75  # s after somebody else has steered, in which the wheel is not yet as modelled
CALM = 0.03  # of full braking, sideways; less is as good as going straight
AVERAGING = 3.0  # s, of what is told and kept
NEAR_LIMIT = 0.95
LIMP = 0.5  # of the cruising speed, with an estimate at its limit
LATE = 0.175  # s of undeclared dead time from which bends are taken more slowly
BEND_CUT = 0.8  # per second beyond that
CUT_STEP = 0.02

# The least change that is news:
OFFSET_STEP = 5e-4  # of full lock
UNDERSTEER_STEP = 2e-4  # rad per m/s²
DELAY_STEP = 0.025  # s
KEPT_STEPS = 4  # times these, for a write to the disk


class SteeringMonitor:
    def __init__(self, context: VehicleContext) -> None:
        settings = context.settings
        self.context, self._cadence = context, Cadence(context.period)
        self.vehicle = SteeringEstimator(settings.lateral, settings.body, settings.chassis)
        self.tracking = TrackingLimit(settings.body, settings.longitudinal, settings.lateral.stray_tolerance)
        self.warning, self._measured = "", VehicleState(-math.inf)
        self._obeyed_at = self._learns_from = -math.inf
        self._report, self._steering = SteeringReport(-math.inf, 0.0), False
        self._offset_step = OFFSET_STEP * settings.body.max_steer
        self._described: tuple[float, ...] = settings.lateral.steer_offset, 0.0, 0.0
        self._news: tuple[float, ...] = self._described
        self._means: tuple[float, ...] = (
            self._described
        )  # offset, and the understeer and dead time beyond the description
        self._told, self._told_at = (0.0, 0.0, 0.0, 0.0, 0.0), -math.inf
        self._elapsed = self._age = 0.0

    def on_command(self, command: Command, _now: float) -> None:
        """The gate sends none while it is disengaged, and one with a fault when it overrides."""
        if command.validation_error():
            return
        if command.fault:
            self.vehicle.command, self._learns_from = command.steer, command.stamp + SETTLING
        else:
            self._obeyed_at = command.stamp

    def on_report(self, report: SteeringReport, _now: float) -> None:
        if not report.validation_error() and abs(report.steer) <= self.context.settings.body.max_steer:
            self._report = report

    def on_measured(self, state: VehicleState, _now: float) -> None:
        """It comes only while the states are carried forward from late or slow odometry."""
        if not state.unusable():
            self._measured = state

    def measure(self, state: VehicleState, engaged: bool, saved: Mapping[str, float]) -> None:
        """Before each steering request. `saved` is what was learnt before a restart."""
        first, elapsed = math.isnan(self._cadence.stamp), self._cadence.advance(state.stamp)
        sideways = abs(state.speed * state.yaw_rate) / self.context.settings.body.max_decel
        recalled = first and self._recall(saved)
        restarted = recalled or (first and sideways > CALM)
        paused = elapsed > max(2.5 * self._cadence.period, PAUSE)
        obeyed = abs(state.stamp - self._obeyed_at) <= elapsed + self.context.timeout
        overridden = first and state.stamp < self._learns_from
        was_steering, self._steering = self._steering, engaged
        if restarted or not (first or (engaged and obeyed and not paused)):
            self._learns_from = state.stamp + SETTLING
        self._elapsed = 0.0 if paused else elapsed
        self.vehicle.watch_tyres(state, self._elapsed)
        if paused or not (engaged and was_steering):
            self.vehicle.place_wheel(state)
        elif elapsed:
            self.vehicle.turn_wheel(state.stamp, elapsed)
        if not was_steering and self.vehicle.untaught and self.vehicle.is_moving(state):
            self._find_offset(state, engaged and not overridden)
        measured = self._measured if 0 <= state.stamp - self._measured.stamp < OLDEST_MEASUREMENT else state
        self.vehicle.observe(measured, learn=measured.stamp >= self._learns_from)

    def steered(self, steer: float, state: VehicleState, path_d: float, new_path: bool) -> None:
        """`path_d` is the reference path's place across the road."""
        self.vehicle.command = steer
        if new_path or state.stamp < self._learns_from:
            self.tracking.new_path()
        self.tracking.update(abs(state.d - path_d), state, self._elapsed)

    def tell(self, stamp: float) -> Outbox:
        vehicle, settings = self.vehicle, self.context.settings
        self._age += self._elapsed * vehicle.learning
        share = self._elapsed * vehicle.learning / (self._elapsed + min(self._age / 4, AVERAGING) or 1.0)
        offset, understeer, late = self._means
        self._means = (
            offset + share * (vehicle.offset - offset),
            understeer + share * (vehicle.extra_understeer - understeer),
            late + share * (vehicle.extra_delay - late),
        )
        if self._differs(self._news, 1):
            self._news = self._means if self._differs(self._described, 1) else self._described
        offset, understeer, late = self._news
        at_limit = self._at_limit()
        max_speed = min(self.tracking.speed, LIMP * self.context.cruise_speed if at_limit else math.inf)
        bend_cut = CUT_STEP * round(BEND_CUT * max(late - LATE, 0.0) / CUT_STEP)
        self.warning = at_limit or self._reason(bend_cut)
        values = offset, understeer, settings.lateral.delay + late, bend_cut, max_speed if max_speed < math.inf else 0.0
        if values == self._told and not (any(values) and abs(stamp - self._told_at) >= REPEAT_PERIOD):
            return ()
        self._told, self._told_at = values, stamp
        return ((STEERING_RESPONSE, SteeringResponse(stamp, *values)),)

    def to_keep(self, saved: Mapping[str, float]) -> Mapping[str, float]:
        """`saved` itself, unless the estimates have moved away from it."""
        if not (self._age and self._differs(self._saved_estimates(saved) or self._described, KEPT_STEPS)):
            return saved
        return dict(zip(("offset", "understeer", "delay"), self._means, strict=True)) | self._description()

    def _find_offset(self, state: VehicleState, takes_over: bool) -> None:
        """Somebody else has brought the vehicle up to speed, where an offset leaves no time to learn it gradually."""
        vehicle, report = self.vehicle, self._report
        if abs(state.stamp - report.stamp) <= self.context.timeout:
            swerve = state.speed * (state.speed * vehicle.curvature_at(report.steer, state.speed) - state.yaw_rate)
            if abs(swerve) > CALM * self.context.settings.body.max_decel:
                vehicle.trim(report.steer, state)
                self._learns_from = state.stamp
        elif takes_over:
            vehicle.take_over(state)
            self._learns_from = state.stamp

    def _description(self) -> dict[str, float]:
        """What the estimates are relative to."""
        settings = self.context.settings
        return {
            "lateral.steer_offset": settings.lateral.steer_offset,
            "lateral.delay": settings.lateral.delay,
            "body.wheelbase": settings.body.wheelbase,
            "body.steer_lag": settings.body.steer_lag,
            "chassis.front_stiffness": settings.chassis.front_stiffness,
        }

    def _saved_estimates(self, saved: Mapping[str, float]) -> tuple[float, ...]:
        if not saved or not self._description().items() <= saved.items():
            return ()
        return tuple(saved.get(name, 0.0) for name in ("offset", "understeer", "delay"))

    def _recall(self, saved: Mapping[str, float]) -> bool:
        if estimates := self._saved_estimates(saved):
            self.vehicle.recall(*estimates)
            self._means, self._age = estimates, math.inf
        return bool(estimates)

    def _differs(self, other: tuple[float, ...], steps: float) -> bool:
        offset, understeer, delay = self._means
        return (
            abs(offset - other[0]) > steps * self._offset_step
            or abs(understeer - other[1]) > steps * UNDERSTEER_STEP
            or abs(delay - other[2]) > steps * DELAY_STEP
        )

    def _at_limit(self) -> str:
        settings, (offset, understeer, late) = self.context.settings, self._news
        if abs(offset - settings.lateral.steer_offset) > NEAR_LIMIT * MAX_OFFSET * settings.body.max_steer:
            cause = f"the wheels point further {'left' if offset > 0 else 'right'} than is corrected"
            cure = "align them, or set lateral.steer_offset"
        elif understeer > NEAR_LIMIT * UNDERSTEERS[-1]:
            cause, cure = "it understeers more than is corrected", "lower chassis.front_stiffness"
        elif late > NEAR_LIMIT * DELAYS[-1]:
            cause, cure = "the steering answers later than is corrected", "raise lateral.delay"
        else:
            return ""
        return f"the vehicle slows down, because {cause}; {cure}"

    def _reason(self, bend_cut: float) -> str:
        if self.tracking.speed < math.inf:
            return (
                "the vehicle slows down, because it has strayed from its path;"
                " check lateral.steer_offset, lateral.delay and longitudinal.lateral_accel"
            )
        if bend_cut:
            late = self.context.settings.lateral.delay + DELAYS[1] * round(self._news[2] / DELAYS[1])
            return f"bends are taken more slowly, because the steering answers late; set lateral.delay to {late:.2f}"
        return ""
