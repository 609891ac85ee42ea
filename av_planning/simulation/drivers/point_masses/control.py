"""The vehicle's longitudinal step for every point mass, and steering along their plans."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np

from av_planning.components.runtime.component import VehicleContext
from av_planning.control.longitudinal.controller import (
    ACCEL,
    D_RATE,
    PLAN_COLUMNS,
    SPEED,
    Controller,
    D,
    S,
    T,
    new_controller,
)
from av_planning.control.longitudinal.leaders import BEHIND, sight
from av_planning.control.longitudinal.speed_envelope import envelope_accel
from av_planning.control.longitudinal.step import point_at, step
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.map.lanes import lacks_lanes
from av_planning.messages.commands import Bound
from av_planning.perception import road_objects as columns
from av_planning.planning.solvers import problem as states
from av_planning.planning.solvers.prediction import PATH_POINTS, Neighbours
from av_planning.simulation.drivers.point_masses.lane_ends import with_lane_end
from av_planning.simulation.world.road_view import along, view_of
from av_planning.simulation.world.traffic import RoadEntry, Traffic, layout_of, line_of

REJOINING = 2.0  # 1/s, at which a point mass returns to its path
OWN_OBSTACLES = 3  # rows that the lights and the rules of the road fill from the last one back; a manager's follows


class Mass:
    controller: Controller
    plan_stamp: float  # s
    plan_points: int
    obstacle_count: int  # a manager's
    rule_obstacles: int
    excused: Annotated[Array, np.float64, (24, 2)]  # vehicles that the rules of the road account for, and how
    excused_count: int
    stop_line_gap: float  # m
    max_slope: float  # sideways speed per forward speed; 0 if its plans do not steer


class Masses(NamedTuple):
    """By index in the fleet."""

    records: RecordArray[Mass]
    plans: Array  # [vehicle, point, column]
    obstacles: Array  # [vehicle, obstacle, column]
    sensor_range: float


def new_masses(contexts: Mapping[int, VehicleContext], count: int, sensor_range: float) -> Masses:
    records, built = np.zeros(count, dtype_of(Mass)), dict[int, Controller]()
    for index, context in contexts.items():
        if id(context) not in built:
            own = context.settings.longitudinal, context.settings.body, context.law, context.period
            built[id(context)] = new_controller(*own, context.route)
        records["controller"][index] = built[id(context)]
        records["stop_line_gap"][index] = context.settings.longitudinal.stop_line_gap
    return Masses(
        records, np.zeros((count, PATH_POINTS, PLAN_COLUMNS)), np.zeros((count, OWN_OBSTACLES + 1, 6)), sensor_range
    )


@kernel
def command(traffic: Traffic, masses: Masses, now: float) -> None:
    """They sense the true state, with no noise and no delay."""
    fleet, objects = traffic.fleet, np.zeros((traffic.on_road[0], columns.COLUMNS))
    for number in range(len(traffic.roads)):
        view, line = view_of(traffic, number), line_of(traffic, number)
        narrows = len(view) > 0 and lacks_lanes(layout_of(traffic, number))
        for rank in range(len(view)):
            index = view[rank].id
            car, mass = fleet[index], masses.records[index]
            if not car.point_mass or car.road != number:
                continue
            controller, inputs = mass.controller, mass.controller.inputs
            inputs.s, inputs.d, inputs.speed, inputs.target_d, inputs.yaw = car.s, car.d, car.speed, car.d, car.yaw
            inputs.plan_age, reach = now - mass.plan_stamp, min(sight(controller, car.speed), masses.sensor_range)
            count = _objects_ahead(fleet, view, traffic.roads[number], rank, reach, mass, objects)
            plan = masses.plans[index, : mass.plan_points]
            obstacles = masses.obstacles[
                index, OWN_OBSTACLES - mass.rule_obstacles : OWN_OBSTACLES + mass.obstacle_count
            ]
            pace = inputs.pace, inputs.pace_bound
            if car.on_trip:
                inputs.target_d = car.goal_d if car.change_left > 0.0 else car.d
                if car.lane_accel < inputs.pace:
                    inputs.pace, inputs.pace_bound = car.lane_accel, Bound.LEADER.value
            elif narrows:
                obstacles = with_lane_end(
                    layout_of(traffic, number), car, controller, mass.stop_line_gap, plan, obstacles
                )
            step(controller, traffic.envelopes[index], traffic.envelope_table, line, plan, objects[:count], obstacles)
            inputs.pace, inputs.pace_bound = pace
            car.accel_command, car.bound = controller.memory.command, controller.memory.bound


@kernel
def _objects_ahead(
    fleet: Records, view: Neighbours, road: RoadEntry, rank: int, reach: float, mass: Mass, objects: Array
) -> int:
    """Writes the rows that `place_tracks` would give for the vehicles on the road, and returns their number."""
    own, count = fleet[view[rank].id], 0
    centre = own.s - own.nose + (own.nose - 0.5 * own.length) * math.cos(own.heading_error)  # with its laps
    centre = view[rank].s if own.span else centre
    first = 0
    while first > 1 - len(view) and abs(along(view, road.lap, rank, first - 1)[1]) <= (BEHIND - 0.5) * own.length:
        first -= 1
    for offset in range(first, first + len(view)):
        ahead, distance = along(view, road.lap, rank, offset)
        if distance > reach:
            break
        seen, other, row = view[ahead], fleet[view[ahead].id], objects[count]
        if offset and abs(seen.d) <= columns.placing_reach(
            0.5 * road.lanes * road.lane_width, other.length, other.width
        ):
            row[columns.S], row[columns.D] = centre + distance, seen.d
            row[columns.SPEED], row[columns.D_RATE], row[columns.WIDTH] = seen.speed, seen.d_rate, other.width
            row[columns.HALF_LENGTH], row[columns.HALF_WIDTH] = seen.half_length, seen.half_width
            row[columns.ACCEL] = other.accel if own.on_trip else 0.0  # which shows who is stopping at a junction
            row[columns.EXCUSED] = 0.0
            for place in range(mass.excused_count):
                row[columns.EXCUSED] += mass.excused[place, 1] if mass.excused[place, 0] == seen.id else 0.0
            count += 1
    return count


@kernel
def desired_speed(traffic: Traffic, index: int) -> float:
    """What a planner aims for: the cruise speed, or what the curves and limits allow."""
    car, envelope = traffic.fleet[index], traffic.envelopes[index]
    accel = envelope_accel(envelope, traffic.envelope_table, car.s - car.nose, car.speed)
    return min(car.cruise_speed, car.speed + accel * envelope.look_ahead)


@kernel
def follow(masses: Masses, index: int, path: Array, interval: float, now: float) -> None:
    """Take an MPC planner's states, which are of the body's centre and `interval` s apart, as the plan."""
    mass, plan = masses.records[index], masses.plans[index]
    mass.plan_stamp, mass.plan_points = now, len(path)
    for point in range(len(path)):
        speed, later = path[point, states.SPEED], path[min(point + 1, len(path) - 1), states.SPEED]
        plan[point, T], plan[point, S] = point * interval, path[point, states.S] + 0.5 * mass.controller.tuning.length
        plan[point, SPEED], plan[point, ACCEL] = speed, (later - speed) / interval
        plan[point, D], plan[point, D_RATE] = path[point, states.D], path[point, states.D_RATE]


@kernel
def steer(traffic: Traffic, masses: Masses, later: float, elapsed: float) -> None:
    """Across the road on the plan, as far as a car can turn."""
    for index in traffic.indices[: traffic.on_road[0]]:
        car, mass = traffic.fleet[index], masses.records[index]
        if mass.max_slope and mass.plan_points and car.speed > 0.0:
            plan, travel, before = masses.plans[index], car.speed * elapsed, car.heading_error
            point = min(point_at(plan, later - mass.plan_stamp), len(plan) - 2)
            since, interval = later - mass.plan_stamp - plan[point, T], plan[point + 1, T] - plan[point, T]
            d_rate = plan[point, D_RATE] + (plan[point + 1, D_RATE] - plan[point, D_RATE]) * since / interval
            d = plan[point, D] + 0.5 * (plan[point, D_RATE] + d_rate) * since
            miss = d - car.d - 0.5 * (d_rate + before * car.speed) * elapsed
            wanted = min(max((d_rate + REJOINING * miss) / car.speed, -mass.max_slope), mass.max_slope)
            turn = travel * math.tan(car.max_steer) / car.wheelbase
            car.heading_error = min(max(wanted, before - turn), before + turn)
            car.d += 0.5 * (before + car.heading_error) * travel
