"""Point masses at a managed junction: its manager, the radio, and each vehicle's side of the protocol."""

import math
from collections.abc import Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.components.runtime.component import VehicleContext
from av_planning.control.longitudinal.controller import Inputs, set_managed_stretch
from av_planning.cooperation.intersection.approach import Style, approach, style_for
from av_planning.cooperation.intersection.client import (
    blank_tickets,
    drop_if_stranded,
    gives_back,
    leader_way,
    report_due,
    take_entry,
)
from av_planning.cooperation.intersection.manager import manage
from av_planning.cooperation.intersection.register import EXITED, REPORT, SIGHTING, Register, empty_register
from av_planning.cooperation.intersection.site import Site, path_of
from av_planning.core.arrays import Records
from av_planning.core.kernels import borrowed, kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.map.junction import Junction, place_on
from av_planning.map.route import Itinerary
from av_planning.messages.commands import Bound
from av_planning.simulation.drivers.point_masses.chance import Channel, delay_of
from av_planning.simulation.drivers.point_masses.control import Masses
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.managed_junction import sensor_cover
from av_planning.simulation.world.traffic import Traffic

LONGEST_DELAY = 4.0  # deviations above the mean; the few messages that would take longer arrive then


class Way:
    """A passage, as vehicles that are alike take it."""

    movement: int
    line: float  # m, its stop line's s
    storage: float  # m
    managed_from: float  # this and the next four as in the controller's inputs
    managed_to: float
    managed_oncoming_to: float
    turning_from: float
    turning_to: float
    style: Style


class Client:
    way: int  # the row of its present crossing
    end_way: int  # past that of its last
    crossing: int  # its number
    report_period: float  # s
    emergency: bool


class Answer:
    """A vehicle's entry in a sequence, on its way to it."""

    pending: bool
    crossing: int
    stamp: float  # s
    standing: int
    warned: bool
    slot: float  # s
    way: float  # m; this and the next three are its virtual leader's, as `take_entry` takes them
    speed: float  # m/s
    measured: float  # s
    enter: float  # m


class Crossing(NamedTuple):
    """Messages wait in the row of the step in which they arrive."""

    site: Site
    register: Register
    ways: RecordArray[Way]
    clients: RecordArray[Client]
    tickets: Records
    reports: Records  # [row, message]
    report_counts: Records  # [row]
    answers: Records  # [row, vehicle]
    channel: Channel
    step: float
    is_first: bool  # of the site's junctions; the others only add to what it asks of a vehicle
    sensor: tuple[float, float, float]  # x, y and reach, in m


def new_crossing(
    contexts: Mapping[int, VehicleContext], scenario: Scenario, junction: Junction, channel: Channel
) -> Crossing:
    spec, count, styled = scenario.spec, len(scenario.participants), cache(partial(style_for, junction))
    clients, built, ways = np.zeros(count, dtype_of(Client)), dict[int, object](), list[object]()
    inputs = np.zeros(1, dtype_of(Inputs)).view(np.recarray)[0]
    for index, context in contexts.items():
        if id(context) not in built:
            itinerary, settings, first = Itinerary(context.route, junction), context.settings, len(ways)
            for number, passage in enumerate(itinerary.passages):
                set_managed_stretch(inputs, context.route, passage.s)
                stretch = inputs.managed_from, inputs.managed_to, inputs.managed_oncoming_to
                turning = inputs.turning_from, inputs.turning_to
                style = styled(passage.movement, settings.crossing, settings.body, settings.longitudinal)
                ways.append((passage.movement, passage.s, itinerary.storage(number), *stretch, *turning, tuple(style)))
            built[id(context)] = first, len(ways), 0, settings.crossing.report_period, settings.crossing.emergency
        clients[index] = built[id(context)]
    site = JunctionManager(scenario.roadside(junction.name).context).site
    register = empty_register(site, spec.roadside.junction_manager.max_vehicles)
    rows = math.ceil((channel.delay + LONGEST_DELAY * channel.jitter) / spec.step) + 2
    reports = np.zeros((rows, 4 * len(register.entries)), REPORT), np.zeros(rows, np.int64)
    table: Any = np.array(ways, dtype_of(Way))
    vehicles = table, clients, blank_tickets(count)
    answers, is_first = np.zeros((rows, count), dtype_of(Answer)), junction is scenario.route.junctions[0]
    sensor = sensor_cover(junction) if junction.map_id else (0.0, 0.0, math.inf)
    return Crossing(site, register, *vehicles, *reports, answers, channel, spec.step, is_first, sensor)


