"""What a route along a planner's path keeps of the site, and the right of way across replans."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from av_planning.components.controllers.guards.junction_guard import JunctionGuard
from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.components.runtime.rerouting import route_along
from av_planning.control.longitudinal.rt_cacc import safe_accel
from av_planning.core.arrays import floats
from av_planning.map.centreline import to_frenet, to_map
from av_planning.map.fitting.path_fit import fit_path
from av_planning.map.route import Itinerary, Route
from av_planning.messages.crossing import CrossingRequest, Standing
from av_planning.messages.objects import Objects
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECTS
from av_planning.simulation.scenario.loading import load_scenario
from test.map.paths import CAR, curve, dense, places, rows, snapped
from test.support import scenario

STEP, TOP_SPEED = 0.1, 8.0
SOUTH_RIGHT, SOUTH_STRAIGHT, SOUTH_LEFT, WEST_STRAIGHT = 0, 1, 2, 4


def along(z, known, body=CAR):
    return route_along(fit_path(rows(z), body, known.road.lane_width), known, body)


@cache
def signalled():
    stretches = [{"at": 100, "speed_limit": 20}, {"at": 400, "speed_limit": 8}]
    signals = [{"at": 100, "name": "near"}, {"at": 800, "name": "far"}]
    return scenario(road={"length": 900, "speed_limit": 12, "stretches": stretches}, signals=signals).route


@cache
def crossroads(sensor=True, clearance=None):
    return scenario(
        step=STEP,
        road={"length": 300, "speed_limit": TOP_SPEED},
        junction={"layout": "four_leg", "storage": 45, "clearance": clearance},
        roadside={"junction_manager": {"sensor": sensor}},
    )


def fitting(route):
    return set(Itinerary(route, route.junction()).choices(0))


def on_movement(movement, start, end, cell=0.0):
    """From `start` to `end` past its line."""
    z = places(movement.road.line, cell / 2 or 0.5, movement.line + start, movement.line + end)
    return snapped(z, cell, angle=0.2) if cell else z


@pytest.mark.parametrize(
    ("z", "expected"),
    [
        ([40 + 0.2j, 300 + 0.2j], [60]),
        ([102, 300], [-2]),
        ([110, 300], []),
        ([40, 99], []),
        ([300, 40], []),
        ([100 - 50j, 100 + 50j], []),
        ([99 - 50j, 101 + 50j], []),
        ([40 + 3.5j, 300 + 3.5j], []),
        (places(curve([(10, 0), (140, 0.05)], 0.1, 90)), [10, 136]),
    ],
)
def test_a_stop_line_counts_each_time_that_the_path_crosses_it_in_its_direction(z, expected):
    route = along(z, signalled())
    assert [(line.signal_id, round(line.s)) for line in route.stop_lines] == [("near", s) for s in expected]
    assert route.stops_at_end


def test_limits_hold_where_the_path_is_on_their_stretch():
    def limits(z, *at):
        return [along(z, signalled()).road.stretch_at(s).speed_limit for s in at]

    assert limits([250, 600], 0, 149.9, 150.1) == [20, 20, 8]
    assert limits([600, 50], 0, 199.9, 200.1, 501) == [8, 8, 20, 12]
    # It leaves the road, and is back on it after 100 + 50 + 200 + 50 m, less the corners.
    assert limits([200, 300, 300 + 50j, 500 + 50j, 500, 600], 300, 385, 395) == [20, 20, 8]


@pytest.mark.parametrize("cell", [0, 0.1, 0.5])
def test_each_movement_is_recognised_with_its_line(cell):
    known = crossroads().route
    for index, movement in enumerate(known.junction().movements):
        for start in (-60, -6, 2):
            route = along(on_movement(movement, start, 60, cell), known)
            (passage,) = route.passages
            assert (passage.movement, passage.alternatives) == (index, ())
            assert passage.s == pytest.approx(-start, abs=0.2 + cell)
            assert not route.cut_short


def test_a_path_that_ends_early_or_starts_late_names_every_movement_that_fits():
    known = crossroads(clearance=0.6).route  # its lines lie before the movements part
    movement = known.junction().movements[SOUTH_LEFT]
    assert along(on_movement(movement, -60, -0.3), known).passages == ()
    assert along(on_movement(movement, movement.exit + 1, 60), known).passages == ()
    assert fitting(along(on_movement(movement, -60, 0.6), known)) == {0, 1, 2}
    assert {SOUTH_LEFT} < fitting(along(on_movement(movement, movement.exit - 5, 60), known))


@pytest.mark.parametrize(
    "z",
    [
        [-60 - 60j, 60 + 60j],
        [-1.75 - 60j, -1.75 + 60j],  # on the wrong side
        [3 - 60j, 3 + 60j],  # too far from the lane's centre
        [1.75 - 60j, 1.75 - 3j, 40 + 40j],  # it starts well
        [0, 60 + 60j],
    ],
)
def test_a_path_along_no_movement_ends_before_the_junction(z):
    known = crossroads().route
    route = along(z, known)
    assert "none of its movements" in route.cut_short
    assert route.passages == ()
    end = complex(*route.road.line.samples[-1, :2])
    crossing_lanes = np.abs(np.abs(end.imag) - 1.75) < CAR.width and abs(end.real) < 10
    assert route.road.line.length < 1 or (not crossing_lanes and 40 < route.road.line.length < abs(z[0]))


@pytest.mark.parametrize("name", ["robots", "crossing_loop"])
def test_laps_of_a_loop_meet_each_crossing_each_time(name):
    loaded = load_scenario(name)
    known, body = loaded.route, loaded.participants[0].settings.body
    loop, movements = known.road.line, known.junction().movements
    first = known.passages[0].movement
    start = movements[first].line - 3 * body.length
    route = along(snapped(places(loop, body.width / 20, start, start + 2 * loop.length), body.width / 6), known, body)
    assert [each.movement for each in route.passages] == 2 * [each.movement for each in known.passages]
    for passage in route.passages:
        index, s = passage.movement, passage.s
        assert not passage.alternatives
        there = to_map(movements[index].road.line, movements[index].line, 0.0)
        assert math.dist(to_map(route.road.line, s, 0.0)[:2], there[:2]) < body.width / 4


class Car:
    """Runs on the rails of a true movement, and knows only its latest path."""

    def __init__(self, site, name, movement, position):
        self.site, self.name, self.movement, self.position, self.speed = site, name, movement, position, 0.0
        self.context = replace(site.own_vehicle("any").context, name=name)
        self.law, self.sent, self.top_speed = self.context.law, [], TOP_SPEED
        self.restart()

    @property
    def rails(self):
        return self.site.route.junction().movements[self.movement]

    def restart(self):
        self.guard = JunctionGuard(self.context, self.site.route.junction(), self.law)
        self.replan()

    def replan(self, horizon=120.0, cell=0.0, z=None):
        start = self.position - CAR.nose
        self.route = along(on_movement(self.rails, start, start + horizon, cell) if z is None else z, self.site.route)
        self.guard.reroute(self.route)

    def pose(self, setback):
        return to_map(self.rails.road.line, self.rails.line + self.position - setback, 0.0)

    def drive(self, now):
        x, y, yaw = self.pose(CAR.nose)
        s, d, _ = to_frenet(self.route.road.line, x, y, self.route.road.locate(x, y, yaw))
        state = VehicleState(now, x, y, yaw, self.speed, s=s + CAR.nose, d=d)
        self.verdict = self.guard.check(state, None)
        gaps = [self.route.road.line.length - state.s, *(each.gap for each in self.verdict.obstacles)]
        accel = min(2.0, safe_accel(self.law, self.speed, 0.0, min(gaps), 0.0, 1.0, 0.0))
        self.speed = min(max(self.speed + max(accel, -7.0) * STEP, 0.0), self.top_speed)
        self.position += self.speed * STEP
        self.sent += [report for _, report in self.verdict.outbox]
        return self.verdict.outbox

    @property
    def requests(self):
        return [report for report in self.sent if isinstance(report, CrossingRequest)]


class Crossroads:
    def __init__(self, sensor):
        self.site, self.now, self.cars, self.loss = crossroads(sensor), 100.0, [], 0.0
        self.manager, self.rng = JunctionManager(self.site.roadside().context), np.random.default_rng(0)
        self.run(5)

    def add(self, name, movement, position):
        self.cars.append(Car(self.site, name, movement, position))
        return self.cars[-1]

    def run(self, seconds, until=None):
        junction = self.site.route.junction()
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            seen = [(*car.pose(CAR.length / 2), car.speed, CAR.length, CAR.width) for car in self.cars]
            objects = Objects(self.now, [car.name for car in self.cars], *floats(seen).reshape(-1, 6).T)
            self.manager.handlers()[OBJECTS](objects, self.now)
            (_, self.sequence), *_ = self.manager.tick(self.now)
            for car in self.cars:
                if self.rng.random() >= self.loss:
                    car.guard.on_sequence(self.sequence, self.now)
                for _, report in car.drive(self.now):
                    if self.rng.random() >= self.loss:
                        self.manager.on_report(report, self.now)
            for one, other in zip(self.cars, self.cars[1:], strict=False):
                pairs = (one, (one.movement, other.movement)), (other, (other.movement, one.movement))
                assert not all(junction.enter[pair] < car.position < junction.leave[pair] for car, pair in pairs)
            if until and until():
                return
        assert until is None

    def open_entries(self, car):
        told = zip(self.sequence.vehicles, self.sequence.movement, self.sequence.standing, strict=True)
        return [(int(way), Standing(int(each))) for name, way, each in told if name == car.name and each != 3]


@pytest.fixture(params=[True, False], ids=["sensor", "no sensor"])
def world(request):
    return Crossroads(request.param)


def granted(world, movement, position):
    car = world.add("ego", movement, -40.0)
    world.run(30, until=lambda: car.position > position)
    assert world.open_entries(car) == [(movement, Standing.GRANTED)]
    return car


@pytest.mark.parametrize("movement", [SOUTH_RIGHT, SOUTH_LEFT, WEST_STRAIGHT])
def test_replans_all_the_way_through_keep_one_grant_and_report_the_exit(world, movement):
    car, speeds = world.add("ego", movement, -70.0), []
    while car.position < 70 and len(speeds) < 100:
        car.replan(cell=0.2)
        world.run(0.3)
        speeds.append(car.speed)
    assert speeds[15:] == [TOP_SPEED] * (len(speeds) - 15)
    assert len({(report.crossing, report.movement) for report in car.sent}) == 1
    assert np.diff([report.position for report in car.sent]).min() > 0
    assert world.open_entries(car) == []
    assert not world.sequence.refused.any()


def test_without_a_grant_it_stops_at_the_line(world):
    world.loss = 1.0
    car = world.add("ego", SOUTH_LEFT, -50.0)
    for _ in range(15):
        car.replan(horizon=20.0, cell=0.1)
        world.run(1)
    assert -2 < car.position < 0
    assert "does not answer" in car.verdict.warning


@pytest.mark.parametrize("position", [-15.0, -3.0])
def test_a_grant_is_not_used_for_another_movement(world, position):
    car = granted(world, SOUTH_RIGHT, position)
    world.loss, car.movement, before = 1.0, SOUTH_LEFT, car.requests[-1].crossing
    car.replan()
    world.run(6)
    assert car.speed < 0.1
    assert car.position < max(position + 8, 0)
    assert not any(each.granted or each.crossing == before for each in car.requests if each.movement == SOUTH_LEFT)
    world.loss = 0.3
    other = world.add("other", WEST_STRAIGHT, -30.0)
    world.run(40, until=lambda: min(car.position, other.position) > 40)
    assert world.open_entries(car) == []


@pytest.mark.parametrize("plain", [False, True])
def test_a_grant_that_is_no_longer_needed_is_given_back(world, plain):
    car = granted(world, SOUTH_STRAIGHT, -20.0)
    car.replan(horizon=18.0)
    if plain:
        car.guard.reroute(Route(car.route.road))
    world.run(5)
    assert world.open_entries(car) == []
    assert car.verdict.outbox == []


def test_a_vehicle_that_is_stopped_in_the_junction_keeps_its_zones_and_its_grant(world):
    car = granted(world, SOUTH_STRAIGHT, 3.0)
    axle = complex(*car.pose(CAR.nose)[:2])
    car.replan(z=dense([axle, axle + 15 + 60j], 1.0))
    other = world.add("other", WEST_STRAIGHT, -20.0)
    world.run(10)
    assert car.speed == 0
    assert "none of its movements" in car.verdict.warning
    assert other.position < 0
    car.replan()
    world.run(STEP)
    assert car.verdict.obstacles == []
    world.run(30, until=lambda: min(car.position, other.position) > 40)


def test_a_path_that_comes_back_to_the_junction_later_needs_a_new_grant(world):
    car = granted(world, SOUTH_STRAIGHT, -25.0)
    axle = complex(*car.pose(CAR.nose)[:2])
    world.loss = 1.0
    car.replan(z=places(curve([(5, 0), (20 * math.pi, -0.1), (90, 0)], 0.2, axle, math.pi / 2)))
    world.run(STEP)
    assert [each.movement for each in car.route.passages] == [SOUTH_STRAIGHT]
    assert car.verdict.obstacles


def test_an_exit_that_was_not_heard_is_reported_on_later_routes(world):
    car = granted(world, SOUTH_STRAIGHT, 1.0)
    world.loss = 1.0
    for _ in range(6):
        car.replan()
        world.run(1)
    world.loss = 0.0
    world.run(4)
    assert car.sent[-1].position == pytest.approx(car.position - car.speed * (world.now - car.sent[-1].stamp), abs=1)
    assert world.open_entries(car) == []


@pytest.mark.parametrize("position", [-20.0, 5.0])
def test_after_a_restart_the_old_crossing_is_closed_and_the_vehicle_gets_through(world, position):
    car = granted(world, SOUTH_LEFT, position)
    car.restart()
    world.run(30, until=lambda: car.position > 50)
    assert world.open_entries(car) == []
