"""The Frenet steering law (Hao, 4.4): a curvature term plus a correction term, both from the rear axle."""

import math

from av_planning.control.lateral.parameters import LateralParameters
from av_planning.control.lateral.reference_path import Deviation, ReferencePath
from av_planning.core.cadence import PAUSE, Cadence
from av_planning.messages.state import VehicleState
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import Body

MAX_APPROACH_ANGLE = 0.5  # rad, at which a distant reference path is joined
MAX_LOST_SHARE = 0.03  # of full lock, so that odometry with no yaw rate cannot mislead it far
SETTLED = 1e-3  # rad, of slip and of the turn off the path in one period
TYRE_MEMORY = 15.0  # s
MAX_TYRE_LAG = 0.3  # s
FEWEST_STEPS = 3.5  # within the look-ahead; with fewer, a held command overshoots


class _TyreLag:
    """Tyres that slip by c radians per m/s² make the path answer the wheel c·v seconds late. c is fitted online."""

    def __init__(self, body: Body) -> None:
        self._prior = 0.01 * body.max_decel**2  # the weight of "no slip", which holds on a straight
        self._slip_by_accel = self._accel_squared = 0.0

    def update(self, state: VehicleState, elapsed: float) -> float:
        accel, share = state.speed * state.yaw_rate, min(elapsed / TYRE_MEMORY, 1.0)
        self._slip_by_accel += share * (-state.slip * accel - self._slip_by_accel)
        self._accel_squared += share * (accel**2 - self._accel_squared)
        compliance = max(self._slip_by_accel, 0.0) / (self._accel_squared + self._prior / TYRE_MEMORY)
        return min(compliance * state.speed, MAX_TYRE_LAG)


class FrenetSteering:
    def __init__(self, parameters: LateralParameters, body: Body, period: float) -> None:
        self._parameters, self._body, self._cadence = parameters, body, Cadence(period)
        self._command: float | None = None
        self._wheel = 0.0  # modelled, because odometry has no steering angle
        self._lost_angle = 0.0  # of the wheel's, what does not turn the vehicle: tyre slip or misalignment
        self._bend = 0.0
        self._tyres = _TyreLag(body)
        self._delay = 0.0
        self._learns_from = 0.0

    def steer(self, state: VehicleState, path: ReferencePath) -> float:
        body = self._body
        self._follow_wheel(state, path)
        error = self._predict(state, path)
        reach = self._reach_for(error, state.speed)
        curvature_term = self._bend_to_steer(state, path) - error.heading / reach

        offset = min(max(error.offset, -MAX_APPROACH_ANGLE * reach), MAX_APPROACH_ANGLE * reach)
        along_tangent = math.sqrt(reach**2 - offset**2)
        target_y = -offset * math.cos(error.heading) - along_tangent * math.sin(error.heading)
        correction_term = 2 * target_y / reach**2

        steer = math.atan(body.wheelbase * (curvature_term + correction_term)) + self._lost_angle
        self._command = min(max(steer, -body.max_steer), body.max_steer)
        return self._command

    def _bend_to_steer(self, state: VehicleState, path: ReferencePath) -> float:
        """The reference path's curvature where this command will act, spread so that the steering can follow it."""
        body = self._body
        window = max(state.speed * self._parameters.curvature_time, body.wheelbase / 2)

        def spread(s: float) -> float:
            # A plain mean cuts every bend by κ·window²/24. This mix of two means does not.
            return (4 * path.curvature(s, window) - path.curvature(s, 2 * window)) / 3

        s = state.s - body.nose + state.speed * self._delay
        bend = spread(s)
        change = abs(math.atan(body.wheelbase * bend) - math.atan(body.wheelbase * self._bend))
        ramp_time = min(change / body.max_steer_rate, self._cadence.period)  # the wheel takes this long to get there
        self._bend = spread(s + state.speed * ramp_time / 2) if ramp_time > 1e-3 else bend
        return self._bend

    def _follow_wheel(self, state: VehicleState, path: ReferencePath) -> None:
        body = self._body
        elapsed, period = self._cadence.advance(state.stamp), self._cadence.period
        # A held command acts, on average, half a period late.
        self._delay = self._parameters.delay + body.steer_lag + period / 2 + self._tyres.update(state, elapsed)
        if elapsed > max(2.5 * period, PAUSE):  # something else has steered meanwhile, so the wheel is not as modelled
            self._learns_from = state.stamp + self._parameters.correction_time
        if self._command is None:
            self._bend = path.curvature(state.s - body.nose, body.wheelbase)
            self._wheel = math.atan(body.wheelbase * self._bend)
            if max(abs(state.slip), abs(state.yaw_rate - state.speed * self._bend) * period) > SETTLED:
                self._learns_from = state.stamp + self._parameters.correction_time  # a restart within a manoeuvre
            return
        self._wheel = actuator_response(self._wheel, self._command, body.steer_lag, body.max_steer_rate, elapsed)
        if state.speed * self._parameters.correction_time > body.wheelbase and state.stamp >= self._learns_from:
            lost = self._wheel - math.atan(body.wheelbase * state.yaw_rate / state.speed)
            most = MAX_LOST_SHARE * body.max_steer
            share = min(elapsed / self._parameters.correction_time, 0.5)
            self._lost_angle += share * (min(max(lost, -most), most) - self._lost_angle)

    def _predict(self, state: VehicleState, path: ReferencePath) -> Deviation:
        """The deviation when this command takes effect, if the wheel stays where it is."""
        distance = state.speed * self._delay
        turn = distance * math.tan(self._wheel - self._lost_angle) / self._body.wheelbase
        direction = state.yaw + state.slip
        x = state.x + distance * math.cos(direction + turn / 2)
        y = state.y + distance * math.sin(direction + turn / 2)
        return path.deviation(x, y, direction + turn, state.s - self._body.nose + distance)

    def _reach_for(self, error: Deviation, speed: float) -> float:
        """The look-ahead. It grows with the error, so that the steering's rate limit cannot start a swing."""
        body = self._body
        look_ahead = max(self._parameters.correction_time, 2 * self._delay, FEWEST_STEPS * self._cadence.period)
        reach = max(speed * look_ahead, body.wheelbase)
        miss = abs(error.offset) + reach * abs(error.heading)
        rate_limited = 2.0 * (miss * body.wheelbase * speed / body.max_steer_rate) ** (1 / 3)
        grip_limited = speed * math.sqrt(2 * miss / (0.25 * body.max_decel))
        return max(reach, rate_limited, grip_limited)
