"""A junction scenario with unsteered vehicles in one kernel, for studies of thousands of crossings.

The manager, the protocol, the approach strategies and the bounds are the vehicles' own kernels. Bodies ride exactly
on their paths, sensors are exact, and the referee compares true rectangles.
"""

import math
from typing import NamedTuple

import numpy as np

from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.components.runtime.following_law import following_law
from av_planning.control.longitudinal.rt_cacc import gentle_accel, safe_accel
from av_planning.cooperation.intersection.approach import Style, approach, style_for
from av_planning.cooperation.intersection.client import blank_tickets, report_due, take_entry
from av_planning.cooperation.intersection.manager import manage
from av_planning.cooperation.intersection.register import REPORT, SIGHTING, empty_register
from av_planning.cooperation.intersection.site import curve_speeds
from av_planning.cooperation.intersection.zoning import poses
from av_planning.core.arrays import floats
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline
from av_planning.model.actuator import actuator_response
from av_planning.simulation.bodies.fleet import body_centre, build_fleet
from av_planning.simulation.bodies.plants import ride_lane
from av_planning.simulation.world.referee import bodies_overlap

SAMPLES = 1000  # per road
TRIP = np.dtype(
    [
        *((name, np.int64) for name in ("movement", "stops")),
        *((name, float) for name in ("arrival", "entered", "left", "command", "hardest_braking", "moving")),
    ]
)
TOLD = np.dtype([(name, float) for name in ("stamp", "standing", "warned", "slot", "way", "speed", "measured")])
ROAD = np.dtype([(name, float) for name in ("length", "line", "line_speed", "top_speed")])


class Roads(NamedTuple):
    measures: np.ndarray  # ROAD, by movement
    samples: np.ndarray
    curve_speeds: np.ndarray
    parting: np.ndarray


class Setup(NamedTuple):
    step: float
    end: float
    loss: float
    longest_delay: float  # each message's is uniform between 0 and this
    report_period: float
    speed_gain: float
    jerk: float
    seed: int


class Outcome(NamedTuple):
    trips: np.ndarray  # `left` is NaN for a vehicle that did not get through
    fuel: np.ndarray
    overlaps: int


def run_masses(scenario, end, loss=0.0, longest_delay=0.0):
    """Until `end`, or until all are through. Every vehicle must be an arrival with the scenario's own settings."""
    junction, settings, spec = scenario.route.junction(), scenario.settings, scenario.spec
    body, habits = settings.body, settings.longitudinal
    styles = [style_for(junction, at, settings.crossing, body, habits) for at in range(len(junction.movements))]
    along = [np.linspace(0, each.road.line.length, SAMPLES) for each in junction.movements]
    roads = Roads(
        np.array(
            [
                (each.road.line.length, each.line, style.line_speed, min(each.road.speed_limit, body.max_speed))
                for each, style in zip(junction.movements, styles, strict=True)
            ],
            ROAD,
        ),
        floats([poses(each.road, s) for each, s in zip(junction.movements, along, strict=True)]),
        floats([curve_speeds(each, s, body, habits) for each, s in zip(junction.movements, along, strict=True)]),
        floats(junction.parting),
    )
    trips = np.zeros(len(scenario.participants), TRIP)
    trips["movement"] = [each.route.passages[0].movement for each in scenario.participants]
    trips["arrival"] = [each.arrival for each in scenario.participants]
    trips["entered"] = trips["left"] = np.nan
    fleet, site = build_fleet(scenario.participants), JunctionManager(scenario.roadside().context).site
    register = empty_register(site, spec.roadside.junction_manager.max_vehicles)
    period, law = settings.crossing.report_period, following_law(scenario.own_vehicle("any").context)
    setup = Setup(spec.step, float(end), loss, longest_delay, period, habits.speed_gain, habits.comfort_jerk, spec.seed)
    overlaps = _run(setup, site, register, roads, law, styles[0], fleet, trips, blank_tickets(len(trips)))
    return Outcome(trips, fleet["fuel"], overlaps)


