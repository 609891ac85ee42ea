"""The true state of every vehicle: one record each, which kernels read and write by name."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, frame_at, to_frenet, to_map, wrap_angle
from av_planning.messages.objects import Objects
from av_planning.model.fuel import FuelModel, fuel_rate
from av_planning.model.vehicle import GRAVITY, Body, Chassis
from av_planning.planning.lane_free.path import arc_ratio
from av_planning.simulation.scenario.scenario import Kind, Participant

MOTION = (
    "x",  # of the rear axle's centre
    "y",
    "yaw",
    "speed",
    "accel",
    "steer",
    "s",  # of the front bumper, not wrapped on a loop
    "d",  # of the rear axle
    "centre_x",  # of the body
    "centre_y",
    "span",  # of the road's line from its rear to its front, if both are on its lane; else 0
    "heading_error",  # from the road's direction
    "curvature",  # of the road at the rear axle
    "yaw_rate",
    "slip",  # at the centre of mass
    "crab",  # from an actor's heading to the way that it moves
    "incline",  # rad, uphill
    "drive",  # what drive and brakes deliver, which at standstill is not the acceleration
    "fuel",
)
COMMANDS = ("accel_command", "steer_command")
HABITS = (
    "time_gap",
    "standstill_gap",
    "standstill_speed",
    "comfort_decel",
    "lateral_accel",
    "reaction_time",
    "leader_decel",
)
DESCRIPTION = dict.fromkeys(["nose", "cruise_speed", *Body.model_fields, *Chassis.model_fields, *FuelModel._fields])
TRUE_BODY = ("steer_offset", "understeer", "brake_gain", "grip")
TRIP = (
    "arrival",  # s, when it asks to enter
    "entry_speed",  # the highest
    "entered",  # s, or NaN
    "left",  # s, or NaN
    "exit_s",  # past which it leaves the road
    "route_end",  # s at which a human stops for good
    "stop_gap",  # to a line at which a human stops now
    "lane_accel",  # the most that a trip's lane changes, and those of others, allow
)
# Others see `goal_d` as if it were indicated. `change_left` is the share of a human's lane change that is still to do.
# `wanted_d` is the lane that a trip needs next, and `asks_at` one in which it asks others to stay behind it; or NaN.
SIDEWAYS = ("d_rate", "last_d", "goal_d", "from_d", "change_left", "next_decision", "wanted_d", "asks_at")
NUMBERS = ("road", "lane", "bound", "next_in_queue", "lane_changes", "hard_brakings", "stops")
DRIVER = (
    "human",  # only if we drive it ourselves
    "point_mass",
    "scripted",  # a recording or an actor, which reacts to nothing
    "on_trip",  # of `traffic.routes`
    "judged_outside",  # SUMO says whether it keeps to the road, and clear of the others that SUMO drives
    "connected",
)
BODY = ("steered", "lagged", "moved_outside", "broken_down", "braking_hard", "moving", "put_over_edge")
VEHICLE = np.dtype(
    [(name, np.float64) for name in (*MOTION, *COMMANDS, *SIDEWAYS, *HABITS, *TRIP, "tailgating_time", *DESCRIPTION)]
    + [(name, np.float64) for name in TRUE_BODY]
    + [(name, np.int64) for name in NUMBERS]
    + [(name, np.bool_) for name in (*DRIVER, *BODY)],
    align=True,
)
NO_BOUND = -1
CHORD_STEPS = 12  # at most


def build_fleet(participants: Sequence[Participant]) -> Records:
    fleet = np.zeros(len(participants), VEHICLE)
    described: dict[int, int] = {}
    for index, each in enumerate(participants):
        car, settings, road = fleet[index], each.settings, each.route.road
        if (alike := described.setdefault(id(settings), index)) < index:
            fleet[index] = fleet[alike]
        else:
            habits = [(name, getattr(settings.longitudinal, name)) for name in HABITS]
            for name, value in (*settings.body, *settings.chassis, *settings.fuel, *habits):
                car[name] = value
            car["nose"] = settings.body.nose
        car["cruise_speed"] = min(road.speed_limit, settings.longitudinal.cruise_speed, settings.body.max_speed)
        car["s"], car["d"], car["speed"], car["lane"] = each.s, each.d, each.speed, road.lane_at(each.d)
        car["on_trip"] = each.trip is not None
        car["route_end"] = road.line.length if each.route.stops_at_end else math.inf
        car["heading_error"] = each.heading_error
        place_on_road(car, road.line)
    fleet["steer_command"], fleet["last_d"], fleet["goal_d"] = fleet["steer"], fleet["d"], fleet["d"]
    fleet["arrival"] = [each.arrival or 0.0 for each in participants]
    fleet["human"] = [each.kind is Kind.HUMAN for each in participants]
    fleet["steered"] = [each.kind is Kind.AUTOMATED for each in participants]
    fleet["entered"] = fleet["left"] = fleet["wanted_d"] = fleet["asks_at"] = math.nan
    fleet["exit_s"] = fleet["stop_gap"] = fleet["lane_accel"] = fleet["grip"] = math.inf
    fleet["bound"], fleet["brake_gain"] = NO_BOUND, 1.0
    return fleet


def bodies(fleet: Records, indices: Records, names: list[str], now: float) -> Objects:
    """As a perfect sensor would give them."""
    columns = (fleet[name][indices] for name in ("centre_x", "centre_y", "yaw", "speed", "length", "width"))
    return Objects(now, [names[index] for index in indices.tolist()], *columns)


@kernel
def set_pose(car: Any, x: float, y: float, yaw: float) -> None:
    """Of the rear axle."""
    car.x, car.y, car.yaw, ahead = x, y, wrap_angle(yaw), car.nose - 0.5 * car.length
    car.centre_x, car.centre_y = x + ahead * math.cos(yaw), y + ahead * math.sin(yaw)


@kernel
def place_centres(fleet: Records, indices: Records) -> None:
    """After their poses were written as columns."""
    for index in indices:
        set_pose(fleet[index], fleet[index].x, fleet[index].y, fleet[index].yaw)


@kernel
def place_on_road(car: Any, line: Centreline) -> None:
    """The pose and the steering that go with its s, d and heading error."""
    x, y, heading, car.curvature = frame_at(line, car.s - car.nose)
    if car.d:
        x, y = x - car.d * math.sin(heading), y + car.d * math.cos(heading)
    if car.on_trip and car.nose <= 0.5 * car.length:
        x, y, heading = _on_chord(car, line)
    set_pose(car, x, y, heading + car.heading_error)
    curvature = car.curvature / arc_ratio(car.curvature, car.d)
    car.steer, car.yaw_rate = math.atan(car.wheelbase * curvature), car.speed * curvature


@kernel
def _on_chord(car: Any, line: Centreline) -> tuple[float, float, float]:
    """With both ends on its lane, as in SUMO. Its middle stands for its rear axle. Also sets its `span`."""
    (x, y, _), span = to_map(line, car.s, car.d), car.length
    for _ in range(CHORD_STEPS):
        rear_x, rear_y, _ = to_map(line, car.s - span, car.d)
        short = car.length - math.hypot(x - rear_x, y - rear_y)
        if abs(short) < 1e-3 * car.length:
            break
        span += short
    car.span, yaw = span, math.atan2(y - rear_y, x - rear_x)
    return x - car.nose * math.cos(yaw), y - car.nose * math.sin(yaw), yaw


@kernel
def locate(car: Any, line: Centreline, x: float, y: float, yaw: float, travelled: float) -> None:
    """The reverse, for a body that has `travelled` about so far to this pose."""
    set_pose(car, x, y, yaw)
    axle_s, car.d, heading = to_frenet(line, x, y, car.s - car.nose + travelled)
    car.s, car.heading_error = axle_s + car.nose, wrap_angle(yaw - heading)


@kernel
def change_speed(car: Any, accel: float, elapsed: float) -> float:
    """Apply an acceleration that never reverses the vehicle, and burn its fuel. Returns the distance."""
    before = car.speed
    car.speed = max(before + accel * elapsed, 0.0)
    car.accel = (car.speed - before) / elapsed
    distance = 0.5 * (before + car.speed) * (elapsed if car.speed > 0.0 or accel >= 0.0 else before / -accel)
    model = FuelModel(
        car.mass, car.idle_rate, car.efficiency, car.accel_efficiency, car.rolling_drag, car.engine_drag, car.air_drag
    )
    effort = car.accel + GRAVITY * math.sin(car.incline) if car.incline else car.accel
    car.fuel += fuel_rate(model, distance / elapsed, effort) * elapsed
    return distance
