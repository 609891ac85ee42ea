"""Kernels that plan for, bound and move a ring full of lane-free point masses."""

import math
from typing import Any, NamedTuple

import numpy as np

from av_planning.components.controllers.leader_guard import comes_into
from av_planning.control.longitudinal.rt_cacc import Following, gentle_accel, safe_accel
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray
from av_planning.map.centreline import Centreline, wrap_angle
from av_planning.messages.commands import Bound
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.planning.lane_free.driver import Ego
from av_planning.planning.lane_free.emergency import Corridor, is_warned
from av_planning.planning.lane_free.path import SAFE_STEPS, sample_path
from av_planning.planning.lane_free.planner import plan_step
from av_planning.planning.solvers.prediction import NEIGHBOUR, SILENT, Neighbour, Neighbours
from av_planning.planning.solvers.problem import ACCEL, SPEED, D, S
from av_planning.simulation.bodies.plants import ride_lane
from av_planning.simulation.drivers.point_control import Tracking, bounded_accel, tracked_accel

REJOINING = 2.0  # 1/s, at which a point mass returns to its path
_CORRIDOR = ("corridor_d", "corridor_width", "corridor_closed", "nudge_speed", "reach")
_STATE = ("next_look", "d_rate", "heading_error", "command", "centre", "half_length", "half_width", "centre_d")
UNIT = np.dtype(
    [(name, "f8") for name in (*Following._fields, *Tracking._fields, *_CORRIDOR, *_STATE, "zone", "gives_way")]
)


class Traffic(NamedTuple):
    line: Centreline
    fleet: Records
    drivers: RecordArray[Ego]
    units: Records  # what each vehicle's controllers and siren hold
    paths: Array  # as broadcast
    bounds: Records
    events: Records  # how many plans each kind of event has caused
    sensor_range: float
    radio_range: float


@kernel
def control(traffic: Traffic, now: float, fda: bool | None) -> None:
    """One period of every vehicle's planner and longitudinal controller."""
    fleet, units, length = traffic.fleet, traffic.units, traffic.line.length
    places = np.empty(len(fleet))
    for index in range(len(fleet)):
        car, unit = fleet[index], units[index]
        unit.centre, unit.centre_d = (
            car.s - 0.5 * car.length,
            car.d + unit.heading_error * (car.nose - 0.5 * car.length),
        )
        unit.half_length = 0.5 * (car.length + abs(unit.heading_error) * car.width)
        unit.half_width = 0.5 * (car.width + abs(unit.heading_error) * car.length)
        places[index] = unit.centre % length
    order, scratch = np.argsort(places), np.empty(len(fleet), NEIGHBOUR)
    for rank in range(len(order)):
        index = order[rank]
        car, unit, ego = fleet[index], units[index], traffic.drivers[index]
        if now >= unit.next_look - 1e-6:
            ego.inputs.s, ego.inputs.d, ego.inputs.speed = unit.centre, car.d, car.speed
            ego.inputs.d_rate, ego.inputs.heading_error = unit.d_rate, unit.heading_error
            unit.next_look = now + ego.tuning.step
            neighbours, corridor = _sense(traffic, order, places, rank, scratch, now), _corridor(traffic, index)
            traffic.events[plan_step(ego, traffic.line, neighbours, traffic.paths, corridor, now, fda).value] += 1
            _broadcast(ego.memory.path, traffic.paths, index)
        if ego.memory.path_stamp > -math.inf:
            _command(traffic, order, places, rank, now)


@kernel
def _sense(traffic: Traffic, order: Records, places: Array, rank: int, found: Records, now: float) -> Neighbours:
    fleet, units, drivers, length = traffic.fleet, traffic.units, traffic.drivers, traffic.line.length
    own, count, total = order[rank], 0, len(order)
    zone = min(units[own].zone, traffic.sensor_range)
    for direction in (1, -1):
        for away in range(1, total):
            index = order[(rank + direction * away) % total]
            distance = direction * (places[index] - places[own])
            distance += length if distance < 0.0 else 0.0
            if distance > zone or 2.0 * distance >= length or count == total - 1:
                break
            other: Neighbour = found[count]
            unit, driver = units[index], drivers[index]
            other.id, other.s, other.d = index, units[own].centre + direction * distance, unit.centre_d
            other.speed = other.desired_speed = fleet[index].speed
            other.d_rate, other.goal_d = unit.d_rate, unit.centre_d
            other.half_length, other.half_width = unit.half_length, unit.half_width
            other.path = index if distance <= traffic.radio_range and driver.memory.path_stamp > -math.inf else SILENT
            other.path_age, other.path_step = now - driver.memory.path_stamp, driver.tuning.step
            count += 1
    return found[:count]


