"""Tracks a plan, or cruises, within the bounds."""

from av_planning.control.rt_cacc import (
    HOLD_SHARE,
    NO_LIMIT,
    Following,
    Limit,
    LongitudinalParameters,
    Obstacle,
    rt_cacc,
)
from av_planning.control.speed_envelope import SpeedEnvelope
from av_planning.model.actuator import actuator_response
from av_planning.model.commands import AccelRequest, Bound
from av_planning.model.road import Road
from av_planning.model.state import VehicleState
from av_planning.model.trajectory import Trajectory
from av_planning.model.vehicle import Body


class LongitudinalControl:
    def __init__(
        self, parameters: LongitudinalParameters, body: Body, road: Road, law: Following, period: float
    ) -> None:
        self._parameters, self._body, self._law, self._period = parameters, body, law, period
        self._envelope = SpeedEnvelope(road, body, parameters)
        self._gain = min(parameters.speed_gain, 1 / period)
        self._command = 0.0
        self._actuator = 0.0  # modelled from the commands, because a measured acceleration is noisy
        self._set_speed: float | None = None
        self._stamp: float | None = None

    def request(
        self, state: VehicleState, plan: Trajectory | None, obstacles: list[Obstacle], pace: Limit = NO_LIMIT
    ) -> AccelRequest:
        elapsed = self._advance_to(state.stamp)
        speed = self._speed_after_lag(state)
        gentle, safe = rt_cacc(self._law, state.speed, self._actuator, obstacles)
        axle_s = state.s - self._body.nose + state.speed * self._law.lag
        speed_limit = min(self._envelope.limit(axle_s, speed), self._body.max_speed)
        wanted = min(
            self._cruise(speed) if plan is None else self._track(plan, state, speed),
            Limit(self._approach(speed_limit, speed), Bound.SPEED_LIMIT),
            Limit(self._envelope.for_curves(axle_s, speed), Bound.CURVE),
            gentle,
            pace,
        )
        accel, bound = min(Limit(self._smooth(wanted.accel, state.speed, elapsed), wanted.bound), safe)
        self._command = min(max(accel, -self._body.max_decel), self._body.max_accel)
        return AccelRequest(state.stamp, self._command, self._speed_to_set(speed), bound)

    def retune(self, parameters: LongitudinalParameters) -> None:
        """Only cruise_speed, comfort_accel and comfort_jerk take effect."""
        self._parameters = parameters

    def stop(self, stamp: float, fault: str) -> AccelRequest:
        self._advance_to(stamp)
        self._command, self._set_speed = -self._body.max_decel, None
        return AccelRequest(stamp, self._command, 0.0, Bound.FAULT, fault)

    def _advance_to(self, stamp: float) -> float:
        elapsed = self._period if self._stamp is None else max(stamp - self._stamp, 0.0)
        self._stamp = stamp
        body = self._body
        self._actuator = actuator_response(self._actuator, self._command, body.accel_lag, body.max_jerk, elapsed)
        return min(elapsed, 2 * self._period)

    def _speed_after_lag(self, state: VehicleState) -> float:
        return max(state.speed + self._law.lag * self._actuator, 0.0)

    def _speed_to_set(self, speed: float) -> float:
        """For a base that takes a speed: the acceleration summed up, on a leash from the measured speed.

        Starting from the measured speed each time would turn the base's own error into an acceleration.
        """
        slack = 0.15 * speed + self._body.max_accel * self._period
        last = speed if self._set_speed is None else min(max(self._set_speed, speed - slack), speed + slack)
        self._set_speed = max(last + self._command * self._period, 0.0)
        return self._set_speed

    def _approach(self, target: float, speed: float) -> float:
        return max(self._gain * (target - speed), -self._law.comfort_decel)

    def _cruise(self, speed: float) -> Limit:
        accel = self._approach(self._parameters.cruise_speed, speed)
        return Limit(min(accel, self._parameters.comfort_accel), Bound.CRUISE)

    def _track(self, plan: Trajectory, state: VehicleState, speed: float) -> Limit:
        s, planned_speed, _ = plan.sample(state.stamp)
        accel = plan.sample(state.stamp + self._law.lag + self._period / 2)[2]
        # A vehicle that a bound has held back must not race after its plan.
        catch_up = self._gain * (planned_speed + self._law.lag * accel - speed) + self._gain**2 / 4 * (s - state.s)
        comfort = self._parameters.comfort_accel
        accel += min(max(catch_up, -self._law.comfort_decel), max(comfort - accel, 0.25 * comfort))
        if max(planned_speed, speed) < self._law.standstill_speed and accel < 0.05 * comfort:
            accel = min(accel, -HOLD_SHARE * self._law.comfort_decel)
        return Limit(min(accel, self._body.max_accel), Bound.PLAN)

    def _smooth(self, accel: float, speed: float, elapsed: float) -> float:
        """Limit the jerk. Letting go of hard braking, or of the brake at standstill, need not be slow."""
        stopped = speed < self._law.standstill_speed
        release_from = max(self._command, 0.0 if stopped else -self._law.comfort_decel)
        change = self._parameters.comfort_jerk * elapsed
        return min(max(accel, self._command - change), release_from + change)
