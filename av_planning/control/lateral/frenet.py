"""The Frenet steering law (Hao, 4.4): a curvature term plus a correction term, both from the rear axle."""

import math

from av_planning.control.lateral.parameters import LateralParameters
from av_planning.control.lateral.reference_path import Deviation, ReferencePath
from av_planning.control.lateral.steering_estimator import SteeringEstimator
from av_planning.core.cadence import Cadence
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body

MAX_APPROACH_ANGLE = 0.5  # rad, at which a distant reference path is joined
PIECE = 0.1  # s of the prediction that are taken as one arc
FEWEST_STEPS = 3.5  # within the look-ahead; with fewer, a held command overshoots
SLOW_SWING = 0.5  # of the correction time; a wheel that is straight again sooner causes no overshoot
COMFORT_SHARE = 0.99  # the rest is left for the tyres' and the estimates' errors
TOLERATED = 0.1  # of the vehicle's width, by which it may run wide for comfort
RELEASE = 3.0  # so that the limit is soon out of the way of a path or an error that needs more
QUICK_SWING = 0.75  # of the curvature time
EARLY = 0.6  # of the excess, by which a slower swing is begun sooner, as the correction works against it
SHORTEST = 0.01  # wheelbases


class FrenetSteering:
    def __init__(
        self,
        parameters: LateralParameters,
        body: Body,
        period: float,
        vehicle: SteeringEstimator,
        comfort: float = math.inf,
    ) -> None:
        """`comfort` is the sideways acceleration in m/s² that only the path itself or a large error may exceed."""
        self._comfort = comfort
        self._parameters, self._body, self._cadence, self._vehicle = parameters, body, Cadence(period), vehicle
        self._bend: float | None = None
        self._delay = self._on_the_way = 0.0

    def steer(self, state: VehicleState, path: ReferencePath) -> float:
        body, vehicle = self._body, self._vehicle
        self._cadence.advance(state.stamp)
        self._on_the_way = vehicle.delay + vehicle.tyre_lag(state.speed)
        # A held command acts, on average, half a period late.
        self._delay = self._on_the_way + body.steer_lag + self._cadence.period / 2
        error = self._predict(state, path)
        reach = self._reach_for(error, state.speed)
        curvature_term = self._bend_to_steer(state, path) - error.heading / reach

        offset = min(max(error.offset, -MAX_APPROACH_ANGLE * reach), MAX_APPROACH_ANGLE * reach)
        along_tangent = math.sqrt(reach**2 - offset**2)
        target_y = -offset * math.cos(error.heading) - along_tangent * math.sin(error.heading)
        correction_term = 2 * target_y / reach**2

        curvature = curvature_term + correction_term + vehicle.probe(state.speed)
        steer = vehicle.angle_for(self._comfortable(curvature, state.speed, error, reach, path), state.speed)
        return min(max(self._unwound_in_time(steer, state.speed, error, reach, path), -body.max_steer), body.max_steer)

    def _comfortable(
        self, curvature: float, speed: float, error: Deviation, reach: float, path: ReferencePath
    ) -> float:
        """Where a bend begins without a transition, both terms overshoot. A few centimetres are not worth that."""
        if abs(curvature) * speed**2 <= COMFORT_SHARE * self._comfort:
            return curvature
        side, most = math.copysign(1.0, curvature), self._comfort / speed**2
        needed = side * path.curvature(error.s, max(speed * self._parameters.curvature_time, self._body.wheelbase / 2))
        wide = -side * (error.offset + 1.5 * reach * error.heading) - TOLERATED * self._body.width
        beyond = max(needed - most, 0.0) + 2 * max(wide, 0.0) / reach**2
        return side * min(abs(curvature), COMFORT_SHARE * most + RELEASE * beyond)

    def _unwound_in_time(
        self, steer: float, speed: float, error: Deviation, reach: float, path: ReferencePath
    ) -> float:
        """No more lock than can be taken off again before the heading overshoots, at a speed that may be rising."""
        body, vehicle = self._body, self._vehicle
        time = abs(vehicle.wheel + vehicle.offset) / body.max_steer_rate
        if time < SLOW_SWING * self._parameters.correction_time:
            return steer
        pace = speed + max(vehicle.accel, 0.0) * (self._delay + time / 2)
        way, side = max(pace * time, SHORTEST * body.wheelbase), math.copysign(1.0, vehicle.wheel + vehicle.offset)
        bend = path.curvature(error.s + way, way)
        approach = -2 / 3 * error.offset / reach  # the heading at which the law asks for no correction
        to_turn = (path.curvature(error.s + way / 2, way) - bend) * way + approach - error.heading
        spare = math.sqrt(2 * max(side * to_turn, 0.0) * body.max_steer_rate * body.wheelbase * time / way)
        return side * min(side * steer, side * vehicle.angle_for(bend, speed) + spare)

    def _bend_to_steer(self, state: VehicleState, path: ReferencePath) -> float:
        """The reference path's curvature where this command will act, spread so that the steering can follow it."""
        body = self._body
        s, half = state.s - body.nose + state.speed * self._delay, body.wheelbase / 2
        behind = math.atan(body.wheelbase * path.curvature(s - body.wheelbase, half))
        ahead = math.atan(body.wheelbase * path.curvature(s + body.wheelbase, half))
        swing_time = abs(ahead - behind) / body.max_steer_rate
        window = max(state.speed * max(self._parameters.curvature_time, swing_time), half)
        span = self._parameters.curvature_time
        s += state.speed * EARLY * min(max(swing_time - QUICK_SWING * span, 0.0), span / 2)

        def spread(s: float) -> float:
            # A plain mean cuts every bend by κ·window²/24. This mix of two means does not.
            return (4 * path.curvature(s, window) - path.curvature(s, 2 * window)) / 3

        bend = spread(s)
        last = bend if self._bend is None else self._bend
        change = abs(math.atan(body.wheelbase * bend) - math.atan(body.wheelbase * last))
        ramp_time = min(change / body.max_steer_rate, self._cadence.period)  # the wheel takes this long to get there
        self._bend = spread(s + state.speed * ramp_time / 2) if ramp_time > 1e-3 else bend
        return self._bend

    def _predict(self, state: VehicleState, path: ReferencePath) -> Deviation:
        """The deviation when this command takes effect: after those on their way, the wheel stays where it is."""
        vehicle, speed = self._vehicle, state.speed
        pieces = math.floor(self._on_the_way / PIECE + 0.5)
        arcs = [(vehicle.wheel, self._delay - (self._on_the_way if pieces else 0.0))]
        if pieces:
            time = self._on_the_way / pieces
            wheels = vehicle.wheels_at([state.stamp - time * (piece - 0.5) for piece in range(pieces, 0, -1)])
            arcs[:0] = [(wheel, time) for wheel in wheels.tolist()]
        x, y, direction = state.x, state.y, state.yaw + state.slip
        for wheel, time in arcs:
            turn = speed * time * vehicle.curvature_at(wheel, speed)
            x += speed * time * math.cos(direction + turn / 2)
            y += speed * time * math.sin(direction + turn / 2)
            direction += turn
        return path.deviation(x, y, direction, state.s - self._body.nose + speed * self._delay)

    def _reach_for(self, error: Deviation, speed: float) -> float:
        """The look-ahead. It grows with the error, so that the steering's rate limit cannot start a swing."""
        body = self._body
        look_ahead = max(self._parameters.correction_time, 2 * self._delay, FEWEST_STEPS * self._cadence.period)
        reach = max(speed * look_ahead, body.wheelbase)
        miss = abs(error.offset) + reach * abs(error.heading)
        rate_limited = 2.0 * (miss * body.wheelbase * speed / body.max_steer_rate) ** (1 / 3)
        grip_limited = speed * math.sqrt(2 * miss / (0.25 * body.max_decel))
        return max(reach, rate_limited, grip_limited)