@kernel
def _corridor(traffic: Traffic, index: int) -> Corridor:
    fleet, units, length = traffic.fleet, traffic.units, traffic.line.length
    corridor, nearest = Corridor(0.0, 0.0, False, 0.0), math.inf
    for other in range(len(units) if units[index].gives_way else 0):
        siren = units[other]
        if siren.reach > 0.0:
            both = fleet[other].length + fleet[index].length
            ahead = (units[index].centre - siren.centre + both) % length - both
            if ahead < min(nearest, traffic.radio_range) and is_warned(ahead, siren.reach, both):
                corridor = Corridor(
                    siren.corridor_d, siren.corridor_width, siren.corridor_closed > 0, siren.nudge_speed
                )
                nearest = ahead
    return corridor


@kernel
def _broadcast(path: Array, paths: Array, index: int) -> None:
    for point in range(len(path)):
        for column in (S, D, SPEED):
            paths[index, point, column] = path[point, column]


@kernel
def _laws(unit: Any) -> tuple[Following, Tracking]:
    return (
        Following(
            unit.max_decel,
            unit.leader_decel,
            unit.reaction_time,
            unit.lag,
            unit.ramp_time,
            unit.comfort_decel,
            unit.time_gap,
            unit.standstill_speed,
        ),
        Tracking(unit.speed_gain, unit.comfort_accel, unit.comfort_jerk, unit.max_accel, unit.period),
    )


@kernel
def _command(traffic: Traffic, order: Records, places: Array, rank: int, now: float) -> None:
    """Track the path within the bounds, for every vehicle ahead that overlaps it sideways, as LeaderGuard has it."""
    fleet, units, index = traffic.fleet, traffic.units, order[rank]
    car, unit, ego = fleet[index], units[index], traffic.drivers[index]
    law, tracking = _laws(unit)
    path, age, speed, drive_now = ego.memory.path, now - ego.memory.path_stamp, car.speed, car.drive
    s, _, planned_speed, _ = sample_path(path, ego.tuning.step, age)
    accel = path[min(int((age + law.lag + 0.5 * tracking.period) / ego.tuning.step), len(path) - 1), ACCEL]
    wanted = tracked_accel(tracking, law, accel, planned_speed - speed, s - unit.centre, drive_now)
    wanted = min(wanted, tracking.speed_gain * (ego.vehicle.top_speed - speed - law.lag * drive_now))
    right = left = car.d
    for point in range(1, SAFE_STEPS + 1):
        right, left = min(right, path[point, D]), max(left, path[point, D])
    half, delay = (0.5 + SIDE_CLEARANCE) * car.width, law.reaction_time + law.lag + law.ramp_time
    gentle = safe = math.inf
    for away in range(1, len(order)):
        ahead = order[(rank + away) % len(order)]
        distance = places[ahead] - places[index]
        distance += traffic.line.length if distance < 0.0 else 0.0
        if distance > traffic.sensor_range:
            break
        other = units[ahead]
        if comes_into(other.centre_d, other.d_rate * delay, other.half_width, right - half, left + half):
            gap = distance - other.half_length - 0.5 * car.length
            its_speed, margin = fleet[ahead].speed, ego.vehicle.standstill_gap
            safe = min(safe, safe_accel(law, speed, drive_now, gap, its_speed, margin, 0.0))
            gentle = min(gentle, gentle_accel(law, speed, drive_now, gap, its_speed, margin, law.time_gap))
    unit.command = bounded_accel(tracking, law, min(wanted, gentle), safe, speed, unit.command)
    traffic.bounds[index] = Bound.LEADER.value if min(gentle, safe) < wanted else Bound.PLAN.value


@kernel
def move(traffic: Traffic, now: float, elapsed: float) -> None:
    """Along the road through the actuator's lag; across it on the path, as far as a car can turn."""
    for index in range(len(traffic.fleet)):
        car, unit, ego = traffic.fleet[index], traffic.units[index], traffic.drivers[index]
        car.accel_command = actuator_response(car.drive, unit.command, car.accel_lag, car.max_jerk, 0.5 * elapsed)
        car.drive = actuator_response(car.drive, unit.command, car.accel_lag, car.max_jerk, elapsed)
        travel, heading_error = car.speed * elapsed, unit.heading_error
        if ego.memory.path_stamp > -math.inf and travel > 0.0:
            _, d, _, d_rate = sample_path(ego.memory.path, ego.tuning.step, now + elapsed - ego.memory.path_stamp)
            miss = d - car.d - 0.5 * (d_rate + unit.d_rate) * elapsed
            wanted = min(max((d_rate + REJOINING * miss) / car.speed, -ego.tuning.max_slope), ego.tuning.max_slope)
            turn = travel * math.tan(car.max_steer) / car.wheelbase
            unit.heading_error = min(max(wanted, heading_error - turn), heading_error + turn)
            car.d += 0.5 * (heading_error + unit.heading_error) * travel
        ride_lane(traffic.fleet, index, traffic.line, elapsed)
        car.yaw, unit.d_rate = wrap_angle(car.yaw + unit.heading_error), unit.heading_error * car.speed
