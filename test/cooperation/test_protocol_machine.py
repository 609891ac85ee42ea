"""The real guards and the real manager, under any mix of faults that hypothesis can think of."""

import itertools
import math
import random
from dataclasses import dataclass, replace
from functools import cache

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from av_planning.components.controllers.guards.junction_guard import JunctionGuard
from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.control.longitudinal.rt_cacc import safe_accel
from av_planning.core.arrays import floats
from av_planning.map.centreline import to_map
from av_planning.map.route import movement_route
from av_planning.messages.crossing import CrossingExit, CrossingRequest
from av_planning.messages.objects import Objects
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECTS
from av_planning.simulation.drivers.junction_humans import Approacher, GivingWay
from test.support import scenario

STEP, TOP_SPEED, MOST_VEHICLES = 0.25, 8.0, 10
PICK = st.integers(0, MOST_VEHICLES)


@cache
def site(sensor, policy):
    return scenario(
        step=STEP,
        road={"length": 200, "speed_limit": TOP_SPEED},
        junction={"layout": "four_leg", "storage": 45},
        roadside={"junction_manager": {"sensor": sensor, "policy": policy}},
    )


@dataclass
class Car:
    number: int
    movement: int
    position: float
    guard: JunctionGuard | None  # None for a human
    speed: float = 0.0
    free: bool = False  # nothing holds it at its line
    silent: bool = False
    stalled: bool = False