@kernel
def _run(setup, site, register, roads, law, style, fleet, trips, tickets):
    np.random.seed(setup.seed)  # noqa: NPY002
    ring = math.ceil(setup.longest_delay / setup.step) + 2  # messages wait in the row of the step in which they arrive
    uplink, sent = np.zeros((ring, 4 * len(register.entries)), REPORT), np.zeros(ring, np.int64)
    downlink = np.zeros((ring, len(trips)), TOLD)
    sightings, present = np.zeros(len(trips), SIGHTING), np.zeros(len(trips), np.int64)
    queues = np.zeros(len(site.movements), np.int64)  # by lane: no vehicle before this one is still outside
    count = through = overlaps = tick = 0
    while through < len(trips) and tick * setup.step < setup.end:
        now, row = tick * setup.step, tick % ring
        count = _admit(site.movements, roads.measures, law, style, fleet, trips, present, count, queues, now)
        on_road = present[:count]
        for place, index in enumerate(on_road):
            seen = sightings[place]
            seen.x, seen.y = body_centre(fleet, index)
            seen.track, seen.speed, seen.length = index, fleet[index].speed, fleet[index].length
        manage(site, register, uplink[row, : sent[row]], sightings[:count], now, now)
        sent[row] = 0
        _broadcast(setup, site.leave, register.entries[: register.status[0].count], downlink, tick)
        _talk(setup, site, roads.measures, fleet, trips, tickets, on_road, downlink[row], uplink, sent, tick)
        _decide(setup, site, roads, law, style, fleet, trips, tickets, on_road, now)
        count = _move(roads, law, fleet, trips, on_road, setup.step, now)
        through += len(on_road) - count
        for place in range(count):
            for other in present[:place]:
                one, two = fleet[present[place]], fleet[other]
                if max(abs(one.x - two.x), abs(one.y - two.y)) < one.length + two.length + one.width:
                    overlaps += bodies_overlap(fleet, present[place], other)
        tick += 1
    return overlaps


@kernel
def _admit(movements, measures, law, style, fleet, trips, present, count, queues, now):
    """As in the simulator: at the speed of a slower leader close ahead, and no nearer than the time gap."""
    for lane in range(len(queues)):
        while queues[lane] < len(trips) and movements[trips[queues[lane]].movement].entry_lane != lane:
            queues[lane] += 1
        if queues[lane] == len(trips) or trips[queues[lane]].arrival > now:
            continue
        index, gap, leader_speed = queues[lane], np.inf, 0.0
        for other in present[:count]:
            if movements[trips[other].movement].entry_lane == lane and fleet[other].s - fleet[other].length < gap:
                gap, leader_speed = fleet[other].s - fleet[other].length, fleet[other].speed
        top = measures[trips[index].movement].top_speed
        room = max(gap - style.standstill_gap - law.time_gap * top, 0.0)
        speed = min(top, math.sqrt(leader_speed**2 + 2.0 * law.comfort_decel * room))
        if gap >= style.standstill_gap + law.time_gap * speed:
            fleet[index].speed, trips[index].entered, present[count] = speed, now, index
            count += 1
            queues[lane] += 1
    return count


@kernel
def _arrival_row(setup, ring, tick):
    """Or -1 if the message is lost. It is never there before the next step."""
    if np.random.random() < setup.loss:  # noqa: NPY002
        return -1
    return (tick + max(math.ceil(np.random.random() * setup.longest_delay / setup.step), 1)) % ring  # noqa: NPY002


@kernel
def _broadcast(setup, leave, entries, downlink, tick):
    for place in range(len(entries)):
        entry, row = entries[place], _arrival_row(setup, len(downlink), tick)
        if row >= 0:
            told = downlink[row, entry.vehicle]
            told.stamp, told.standing, told.warned = tick * setup.step, entry.standing, entry.warned
            told.slot, told.way = entry.slot, np.nan
            if entry.leader >= 0:
                leader = entries[entry.leader]
                told.way = leave[leader.movement, entry.movement] - leader.position
                told.speed, told.measured = leader.speed, leader.measured


