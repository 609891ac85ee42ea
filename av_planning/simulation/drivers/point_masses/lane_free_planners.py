"""The lane-free planner of every point mass, with what it senses, and the paths and sirens that it hears."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from av_planning.components.planners.lane_free_planner import interaction_zone, lane_free_driver
from av_planning.components.planners.siren import siren_request
from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, copy_fields, dtype_of
from av_planning.planning.lane_free.driver import Ego, Event
from av_planning.planning.lane_free.emergency import Corridor, is_warned, strategy_of
from av_planning.planning.lane_free.path import SAFE_STEPS
from av_planning.planning.lane_free.planner import plan_step
from av_planning.planning.solvers.prediction import PATH_POINTS, Neighbours
from av_planning.planning.solvers.problem import SPEED, D, S
from av_planning.simulation.drivers.point_masses.chance import Channel
from av_planning.simulation.drivers.point_masses.control import Masses, desired_speed, follow
from av_planning.simulation.world.road_view import around, view_of
from av_planning.simulation.world.traffic import Traffic, line_of


class Driver:
    ego: Ego
    zone: float  # m that it looks ahead and behind
    next_look: float  # s
    gives_way: bool
    siren_reach: float  # m; 0 without a siren
    corridor: Corridor  # that its siren asks for


class Drivers(NamedTuple):
    records: RecordArray[Driver]
    paths: Array  # as broadcast
    sirens: Records  # the vehicles that have one
    radio_range: float


class LaneFreePlanners:
    def __init__(self, contexts: Mapping[int, VehicleContext], masses: Masses, channel: Channel) -> None:
        records = np.zeros(len(masses.records), dtype_of(Driver))
        for index, context in contexts.items():
            driver, mass, settings = records[index], masses.records[index], context.settings
            driver.ego, driver.zone = lane_free_driver(context), min(interaction_zone(context), masses.sensor_range)
            # Real vehicles' clocks are not in step either.
            driver.next_look = index % math.ceil(settings.lane_free.step / context.period - ROUNDING) * context.period
            driver.gives_way, mass.max_slope = not settings.emergency.enabled, settings.lane_free.max_slope
            inputs = mass.controller.inputs
            inputs.plan_lifetime, inputs.keeps_lanes = SAFE_STEPS * settings.lane_free.step, False
            if strategy_of(settings.emergency).sounds_siren:
                corridor, driver.siren_reach = siren_request(context)
                copy_fields(driver.corridor, corridor)
        paths, sirens = np.zeros((len(records), PATH_POINTS, 3)), np.flatnonzero(records["siren_reach"])
        self.drivers, self.events = Drivers(records, paths, sirens, channel.range), np.zeros(len(Event), np.int64)
        self._fda = True if records["ego"]["uses_fda"].any() else None

    def plan(self, traffic: Traffic, masses: Masses, now: float) -> None:
        _plan(traffic, masses, self.drivers, self.events, now, self._fda)


@kernel
def sense_neighbours(traffic: Traffic, drivers: Drivers, rank: int, now: float) -> Neighbours:
    """Also gives the planner of the vehicle at `rank` its own state."""
    view = view_of(traffic, 0)
    car, driver = traffic.fleet[view[rank].id], drivers.records[view[rank].id]
    inputs = driver.ego.inputs
    inputs.s, inputs.d, inputs.speed = car.s - 0.5 * car.length, car.d, car.speed
    inputs.d_rate, inputs.heading_error = car.heading_error * car.speed, car.heading_error
    inputs.desired_speed = desired_speed(traffic, view[rank].id)
    seen = around(view, traffic.roads[0].lap, rank, inputs.s, driver.zone, driver.zone)
    for other in seen:
        sender = drivers.records[other.id].ego
        other.path_age, other.path_step = now - sender.memory.path_stamp, sender.tuning.step
        if abs(other.s - inputs.s) <= drivers.radio_range and other.path_age < math.inf:
            other.path = other.id
    return seen


@kernel
def _plan(traffic: Traffic, masses: Masses, drivers: Drivers, events: Records, now: float, fda: bool | None) -> None:
    view, line, paths = view_of(traffic, 0), line_of(traffic, 0), drivers.paths
    for rank in range(len(view)):
        index = view[rank].id
        driver, ego = drivers.records[index], drivers.records[index].ego
        if now >= driver.next_look - ROUNDING:
            driver.next_look = now + ego.tuning.step
            neighbours, corridor = sense_neighbours(traffic, drivers, rank, now), _corridor(traffic, drivers, index)
            events[plan_step(ego, line, neighbours, paths, corridor, now, fda).value] += 1
            path = ego.memory.path
            follow(masses, index, path[:], ego.tuning.step, now)
            for point in range(PATH_POINTS):
                for column in (S, D, SPEED):
                    paths[index, point, column] = path[point, column]


@kernel
def _corridor(traffic: Traffic, drivers: Drivers, index: int) -> Corridor:
    """That of the nearest siren that concerns this vehicle."""
    car, corridor, nearest = traffic.fleet[index], Corridor(0.0, 0.0, False, 0.0), drivers.radio_range
    for sender in drivers.sirens:
        other, siren = traffic.fleet[sender], drivers.records[sender]
        both = other.length + car.length
        ahead = (car.s - other.s - 0.5 * (car.length - other.length) + both) % traffic.roads[0].lap - both
        if drivers.records[index].gives_way and ahead < nearest and is_warned(ahead, siren.siren_reach, both):
            asked = siren.corridor
            corridor, nearest = Corridor(asked.d, asked.width, asked.closed, asked.nudge_speed), ahead
    return corridor
