"""How the vehicle would really move under a plan: at speeds that it can reach, and from where it is now."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.map.road import Road
from av_planning.messages.state import SLIP_SPEED, VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.perception.nearby import frames_at
from av_planning.safety.plans.margins import STEERING_DELAY, Margins

STEP, SHORTEST, LONGEST = 0.25, 0.5, 20.0  # s
LOOK_AHEAD = 0.75  # s, of the steering law that the forecast assumes
GENTLE_SHARE = 0.25  # of full braking, with which that law corrects a large error


class Forecast(NamedTuple):
    t: Array  # s from now
    s: Array  # m, of the front bumper
    speed: Array  # m/s
    d: Array  # m, of the rear axle
    slope: Array  # of d over s
    error: Array  # m to the left of the plan
    curvature: Array  # 1/m, of the road
    overrun: Array  # m that d would still change if the vehicle straightened out from there

    def sides(self, margins: Margins) -> tuple[Array, Array]:
        """d of the body's rightmost and leftmost corner, also while it straightens out."""
        body = margins.body
        cos = 1.0 / np.hypot(1.0, self.slope)
        nose, tail = (x * self.slope * cos - 0.5 * self.curvature * x**2 for x in (body.nose, -body.rear_overhang))
        swings = np.array([nose, tail, 0.5 * nose + self.overrun, np.zeros(len(cos))])
        return self.d + swings.min(axis=0) - body.width / 2, self.d + swings.max(axis=0) + body.width / 2


def path_of(plan: Trajectory) -> tuple[Array, Array, Array]:
    """s, d and the slope. A path is steered by place, so that running late does not bend it."""
    angle = np.minimum(np.maximum(np.arctan2(plan.d_rate, np.abs(plan.speed)), -math.pi / 4), math.pi / 4)
    return np.maximum.accumulate(plan.s), plan.d, np.tan(angle)


def forecast(plan: Trajectory, state: VehicleState, road: Road, margins: Margins) -> Forecast:
    """To the plan's last point. Among lane-free traffic, what comes after its lifetime is only an intention."""
    body, age, path = margins.body, max(state.stamp - plan.stamp, 0.0), path_of(plan)
    end = min(plan.t.item(-1), plan.lifetime if margins.lane_free else math.inf)
    t = STEP * np.arange(int(min(max(end - age, SHORTEST), LONGEST) / STEP + 1e-6) + 1)
    top = max(min(road.speed_limit, body.max_speed), state.speed)
    fastest = np.minimum(state.speed + margins.comfort_accel * t, top)
    slowest = np.maximum(state.speed - 0.5 * body.max_decel * t, 0.0)
    speed = np.minimum(np.maximum(np.interp(age + t, plan.t, plan.speed), slowest), fastest)
    s = state.s + STEP * (speed.cumsum() - 0.5 * (speed + state.speed))
    count = max(int(s.searchsorted(path[0][-1], side="right")), 2)
    t, s, speed = t[:count], s[:count], speed[:count]
    _, _, heading, curvature = frames_at(road.line, s - body.nose)
    slip = state.slip if state.speed > SLIP_SPEED * margins.standstill_speed else 0.0
    angle = min(max(math.remainder(state.yaw + slip - heading.item(0), math.tau), -1.0), 1.0)
    wanted = np.interp(s, path[0], path[1]), np.interp(s, path[0], path[2], right=0.0)
    later = min(max(angle + _swing(path, state, curvature.item(0), margins), -1.0), 1.0)
    d, slope = _steered(s, speed, *wanted, (state.d, math.tan(later)), margins)
    slope[0] = math.tan(angle)
    rate = slope * speed
    overrun = rate * (STEERING_DELAY + body.steer_lag + np.abs(rate) / (2.0 * margins.swerve_accel))
    return Forecast(floats(t), s, speed, d, slope, d - wanted[0], curvature, overrun)


def _swing(path: tuple[Array, Array, Array], state: VehicleState, bend: float, margins: Margins) -> float:
    """The angle by which the vehicle turns on, beyond what the path does, until the wheel has come round."""
    body, reach = margins.body, max(state.speed * STEP, 0.5 * margins.body.wheelbase)
    first, second = np.arctan(np.interp((state.s, state.s + reach), path[0], path[2])).tolist()
    planned = state.speed * (second - first) / reach
    turning = state.yaw_rate - state.speed * bend / max(1.0 - bend * state.d, 0.1)
    excess = turning - min(max(turning, min(planned, 0.0)), max(planned, 0.0))
    wheel = math.atan2(body.wheelbase * abs(excess), state.speed)
    return excess * (body.steer_lag + 0.5 * wheel / body.max_steer_rate)


def _steered(s: Array, speed: Array, d: Array, slope: Array, start: tuple[float, float], margins: Margins) -> Array:
    """Rows of d and the slope. Errors die down as under the Frenet law, with poles at 1 and 2 per look-ahead.

    A slope that does not fit d keeps pushing the vehicle off the path.
    """
    points = list(zip(s.tolist(), speed.tolist(), d.tolist(), slope.tolist(), strict=True))
    wheelbase, gentle = margins.body.wheelbase, GENTLE_SHARE * margins.body.max_decel
    offset, turn, driven = start[0] - points[0][2], start[1] - points[0][3], [start]
    for (s0, v, d0, slope0), (s1, _, d1, slope1) in pairwise(points):
        reach = max(v * LOOK_AHEAD, wheelbase)
        reach = max(reach, v * math.sqrt(2.0 * (abs(offset) + reach * abs(turn)) / gentle))
        way = max(s1 - s0, 1e-6 * wheelbase)
        push = (0.5 * (slope0 + slope1) * way - d1 + d0) / way
        from_rest, rate = offset - 1.5 * reach * push, (turn + push) * reach
        decay = math.exp(-way / reach)
        slow, fast = (2.0 * from_rest + rate) * decay, -(from_rest + rate) * decay**2
        offset, turn = 1.5 * reach * push + slow + fast, -(slow + 2.0 * fast) / reach - push
        driven.append((d1 + offset, slope1 + turn))
    return floats(driven).T
