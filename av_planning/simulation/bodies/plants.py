"""How vehicles move: steered bicycles, and unsteered vehicles that ride on their lane."""

import math
from typing import Any

from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, wrap_angle
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import GRAVITY
from av_planning.planning.lane_free.path import arc_ratio
from av_planning.simulation.bodies.fleet import change_speed, locate, place_on_road

SUBSTEP = 0.005  # s


@kernel
def drive_bicycle(car: Any, line: Centreline, dynamic: bool, elapsed: float) -> None:
    """Hold the vehicle's commands for `elapsed` seconds."""
    count = math.ceil(elapsed / SUBSTEP - 1e-6)
    step = elapsed / max(count, 1)
    accel = min(max(car.accel_command, -car.max_decel), car.max_accel)
    steer = min(max(car.steer_command, -car.max_steer), car.max_steer)
    travelled = 0.0
    for _ in range(count):
        mean_drive = actuator_response(car.drive, accel, car.accel_lag, car.max_jerk, 0.5 * step)
        mean_steer = actuator_response(car.steer, steer, car.steer_lag, car.max_steer_rate, 0.5 * step)
        car.drive = actuator_response(car.drive, accel, car.accel_lag, car.max_jerk, step)
        car.steer = actuator_response(car.steer, steer, car.steer_lag, car.max_steer_rate, step)
        push, share = _held_by_tyres(car, mean_drive, mean_steer, dynamic)
        distance = change_speed(car, push - GRAVITY * math.sin(car.incline), step)
        travelled += distance
        # Tyres settle within one substep below this speed, where their model is also singular.
        if dynamic and distance / step > step * GRAVITY * max(car.front_stiffness, car.rear_stiffness):
            _slide(car, distance / step, share * (mean_steer + car.steer_offset), step)
        else:
            _roll(car, distance, mean_steer, share)
    locate(car, line, car.x, car.y, car.yaw, travelled)


@kernel
def _held_by_tyres(car: Any, drive: float, steer: float, dynamic: bool) -> tuple[float, float]:
    """The true body's push along its way, and the share of its turn that understeer and grip leave.

    What is asked beyond the grip is scaled back onto the friction circle, so it can still steer while it brakes.
    """
    push = drive * car.brake_gain if drive < 0.0 else drive
    if not car.understeer and car.grip == math.inf:
        return push, 1.0
    own = max(1.0 / car.front_stiffness - 1.0 / car.rear_stiffness, 0.0) if dynamic else 0.0  # rad/g
    per_g = car.speed**2 / GRAVITY
    steady_base = car.wheelbase + (own + car.understeer) * per_g  # wheel angle per curvature
    asked = math.hypot(push, car.speed**2 * math.tan(steer + car.steer_offset) / steady_base)
    held = car.grip / asked if asked > car.grip else 1.0
    return held * push, held * (car.wheelbase + own * per_g) / steady_base


@kernel
def _roll(car: Any, distance: float, steer: float, share: float) -> None:
    """The kinematic bicycle: the rear wheels do not slip, and the front ones give `share` of their turn."""
    turn = distance * share * math.tan(steer + car.steer_offset) / car.wheelbase
    car.x += distance * math.cos(car.yaw + 0.5 * turn)
    car.y += distance * math.sin(car.yaw + 0.5 * turn)
    car.yaw = wrap_angle(car.yaw + turn)
    lock = share * math.tan(car.steer + car.steer_offset)
    car.yaw_rate, car.slip = car.speed * lock / car.wheelbase, math.atan(car.front_load * lock)


@kernel
def _slide(car: Any, speed: float, steer: float, step: float) -> None:
    """The single-track model with linear tyres and load transfer, by the implicit midpoint rule."""
    to_rear = car.front_load * car.wheelbase
    to_front = car.wheelbase - to_rear
    transfer = car.accel * car.centre_height / car.wheelbase
    front = car.front_stiffness * max(GRAVITY * car.front_load - transfer, 0.0)  # per unit of mass
    rear = car.rear_stiffness * max(GRAVITY * (1.0 - car.front_load) + transfer, 0.0)
    moment = rear * to_rear - front * to_front
    inertia = car.yaw_inertia / car.mass
    half = 0.5 * step

    # (slip, yaw rate) at mid-step solves a 2×2 linear system.
    a11, a12 = 1.0 + half * (front + rear) / speed, half * (1.0 - moment / speed**2)
    a21, a22 = (-half * moment / inertia, 1.0 + half * (front * to_front**2 + rear * to_rear**2) / (inertia * speed))
    b1, b2 = car.slip + half * front * steer / speed, car.yaw_rate + half * front * to_front * steer / inertia
    determinant = a11 * a22 - a12 * a21
    slip, yaw_rate = (b1 * a22 - a12 * b2) / determinant, (a11 * b2 - a21 * b1) / determinant

    yaw = car.yaw + half * yaw_rate
    forward, sideways = speed * math.cos(slip), speed * math.sin(slip) - to_rear * yaw_rate
    car.x += step * (forward * math.cos(yaw) - sideways * math.sin(yaw))
    car.y += step * (forward * math.sin(yaw) + sideways * math.cos(yaw))
    car.yaw = wrap_angle(car.yaw + step * yaw_rate)
    car.slip, car.yaw_rate = 2.0 * slip - car.slip, 2.0 * yaw_rate - car.yaw_rate


@kernel
def rear_axle_velocity(car: Any, dynamic: bool) -> tuple[float, float]:
    """Forwards and to the left."""
    if not dynamic:
        return car.speed, 0.0
    sideways = car.speed * math.sin(car.slip) - car.front_load * car.wheelbase * car.yaw_rate
    return car.speed * math.cos(car.slip), sideways


@kernel
def ride_lane(car: Any, line: Centreline, elapsed: float) -> None:
    """Move along the road with no steering. Its driver sets d and the heading error."""
    accel = car.accel_command
    if car.lagged:
        accel = actuator_response(car.drive, car.accel_command, car.accel_lag, car.max_jerk, 0.5 * elapsed)
        car.drive = actuator_response(car.drive, car.accel_command, car.accel_lag, car.max_jerk, elapsed)
    car.s += change_speed(car, accel, elapsed) / arc_ratio(car.curvature, car.d)
    place_on_road(car, line)
