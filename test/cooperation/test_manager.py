"""The manager by itself, fed with messages."""

import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.core.arrays import floats
from av_planning.map.centreline import to_map
from av_planning.messages.crossing import CrossingExit, CrossingRequest, Refusal, Standing
from av_planning.messages.objects import Objects
from av_planning.messages.topics import OBJECTS
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.junction.speed import Queues
from test.support import scenario

loaded = cache(lambda: load_scenario("crossing"))


class Desk:
    """`cars` maps a name to movement, position and speed. The sensor sees all; those in `quiet` say nothing."""

    def __init__(self, site=None, **parameters):
        context = (site or loaded()).roadside().context
        own = context.settings.junction_manager.model_copy(update=parameters)
        self._context = replace(context, settings=context.settings.model_copy(update={"junction_manager": own}))
        self.junction, self.now = context.junction, 0.0
        self.cars, self.quiet, self.urgent, self.holders, self.blind = {}, set(), set(), set(), False
        self.restart()
        self.wait(5)

    def restart(self):
        self.manager = JunctionManager(self._context)

    def request(self, name, movement="south_straight", position=-100.0, speed=5.0):
        flags = name in self.holders, name in self.urgent
        return CrossingRequest(
            self.now, name, 0, self.junction.names.index(movement), position, speed, 4.5, 1.8, *flags
        )

    def wait(self, seconds=0.1, extra=()):
        for _ in range(round(seconds / 0.1)):
            self.now += 0.1
            for report in (
                *extra,
                *(self.request(name, *car) for name, car in self.cars.items() if name not in self.quiet),
            ):
                self.manager.on_report(report, self.now)
            if not self.blind:
                self.manager.handlers()[OBJECTS](self._objects(), self.now)
            self.sequence = self.manager.tick(self.now)[0][1]
            self.holders |= self.granted
        return self

    def add(self, name, *car):
        self.cars[name] = car
        return self.wait()

    def roll(self, name, position):
        movement, start, speed = self.cars[name]
        for place in np.linspace(start, position, 20).tolist():
            self.add(name, movement, place, speed)
        return self

    @property
    def granted(self):
        standings = zip(self.sequence.vehicles, self.sequence.standing, strict=True)
        return {name for name, standing in standings if standing == Standing.GRANTED}

    def _objects(self):
        rows = []
        for name, position, speed in self.cars.values():
            movement = self.junction.movements[self.junction.names.index(name)]
            rows.append((*to_map(movement.road.line, movement.line + position - 2.25, 0.0), speed, 4.5, 1.8))
        return Objects(self.now, [f"track_{name}" for name in self.cars], *floats(rows).reshape(-1, 6).T)


def two_that_cross(**parameters):
    return Desk(**parameters).add("first", "south_straight", -2.0, 0.0).add("second", "west_straight", -2.0, 0.0)


def test_a_zone_passes_on_when_it_is_left_and_compatible_movements_need_not_wait():
    desk = two_that_cross(policy="fcfs").add("turner", "north_right", -2.0, 0.0)
    assert desk.granted == {"first", "turner"}
    leave = desk.junction.leave[1, 4]
    assert "second" not in desk.roll("first", leave - 0.1).granted
    assert {"first", "second"} <= desk.roll("first", leave + 0.1).granted


def test_each_of_a_platoon_gets_its_own_grant():
    desk = Desk(policy="fcfs").add("head", "south_straight", -2.0, 5.0).add("cross", "west_straight", -2.0, 5.0)
    assert desk.add("tail", "south_straight", -9.0, 5.0).granted == {"head"}


@pytest.mark.parametrize("sensor", [True, False])
def test_silence_never_frees_a_zone(sensor):
    desk = two_that_cross(sensor=sensor)
    desk.quiet.add("first")
    assert desk.wait(60).granted == {"first"}
    assert "first is silent" in desk.manager.health[1]
    assert desk.roll("first", 30.0).granted == ({"second"} if sensor else {"first"})


