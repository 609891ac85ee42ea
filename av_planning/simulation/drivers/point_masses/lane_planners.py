"""The lane planner of every point mass, with what it senses and hears."""

from collections.abc import Mapping

import numpy as np

from av_planning.components.planners.lane_planner import describe_vehicle
from av_planning.components.runtime.component import VehicleContext
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.map.lanes import lacks_lanes
from av_planning.planning.motorway.driver import STEPS, Drivers, Ego, Reason, new_drivers
from av_planning.planning.motorway.events import is_check_due, pick_neighbours, planning_zone, replan_reason
from av_planning.planning.motorway.lane_ends import read_lanes
from av_planning.planning.motorway.lane_selection import update_speed_rank
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE
from av_planning.planning.motorway.planner import Methods, replan
from av_planning.planning.solvers.prediction import SILENT, Neighbours
from av_planning.simulation.drivers.point_masses.chance import Channel
from av_planning.simulation.drivers.point_masses.control import Masses, desired_speed, follow
from av_planning.simulation.drivers.point_masses.radio import PathRadio, broadcast, listen, new_radio, newest_heard
from av_planning.simulation.world.road_view import around, view_of, within
from av_planning.simulation.world.traffic import Traffic, layout_of, own_layout_of

OVERRIDES = len(Reason)  # the column after the reasons' in the count of plans


class LanePlanners:
    def __init__(self, contexts: Mapping[int, VehicleContext], masses: Masses, channel: Channel) -> None:
        count = len(masses.records)
        self.drivers, self.radio = new_drivers(count), new_radio(channel, count)
        self.plan_counts = np.zeros((count, OVERRIDES + 1), np.int64)
        for index, context in contexts.items():
            settings, v2v, mass = context.settings, context.settings.v2v, masses.records[index]
            describe_vehicle(self.drivers.egos[index], context)
            checks = v2v.heartbeat, v2v.timeout, v2v.position_tolerance, v2v.speed_tolerance
            self.radio.stations[index] = *checks, context.cruise_speed, settings.motorway.horizon / STEPS, 0
            inputs, mass.max_slope, self._methods = mass.controller.inputs, MAX_SLOPE, Methods.of(settings.motorway)
            inputs.plan_lifetime = settings.motorway.horizon

    def plan(self, traffic: Traffic, masses: Masses, now: float) -> None:
        _plan(traffic, masses, self.drivers, self.radio, self._methods, self.plan_counts, now)


@kernel
def sense_neighbours(traffic: Traffic, rank: int, ego: Ego, radio: PathRadio, reach: float, road: int) -> Neighbours:
    """What `ObjectPrediction` and `pick_neighbours` give a vehicle's planner."""
    fleet, view, (behind, ahead) = traffic.fleet, view_of(traffic, road), planning_zone(ego)
    own = view[rank].id
    seen = around(view, traffic.roads[road].lap, rank, ego.inputs.s, min(behind, reach), min(ahead, reach))
    for other in seen:
        car, s = fleet[other.id], other.s
        if fleet[own].connected and car.connected and abs(s - ego.inputs.s) <= radio.channel.range:
            other.s = car.s - 0.5 * car.length  # its path counts laps as the sender does
            listen(radio, own, other, ego.inputs.now)
            other.s = s
    return pick_neighbours(ego, seen)


@kernel
def _desired_speeds_heard(view: Neighbours, lap: float, rank: int, radio: PathRadio, now: float) -> Array:
    channel, stations, times, _ = radio
    first, last = within(view, lap, rank, channel.range, channel.range)
    speeds, count = np.empty(last - first), 0
    for offset in range(first, last + 1):
        sender = view[(rank + offset) % len(view)].id
        if offset and newest_heard(channel, stations, times, sender, view[rank].id, now) != SILENT:
            speeds[count] = stations[sender].desired_speed
            count += 1
    return speeds[:count]


@kernel
def _plan(
    traffic: Traffic, masses: Masses, drivers: Drivers, radio: PathRadio, methods: Methods, counts: Records, now: float
) -> None:
    for number in range(len(traffic.roads)):
        view, layouts = view_of(traffic, number), (own_layout_of(traffic, number), layout_of(traffic, number))
        narrows = lacks_lanes(layouts[1])
        for rank in range(len(view)):
            index = view[rank].id
            car, ego = traffic.fleet[index], drivers.egos[index]
            inputs, memory = ego.inputs, ego.memory
            if not car.point_mass or car.road != number:
                continue
            inputs.now, inputs.s, inputs.d, inputs.d_rate = now, car.s - 0.5 * car.length, car.d, car.d_rate
            inputs.speed, inputs.accel, inputs.desired_speed = car.speed, car.drive, desired_speed(traffic, index)
            inputs.slope = car.heading_error
            if narrows:
                read_lanes(ego, layouts[0], layouts[1], car.cruise_speed)
            if is_check_due(ego):
                neighbours = sense_neighbours(traffic, rank, ego, radio, masses.sensor_range, number)
                reason = replan_reason(drivers, index, neighbours)
                if reason != Reason.NONE.value:
                    if car.connected:
                        heard = _desired_speeds_heard(view, traffic.roads[number].lap, rank, radio, now)
                        update_speed_rank(ego, heard, neighbours)
                    replan(drivers, index, neighbours, radio.paths, methods)
                    follow(masses, index, drivers.plans[index], ego.tuning.horizon / STEPS, now)
                    counts[index, reason] += 1
                    counts[index, OVERRIDES] += memory.overridden
            if car.connected:
                broadcast(radio, index, drivers.plans, ego, now)
