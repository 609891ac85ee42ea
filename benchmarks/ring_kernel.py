"""A `ring` scenario as point masses in one kernel, for studies of hundreds of runs.

It calls the drivers, the damper's laws and the bounds that the simulator and the vehicle call, with the same
sensor noise. Steering and messages are left out. test_wave_damper.py holds it to the full stack.
"""

import math
from typing import NamedTuple

import numpy as np

from av_planning.components.planners.wave_damper import damper_laws
from av_planning.components.runtime.following_law import following_law
from av_planning.control.longitudinal.rt_cacc import gentle_accel, safe_accel
from av_planning.core.kernels import kernel
from av_planning.model.actuator import actuator_response
from av_planning.model.fuel import fuel_rate
from av_planning.planning.waves.laws import MEMORY, Situation, damper_accel
from av_planning.planning.waves.reference import AVERAGES, update_reference
from av_planning.simulation.drivers.humans import Idm, idm_accel, idm_of
from av_planning.simulation.drivers.mitsim import mitsim_accel
from av_planning.simulation.drivers.point_control import Tracking, bounded_accel, tracked_accel
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation.scenario.traffic import human_time_gap

MOVES = 2  # of the plants per control step


class Ring(NamedTuple):
    length: float
    car_length: float
    max_jerk: float
    curve_speed: float
    look_ahead: float
    fixed_reference: float
    speed_noise: float
    gap_noise: float
    mitsim: bool
    bounded: bool
    steps: int


class Run(NamedTuple):
    speeds: np.ndarray  # [step, car]
    fuel: np.ndarray  # of all cars, so far
    least_gaps: np.ndarray  # by car, to the one that it follows
    automated: np.ndarray


def run_ring(scenario, bounded=True):
    """Without `bounded`, a law's acceleration goes straight to the actuator, as in the thesis."""
    spec, cars = scenario.spec, scenario.participants
    contexts, automated = [each.context(spec.step) for each in cars], np.array([c.kind is Kind.AUTOMATED for c in cars])
    seats = np.flatnonzero(automated).tolist() or [0]
    followings = tuple(following_law(contexts[seat]) for seat in (seats[0], seats[-1]))
    searches, laws = zip(*(damper_laws(contexts[seat]) for seat in (seats[0], seats[-1])), strict=True)
    if len(seats) > 2:
        raise ValueError("at most two cars may be automated")
    settings, length = scenario.settings, spec.road.length
    body, limits, damper = settings.body, settings.longitudinal, settings.wave_damper
    ring = Ring(
        *map(float, (length, body.length, body.max_jerk, math.sqrt(limits.lateral_accel * length / math.tau))),
        *map(float, (damper.look_ahead, damper.reference_speed, spec.sensors.speed_noise, spec.sensors.object_noise)),
        spec.humans.model == "mitsim",
        bounded,
        round(spec.duration / spec.step),
    )
    tracking = Tracking(limits.speed_gain, limits.comfort_accel, limits.comfort_jerk, body.max_accel, spec.step)
    habits = np.array([(each.s, contexts[i].cruise_speed, human_time_gap(scenario, i)) for i, each in enumerate(cars)])
    fuel_model, dampers = settings.fuel.for_mass(settings.chassis.mass), (followings, searches, laws)
    return Run(
        *_drive(ring, idm_of(spec.humans), tracking, *dampers, fuel_model, habits, automated, spec.seed), automated
    )