def test_nothing_is_granted_or_forgotten_while_the_sensor_is_silent():
    desk = two_that_cross()
    desk.blind = True
    del desk.cars["first"]
    assert desk.wait(30).add("turner", "north_right", -2.0, 0.0).granted == {"first"}
    desk.blind = False
    assert desk.wait(1).granted == {"first", "turner"}
    assert desk.wait(11).granted == {"second", "turner"}


def test_after_a_restart_a_silent_holder_keeps_its_zones():
    desk = two_that_cross()
    desk.quiet.add("first")
    desk.restart()
    assert desk.wait(20).granted == set()
    assert desk.roll("first", 30.0).granted == {"second"}


def test_a_silent_vehicle_without_a_grant_holds_up_only_its_own_lane():
    desk = Desk(policy="fcfs").add("mute", "south_straight", -100.0, 1.0)
    desk.quiet.add("mute")
    assert desk.add("other", "west_straight", -2.0, 0.0).granted == set()
    assert desk.wait(2.5).granted == {"other"}


@pytest.mark.parametrize("sensor", [True, False])
def test_nobody_enters_without_room_to_leave(sensor):
    desk = Desk(sensor=sensor)
    desk.quiet.add("jam")

    def jam_at(beyond):
        position = desk.junction.movements[1].exit + beyond
        desk.cars["jam"] = "south_straight", position, 0.0
        return desk.wait(extra=[CrossingExit(desk.now, "jam", 0, 1, position, 0.0)])

    jam_at(5.0).add("merger", "east_right", -2.0, 0.0)
    assert desk.add("other", "west_straight", -2.0, 0.0).granted == {"other"}
    assert jam_at(7.0).granted == {"other", "merger"}


@pytest.mark.parametrize("policy", ["fcfs", "grouping"])
def test_an_emergency_vehicle_goes_first_with_those_in_its_way(policy):
    desk = two_that_cross(policy=policy).add("third", "west_straight", -9.0, 0.0).add("ahead", "east_left", -2.0, 0.0)
    desk.urgent.add("ambulance")
    assert desk.add("ambulance", "east_left", -90.0, 10.0).sequence.vehicles[:3] == ["first", "ahead", "ambulance"]


@pytest.mark.parametrize(
    ("policy", "later", "joins"), [("grouping", 5, True), ("grouping", 31, False), ("fcfs", 5, False)]
)
def test_a_latecomer_joins_its_group_only_within_the_patience(policy, later, joins):
    desk = Desk(policy=policy).add("holder", "north_straight", -2.0, 0.0).add("first", "west_straight", -2.0, 0.0)
    desk.add("cross", "south_straight", -2.0, 0.0).wait(later).add("late", "north_straight", -9.0, 0.0).wait(1)
    assert (desk.sequence.vehicles.index("late") < desk.sequence.vehicles.index("first")) == joins


def test_one_who_runs_the_line_takes_its_zones_and_those_in_danger_are_warned():
    desk = Desk().add("lawful", "south_straight", -40.0, 12.0).add("runner", "west_straight", -8.0, 10.0)
    sequence = desk.roll("runner", 1.0).sequence
    assert (sequence.standing.tolist(), sequence.warned.tolist()) == ([Standing.GRANTED, Standing.INTRUDING], [1, 0])


@pytest.mark.parametrize(("lanes", "speed", "granted"), [(1, 5.0, True), (2, 5.0, False), (2, 0.0, True)])
def test_a_waiting_vehicle_holds_a_stranger_back_unless_he_may_be_passing_it(lanes, speed, granted):
    desk = Desk(scenario(road={"length": 600, "lanes": lanes}, junction={"layout": "side_road", "at": 300}))
    desk.quiet.add("human")
    desk.add("first", "from_left", -2.0, 0.0).add("waiting", "main", -2.0, 0.0).add("human", "main", -20.0, speed)
    assert desk.granted == {"first"}
    assert desk.sequence.warned.any() != granted  # or the holder and a stranger who stands would wait for each other
    desk.urgent.add("second")
    assert ("second" in desk.add("second", "from_right", -2.0, 0.0).wait(1).granted) == granted


