"""Safety across the road: the check of a plan, the free corridor, and going round. Judged from the true state."""

import numpy as np
import pytest

from av_planning.messages.topics import PROPOSAL, TRAJECTORY
from av_planning.messages.trajectory import Trajectory
from av_planning.simulation.in_process import InProcess, simulate
from benchmarks.safety.random_plans import drive, swerve, totals
from test.support import assert_safe, scenario

PLANNER = {"motorway": {"enabled": True}}
TWO_LANES = {"length": 3000, "lanes": 2, "speed_limit": 20}
TWO_WAY = {"length": 3000, "lanes": 2, "oncoming_lanes": 1, "speed_limit": 13.9}
RIGHT, LEFT = -1.75, 1.75
STILL = {"still.csv": "time,speed\n0,0\n"}


def actor(kind, x, y, speed=0.0, **keys):
    path = [[x, y], [x + np.copysign(2000, speed), y]]
    return {"name": f"{kind}{x}", "kind": kind, "path": path, "speed": abs(speed), **keys}


def reasons(results, node=None):
    return [each["reason"] for each in results.summary()["alerts"] if node in (None, each["node"])]


def given(plans, topic=PROPOSAL, duration=7, road=TWO_LANES, speed=20, **keys):
    """`plans(car, now)` is asked once, after half a second."""
    vehicles = [{"name": "ego", "at": 100, "speed": speed}]
    simulation = InProcess(scenario(road=road, vehicles=vehicles, duration=duration, step=0.1, **keys))
    episode = simulation.episode
    while episode.now < 0.5:
        simulation.step()
    for plan in plans(episode.world.fleet[0], episode.now):
        for answer in simulation.buses["ego"].step([(topic, plan)], episode.now):
            episode.receive("ego", *answer)
    return simulation.run()


def named(source, plan):
    plan.source = source
    return plan


@pytest.mark.parametrize(("topic", "node"), [(PROPOSAL, "arbiter"), (TRAJECTORY, "lateral_controller")])
@pytest.mark.parametrize(
    ("goal", "time", "keys", "reason"),
    [
        (-4.0, 4.0, {}, "it leaves the road"),
        (LEFT, 4.0, {"actors": [actor("car", 98, LEFT, 20)]}, "it leaves no room to another road user"),
        (LEFT, 4.0, {"actors": [actor("car", 40, LEFT, 33)]}, "it leaves no room to another road user"),
        (LEFT, 4.0, {"actors": [actor("car", 330, LEFT, -14)]}, "it steers into oncoming traffic"),
        (LEFT, 4.0, {"road": TWO_WAY | {"speed_limit": 20}}, "it enters an oncoming lane and does not come back"),
        (LEFT, 1.0, {}, "it swerves too hard for the vehicle's speed"),
    ],
    ids=["off the road", "alongside", "fast follower", "wrong-way driver", "oncoming lane", "undrivable"],
)
def test_a_harmful_plan_is_dropped_with_its_reason_whatever_its_source(topic, node, goal, time, keys, reason):
    results = given(lambda car, now: [named("lane_free", swerve(car, now, goal, time))], topic, duration=3, **keys)
    assert reasons(results, node) == [f"plan from lane_free dropped: {reason}"]
    assert results.of("ego")["d"] == pytest.approx(RIGHT, abs=0.1)


def test_the_next_best_plan_is_followed():
    def plans(car, now):
        return named("mine", swerve(car, now, LEFT, 4.0)), named("lane_free", swerve(car, now, -4.0, 4.0))

    assert given(plans, duration=5).of("ego")["d"][-1] == pytest.approx(LEFT, abs=0.1)


def test_a_dropped_plan_does_not_set_the_speed_either():
    results = given(lambda car, now: [swerve(car, now, -4.0, 4.0, accel=-3.0)], TRAJECTORY, duration=3)
    assert results.of("ego")["speed"].min() > 19.7


def test_a_lane_change_is_given_up_when_another_takes_the_gap():
    rival = actor("car", 98, 3.5, 20) | {"path": [[98, 3.5], [120, 3.5], [170, 0.0], [2000, 0.0]]}
    results = given(lambda car, now: [swerve(car, now, 0.0, 5.0)], road=TWO_LANES | {"lanes": 3}, actors=[rival])
    assert_safe(results)
    assert -3.4 < results.of("ego")["d"].max() < -2.0
    assert "plan from  dropped: it leaves no room to another road user" in reasons(results, "lateral_controller")


@pytest.mark.parametrize("settings", [{}, PLANNER], ids=["cruising", "with the lane planner"])
@pytest.mark.parametrize(
    ("other", "room"),
    [(actor("cyclist", 80, -2.2, 5, width=0.6), 1.5), (actor("car", 110, -1.6), 0.25)],
    ids=["cyclist", "graze"],
)
def test_it_uses_the_room_in_its_lane(other, room, settings):
    road, vehicles = {"length": 900, "speed_limit": 13.9}, [{"name": "ego", "speed": 13.9}]
    results = simulate(scenario(road=road, vehicles=vehicles, actors=[other], settings=settings, duration=20, step=0.1))
    ego, it = results.of("ego"), results.of(other["name"])
    beside = np.abs(ego["s"] - 2.25 - it["x"]) < 4.5
    assert beside.any() and (ego["d"] - 0.9 - it["y"] - other.get("width", 1.8) / 2)[beside].min() > room
    assert ego["d"].max() + 0.9 < 1.75 and abs(ego["d"][-1]) < 0.1 and ego["speed"].min() > 8