class Protocol(RuleBasedStateMachine):
    @initialize(sensor=st.sampled_from([True, True, False]), policy=st.sampled_from(["grouping", "fcfs"]), seed=PICK)
    def start(self, sensor, policy, seed):
        self.scenario, self.sensor, self.random = site(sensor, policy), sensor, random.Random(seed)
        self.junction, self.context = self.scenario.route.junction(), self.scenario.own_vehicle("any").context
        self.law, self.body = self.context.law, self.context.settings.body
        self.giving_way = GivingWay(self.junction, 2.0, self.body.max_decel)
        self.cars, self.in_flight, self.numbers = [], [], itertools.count()
        self.now, self.loss, self.delay, self.echo, self.blind = 0.0, 0.0, 0.0, 0.0, False
        self.manager = JunctionManager(self.scenario.roadside().context)

    @rule(
        movements=st.lists(st.integers(0, 11), min_size=1, max_size=5),
        kind=st.sampled_from(["ordinary", "ordinary", "ordinary", "emergency", "human"]),
    )
    def vehicles_arrive(self, movements, kind):
        for movement in movements[: MOST_VEHICLES - len(self.cars)]:
            lane = [car.position for car in self.cars if car.movement // 3 == movement // 3]
            number, guard = next(self.numbers), None
            if kind != "human" or not self.sensor:
                route = movement_route(self.junction, self.junction.movements[movement])
                crossing = self.context.settings.crossing.model_copy(update={"emergency": kind == "emergency"})
                own = self.context.settings.model_copy(update={"crossing": crossing})
                context = replace(self.context, name=f"car{number}", settings=own, route=route)
                guard = JunctionGuard(context, self.junction, self.law)
            self.cars.append(Car(number, movement, min([-40.0, *lane]) - 8.0, guard))
        self.time_passes(2)

    @rule(steps=st.integers(1, 40))
    def time_passes(self, steps):
        for _ in range(steps):
            self.step()
            self.no_zone_is_free_for_two()

    @rule(
        loss=st.sampled_from([0, 0.3, 0.8, 1]), delay=st.sampled_from([0, 0.5, 1.9, 6]), echo=st.sampled_from([0, 0.5])
    )
    def radio_changes(self, loss, delay, echo):
        self.loss, self.delay, self.echo = loss, delay, echo

    @rule(down=st.integers(0, 30))
    def manager_restarts(self, down):
        self.manager = None
        self.time_passes(down)
        self.manager = JunctionManager(self.scenario.roadside().context)
        if not self.sensor:  # it can then know of the old grants only by hearing their holders
            self.radio_changes(0, 0, self.echo)
            for car in self.cars:
                car.silent = False
            self.time_passes(20)

    @precondition(lambda self: self.cars)
    @rule(pick=PICK, fault=st.sampled_from(["silent", "stalled"]), steps=st.integers(0, 60))
    def fault_comes_or_goes(self, pick, fault, steps):
        car = self.cars[pick % len(self.cars)]
        if fault == "silent" or car.guard:
            setattr(car, fault, not getattr(car, fault))
        self.time_passes(steps)

    @rule()
    def sensor_fails_or_recovers(self):
        self.blind = not self.blind

    @rule(movement=st.integers(-1, 12), position=st.sampled_from([math.nan, -1e6, 1e6, -20.0]), leaves=st.booleans())
    def nonsense_arrives(self, movement, position, leaves):
        common = self.now, "ghost", 0, movement, position, 1.0
        if self.sensor or position != -20.0:  # without a sensor, a plausible request cannot be told from a true one
            self.manager.on_report(CrossingExit(*common) if leaves else CrossingRequest(*common, 4.0, 1.5), self.now)

    @invariant()
    def no_zone_is_free_for_two(self):
        leave, enter = self.junction.leave, self.junction.enter
        for one, other in itertools.combinations(self.cars, 2):
            there, back = (one.movement, other.movement), (other.movement, one.movement)
            if one.position < leave[there] and other.position < leave[back]:
                assert not (one.free and other.free), (one, other)
                assert not (one.position > enter[there] and other.position > enter[back]), (one, other)

    def teardown(self):
        """Once the faults are over, everybody gets through."""
        if not hasattr(self, "cars"):
            return
        self.loss, self.delay, self.blind = 0.0, 0.0, False
        for car in self.cars:
            car.silent = car.stalled = False
        for _ in range(round((30 + 15 * len(self.cars)) / STEP)):
            if self.cars:
                self.time_passes(1)
        assert self.cars == []

    def step(self):
        self.now += STEP
        due = [each for each in self.in_flight if each[0] <= self.now]
        self.in_flight = [each for each in self.in_flight if each[0] > self.now]
        self.random.shuffle(due)
        for _, car, message in due:
            if car is None and self.manager:
                self.manager.on_report(message, self.now)
            elif car is not None and not car.silent:
                car.guard.on_sequence(message, self.now)
        if self.manager:
            if self.sensor and not self.blind:
                self.manager.handlers()[OBJECTS](self.objects(), self.now)
            (_, sequence), *_ = self.manager.tick(self.now)
            for car in self.cars:
                if car.guard:
                    self.send(car, sequence)
        for car in self.cars:
            self.drive(car)
        # Without a sensor, one that stays silent until it is out of range would hold its zones for ever.
        self.cars = [car for car in self.cars if car.position < 70 or not (self.sensor or self.is_confirmed(car))]

    def is_confirmed(self, car):
        return not car.guard.check(self.state(car, self.now + 100), None).outbox

    def send(self, receiver, message):
        for _ in range(1 + (self.random.random() < self.echo)):
            if self.random.random() >= self.loss:
                self.in_flight.append((self.now + self.random.random() * self.delay, receiver, message))

    def state(self, car, stamp):
        return VehicleState(stamp, speed=car.speed, s=self.junction.movements[car.movement].line + car.position)

    def drive(self, car):
        """As fast as the bounds allow: the pacing is ignored, since safety must not rest on it."""
        obstacles = [
            (other.position - self.body.length - car.position, other.speed)
            for other in self.cars
            if car.position < other.position < min(self.junction.parting[other.movement, car.movement], 60)
        ]
        if car.guard:
            verdict = car.guard.check(self.state(car, self.now), None)
            obstacles += [each[:2] for each in verdict.obstacles]
            car.free = car.free or not verdict.obstacles
            for _, report in () if car.silent else verdict.outbox:
                self.send(None, report)
        else:
            everybody = [Approacher(each.number, 0, each.movement, each.position, each.speed) for each in self.cars]
            obstacles.append((self.giving_way.stop_distance(everybody[self.cars.index(car)], everybody, self.now), 0.0))
        bounds = (safe_accel(self.law, car.speed, 0.0, min(gap, 1e3), speed, 1.0, 0.0) for gap, speed in obstacles)
        accel = -self.body.max_decel if car.stalled else min([self.body.max_accel, *bounds])
        speed = min(max(car.speed + accel * STEP, 0.0), TOP_SPEED)
        car.position, car.speed = car.position + (car.speed + speed) / 2 * STEP, speed

    def objects(self):
        roads = [self.junction.movements[car.movement] for car in self.cars]
        places = [
            (*to_map(each.road.line, each.line + car.position - self.body.length / 2, 0.0), car.speed, 4.5, 1.8)
            for car, each in zip(self.cars, roads, strict=True)
        ]
        return Objects(self.now, [f"track{car.number}" for car in self.cars], *floats(places).reshape(-1, 6).T)


def test_a_stalled_holder_does_not_set_off_in_front_of_a_human_driver():
    machine = Protocol()
    machine.start(sensor=True, policy="grouping", seed=5)
    machine.vehicles_arrive([4], "ordinary")
    while not machine.cars[0].free:
        machine.step()
    machine.fault_comes_or_goes(0, "stalled", 20)
    machine.vehicles_arrive([0], "human")
    while machine.cars[1].position < -14:
        machine.step()
    machine.fault_comes_or_goes(0, "stalled", 10)
    assert machine.cars[0].position < 0 < machine.cars[1].position
    machine.teardown()


def test_a_human_driver_who_is_held_up_in_his_lane_does_not_make_others_wait():
    giving_way = GivingWay(site(True, "fcfs").route.junction(), 2.0, 7.0)
    ahead, driver, other = (
        Approacher(0, 0, 1, -10.0, 8.0),
        Approacher(1, 0, 1, -20.0, 8.0),
        Approacher(2, 0, 4, -1.0, 0.0),
    )
    assert giving_way.stop_distance(driver, [ahead, driver], 0.0) == math.inf
    ahead, driver = ahead._replace(position=-0.5, speed=0.0), driver._replace(position=-6.0, speed=0.0)
    assert giving_way.stop_distance(driver, [ahead, driver, other], 5.0) == 6.0
    assert giving_way.stop_distance(other, [ahead, driver, other], 5.0) == math.inf


TestProtocol = Protocol.TestCase
TestProtocol.settings = settings(max_examples=40, stateful_step_count=25)