def test_a_holder_is_warned_of_a_stranger_only_if_it_would_not_be_through_in_time():
    for speed, warned in ((10.0, 0), (0.0, 1)):
        desk = Desk().add("holder", "south_straight", -5.0, 0.0).add("holder", "south_straight", -5.0, speed)
        desk.quiet.add("human")
        assert desk.add("human", "west_straight", -50.0, 13.0).sequence.warned.tolist() == [warned]


def test_under_overload_reports_are_served_by_the_four_priorities():
    for room, served in ((2, ["danger", "exit"]), (3, ["danger", "exit", "delayed"])):
        desk = Desk(max_vehicles=room, sensor=False)
        reports = [
            desk.request("other"),
            replace(desk.request("delayed", position=-50.0), stamp=desk.now - 1),
            CrossingExit(desk.now, "exit", 0, 1, 30.0, 5.0),
            desk.request("danger", "west_left", -3.0, 12.0),
        ]
        assert sorted(desk.wait(extra=reports).sequence.vehicles) == sorted(served)
        assert desk.sequence.refused[Refusal.OVER_CAPACITY] == 4 - room


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"position": math.nan}, Refusal.MALFORMED),
        ({"vehicle": ""}, Refusal.MALFORMED),
        ({"crossing": 2**70}, Refusal.MALFORMED),
        ({"movement": 12}, Refusal.IMPOSSIBLE),
        ({"movement": -1}, Refusal.IMPOSSIBLE),
        ({"movement": 2}, Refusal.IMPOSSIBLE),
        ({"speed": -1.0}, Refusal.IMPOSSIBLE),
        ({"speed": 90.0}, Refusal.IMPOSSIBLE),
        ({"length": 18.0}, Refusal.IMPOSSIBLE),
        ({"position": -900.0}, Refusal.IMPOSSIBLE),
        ({"position": -3.0}, Refusal.IMPOSSIBLE),
        ({"stamp": 0.0}, Refusal.OUT_OF_DATE),
        ({"stamp": 4.5}, Refusal.OUT_OF_DATE),
        ({"stamp": 99.0}, Refusal.OUT_OF_DATE),
    ],
)
def test_a_bad_request_is_refused_counted_and_changes_nothing(change, reason):
    desk = Desk(sensor=False)
    desk.wait(extra=[desk.request("car")]).wait(extra=[replace(desk.request("car"), **change)])
    assert desk.sequence.refused.tolist() == [each == reason for each in Refusal]
    assert (desk.sequence.vehicles, desk.sequence.position.tolist()) == (["car"], [-100.0])


def test_a_flood_from_one_vehicle_is_refused_and_others_are_still_served():
    desk = Desk(sensor=False)
    flood = [replace(desk.request("loud"), stamp=desk.now + at * 1e-5) for at in range(1000)]
    desk.wait(extra=[*flood, desk.request("quiet", "west_left")])
    assert sorted(desk.sequence.vehicles) == ["loud", "quiet"]
    assert desk.sequence.refused[Refusal.TOO_FREQUENT] > 950


def test_a_request_that_arrives_after_the_exit_does_not_bring_the_vehicle_back():
    desk = Desk(sensor=False)
    desk.holders.add("car")
    late = desk.request("car", position=10.0)
    desk.wait(extra=[CrossingExit(desk.now + 0.1, "car", 0, 1, 30.0, 5.0)])
    assert desk.wait(1, extra=[late]).sequence.standing.tolist() == [Standing.EXITED]
    assert desk.wait(3, extra=[late]).sequence.vehicles == []


def test_the_manager_remembers_no_more_after_hundreds_of_vehicles():
    queues = Queues(8, 0.5)
    sizes = [(queues.run(300), len(pickle.dumps(queues.manager)))[1] for _ in range(4)]
    assert queues.made > 300 and max(sizes) - min(sizes) < 500