@kernel
def cross(traffic: Traffic, masses: Masses, crossing: Crossing, now: float) -> None:
    """One step of the manager, whose sensor is exact, and of each vehicle's guard."""
    traffic, masses, crossing = borrowed(traffic), borrowed(masses), borrowed(crossing)
    fleet, present, tick = traffic.fleet, traffic.indices[: traffic.on_road[0]], round(now / crossing.step)
    row, sightings, count = tick % len(crossing.reports), np.empty(len(present), SIGHTING), 0
    x, y, reach = crossing.sensor
    for index in present:
        seen, car = sightings[count], fleet[index]
        seen.track, seen.x, seen.y, seen.speed, seen.length = index, car.centre_x, car.centre_y, car.speed, car.length
        count += math.hypot(car.x - x, car.y - y) <= reach
    reports = crossing.reports[row, : crossing.report_counts[row]]
    manage(crossing.site, crossing.register, reports, sightings[:count], now, now)
    crossing.report_counts[row] = 0
    _answer(fleet, crossing, tick, now)
    for index in present:
        car, client, mass = fleet[index], crossing.clients[index], masses.records[index]
        if car.point_mass and crossing.is_first:
            mass.controller.inputs.pace = mass.controller.inputs.screen = math.inf
            mass.obstacle_count = 0
        if car.point_mass and client.way < client.end_way:
            _listen(car, index, crossing, tick, now)
            _talk(car, index, crossing, tick, now)
            _guard(car, index, crossing, masses, now)


@kernel
def _guard(car: Any, index: int, crossing: Crossing, masses: Masses, now: float) -> None:
    way, mass = crossing.ways[crossing.clients[index].way], masses.records[index]
    inputs, law, ticket = mass.controller.inputs, mass.controller.law, crossing.tickets[index]
    position = _place(car, way, crossing.site)[0] if ticket.granted and ticket.limit < math.inf else car.s - way.line
    gap, pace, by_line = approach(crossing.tickets, index, law, way.style, position, car.speed, now)
    if pace < inputs.pace:
        inputs.pace, inputs.pace_bound = pace, Bound.STOP_LINE.value if by_line else Bound.VIRTUAL_LEADER.value
    if gap < inputs.screen:
        inputs.screen, mass.obstacle_count = gap, 1
        masses.obstacles[index, -1] = gap, 0.0, way.style.line_gap, float(Bound.STOP_LINE.value), 0.0, 0.0
    # As in `set_managed_stretch`, the nearest junction counts, and the way back to one counts double.
    nearer = max(way.managed_from - car.s, 0.0) < 2.0 * (car.s - inputs.managed_to)
    if nearer and way.managed_from > inputs.managed_from:
        inputs.managed_from, inputs.managed_to = way.managed_from, way.managed_to
        inputs.managed_oncoming_to = way.managed_oncoming_to
        inputs.turning_from, inputs.turning_to = way.turning_from, way.turning_to


@kernel
def _arrival_row(delay: float, step: float, rows: int, tick: int) -> int:
    """A message is never there before the next step."""
    return (tick + min(max(math.ceil(delay / step), 1), rows - 1)) % rows


