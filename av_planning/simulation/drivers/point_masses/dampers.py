"""The wave damper of every point mass on a road of one lane. Unlike the controller, it gets the sensors' noise."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from av_planning.components.planners.wave_damper import damper_laws
from av_planning.components.runtime.component import VehicleContext
from av_planning.control.longitudinal.controller import ACCEL, SPEED, D, S
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, copy_fields, dtype_of
from av_planning.formats.site.schema import ScenarioFile
from av_planning.planning.solvers.prediction import Neighbours
from av_planning.planning.waves.laws import MEMORY, Law, Situation
from av_planning.planning.waves.pole_placement import SCHEDULE_POINTS
from av_planning.planning.waves.reference import AVERAGES, Search
from av_planning.planning.waves.regimes import Watch, damper_step
from av_planning.simulation.drivers.point_masses.chance import key_of, normal
from av_planning.simulation.drivers.point_masses.control import Masses
from av_planning.simulation.world.road_view import along, view_of, within
from av_planning.simulation.world.traffic import Traffic


class Damper:
    enabled: bool
    unbounded: bool  # its law goes straight to the actuator, as in the thesis. Only a study of that sets it
    search: Search
    watch: Watch
    reach: float  # m over which it averages the traffic's speed


class Dampers(NamedTuple):
    """By index in the fleet."""

    records: RecordArray[Damper]
    laws: Array  # each Law's numbers
    schedules: Array  # and its schedule
    averages: Array
    memory: Array
    speed_noise: float
    gap_noise: float
    seed: int


def new_dampers(contexts: Mapping[int, VehicleContext], count: int, spec: ScenarioFile) -> Dampers:
    records, laws = np.zeros(count, dtype_of(Damper)), np.zeros((count, len(Law._fields) - 1))
    schedules = np.zeros((count, SCHEDULE_POINTS, 7))
    for index, context in contexts.items():
        damper, parameters = records[index], context.settings.wave_damper
        search, (*laws[index], schedules[index]) = damper_laws(context)
        copy_fields(damper.search, search)
        damper.enabled = True
        damper.reach = min(parameters.look_ahead * context.cruise_speed, spec.sensors.object_range)
    memories = np.zeros((count, AVERAGES)), np.zeros((count, MEMORY))
    return Dampers(records, laws, schedules, *memories, spec.sensors.speed_noise, spec.sensors.object_noise, spec.seed)


@kernel
def damp(traffic: Traffic, masses: Masses, dampers: Dampers, now: float) -> None:
    view, lap = view_of(traffic, 0), traffic.roads[0].lap
    for rank in range(len(view)):
        index = view[rank].id
        car, damper, mass = traffic.fleet[index], dampers.records[index], masses.records[index]
        if not damper.enabled:
            continue
        if along(view, lap, rank, 1)[1] > damper.reach:  # nobody is ahead, so it withdraws
            mass.plan_points, damper.watch.started = 0, False
            continue
        plan, period = masses.plans[index], mass.controller.inputs.period
        if damper.unbounded:
            car.accel_command = plan[0, ACCEL]
        seen, traffic_speed = _sense(view, lap, rank, dampers, round(now / period))
        method, response_time, gain, braking, accel, decel, stretch = dampers.laws[index]
        law = Law(int(method), response_time, gain, braking, accel, decel, stretch, dampers.schedules[index])
        averages, memory = dampers.averages[index], dampers.memory[index]
        plan[0, ACCEL] = damper_step(damper.search, law, damper.watch, averages, memory, seen, traffic_speed, period)[0]
        plan[0, S], plan[0, SPEED], plan[0, D], mass.plan_stamp, mass.plan_points = car.s, car.speed, math.nan, now, 1


@kernel
def _sense(view: Neighbours, lap: float, rank: int, dampers: Dampers, tick: int) -> tuple[Situation, float]:
    """Also the mean speed ahead. The fleet that follows ends at the leader of the next damper behind, if any."""
    own, back = view[rank], 0
    while (lap > 0.0 or back < rank) and not dampers.records[view[(rank - back - 1) % len(view)].id].enabled:
        back += 1
    (leader, distance), (tail, behind) = along(view, lap, rank, 1), along(view, lap, rank, -back)
    count, total = max(within(view, lap, rank, 0.0, dampers.records[own.id].reach)[1], 1), 0.0
    for offset in range(1, count + 1):
        total += view[along(view, lap, rank, offset)[0]].speed

    def noisy(value: float, deviation: float, number: int) -> float:
        return (
            max(value + deviation * normal(key_of(dampers.seed, own.id, number, tick)), 0.0) if value > 0.0 else value
        )

    speeds, gaps = dampers.speed_noise, dampers.gap_noise
    seen = Situation(
        noisy(own.speed, speeds, 0),
        noisy(distance - own.half_length - view[leader].half_length, gaps, 1),
        noisy(view[leader].speed, speeds, 2),
        noisy(-behind, gaps, 3),
        noisy(view[tail].speed, speeds, 4),
    )
    return seen, noisy(total / count, speeds / math.sqrt(count), 5)
