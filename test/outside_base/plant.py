"""A vehicle with dynamics of its own, which no description gives exactly. It only drives forwards."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from .geometry import Box, Pose


@dataclass(frozen=True)
class Vehicle:
    """The defaults are a car that is described with max_decel 6, accel_lag 0.3 and steer_lag 0.15."""

    length: float = 4.2
    width: float = 1.75
    wheelbase: float = 2.6
    rear_overhang: float = 0.8
    differential: bool = False
    dead_time: float = 0.04  # s before a command has any effect
    command_timeout: float = 0.5  # s of silence after which it brakes by itself
    max_accel: float = 2.8
    max_decel: float = 6.4
    accel_lag: float = 0.22  # s, of a commanded acceleration
    accel_gain: float = 1.03
    speed_lag: float = 0.2  # s, the inverse of the speed loop's proportional gain
    integral_time: float = 2.5  # s, of that loop
    torque_lag: float = 0.04  # s, inside that loop
    speed_gain: float = 1.02  # it settles at this multiple of a commanded speed
    rolling_drag: float = 0.1  # m/s²
    air_drag: float = 3e-4  # 1/m
    steer_lag: float = 0.13  # s; for a differential drive, of its yaw rate
    max_steer: float = 0.62
    max_steer_rate: float = 0.6
    max_yaw_rate: float = 1.9  # of a differential drive
    turn_gain: float = 0.98
    understeer: float = 1.5e-3  # rad per m/s² of lateral acceleration
    rear_slip: float = 5e-3  # rad per m/s²

    @property
    def nose(self):
        return self.length - self.rear_overhang

    def outline(self, rear_axle):
        return Box(rear_axle.then(Pose(self.length / 2 - self.rear_overhang)), self.length, self.width)


CAR = Vehicle()
QUICK_CAR = Vehicle(dead_time=0.01, accel_lag=0.15, speed_lag=0.12, torque_lag=0.02, steer_lag=0.08, speed_gain=0.97)
SLOW_CAR = Vehicle(dead_time=0.06, accel_lag=0.3, speed_lag=0.3, steer_lag=0.16, accel_gain=1.0, speed_gain=1.03)
# For the description nav2_base.
ROBOT = Vehicle(
    length=0.4, width=0.3, wheelbase=0.2, rear_overhang=0.15, differential=True, dead_time=0.02, max_accel=0.7,
    max_decel=1.0, speed_lag=0.08, torque_lag=0.02, rolling_drag=0.02, steer_lag=0.07, turn_gain=0.96, rear_slip=0.01,
)  # fmt: skip


class Demand(NamedTuple):
    """A speed or an acceleration, and a wheel angle or a yaw rate."""

    speed: float | None = None
    accel: float | None = None
    steer: float | None = None
    yaw_rate: float | None = None


class Truth(NamedTuple):
    """Of the rear axle's centre, on the map."""

    time: float
    x: float
    y: float
    yaw: float
    speed: float = 0.0
    lateral_speed: float = 0.0
    yaw_rate: float = 0.0
    accel: float = 0.0
    steer: float = 0.0

    @property
    def pose(self):
        return Pose(self.x, self.y, self.yaw)


class Plant:
    def __init__(self, vehicle, start):
        self.vehicle, self.truth = vehicle, Truth(0.0, *start)
        self.manual = None  # a person's Demand, which overrides every command
        self.timeouts = []  # when commands ceased while it moved
        self._on_the_way, self._demand, self._commanded_at = deque(), None, -math.inf
        self._push = self._integral = 0.0

    def command(self, demand):
        self._commanded_at = self.truth.time
        self._on_the_way.append((self.truth.time + self.vehicle.dead_time, demand))

    def step(self, dt):
        was, demand = self.truth, self._current_demand()
        drag = self.vehicle.rolling_drag + self.vehicle.air_drag * was.speed**2
        speed = max(was.speed + (self._drive(demand, dt) - drag) * dt, 0.0)
        steer, yaw_rate = self._turn(demand, speed, dt)
        lateral_speed = -self.vehicle.rear_slip * speed**2 * yaw_rate
        turn = (was.yaw_rate + yaw_rate) / 2 * dt
        moved = Pose(yaw=turn / 2).then(Pose((was.speed + speed) / 2 * dt, lateral_speed * dt, turn / 2))
        accel = (speed - was.speed) / dt
        self.truth = Truth(was.time + dt, *was.pose.then(moved), speed, lateral_speed, yaw_rate, accel, steer)
        return self.truth

    def _current_demand(self):
        now = self.truth.time
        while self._on_the_way and self._on_the_way[0][0] <= now + 1e-9:
            self._demand = self._on_the_way.popleft()[1]
        if self._demand and now - self._commanded_at > self.vehicle.command_timeout:
            self._demand = None
            if self.truth.speed > 0 and not self.manual:
                self.timeouts.append(now)
        return self.manual or self._demand or Demand(accel=-math.inf)

    def _drive(self, demand, dt):
        """The acceleration that motor and brakes give, before drag."""
        vehicle = self.vehicle
        if demand.accel is not None:
            wanted, lag = vehicle.accel_gain * demand.accel, vehicle.accel_lag
        else:
            error = vehicle.speed_gain * max(demand.speed, 0.0) - self.truth.speed
            wanted, lag = (error + self._integral) / vehicle.speed_lag, vehicle.torque_lag
            if demand.speed <= 0:
                self._integral = min(self._integral, 0.0) if self.truth.speed else 0.0
            elif -vehicle.max_decel < wanted < vehicle.max_accel:
                self._integral += error * dt / vehicle.integral_time
        self._push += (min(max(wanted, -vehicle.max_decel), vehicle.max_accel) - self._push) * _share(dt, lag)
        return self._push

    def _turn(self, demand, speed, dt):
        vehicle, was = self.vehicle, self.truth
        if vehicle.differential:
            wanted = demand.yaw_rate
            if wanted is None:
                wanted = speed * math.tan(demand.steer or 0.0) / vehicle.wheelbase
            wanted = _limit(vehicle.turn_gain * wanted, vehicle.max_yaw_rate)
            return 0.0, was.yaw_rate + (wanted - was.yaw_rate) * _share(dt, vehicle.steer_lag)
        wanted = was.steer if demand.steer is None else demand.steer
        if demand.yaw_rate is not None and demand.speed:
            wanted = math.atan(demand.yaw_rate * vehicle.wheelbase / demand.speed)
        change = (_limit(wanted, vehicle.max_steer) - was.steer) * _share(dt, vehicle.steer_lag)
        steer = was.steer + _limit(change, vehicle.max_steer_rate * dt)
        curvature = math.tan(vehicle.turn_gain * steer) / (vehicle.wheelbase + vehicle.understeer * speed**2)
        return steer, speed * curvature


def _share(dt, lag):
    """Of the remaining way that a first-order lag goes in one step."""
    return -math.expm1(-dt / lag)


def _limit(value, size):
    return min(max(value, -size), size)
