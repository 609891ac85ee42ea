"""The manager by itself, fed with messages."""

import itertools
import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.cooperation.intersection.approach import Style, approach
from av_planning.cooperation.intersection.client import blank_tickets, drop_if_stranded, take_entry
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
            self.holders |= self.granted | self.listed(Standing.ADMITTED)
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
        return self.listed(Standing.GRANTED)

    def listed(self, wanted):
        standings = zip(self.sequence.vehicles, self.sequence.standing, strict=True)
        return {name for name, standing in standings if standing == wanted}

    def leader_of(self, name):
        at = int(self.sequence.leader[self.sequence.vehicles.index(name)])
        return self.sequence.vehicles[at] if at >= 0 else None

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


def behind_one_that_crosses():
    """`second` has a lane to cross before it meets the way of `first`."""
    return Desk().add("first", "west_straight", -2.0, 8.0).add("second", "north_straight", -2.0, 0.0)


def test_a_vehicle_is_admitted_only_behind_one_that_is_under_way_in_the_junction():
    desk = behind_one_that_crosses().wait(1)
    assert desk.listed(Standing.WAITING) == {"second"}
    assert desk.add("first", "west_straight", 1.0, 0.0).wait(1).listed(Standing.WAITING) == {"second"}
    desk.add("first", "west_straight", 1.5, 8.0).wait(0.2)
    assert (desk.listed(Standing.ADMITTED), desk.leader_of("second")) == ({"second"}, "first")
    leave = desk.junction.leave[4, 7]
    assert desk.roll("first", leave - 0.1).wait(30).granted == {"first"}
    assert "second" in desk.roll("first", leave + 0.1).granted


def test_a_restarted_manager_lets_neither_of_two_holders_further_until_one_says_that_it_stays():
    desk = behind_one_that_crosses().roll("first", 2.0).roll("second", 1.0)
    desk.restart()
    assert desk.wait(20).listed(Standing.ADMITTED) == {"first", "second"}
    assert desk.leader_of("first") is desk.leader_of("second") is None
    desk.holders.remove("second")
    assert desk.wait().listed(Standing.INTRUDING) == {"second"} and desk.granted == {"first"}


class BadRadio:
    def __init__(self, desk, rng):
        self._desk, self._rng, self._queue = desk, rng, []

    def send(self, message):
        self._queue += [(self._desk.now + self._rng.uniform(0, 0.5), message)] * (self._rng.random() > 0.3)

    def arrived(self):
        queue, self._queue = self._queue, [each for each in self._queue if each[0] > self._desk.now]
        return [message for due, message in queue if due <= self._desk.now]


def listen(ticket, sequence, at, junction, now):
    if at is not None:
        own, leader = int(sequence.movement[at]), int(sequence.leader[at])
        enter = junction.enter[own, int(sequence.movement[leader])] if leader >= 0 else math.nan
        told = int(sequence.standing[at]), False, 0.0, (math.nan, 0.0, 0.0, enter)
        take_entry(ticket, 0, sequence.stamp, *told, junction.timeout, now)


def assert_no_zone_is_shared(junction, cars):
    inside = [(junction.names.index(way), position) for way, position, _ in cars if position > 0]
    for (one, here), (other, there) in itertools.combinations(inside, 2):
        covers = junction.enter[one, other] < here < junction.leave[one, other]
        assert not (covers and junction.enter[other, one] < there < junction.leave[other, one])


def test_erratic_vehicles_never_share_a_zone_on_a_bad_radio_with_a_manager_that_dies():
    admitted, stranded = np.sum([drive_erratically(seed) for seed in range(3)], axis=0)
    assert admitted > 5 and stranded > 0


def drive_erratically(seed):
    """Each does whatever its permission allows. Counts those who drove on a part of it, and who gave that up."""
    desk, rng = Desk(), np.random.default_rng(seed)
    junction, law = desk.junction, loaded().participants[0].context(0.1).law
    style = Style(0, 1.4, 14.0, 14.0, 1.0, 2.0, junction.timeout)
    for at in range(24):
        desk.cars[f"car{at}"] = junction.names[3 * (at % 4) + rng.integers(3)], -3.0 - 7 * (at // 4), 0.0
    desk.quiet, tickets, paces = set(desk.cars), {name: blank_tickets(1) for name in desk.cars}, {}
    up, down, dead_until, waits_inside, dropped = BadRadio(desk, rng), BadRadio(desk, rng), 0.0, set(), set()

    while desk.cars and desk.now < 900:
        desk.wait(extra=up.arrived())
        for name, sequence in down.arrived():
            listen(tickets[name], sequence, sequence.entry(name, 0), junction, desk.now)
        ahead = {}
        for name, (way, position, speed) in list(desk.cars.items()):
            ticket, own = tickets[name], junction.names.index(way)
            held = ticket["granted"][0]
            drop_if_stranded(ticket, 0, speed == 0)
            dropped |= {name} if held and not ticket["granted"][0] else set()
            paces[name] = max(rng.uniform(-1, 7), 0.0) if rng.random() < 0.1 else paces.get(name, 3.0)
            gap = approach(ticket, 0, law, style, position, speed, desk.now)[0]
            move = max(min(0.1 * paces[name], gap - 0.1, ahead.get(own // 3, math.inf) - 7 - position), 0.0)
            desk.cars[name], ahead[own // 3] = (way, position + move, 10 * move), position
            waits_inside |= {name} if position > 0 and gap < math.inf else set()
            if position > junction.movements[own].exit + 15:
                del desk.cars[name]
            elif position >= junction.movements[own].exit:
                up.send(CrossingExit(desk.now, name, 0, own, position, speed))
            else:
                up.send(replace(desk.request(name, way, position, speed), granted=bool(ticket["granted"][0])))
            if desk.now > dead_until:
                down.send((name, desk.sequence))
        assert_no_zone_is_shared(junction, desk.cars.values())
        if desk.now <= dead_until < desk.now + 0.1:
            desk.restart()
        elif desk.now > dead_until + 8 and desk.listed(Standing.ADMITTED) and rng.random() < 0.2:
            dead_until = desk.now + rng.uniform(0.1, 2)
    assert desk.cars == {}
    return len(waits_inside), len(dropped)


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


def test_a_latecomer_goes_beside_a_platoon_if_that_delays_nobody():
    desk = Desk()
    for at in range(6):
        desk.add(f"platoon{at}", "north_straight", -2.0 - 7 * at, 0.0)
    desk.add("first", "west_straight", -2.0, 0.0).wait(40)
    assert "late" in desk.add("late", "south_straight", -2.0, 0.0).wait(1).granted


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
