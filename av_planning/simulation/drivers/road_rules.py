"""Where humans and point masses stop: at lights, by a map's rules of the road, and humans at a managed junction."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from av_planning.components.controllers.guards.right_of_way_guard import set_habits
from av_planning.control.longitudinal.conflicts import TIGHT_TURN
from av_planning.control.longitudinal.speed_envelope import SPEED
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import borrowed, kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.messages.commands import Bound
from av_planning.messages.objects import ObjectClass
from av_planning.messages.signals import Colour
from av_planning.safety.right_of_way import driver as track
from av_planning.safety.right_of_way.decision import decide, rules_in_reach
from av_planning.safety.right_of_way.driver import Driver, Reason, as_obstacle, forget
from av_planning.safety.right_of_way.tables import RuleTables, TableBuilder
from av_planning.safety.signal_permission import (
    Approach,
    Line,
    Passage,
    Vehicle,
    Watch,
    distance_to,
    line_table,
    lines_from,
    next_passage,
    permission,
)
from av_planning.safety.swept_body import shortfall
from av_planning.simulation.drivers.idm import Idm, eased_gap
from av_planning.simulation.drivers.point_masses.control import OWN_OBSTACLES, Mass, Masses
from av_planning.simulation.scenario.actors import Actor
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.light_board import LightBoard, Lights
from av_planning.simulation.world.managed_junction import ManagedJunction
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.traffic import Traffic, line_of

IDM_ACCEL = 0.75  # of IDM's own, which fades as it gains speed


class Follower:
    """Of the rules. Its rows are those of its route."""

    driver: Driver
    first_rule: int
    end_rule: int
    first_line: int
    end_line: int
    amber_decel: float  # m/s²
    signal_range: float  # m
    hears: bool  # the lights' timing


class Rules(NamedTuple):
    followers: RecordArray[Follower]  # by vehicle
    tables: RuleTables
    lines: Any  # of all routes, as Line
    watches: Any  # [vehicle, line of its route], as Watch
    kinds: Records  # by vehicle, of ObjectClass
    sensor_range: float  # m


class RoadRules(Plugin):
    def __init__(
        self, scenario: Scenario, traffic: Traffic, board: LightBoard, junctions: Sequence[ManagedJunction], idm: Idm
    ) -> None:
        self._traffic, self.board, self._junctions, self._idm = traffic, board, junctions, idm
        self._has_humans = bool(traffic.fleet["human"].any())
        self.rules = _new_rules(scenario, traffic, board.numbers, idm)

    def decide(self, now: float, later: float) -> None:
        if self._has_humans:
            fleet = self._traffic.fleet
            hold_humans(self._traffic, self.rules, self.board.at(now), self._idm, later - now)
            for junction in self._junctions:
                junction.give_way(fleet, self._traffic.present, now, fleet["stop_gap"])

    def hold(self, masses: Masses, now: float) -> None:
        """Before the point masses' control step, as a vehicle's guards come before its own."""
        hold_point_masses(self._traffic, self.rules, self.board.heard_at(now), masses, now)


def _new_rules(scenario: Scenario, traffic: Traffic, lights: Mapping[str, int], idm: Idm) -> Rules:
    spec, fleet, builder = scenario.spec, traffic.fleet, TableBuilder(lights)
    followers, lines, line_count = np.zeros(len(fleet), dtype_of(Follower)), [np.zeros(0, dtype_of(Line))], 0
    alike: dict[tuple[object, ...], int] = {}
    rows: dict[tuple[int, int], tuple[int, int, int, int]] = {}
    for index in np.flatnonzero(fleet["human"] | fleet["point_mass"]).tolist():
        each, own, envelope = scenario.participants[index], followers[index], traffic.envelopes[index]
        human, route = bool(fleet["human"][index]), each.route
        if (twin := alike.setdefault((id(each.settings), human, each.connected), index)) < index:
            followers[index] = followers[twin]
        else:
            habits, own.hears = own.driver.habits, each.connected and not human
            set_habits(habits, each.context(spec.step, spec.sensors.object_range))
            forget(own.driver)
            own.amber_decel, habits.knows_lights = each.settings.longitudinal.amber_decel, own.hears
            own.signal_range = max(spec.sensors.signal_range, spec.radio.range if own.hears else 0.0)
            if human:
                habits.accel, habits.decel = IDM_ACCEL * idm.accel, min(idm.decel, habits.firm_decel)
        if (key := (id(route), envelope.first_row)) not in rows:
            speeds = traffic.envelope_table[envelope.first_row : envelope.first_row + envelope.intervals + 1, SPEED]
            lines.append(line_table(route, lights))
            rows[key] = *builder.add(route, speeds, envelope.nose), line_count, line_count + len(lines[-1])
            line_count += len(lines[-1])
        own.first_rule, own.end_rule, own.first_line, own.end_line = rows[key]
    roles = (each.role if isinstance(each, Actor) else "car" for each in scenario.participants)
    kinds = np.array([ObjectClass[role.upper()] for role in roles], np.int64)
    watches = np.zeros((len(fleet), max(map(len, lines))), dtype_of(Watch))
    all_lines = np.array([row for table in lines for row in table.tolist()], dtype_of(Line))
    return Rules(followers, builder.tables(), all_lines, watches, kinds, float(spec.sensors.object_range))


@kernel
def hold_humans(traffic: Traffic, rules: Rules, lights: Lights, idm: Idm, elapsed: float) -> None:
    """Sets each one's `stop_gap`."""
    traffic, rules, lights = borrowed(traffic), borrowed(rules), borrowed(lights)
    everybody, tracks = _true_tracks(traffic, rules)
    for rank in range(traffic.on_road[0]):
        index = traffic.indices[rank]
        car, own = traffic.fleet[index], rules.followers[index]
        if car.human:
            car.stop_gap = _human_light(car, own, rules, index, traffic.roads[car.road].lap, lights)
            if own.first_rule < own.end_rule:
                _decide(traffic, rules, rank, (car.stop_gap, elapsed), everybody, tracks, lights.colours)
                car.stop_gap = eased_gap(
                    idm, car, min(car.stop_gap, _for_idm(idm, own.driver), _round_the_bend(traffic, car, own.driver))
                )


