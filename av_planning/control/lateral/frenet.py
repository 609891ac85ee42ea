"""The Frenet steering law (Hao, 4.4): a curvature term plus a correction term, both from the rear axle."""

import math

from av_planning.control.lateral.course import Course, Deviation
from av_planning.control.lateral.parameters import LateralParameters
from av_planning.model.actuator import actuator_response
from av_planning.model.state import VehicleState
from av_planning.model.vehicle import Body

MAX_APPROACH_ANGLE = 0.5  # rad, at which a distant course is joined


class FrenetSteering:
    def __init__(self, parameters: LateralParameters, body: Body, period: float) -> None:
        self._parameters, self._body, self._period = parameters, body, period
        # A held command acts, on average, half a period late.
        self._delay = parameters.delay + body.steer_lag + period / 2
        self._command: float | None = None
        self._wheel = 0.0  # modelled, because odometry has no steering angle
        self._stamp = 0.0

    def steer(self, state: VehicleState, course: Course) -> float:
        body, speed = self._body, state.speed
        axle_s = state.s - body.nose
        self._follow_wheel(state, course.curvature(axle_s, body.wheelbase))
        error = self._predict(state, course)
        reach = self._reach_for(error, speed)

        window = max(speed * self._parameters.curvature_time, body.wheelbase / 2)
        bend = course.curvature(axle_s + speed * self._delay, window)
        curvature_term = bend - error.heading / max(window, reach)

        offset = min(max(error.offset, -MAX_APPROACH_ANGLE * reach), MAX_APPROACH_ANGLE * reach)
        along_tangent = math.sqrt(reach**2 - offset**2)
        target_y = -offset * math.cos(error.heading) - along_tangent * math.sin(error.heading)
        correction_term = 2 * target_y / reach**2

        steer = math.atan(body.wheelbase * (curvature_term + correction_term))
        self._command = min(max(steer, -body.max_steer), body.max_steer)
        return self._command

    def _follow_wheel(self, state: VehicleState, road_curvature: float) -> None:
        body = self._body
        if self._command is None:
            self._wheel = math.atan(body.wheelbase * road_curvature)
        else:
            elapsed = max(state.stamp - self._stamp, 0.0)
            self._wheel = actuator_response(self._wheel, self._command, body.steer_lag, body.max_steer_rate, elapsed)
        self._stamp = state.stamp

    def _predict(self, state: VehicleState, course: Course) -> Deviation:
        """The deviation when this command takes effect, if the wheel stays where it is."""
        distance = state.speed * self._delay
        turn = distance * math.tan(self._wheel) / self._body.wheelbase
        direction = state.yaw + state.slip
        x = state.x + distance * math.cos(direction + turn / 2)
        y = state.y + distance * math.sin(direction + turn / 2)
        return course.deviation(x, y, direction + turn, state.s - self._body.nose + distance)

    def _reach_for(self, error: Deviation, speed: float) -> float:
        """The look-ahead. It grows with the error, so that the steering's rate limit cannot start a swing."""
        body = self._body
        reach = max(speed * max(self._parameters.correction_time, 2 * self._delay), body.wheelbase)
        miss = abs(error.offset) + reach * abs(error.heading)
        rate_limited = 2.0 * (miss * body.wheelbase * speed / body.max_steer_rate) ** (1 / 3)
        grip_limited = speed * math.sqrt(2 * miss / (0.25 * body.max_decel))
        return max(reach, rate_limited, grip_limited)
