"""Stanley, pure pursuit and an LQR with feed-forward (Hao, 4.3), to compare the Frenet law with."""

import math
from functools import lru_cache

import numpy as np
import scipy

from av_planning.control.lateral.parameters import LateralParameters
from av_planning.control.lateral.reference_path import ReferencePath
from av_planning.core.cadence import Cadence
from av_planning.map.centreline import wrap_angle
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body


class _Baseline:
    def __init__(self, parameters: LateralParameters, body: Body, period: float) -> None:
        self._parameters, self._body, self._cadence = parameters, body, Cadence(period)
        self._low_speed = body.wheelbase / 2.0  # half a wheelbase a second keeps the gains finite at rest


class Stanley(_Baseline):
    def steer(self, state: VehicleState, path: ReferencePath) -> float:
        wheelbase = self._body.wheelbase
        x, y = state.x + wheelbase * math.cos(state.yaw), state.y + wheelbase * math.sin(state.yaw)
        front = path.deviation(x, y, state.yaw, state.s - self._body.nose + wheelbase)
        heading = path.heading(front.s + state.speed * self._parameters.stanley_preview)
        pull = math.atan2(self._parameters.stanley_gain * front.offset, max(state.speed, self._low_speed))
        return wrap_angle(heading - state.yaw) - pull


class PurePursuit(_Baseline):
    def steer(self, state: VehicleState, path: ReferencePath) -> float:
        wheelbase = self._body.wheelbase
        reach = max(state.speed * self._parameters.pursuit_time, wheelbase)
        x, y = path.point(state.s - self._body.nose + reach)
        dx, dy = x - state.x, y - state.y
        direction = state.yaw + state.slip
        sideways = dy * math.cos(direction) - dx * math.sin(direction)
        return math.atan2(2 * wheelbase * sideways, dx**2 + dy**2)


class Lqr(_Baseline):
    def steer(self, state: VehicleState, path: ReferencePath) -> float:
        wheelbase = self._body.wheelbase
        error = path.deviation(state.x, state.y, state.yaw + state.slip, state.s - self._body.nose)
        bend = path.curvature(error.s + state.speed * self._parameters.lqr_preview, wheelbase)
        self._cadence.advance(state.stamp)
        travel = max(state.speed, self._low_speed) * self._cadence.period / wheelbase
        offset_gain, heading_gain = _lqr_gains(float(f"{travel:.2g}"), self._parameters.lqr_steer_weight)
        return math.atan(wheelbase * bend) - offset_gain * error.offset / wheelbase - heading_gain * error.heading


@lru_cache(maxsize=1024)
def _lqr_gains(travel: float, steer_weight: float) -> tuple[float, float]:
    """For the kinematic error model in units of the wheelbase, with steering held over `travel`."""
    held = scipy.linalg.expm(np.diag([travel, travel], k=1))
    a, b = held[:2, :2], held[:2, 2:]
    cost = scipy.linalg.solve_discrete_are(a, b, np.eye(2), np.array([[steer_weight]]))
    gains = (b.T @ cost @ a) / (steer_weight + b.T @ cost @ b)
    return float(gains[0, 0]), float(gains[0, 1])