@kernel
def _human_light(car: Any, own: Follower, rules: Rules, index: int, lap: float, lights: Lights) -> float:
    """The gap to the light at which it stops. A human sees every light, and knows how long an amber lasts."""
    lines = rules.lines[own.first_line : own.end_line]
    first, count = lines_from(lines, lap, car.s)
    for number in range(first, first + count):
        line, watch = lines[number % len(lines)], rules.watches[index, number % len(lines)]
        colour, distance = lights.colours[line.light], distance_to(line, lap, car.s)
        time_to_red = line.amber - lights.elapsed[line.light] if colour == Colour.AMBER.value else 0.0
        approach = Approach(distance, car.speed, 0.0, car.max_decel, own.amber_decel)
        watch.passage = next_passage(watch.passage, colour, time_to_red, approach)
        if watch.passage == Passage.STOP.value:
            return distance
    return math.inf


@kernel
def _for_idm(idm: Idm, driver: Driver) -> float:
    """The gap at which IDM draws up to the hold as a vehicle does."""
    gap, margin = driver.gap, driver.habits.line_gap
    # IDM never quite comes to rest at its own gap.
    halts = driver.hold.reason == Reason.STOP_SIGN.value and gap < 2.0 * margin
    return max(gap + idm.standstill_gap - (2.0 if halts else 1.0) * margin, 0.1 * margin)


@kernel
def _round_the_bend(traffic: Traffic, car: Any, driver: Driver) -> float:
    """On the inside of a turn the leader is nearer than its s says. The gap to where it could stop, if that matters."""
    if driver.leader_tail - car.s > TIGHT_TURN * car.length:
        return math.inf
    nearer = shortfall(line_of(traffic, car.road), car.s - car.nose, driver.leader_tail + 0.5 * car.length, car.d)
    gap = driver.leader_tail - car.s - nearer + driver.leader_speed**2 / (2.0 * driver.habits.decel)
    return gap if nearer > 0.25 * car.standstill_gap else math.inf


