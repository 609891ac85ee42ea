"""Tracks a plan, or cruises, within the bounds."""

import math

from av_planning.control.longitudinal.rt_cacc import (
    HOLD_SHARE,
    NO_LIMIT,
    Following,
    Limit,
    LongitudinalParameters,
    Obstacle,
    rt_cacc,
)
from av_planning.control.longitudinal.set_speed import SetSpeed
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.core.cadence import Cadence
from av_planning.map.road import Road
from av_planning.messages.commands import AccelRequest, Bound
from av_planning.messages.state import StateUncertainty, VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import Body

LONGEST_STEP = 4.0  # periods; a longer gap between states was a pause, in which the gate braked
BLIND_PERIODS = 3.0  # 1.2 times a period and the watchdog's one and a half
ACCEL_SMOOTHING = 0.4  # s
UNEXPLAINED = 0.25  # of full braking: the acceleration that a state, carried forward, may have missed


class LongitudinalControl:
    def __init__(
        self, parameters: LongitudinalParameters, body: Body, road: Road, law: Following, period: float
    ) -> None:
        """`period` is a first guess of the time between states."""
        self._parameters, self._body, self._law = parameters, body, law
        self._cadence, self._set_speed = Cadence(period), SetSpeed(body)
        self._command = 0.0
        self._actuator = 0.0  # modelled from the commands, because a measured acceleration is noisy
        self._measured_accel, self._last_speed = 0.0, math.nan
        self.engaged, self.uncertainty = True, StateUncertainty(0.0)
        self.reroute(road)

    def reroute(self, road: Road) -> None:
        self._envelope = SpeedEnvelope(road, self._body, self._parameters)

    def request(
        self, state: VehicleState, plan: Trajectory | None, obstacles: list[Obstacle], pace: Limit = NO_LIMIT
    ) -> AccelRequest:
        elapsed = self._advance_to(state.stamp, state.speed)
        speed = self._speed_after_lag(state)
        gentle, safe = rt_cacc(self._present_law(), state.speed, self._actuator, self._nearer(obstacles, state.speed))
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
        set_speed = self._set_speed.advance(self._command, state.speed, speed, self._measured_accel, elapsed)
        return AccelRequest(state.stamp, self._command, set_speed, bound)

    def retune(self, parameters: LongitudinalParameters) -> None:
        """Only cruise_speed, comfort_accel and comfort_jerk take effect."""
        self._parameters = parameters

    def stop(self, stamp: float, fault: str) -> AccelRequest:
        self._advance_to(stamp, math.nan)
        self._command = -self._body.max_decel
        self._set_speed.reset()
        return AccelRequest(stamp, self._command, 0.0, Bound.FAULT, fault)

    @property
    def _gain(self) -> float:
        return min(self._parameters.speed_gain, 1 / self._cadence.period)

    def _advance_to(self, stamp: float, speed: float) -> float:
        """`speed` is NaN if it is unknown. Returns the time over which the next command may change."""
        elapsed, body = self._cadence.advance(stamp), self._body
        change, self._last_speed = speed - self._last_speed, speed
        if elapsed and not math.isnan(change):
            self._measured_accel += (change - self._measured_accel * elapsed) / max(ACCEL_SMOOTHING, elapsed)
        if self.engaged:
            self._actuator = actuator_response(self._actuator, self._command, body.accel_lag, body.max_jerk, elapsed)
        else:  # so that it takes over from what the driver is doing
            self._command = self._actuator = min(max(self._measured_accel, -body.max_decel), body.max_accel)
            self._set_speed.reset()
        return min(elapsed, LONGEST_STEP * self._cadence.period)

    def _present_law(self) -> Following:
        """The reaction time must cover a command that stays in force until the gate's watchdog acts."""
        needed = BLIND_PERIODS * self._cadence.period
        return self._law if needed <= self._law.reaction_time + 1e-6 else self._law._replace(reaction_time=needed)

    def _nearer(self, obstacles: list[Obstacle], speed: float) -> list[Obstacle]:
        """Pays for the state's age with the way that the unexplained speed would add to a stop."""
        doubt = self.uncertainty.along + UNEXPLAINED * self.uncertainty.age * speed
        return [each._replace(gap=each.gap - doubt) for each in obstacles] if doubt else obstacles

    def _speed_after_lag(self, state: VehicleState) -> float:
        return max(state.speed + self._law.lag * self._actuator, 0.0)

    def _approach(self, target: float, speed: float) -> float:
        return max(self._gain * (target - speed), -self._law.comfort_decel)

    def _cruise(self, speed: float) -> Limit:
        accel = self._approach(self._parameters.cruise_speed, speed)
        return Limit(min(accel, self._parameters.comfort_accel), Bound.CRUISE)

    def _track(self, plan: Trajectory, state: VehicleState, speed: float) -> Limit:
        s, planned_speed, _ = plan.sample(state.stamp)
        accel = plan.sample(state.stamp + self._law.lag + self._cadence.period / 2)[2]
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