@kernel
def _answer(fleet: Records, crossing: Crossing, tick: int, now: float) -> None:
    entries, answers, roadside = crossing.register.entries, crossing.answers, len(crossing.clients)
    for entry in entries[: crossing.register.status[0].count]:
        if fleet[entry.vehicle].left <= now and entry.standing != EXITED:  # a real one would have driven on
            _send(fleet[entry.vehicle], entry.vehicle, crossing, True, tick, now)
        delay = delay_of(crossing.channel, roadside, entry.vehicle, tick)
        if entry.crossing != crossing.clients[entry.vehicle].crossing:
            continue
        if delay < math.inf:
            answer = answers[_arrival_row(delay, crossing.step, len(answers), tick), entry.vehicle]
            answer.pending, answer.stamp, answer.standing, answer.warned = True, now, entry.standing, entry.warned
            answer.crossing, answer.slot, answer.way, answer.enter = entry.crossing, entry.slot, math.nan, math.nan
            if entry.leader >= 0:
                leader = entries[entry.leader]
                answer.enter = crossing.site.enter[entry.movement, leader.movement]
                leave = crossing.site.leave[leader.movement, entry.movement]
                answer.way = leader_way(entry.standing, answer.enter, leave, leader.position)
                answer.speed, answer.measured = leader.speed, leader.measured


@kernel
def _listen(car: Any, index: int, crossing: Crossing, tick: int, now: float) -> None:
    """It asks for its next crossing once the manager knows that the last is over."""
    rules, tickets, client = crossing.site.rules, crossing.tickets, crossing.clients[index]
    answer, ticket = crossing.answers[tick % len(crossing.reports), index], tickets[index]
    if answer.pending and answer.crossing == client.crossing:
        leader = answer.way, answer.speed, answer.measured, answer.enter
        take_entry(
            tickets, index, answer.stamp, answer.standing, answer.warned, answer.slot, leader, rules.timeout, now
        )
    answer.pending, way = False, crossing.ways[client.way]
    stands = car.speed <= rules.standstill_speed
    drop_if_stranded(tickets, index, stands)
    if rules.on_map:
        gives_back(tickets, index, car.s - way.line, stands, rules.timeout, now)
    through = ticket.confirmed and _place(car, way, crossing.site)[0] >= crossing.site.movements[way.movement].exit
    if (ticket.confirmed and ticket.given_back) or (through and client.way + 1 < client.end_way):
        client.way, client.crossing = client.way + (not ticket.given_back), client.crossing + 1
        ticket.granted = ticket.given_back = ticket.confirmed = False
        ticket.heard = -math.inf


@kernel
def _talk(car: Any, index: int, crossing: Crossing, tick: int, now: float) -> None:
    client, site = crossing.clients[index], crossing.site
    way = crossing.ways[client.way]
    end = site.movements[way.movement].exit + site.rules.exit_zone
    if report_due(crossing.tickets, index, car.s - way.line, way.storage, end, client.report_period, now):
        _send(car, index, crossing, crossing.tickets[index].given_back, tick, now)


@kernel
def _place(car: Any, way: Way, site: Site) -> tuple[float, float]:
    """Its position and its offset, as in the guard."""
    if not site.rules.on_map:
        return car.s - way.line, car.d
    return place_on(path_of(site, way.movement), -site.rules.start, car.x, car.y, car.nose, car.s - way.line)


@kernel
def _send(car: Any, index: int, crossing: Crossing, withdraws: bool, tick: int, now: float) -> None:
    """A withdrawal is an exit, far enough out to leave room in the exit lane."""
    site, client, reports, counts = crossing.site, crossing.clients[index], crossing.reports, crossing.report_counts
    delay = delay_of(crossing.channel, index, len(crossing.clients), tick)
    row, way = _arrival_row(min(delay, 1e6), crossing.step, len(reports), tick), crossing.ways[client.way]
    if delay == math.inf or counts[row] == reports.shape[1]:
        return
    report, through = reports[row, counts[row]], site.movements[way.movement].exit
    counts[row] += 1
    report.vehicle, report.crossing, report.movement, report.stamp = index, client.crossing, way.movement, now
    report.position, report.offset = (through + 2.0 * site.rules.pitch, 0.0) if withdraws else _place(car, way, site)
    report.speed, report.length, report.width = car.speed, car.length, car.width
    report.granted, report.emergency = crossing.tickets[index].granted, client.emergency
    report.exited = report.position >= through