@kernel
def hold_point_masses(traffic: Traffic, rules: Rules, lights: Lights, masses: Masses, now: float) -> None:
    """What the signal guard and the right-of-way guard give a vehicle's step."""
    traffic, rules, lights, masses = borrowed(traffic), borrowed(rules), borrowed(lights), borrowed(masses)
    (everybody, tracks), unannounced = _true_tracks(traffic, rules), np.full(len(lights.colours), now)
    for rank in range(traffic.on_road[0]):
        index = traffic.indices[rank]
        car, own, mass = traffic.fleet[index], rules.followers[index], masses.records[index]
        if not car.point_mass:
            continue
        habits, law, inputs = own.driver.habits, mass.controller.law, mass.controller.inputs
        braking = habits.delay, law.reaction_time, law.max_decel, min(own.amber_decel, law.max_decel)
        vehicle = Vehicle(
            car.s, car.speed, car.length, habits.line_gap, law.standstill_speed, *braking, own.signal_range
        )
        lines, watches = rules.lines[own.first_line : own.end_line], rules.watches[index]
        lap, green_until = traffic.roads[car.road].lap, lights.green_until if own.hears else unannounced
        stop, _, ready, inputs.committed = permission(vehicle, lines, watches, lap, lights.colours, green_until, now)
        mass.rule_obstacles = mass.excused_count = 0
        _add_obstacle(mass, masses.obstacles[index], ready, habits.line_gap, False)
        if own.first_rule < own.end_rule:
            seen = _decide(traffic, rules, rank, (stop, inputs.period), everybody, tracks, lights.colours)
            inputs.committed |= own.driver.hurries
            gap, margin = as_obstacle(own.driver)
            _add_obstacle(mass, masses.obstacles[index], gap, margin, True)
            for row in range(seen):
                if tracks[row, track.EXCUSED] > 0.0 and mass.excused_count < len(mass.excused):
                    mass.excused[mass.excused_count] = tracks[row, track.TRACK_COLUMNS], tracks[row, track.EXCUSED]
                    mass.excused_count += 1
        _add_obstacle(mass, masses.obstacles[index], stop, habits.line_gap, True)


@kernel
def _add_obstacle(mass: Mass, obstacles: Array, gap: float, margin: float, gentle: bool) -> None:
    if gap < math.inf:
        mass.rule_obstacles += 1
        obstacles[OWN_OBSTACLES - mass.rule_obstacles] = (
            gap,
            0.0,
            margin,
            float(Bound.STOP_LINE.value),
            0.0,
            1.0 * gentle,
        )


@kernel
def _true_tracks(traffic: Traffic, rules: Rules) -> tuple[Array, Array]:
    """Of all on the road, with the vehicle's index in one more column; and room for as many."""
    table = np.zeros((traffic.on_road[0] if len(rules.tables.rules) else 0, track.TRACK_COLUMNS + 1))
    for rank in range(len(table)):
        index = traffic.indices[rank]
        car, row = traffic.fleet[index], table[rank]
        row[track.X], row[track.Y], row[track.TRACK_COLUMNS] = car.centre_x, car.centre_y, index
        row[track.COS], row[track.SIN], course = math.cos(car.yaw), math.sin(car.yaw), car.yaw + car.crab
        row[track.VX], row[track.VY] = car.speed * math.cos(course), car.speed * math.sin(course)
        row[track.LENGTH], row[track.WIDTH] = car.length, car.width
        row[track.ACCEL], row[track.KIND] = car.accel, rules.kinds[index]
    return table, np.empty_like(table)


@kernel
def _decide(
    traffic: Traffic,
    rules: Rules,
    rank: int,
    given: tuple[float, float],
    everybody: Array,
    tracks: Array,
    colours: Records,
) -> int:
    """Given the gap to its light and the time since it last did. Returns how many of `tracks` it has sensed."""
    car, own = traffic.fleet[traffic.indices[rank]], rules.followers[traffic.indices[rank]]
    now, seen = own.driver.now, 0
    now.s, now.d, now.x, now.y, now.yaw, now.speed = car.s, car.d, car.x, car.y, car.yaw, car.speed
    now.light_gap, now.elapsed = given
    first, end = rules_in_reach(own.driver, rules.tables, own.first_rule, own.end_rule)
    for other in range(len(everybody) if first < end else 0):
        square = (everybody[other, track.X] - car.x) ** 2 + (everybody[other, track.Y] - car.y) ** 2
        if other != rank and square <= rules.sensor_range**2:
            for column in range(everybody.shape[1]):
                tracks[seen, column] = everybody[other, column]
            seen += 1
    decide(own.driver, rules.tables, first, end, line_of(traffic, car.road), tracks[:seen], colours)
    return seen