def test_it_makes_way_for_a_neighbour_who_drifts_over_the_line():
    drifting = actor("car", 98, LEFT, 20) | {"path": [[98, LEFT], [110, LEFT], [170, -0.1], [2000, -0.1]]}
    results = given(lambda *_: [], actors=[drifting])
    assert_safe(results)
    assert -3.5 + 0.9 < results.of("ego")["d"].min() < -2.1


def test_the_lane_planner_does_not_pull_out_behind_a_slow_car_into_an_oncoming_lane():
    actors = [actor("car", 70, RIGHT, 6), actor("car", 350, LEFT, -22)]
    vehicles, road = [{"name": "ego", "speed": 15}], TWO_WAY | {"speed_limit": 22}
    results = simulate(scenario(road=road, vehicles=vehicles, actors=actors, settings=PLANNER, duration=14, step=0.1))
    assert results.of("ego")["d"].max() < -1.5 and reasons(results) == []


def behind_a_parked_car(road, at=60, duration=30, settings=None, **keys):
    vehicles = [{"name": "parked", "at": at, "replay": "still.csv"}, {"name": "ego"}]
    keys |= {"settings": PLANNER | (settings or {}), "duration": duration, "step": 0.1}
    results = simulate(scenario(STILL, road=road, vehicles=vehicles, **keys))
    assert_safe(results)
    return results, results.of("ego")


@pytest.mark.parametrize("at", [60, 9])
def test_from_a_standstill_it_goes_round_a_parked_car(at):
    results, ego = behind_a_parked_car({"length": 900, "lanes": 2}, at, duration=24)
    assert ego["s"][-1] > at + 20 and reasons(results) == []


def test_it_goes_through_the_oncoming_lane_once_the_traffic_there_has_passed():
    keys = {"actors": [actor("car", 260, LEFT, -13)], "sensors": {"occlusion": True}}
    results, ego = behind_a_parked_car(TWO_WAY, duration=36, **keys)
    over = ego["d"] + 0.9 > 0.0
    assert (results.of("car260")["x"][over] < ego["s"][over]).all()
    assert ego["s"][-1] > 100 and ego["d"][-1] == pytest.approx(RIGHT, abs=0.15)
    assert reasons(results, "lateral_controller") == reasons(results, "arbiter") == []


@pytest.mark.parametrize(
    "keys",
    [
        {"settings": {"base": {"object_range": 120}}, "sensors": {"object_range": 120}},
        {"actors": [actor("car", 66, -1.4, length=8, width=2.6)], "sensors": {"occlusion": True}},
    ],
    ids=["short range", "hidden by a lorry"],
)
def test_it_waits_and_says_why_if_it_sees_too_little_of_the_oncoming_lane(keys):
    results, ego = behind_a_parked_car(TWO_WAY, duration=20, **keys)
    assert ego["speed"][-1] == 0 and ego["d"].max() + 0.9 < 0.0
    assert reasons(results, "lane_planner")[-1].endswith("an oncoming lane of which too little is seen")


@pytest.mark.parametrize("kind", ["car", "cyclist"])
def test_it_finds_its_place_to_look_past_a_parked_car_while_it_follows_someone(kind):
    """The other turns off just before the parked car."""
    leader = actor(kind, 15, RIGHT, 4) | {"path": [[15, RIGHT], [48, RIGHT], [54, -9]]}
    _, ego = behind_a_parked_car(TWO_WAY, duration=32, actors=[leader])
    assert ego["s"][-1] > 80


def test_after_stopping_in_the_middle_of_its_lane_it_edges_out_to_look():
    keys = {"actors": [actor("car", 11.5, RIGHT - 0.3)], "settings": PLANNER, "duration": 20, "step": 0.1}
    results = simulate(scenario(road=TWO_WAY | {"speed_limit": 12}, **keys))
    assert_safe(results)
    assert results.of("ego")["s"][-1] > 30


def test_it_moves_up_to_the_next_parked_car_when_the_one_that_it_waited_behind_has_gone():
    first = {"name": "first", "kind": "car", "path": [[40, RIGHT], [44, RIGHT], [50, -9]], "speed": 5}
    _, ego = behind_a_parked_car(TWO_WAY | {"speed_limit": 12}, at=90, actors=[first | {"starts": {"time": 5}}])
    assert ego["s"][-1] > 100


def test_it_does_not_close_up_to_a_parked_car_while_its_planner_is_dead():
    faults = [{"kind": "kill", "station": "ego", "node": "lane_planner", "start": 7, "duration": 10}]
    _, ego = behind_a_parked_car(TWO_WAY | {"speed_limit": 12}, duration=30, faults=faults)
    assert ego["s"][ego["t"] < 17].max() < 55.5 - 9 and ego["s"][-1] > 70


def test_it_does_not_go_round_a_car_that_waits_at_a_red_light():
    signals = [{"at": 61, "green": 10, "red": 100, "offset": 15}]
    _, ego = behind_a_parked_car(TWO_WAY, duration=20, signals=signals)
    assert ego["d"] == pytest.approx(RIGHT, abs=0.1)


def test_a_damaged_plan_on_trajectory_is_reported():
    results = given(lambda _, now: [Trajectory(now, "mine", t=np.zeros(2))], TRAJECTORY, duration=1)
    assert reasons(results) == ["plan from mine dropped: its arrays differ in length"]


def test_random_plans_do_no_harm_unless_the_check_is_off():
    checked, unchecked = (totals([drive((seed, on)) for seed in range(count)]) for on, count in ((True, 8), (False, 3)))
    assert (checked["plans"], checked["contacts"], checked["departures"]) == (160, 0, 0)
    assert checked["followed"] == checked["judged"] > 0
    assert unchecked["contacts"] and unchecked["departures"]
