"""Point masses at a managed junction: its manager, the radio, and each vehicle's side of the protocol."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.components.runtime.component import VehicleContext
from av_planning.cooperation.intersection.approach import Style, approach, style_for
from av_planning.cooperation.intersection.client import blank_tickets, report_due, take_entry
from av_planning.cooperation.intersection.manager import manage
from av_planning.cooperation.intersection.register import REPORT, SIGHTING, Register, empty_register
from av_planning.cooperation.intersection.site import Site
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.messages.commands import Bound
from av_planning.simulation.drivers.point_masses.chance import Channel, delay_of
from av_planning.simulation.drivers.point_masses.control import Masses
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.traffic import Traffic

LONGEST_DELAY = 4.0  # deviations above the mean; the few messages that would take longer arrive then


class Client:
    movement: int
    line: float  # m, its stop line's s
    report_period: float  # s
    emergency: bool
    style: Style


class Answer:
    """A vehicle's entry in a sequence, on its way to it."""

    pending: bool
    stamp: float  # s
    standing: int
    warned: bool
    slot: float  # s
    way: float  # m; this and the next two are its virtual leader's, as in a ticket
    speed: float  # m/s
    measured: float  # s


class Crossing(NamedTuple):
    """Messages wait in the row of the step in which they arrive."""

    site: Site
    register: Register
    clients: RecordArray[Client]
    tickets: Records
    reports: Records  # [row, message]
    report_counts: Records  # [row]
    answers: Records  # [row, vehicle]
    channel: Channel
    step: float


def new_crossing(contexts: Mapping[int, VehicleContext], scenario: Scenario, channel: Channel) -> Crossing:
    (junction,), spec, count = scenario.route.junctions, scenario.spec, len(scenario.participants)
    clients, built = np.zeros(count, dtype_of(Client)), dict[int, object]()
    for index, context in contexts.items():
        if id(context) not in built:
            (passage,), settings = context.route.passages, context.settings
            style = style_for(junction, passage.movement, settings.crossing, settings.body, settings.longitudinal)
            own = settings.crossing.report_period, settings.crossing.emergency, tuple(style)
            built[id(context)] = passage.movement, passage.s, *own
        clients[index] = built[id(context)]
    site = JunctionManager(scenario.roadside(junction.name).context).site
    register = empty_register(site, spec.roadside.junction_manager.max_vehicles)
    rows = math.ceil((channel.delay + LONGEST_DELAY * channel.jitter) / spec.step) + 2
    reports = np.zeros((rows, 4 * len(register.entries)), REPORT), np.zeros(rows, np.int64)
    answers = np.zeros((rows, count), dtype_of(Answer))
    return Crossing(site, register, clients, blank_tickets(count), *reports, answers, channel, spec.step)


@kernel
def cross(traffic: Traffic, masses: Masses, crossing: Crossing, now: float) -> None:
    """One step of the manager, whose sensor is exact, and of each vehicle's guard."""
    fleet, present, tick = traffic.fleet, traffic.indices[: traffic.on_road[0]], round(now / crossing.step)
    row, sightings = tick % len(crossing.reports), np.empty(len(present), SIGHTING)
    for place, index in enumerate(present):
        seen, car = sightings[place], fleet[index]
        seen.track, seen.x, seen.y, seen.speed, seen.length = index, car.centre_x, car.centre_y, car.speed, car.length
    manage(crossing.site, crossing.register, crossing.reports[row, : crossing.report_counts[row]], sightings, now, now)
    crossing.report_counts[row] = 0
    _answer(crossing, tick, now)
    _talk(fleet, present, crossing, tick, now)
    for index in present:
        car, client, mass = fleet[index], crossing.clients[index], masses.records[index]
        if car.point_mass:
            inputs, law, gap = mass.controller.inputs, mass.controller.law, client.line - car.s
            binds, inputs.pace, by_line = approach(crossing.tickets, index, law, client.style, -gap, car.speed, now)
            inputs.pace_bound = Bound.STOP_LINE.value if by_line else Bound.VIRTUAL_LEADER.value
            inputs.screen, mass.obstacle_count = gap if binds else math.inf, binds
            masses.obstacles[index, -1] = gap, 0.0, client.style.line_gap, float(Bound.STOP_LINE.value), 0.0, 0.0


@kernel
def _arrival_row(delay: float, step: float, rows: int, tick: int) -> int:
    """A message is never there before the next step."""
    return (tick + min(max(math.ceil(delay / step), 1), rows - 1)) % rows


@kernel
def _answer(crossing: Crossing, tick: int, now: float) -> None:
    entries, answers, roadside = crossing.register.entries, crossing.answers, len(crossing.clients)
    for entry in entries[: crossing.register.status[0].count]:
        delay = delay_of(crossing.channel, roadside, entry.vehicle, tick)
        if delay < math.inf:
            answer = answers[_arrival_row(delay, crossing.step, len(answers), tick), entry.vehicle]
            answer.pending, answer.stamp, answer.standing, answer.warned = True, now, entry.standing, entry.warned
            answer.slot, answer.way = entry.slot, math.nan
            if entry.leader >= 0:
                leader = entries[entry.leader]
                way = crossing.site.leave[leader.movement, entry.movement] - leader.position
                answer.way, answer.speed, answer.measured = (
                    way if way > 0.0 else math.nan,
                    leader.speed,
                    leader.measured,
                )


@kernel
def _talk(fleet: Records, present: Records, crossing: Crossing, tick: int, now: float) -> None:
    rules, tickets, reports, counts = crossing.site.rules, crossing.tickets, crossing.reports, crossing.report_counts
    for index in present:
        car, client, answer = fleet[index], crossing.clients[index], crossing.answers[tick % len(reports), index]
        if answer.pending:
            answer.pending, leader = False, (answer.way, answer.speed, answer.measured)
            take_entry(
                tickets, index, answer.stamp, answer.standing, answer.warned, answer.slot, leader, rules.timeout, now
            )
        position, through = car.s - client.line, crossing.site.movements[client.movement].exit
        end = through + rules.exit_zone
        if not (car.point_mass and report_due(tickets, index, position, rules.storage, end, client.report_period, now)):
            continue
        delay = delay_of(crossing.channel, index, len(fleet), tick)
        row = _arrival_row(min(delay, 1e6), crossing.step, len(reports), tick)
        if delay < math.inf and counts[row] < reports.shape[1]:
            report = reports[row, counts[row]]
            counts[row] += 1
            report.vehicle, report.movement, report.stamp, report.offset = index, client.movement, now, car.d
            report.position, report.speed, report.length, report.width = position, car.speed, car.length, car.width
            report.granted, report.emergency, report.exited = (
                tickets[index].granted,
                client.emergency,
                position >= through,
            )
