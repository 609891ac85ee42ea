"""Where the commands take a vehicle that is no longer measured."""

import cmath
import math
from collections import deque
from copy import copy
from dataclasses import replace

import numpy as np

from av_planning.messages.commands import Command, SteeringResponse
from av_planning.messages.state import VehicleState
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import GRAVITY, Body, Chassis

SUBSTEP = 0.005  # s
LEAST_SLIP = 1e-4  # rad per m/s²
TYRE_MEMORY = 0.995  # share of the evidence that each state leaves


def integrated(last: VehicleState, measured: VehicleState) -> VehicleState:
    """`measured`, at the place to which its velocities and those of `last` lead."""
    elapsed = measured.stamp - last.stamp
    way, turn = (last.speed + measured.speed) / 2 * elapsed, (last.yaw_rate + measured.yaw_rate) / 2 * elapsed
    place = complex(last.x, last.y) + cmath.rect(way, last.yaw + (turn + last.slip + measured.slip) / 2)
    return replace(measured, x=place.real, y=place.imag, yaw=last.yaw + turn, s=last.s + way)


class DeadReckoning:
    """A single-track model. Full braking unloads the rear tyres, and at speed the vehicle then oversteers strongly."""

    def __init__(self, body: Body, chassis: Chassis) -> None:
        self._body, self._chassis = body, chassis
        self._slip_by_accel = self._accel_squared = 0.0
        self.drive = self.wheel = self._time = 0.0
        self.response = SteeringResponse(0.0)
        self._on_the_way: deque[tuple[float, float]] = deque()  # within the dead time: when asked for, and the angle

    def learn(self, state: VehicleState) -> None:
        accel = state.speed * state.yaw_rate
        self._slip_by_accel = TYRE_MEMORY * self._slip_by_accel - state.slip * accel
        self._accel_squared = TYRE_MEMORY * self._accel_squared + accel**2

    def tyres(self, accel: float) -> tuple[float, float] | None:
        """Front and rear side force per mass and slip angle. None if the odometry shows far less slip than that."""
        chassis = self._chassis
        if self._slip_by_accel * chassis.rear_stiffness * GRAVITY <= 0.25 * self._accel_squared:
            return None
        shift = accel * chassis.centre_height / (self._body.wheelbase * GRAVITY)
        front_load = min(max(chassis.front_load - shift, 0.05), 0.95)
        front_slip = max(1 / (chassis.front_stiffness * GRAVITY) + self.response.understeer, LEAST_SLIP)
        return front_load / front_slip, chassis.rear_stiffness * GRAVITY * (1 - front_load)

    def actuate(self, command: Command, elapsed: float) -> None:
        body = self._body
        self.drive = actuator_response(self.drive, command.accel, body.accel_lag, body.max_jerk, elapsed)
        asked, acts_from = self._on_the_way, self._time - self.response.delay
        asked.append((self._time, command.steer))
        while len(asked) > 1 and asked[1][0] <= acts_from + elapsed / 2:
            asked.popleft()
        self.wheel = actuator_response(self.wheel, asked[0][1], body.steer_lag, body.max_steer_rate, elapsed)
        self._time += elapsed

    def rolling_base(self, speed: float) -> float:
        """The wheelbase with which tyres that do not slip would turn the vehicle as it does."""
        return max(self._body.wheelbase + self.response.understeer * speed**2, self._body.wheelbase / 2)

    def after_dead_time(self, state: VehicleState, command: Command) -> VehicleState:
        """Where the commands that are on their way will have taken it."""
        if self.response.delay < SUBSTEP:
            return state
        ahead = copy(self)
        ahead._on_the_way = self._on_the_way.copy()
        return ahead.carry(state, command, state.stamp + self.response.delay)

    def carry(self, state: VehicleState, command: Command, now: float) -> VehicleState:
        """Its `s` only moves on by the way made, and its `d` stays."""
        count = math.ceil((now - state.stamp) / SUBSTEP)
        step = (now - state.stamp) / count
        place, yaw, yaw_rate, s = complex(state.x, state.y), state.yaw, state.yaw_rate, state.s
        speed, sideways = state.speed, state.speed * state.slip
        for _ in range(count):
            self.actuate(command, step)
            speed = max(speed + self.drive * step, 0.0)
            sideways, yaw_rate = self._turn(speed, sideways, yaw_rate, step)
            place += complex(speed, sideways) * step * cmath.exp(1j * (yaw + yaw_rate * step / 2))
            yaw, s = yaw + yaw_rate * step, s + speed * step
        motion = {"yaw": yaw, "speed": speed, "slip": math.atan2(sideways, speed), "yaw_rate": yaw_rate}
        return replace(state, stamp=now, x=place.real, y=place.imag, s=s, **motion)  # type: ignore[arg-type]

    def _turn(self, speed: float, sideways: float, yaw_rate: float, step: float) -> tuple[float, float]:
        """The rear axle's speed to the left and the yaw rate, by the implicit Euler rule."""
        wheelbase, tyres, wheel = self._body.wheelbase, self.tyres(self.drive), self.wheel + self.response.offset
        if tyres is None or speed < step * max(tyres):
            return 0.0, speed * math.tan(wheel) / self.rolling_base(speed)
        to_rear = self._chassis.front_load * wheelbase
        # Each axle's force, then each rate of change, as its parts from sideways speed, yaw rate and wheel.
        front = tyres[0] * np.array([-1 / speed, -wheelbase / speed, 1.0])
        rear = tyres[1] * np.array([-1 / speed, 0.0, 0.0])
        turning = ((wheelbase - to_rear) * front - to_rear * rear) * self._chassis.mass / self._chassis.yaw_inertia
        rates = step * np.array([front + rear - [0.0, speed, 0.0] - to_rear * turning, turning])
        solved = np.linalg.solve(np.eye(2) - rates[:, :2], rates[:, 2] * wheel + [sideways, yaw_rate])
        return solved.item(0), solved.item(1)
