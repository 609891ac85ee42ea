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
from av_planning.planning.lane_free.emergency import Corridor, covers, is_warned, strategy_of
from av_planning.planning.lane_free.path import SAFE_STEPS
from av_planning.planning.lane_free.planner import plan_step
from av_planning.planning.solvers.prediction import PATH_POINTS, SILENT, Neighbours, attach_path
from av_planning.planning.solvers.problem import SPEED, D, S
from av_planning.simulation.drivers.point_masses.chance import Channel, delay_of
from av_planning.simulation.drivers.point_masses.control import Masses, desired_speed, follow
from av_planning.simulation.drivers.point_masses.radio import KEPT, new_radio, newest_heard
from av_planning.simulation.world.road_view import around, view_of
from av_planning.simulation.world.traffic import Traffic, line_of

SIREN_NUMBERS = 2**40  # the first of them, so that a siren is not lost together with the path of the same number


class Driver:
    ego: Ego
    zone: float  # m that it looks ahead and behind
    next_look: float  # s
    gives_way: bool
    siren_reach: float  # m; 0 without a siren
    siren_period: float  # s
    siren_lifetime: float  # s
    corridor: Corridor  # that its siren asks for


class Drivers(NamedTuple):
    records: RecordArray[Driver]
    sirens: Records  # the vehicles that have one
    channel: Channel  # this and the rest are as in PathRadio
    stations: Records
    times: Array
    paths: Array


class LaneFreePlanners:
    def __init__(self, contexts: Mapping[int, VehicleContext], masses: Masses, channel: Channel) -> None:
        records, radio = np.zeros(len(masses.records), dtype_of(Driver)), new_radio(channel, len(masses.records))
        for index, context in contexts.items():
            driver, mass, settings = records[index], masses.records[index], context.settings
            driver.ego, driver.zone = lane_free_driver(context), min(interaction_zone(context), masses.sensor_range)
            # Real vehicles' clocks are not in step either.
            driver.next_look = index % math.ceil(settings.lane_free.step / context.period - ROUNDING) * context.period
            driver.gives_way, mass.max_slope = not settings.emergency.enabled, settings.lane_free.max_slope
            inputs = mass.controller.inputs
            inputs.plan_lifetime, inputs.keeps_lanes = SAFE_STEPS * settings.lane_free.step, False
            for name in ("timeout", "position_tolerance", "speed_tolerance"):
                radio.stations[name][index] = getattr(settings.v2v, name)
            if strategy_of(settings.emergency).sounds_siren:
                corridor, driver.siren_reach = siren_request(context)
                copy_fields(driver.corridor, corridor)
                driver.siren_period = settings.emergency.siren_period
                driver.siren_lifetime = settings.emergency.siren_lifetime
        self.drivers = Drivers(records, np.flatnonzero(records["siren_reach"]), *radio)
        self.events = np.zeros(len(Event), np.int64)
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
    records, _, channel, stations, times, paths = drivers
    own = stations[view[rank].id]
    for other in seen:
        row = newest_heard(channel, stations, times, other.id, view[rank].id, now)
        if row != SILENT and abs(other.s - inputs.s) <= channel.range:
            step, age = records[other.id].ego.tuning.step, now - times[row, 0]
            attach_path(other, paths, row, step, age, own.position_tolerance, own.speed_tolerance)
    return seen


@kernel
def _plan(traffic: Traffic, masses: Masses, drivers: Drivers, events: Records, now: float, fda: bool | None) -> None:
    view, line, paths = view_of(traffic, 0), line_of(traffic, 0), drivers.paths
    for rank in range(len(view)):
        index = view[rank].id
        driver, ego = drivers.records[index], drivers.records[index].ego
        if now >= driver.next_look - ROUNDING:
            driver.next_look = now + ego.tuning.step
            neighbours = sense_neighbours(traffic, drivers, rank, now)
            corridor = _corridor(traffic, drivers, index, now)
            events[plan_step(ego, line, neighbours, paths, corridor, now, fda).value] += 1
            path = ego.memory.path
            follow(masses, index, path[:], ego.tuning.step, now)
            station = drivers.stations[index]
            row, station.sent = index * KEPT + station.sent % KEPT, station.sent + 1
            drivers.times[row, 0] = now
            for point in range(PATH_POINTS):
                for column in (S, D, SPEED):
                    paths[row, point, column] = path[point, column]


@kernel
def _corridor(traffic: Traffic, drivers: Drivers, index: int, now: float) -> Corridor:
    """That of the nearest siren that this vehicle hears, or a wider one in line with it."""
    car, nearest, least = traffic.fleet[index], Corridor(0.0, 0.0, False, 0.0), math.inf
    corridor = nearest
    for widening in (False, True):
        for sender in drivers.sirens:
            other, siren, asked = traffic.fleet[sender], drivers.records[sender], drivers.records[sender].corridor
            both, reach = other.length + car.length, min(siren.siren_reach, drivers.channel.range)
            ahead = (car.s - other.s - 0.5 * (car.length - other.length) + both) % traffic.roads[0].lap - both
            concerned = drivers.records[index].gives_way and is_warned(ahead, reach, both)
            if concerned and _hears_siren(drivers.channel, siren, sender, index, now - other.entered):
                heard = Corridor(asked.d, asked.width, asked.closed, asked.nudge_speed)
                if not widening and ahead < least:
                    corridor, nearest, least = heard, heard, ahead
                elif widening and covers(heard, nearest) and heard.width > corridor.width:
                    corridor = heard
    return corridor


@kernel
def _hears_siren(channel: Channel, siren: Driver, sender: int, receiver: int, sounded: float) -> bool:
    """Whether a message has arrived that still holds. `sounded` is s since the first, and NaN before it."""
    if math.isnan(sounded):
        return False
    for number in range(int(sounded / siren.siren_period), -1, -1):
        age = sounded - number * siren.siren_period
        if age > siren.siren_lifetime:
            break
        if age + ROUNDING >= delay_of(channel, sender, receiver, SIREN_NUMBERS + number):
            return True
    return False