@kernel
def _talk(setup, site, measures, fleet, trips, tickets, present, arrived, uplink, sent, tick):
    rules, now = site.rules, tick * setup.step
    for index in present:
        told, car, movement = arrived[index], fleet[index], trips[index].movement
        if told.stamp > 0.0:
            leader = told.way, told.speed, told.measured
            take_entry(
                tickets, index, told.stamp, int(told.standing), told.warned > 0, told.slot, leader, rules.timeout, now
            )
            told.stamp = 0.0
        position, through = car.s - measures[movement].line, site.movements[movement].exit
        if report_due(tickets, index, position, rules.storage, through + rules.exit_zone, setup.report_period, now):
            row = _arrival_row(setup, len(uplink), tick)
            if row >= 0:
                report = uplink[row, sent[row]]
                sent[row] += 1
                report.vehicle, report.movement, report.stamp = index, movement, now
                report.position, report.speed, report.length, report.width = position, car.speed, car.length, car.width
                report.granted, report.exited = tickets[index].granted, position >= through


@kernel
def _gap(movements, leave, parting, own, position, its, its_position):
    """Front bumper to front bumper, if the other is ahead in the same entry or exit lane; else inf."""
    if movements[own].entry_lane == movements[its].entry_lane and its_position < parting[its, own]:
        ahead = its_position - position
    elif movements[own].exit_lane == movements[its].exit_lane and its_position >= leave[its, own]:
        ahead = its_position - movements[its].exit - position + movements[own].exit
    else:
        return np.inf
    return ahead if ahead > 0.0 else np.inf


@kernel
def _decide(setup, site, roads, law, usual, fleet, trips, tickets, present, now):
    """What LongitudinalControl does with the guards' verdicts."""
    movements, leave, (measures, _, speeds, parting) = site.movements, site.leave, roads
    for index in present:
        car, own = fleet[index], trips[index].movement
        road, lead_speed = measures[own], max(car.speed + law.lag * car.drive, 0.0)
        position = car.s - road.line
        style = Style(usual[0], usual.accel, road.top_speed, road.line_speed, usual[4], usual[5], usual[6])
        binds, wanted, _ = approach(tickets, index, law, style, position, car.speed, now)
        safe = safe_accel(law, car.speed, car.drive, -position, 0.0, style.line_gap, 0.0) if binds else np.inf
        for other in present:
            leader, its = fleet[other], trips[other].movement
            gap = _gap(movements, leave, parting, own, position, its, leader.s - measures[its].line) - leader.length
            if gap < np.inf and not (binds and gap > -position):
                against = law, car.speed, car.drive, gap, leader.speed, style.standstill_gap
                safe, wanted = min(safe, safe_accel(*against, 0.0)), min(wanted, gentle_accel(*against, law.time_gap))

        axle, scale = car.s - car.nose + car.speed * law.lag, (speeds.shape[1] - 1) / road.length
        allowed = road.top_speed
        for sample in range(int(axle * scale), math.ceil((axle + lead_speed / setup.speed_gain) * scale) + 1):
            allowed = min(allowed, speeds[own, min(max(sample, 0), speeds.shape[1] - 1)])
        wanted = min(wanted, style.accel, max(setup.speed_gain * (allowed - lead_speed), -1.5 * law.comfort_decel))
        change, last = setup.jerk * setup.step, trips[index].command
        released = max(last, 0.0 if car.speed < law.standstill_speed else -law.comfort_decel)
        trips[index].command = max(min(max(wanted, last - change), released + change, safe), -car.max_decel)


@kernel
def _move(roads, law, fleet, trips, present, step, now):
    """Returns how many are still on the road; they are moved to the front of `present`."""
    measures, samples, count = roads.measures, roads.samples, 0
    for place in range(len(present)):
        index = present[place]
        car, trip = fleet[index], trips[index]
        length = measures[trip.movement].length
        car.accel_command = actuator_response(car.drive, trip.command, car.accel_lag, car.max_jerk, 0.5 * step)
        car.drive = actuator_response(car.drive, trip.command, car.accel_lag, car.max_jerk, step)
        ride_lane(fleet, index, Centreline(samples[trip.movement], length, False), step)
        trip.hardest_braking = max(trip.hardest_braking, -car.accel)
        if car.speed > 5.0 * law.standstill_speed:
            trip.moving = 1.0
        elif car.speed < law.standstill_speed and trip.moving:
            trip.stops, trip.moving = trip.stops + 1, 0.0
        if car.s > length:
            trip.left = now + step - (car.s - length) / car.speed
        else:
            present[count] = index
            count += 1
    return count