@kernel
def _drive(ring, idm, tracking, followings, searches, laws, fuel_model, habits, automated, seed):
    """Car i follows car i + 1. The first automated car takes the first of each pair of laws."""
    np.random.seed(seed)  # noqa: NPY002, numba's own generator
    count, first, lag, hardest = len(habits), np.argmax(automated), followings[0].lag, followings[0].max_decel
    s, least_gaps = habits[:, 0].copy(), np.full(count, np.inf)
    speed, drive, accel, command, planned, last_speed, gaps = np.zeros((7, count))
    averages, memory = np.zeros((count, AVERAGES)), np.zeros((count, MEMORY))
    speeds, fuels, fuel, step = np.zeros((ring.steps, count)), np.zeros(ring.steps), 0.0, tracking.period
    move = step / MOVES
    for tick in range(ring.steps * MOVES):
        for car in range(count):
            gaps[car] = (s[car + 1] if car + 1 < count else s[0] + ring.length) - s[car] - ring.car_length
            least_gaps[car] = min(least_gaps[car], gaps[car])
        for car in range(count):
            lead, own = (car + 1) % count, int(car != first)
            if not automated[car]:
                wish = _human(
                    ring, idm, habits[car, 1], habits[car, 2], speed[car], gaps[car], speed[lead], accel[lead]
                )
                wish = min(wish, tracking.speed_gain * (ring.curve_speed - speed[car]))
                command[car] = min(max(wish, -hardest), tracking.max_accel)
            elif tick % MOVES == 0:
                seen, search, plan = _sense(ring, s, speed, gaps, automated, car), searches[own], planned[car]
                if ring.bounded:
                    wanted = tracked_accel(
                        tracking, followings[own], plan, last_speed[car] + step * plan - seen.speed, 0.0, drive[car]
                    )
                    plan = _bounded(
                        ring, tracking, followings[own], search.standstill_gap, seen, wanted, drive[car], command[car]
                    )
                traffic_speed = _traffic_speed(ring, s, speed, car, ring.look_ahead * search.top_speed)
                reference = ring.fixed_reference or update_reference(
                    search, averages[car], seen.speed, seen.gap, traffic_speed, step
                )
                command[car], last_speed[car] = plan, seen.speed
                planned[car] = damper_accel(laws[own], memory[car], seen, reference, step)
        for car in range(count):
            accel[car] = max(
                actuator_response(drive[car], command[car], lag, ring.max_jerk, 0.5 * move), -speed[car] / move
            )
            drive[car] = actuator_response(drive[car], command[car], lag, ring.max_jerk, move)
            s[car] += (speed[car] + 0.5 * accel[car] * move) * move
            speeds[tick // MOVES, car] = speed[car] = max(speed[car] + accel[car] * move, 0.0)
            fuel += fuel_rate(fuel_model, speed[car], accel[car]) * move
        fuels[tick // MOVES] = fuel
    return speeds, fuels, least_gaps


@kernel
def _human(ring, idm, desired, time_gap, speed, gap, leader_speed, leader_accel):
    if ring.mitsim:
        return mitsim_accel(speed, desired, gap, leader_speed, leader_accel, idm.standstill_gap, time_gap)
    return idm_accel(
        Idm(idm.accel, idm.decel, time_gap, idm.standstill_gap, idm.exponent), speed, desired, gap, leader_speed
    )


@kernel
def _noisy(value, deviation):
    return max(value + deviation * np.random.standard_normal(), 0.0) if value > 0.0 else value  # noqa: NPY002


@kernel
def _sense(ring, s, speed, gaps, automated, car):
    count, behind = len(s), 1
    while not automated[(car - behind) % count]:
        behind += 1
    tail = (car - behind + 1) % count
    return Situation(
        _noisy(speed[car], ring.speed_noise),
        _noisy(gaps[car], ring.gap_noise),
        _noisy(speed[(car + 1) % count], ring.speed_noise),
        _noisy((s[car] - s[tail]) % ring.length, ring.gap_noise),
        _noisy(speed[tail], ring.speed_noise),
    )


@kernel
def _traffic_speed(ring, s, speed, car, reach):
    total, seen = 0.0, 0
    for ahead in range(1, len(s)):
        other = (car + ahead) % len(s)
        if seen == 0 or (s[other] - s[car]) % ring.length < reach:
            total, seen = total + speed[other], seen + 1
    return _noisy(total / seen, ring.speed_noise / math.sqrt(seen))


@kernel
def _bounded(ring, tracking, law, margin, seen, wanted, drive, last):
    gentle = gentle_accel(law, seen.speed, drive, seen.gap, seen.leader_speed, margin, law.time_gap)
    safe = safe_accel(law, seen.speed, drive, seen.gap, seen.leader_speed, margin, 0.0)
    curve = tracking.speed_gain * (ring.curve_speed - seen.speed - law.lag * drive)
    return bounded_accel(tracking, law, min(wanted, gentle, curve), safe, seen.speed, last)
