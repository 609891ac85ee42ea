"""How vehicles move: steered bicycles, and unsteered vehicles that ride on their lane."""

import math

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, frame_at, to_frenet, to_map, wrap_angle
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import GRAVITY
from av_planning.simulation.bodies.fleet import change_speed

SUBSTEP = 0.005  # s


@kernel
def drive_bicycle(fleet: Records, index: int, line: Centreline, dynamic: bool, elapsed: float) -> None:
    """Hold the vehicle's commands for `elapsed` seconds."""
    car = fleet[index]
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
        distance = change_speed(fleet, index, mean_drive, step)
        travelled += distance
        # Tyres settle within one substep below this speed, where their model is also singular.
        if dynamic and distance / step > step * GRAVITY * max(car.front_stiffness, car.rear_stiffness):
            _slide(fleet, index, distance / step, mean_steer, step)
        else:
            _roll(fleet, index, distance, mean_steer)
    axle_s, car.d, _ = to_frenet(line, car.x, car.y, car.s - car.nose + travelled)
    car.s = axle_s + car.nose


@kernel
def _roll(fleet: Records, index: int, distance: float, steer: float) -> None:
    """The kinematic bicycle: no wheel slips."""
    car = fleet[index]
    turn = distance * math.tan(steer) / car.wheelbase
    car.x += distance * math.cos(car.yaw + 0.5 * turn)
    car.y += distance * math.sin(car.yaw + 0.5 * turn)
    car.yaw = wrap_angle(car.yaw + turn)
    car.yaw_rate = car.speed * math.tan(car.steer) / car.wheelbase
    car.slip = math.atan(car.front_load * math.tan(car.steer))


@kernel
def _slide(fleet: Records, index: int, speed: float, steer: float, step: float) -> None:
    """The single-track model with linear tyres and load transfer, by the implicit midpoint rule."""
    car = fleet[index]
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
def rear_axle_velocity(fleet: Records, index: int, dynamic: bool) -> tuple[float, float]:
    """Forwards and to the left."""
    car = fleet[index]
    if not dynamic:
        return car.speed, 0.0
    sideways = car.speed * math.sin(car.slip) - car.front_load * car.wheelbase * car.yaw_rate
    return car.speed * math.cos(car.slip), sideways


@kernel
def ride_lane(fleet: Records, index: int, line: Centreline, elapsed: float) -> None:
    """Move along the road at constant d, with exactly the commanded acceleration."""
    car = fleet[index]
    curvature = frame_at(line, car.s - car.nose)[3]
    stretch = max(1.0 - curvature * car.d, 0.1)
    car.s += change_speed(fleet, index, car.accel_command, elapsed) / stretch
    car.x, car.y, heading = to_map(line, car.s - car.nose, car.d)
    car.yaw = wrap_angle(heading)
    car.steer = math.atan(car.wheelbase * curvature / stretch)
    car.yaw_rate = car.speed * curvature / stretch
