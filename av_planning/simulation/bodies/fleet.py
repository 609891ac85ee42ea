"""The true state of every vehicle: one record each, which kernels read and write by name."""

import math
from collections.abc import Sequence

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import frame_at, to_map
from av_planning.messages.objects import Objects
from av_planning.model.fuel import FuelModel, fuel_rate
from av_planning.model.vehicle import Body, Chassis
from av_planning.simulation.scenario.scenario import Participant

MOTION = (
    "x",  # of the rear axle's centre
    "y",
    "yaw",
    "speed",
    "accel",
    "steer",
    "s",  # of the front bumper, not wrapped on a loop
    "d",  # of the rear axle
    "yaw_rate",
    "slip",  # at the centre of mass
    "drive",  # what drive and brakes deliver, which at standstill is not the acceleration
    "fuel",
)
COMMANDS = ("accel_command", "steer_command")
DESCRIPTION = dict.fromkeys(["nose", "cruise_speed", *Body.model_fields, *Chassis.model_fields, *FuelModel._fields])
VEHICLE = np.dtype([(name, np.float64) for name in (*MOTION, *COMMANDS, *DESCRIPTION)])


def build_fleet(participants: Sequence[Participant]) -> Records:
    fleet = np.zeros(len(participants), VEHICLE)
    for car, each in zip(fleet, participants, strict=True):
        settings, road = each.settings, each.route.road
        body = settings.body
        for group in (body, settings.chassis, settings.fuel):
            for name, value in group:
                car[name] = value
        car["nose"] = body.nose
        car["cruise_speed"] = min(road.speed_limit, settings.longitudinal.cruise_speed, body.max_speed)
        car["s"], car["d"], car["speed"] = each.s, each.d, each.speed
        car["x"], car["y"], car["yaw"] = to_map(road.line, each.s - body.nose, each.d)
        curvature = frame_at(road.line, each.s - body.nose)[3]
        car["steer"] = car["steer_command"] = math.atan(body.wheelbase * curvature)
        car["yaw_rate"] = each.speed * curvature
    return fleet


def bodies(fleet: Records, indices: Records, names: list[str], now: float) -> Objects:
    """As a perfect sensor would give them."""
    cars = fleet[indices]
    ahead, yaw = cars["nose"] - cars["length"] / 2, cars["yaw"].copy()
    centre = cars["x"] + ahead * np.cos(yaw), cars["y"] + ahead * np.sin(yaw)
    sizes = (cars[name].copy() for name in ("speed", "length", "width"))
    return Objects(now, [names[index] for index in indices.tolist()], *centre, yaw, *sizes)


@kernel
def body_centre(fleet: Records, index: int) -> tuple[float, float]:
    car = fleet[index]
    ahead = car.nose - 0.5 * car.length
    return car.x + ahead * math.cos(car.yaw), car.y + ahead * math.sin(car.yaw)


@kernel
def change_speed(fleet: Records, index: int, accel: float, elapsed: float) -> float:
    """Apply an acceleration that never reverses the vehicle, and burn its fuel. Returns the distance."""
    car = fleet[index]
    before = car.speed
    car.speed = max(before + accel * elapsed, 0.0)
    car.accel = (car.speed - before) / elapsed
    distance = 0.5 * (before + car.speed) * (elapsed if car.speed > 0.0 or accel >= 0.0 else before / -accel)
    model = FuelModel(
        car.mass, car.idle_rate, car.efficiency, car.accel_efficiency, car.rolling_drag, car.engine_drag, car.air_drag
    )
    car.fuel += fuel_rate(model, distance / elapsed, car.accel) * elapsed
    return distance
